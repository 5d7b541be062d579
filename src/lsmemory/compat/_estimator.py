"""What pyelw's estimators share: options as attributes, and results as attributes too."""

from __future__ import annotations

import copy
import inspect
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from lsmemory.compat._bootstrap import choose_bandwidth
from lsmemory.compat._whittle_input import Sample, as_bounds, as_sample

_BOOTSTRAP_PREFIX = "bootstrap_m_"


class Estimator:
    _NOT_ATTRIBUTES: ClassVar[tuple[str, ...]] = ()  # keys that only `estimate` reports
    _NOT_SHOWN: ClassVar[tuple[str, ...]] = ()  # options that the repr leaves out

    bounds: tuple[float, float]
    n_: int
    m_: int
    d_hat_: np.float64
    se_: np.float64
    ase_: np.float64
    objective_: np.float64
    nfev_: int
    bootstrap_m_optimal_m_: int
    bootstrap_m_iterations_: int
    bootstrap_m_mse_profile_: dict[int, float]
    bootstrap_m_k_n_: int

    def fit(
        self, X: ArrayLike, m: int | str | None = None, verbose: bool = False, n_jobs: int = 1
    ) -> Self:
        """Estimate d, and keep the results in the attributes that end in an underscore.

        Parameters
        ----------
        X : array_like
            One series, finite and not constant.
        m : int or "auto", optional
            How many of the lowest Fourier frequencies to use; int(n**0.65) by default, and at
            most n - 1. Those above n / 2 repeat lower ones, and bias d. "auto" takes the m at
            which 200 local bootstrap resamples give the plain local Whittle estimate its
            least mean squared error, at a cost of O(n) a resample.
        verbose : bool
            Print a summary.
        n_jobs : int
            Has no effect.

        Returns
        -------
        self

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> LW().fit(datasets.nile()).m_
        68
        """
        self._estimate(X, m, verbose)
        return self

    def __repr__(self) -> str:
        changed = [
            f"{name}={value!r}"
            for name, default in self._defaults().items()
            if name not in self._NOT_SHOWN and _differs(value := getattr(self, name), default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def _adjusted(self, sample: Sample) -> Sample:
        """The series after whatever the options take off it."""
        return sample

    def _solve(self, sample: Sample, m: object, bounds: tuple[float, float]) -> dict[str, Any]:
        raise NotImplementedError

    def _estimate(self, x: object, m: object, verbose: object, **overrides: Any) -> dict[str, Any]:
        """Fit with those overrides that are not None, and leave the options as they are."""
        settings = copy.copy(self) if overrides else self
        vars(settings).update({key: value for key, value in overrides.items() if value is not None})
        bounds, sample = as_bounds(settings.bounds), settings._adjusted(as_sample(x))
        fitted: dict[str, Any] = {}
        if isinstance(m, str) and m == "auto":
            choice = choose_bandwidth(sample, bounds)
            fitted = {_BOOTSTRAP_PREFIX + key: value for key, value in choice._asdict().items()}
            m = choice.optimal_m
        result = settings._solve(sample, m, bounds)
        fitted.update(result)
        # An earlier fit's bootstrap would pass for this one's.
        for name in [name for name in vars(self) if name.startswith(_BOOTSTRAP_PREFIX)]:
            delattr(self, name)
        for key, value in fitted.items():
            if key not in self._NOT_ATTRIBUTES:
                setattr(self, key + "_", value)
        if verbose:
            print(f"{settings}: n = {self.n_}, m = {self.m_}, d = {self.d_hat_:.4f}")
        return result

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        """The options of the estimator in this package, whatever a user's subclass takes."""
        own = next(base for base in cls.__mro__ if Estimator in base.__bases__)
        return {name: entry.default for name, entry in inspect.signature(own).parameters.items()}


def _differs(value: object, default: object) -> bool:
    return isinstance(value, np.ndarray) or bool(value != default)
