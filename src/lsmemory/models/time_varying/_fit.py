"""The result of `fit_tv_arfima`, its curve, and the inference on it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._fields import TIME, by_series, described, result, setting
from lsmemory._findings.records import Code
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_choice, as_points
from lsmemory._input.positions import points_as_shares
from lsmemory._result import first_of_batch, frame, percent
from lsmemory._typing import Bools, Floats, PointsLike
from lsmemory.memory.time_varying._common import (
    ARC_POINTS_A_TERM,
    BandedCurve,
    CurveFit,
    band_factor,
    describe_test,
)
from lsmemory.models.time_varying._model import Model

_NULLS = {"d": "d is", "sigma": "sigma is", "arma": "the ARMA part is"}


class Diagnostic(NamedTuple):
    code: Code
    finding: str
    remedy: str


_DIAGNOSTICS = (
    Diagnostic(Code.NOT_CONVERGED, "has not converged", "Use a lower order or lower degrees."),
    Diagnostic(
        Code.ON_BOUND,
        "sits on a bound of d or has a unit root",
        "Use a lower order, or check how often x was differenced.",
    ),
    Diagnostic(
        Code.ROOTS_CANCEL, "has AR and MA roots that nearly cancel", "Lower both p and q by 1."
    ),
    Diagnostic(
        Code.RIVAL_MODEL,
        "has a rival with quite another d that fits about as well",
        "The series cannot tell d from the ARMA part. Quote the interval, or choose by start=.",
    ),
)


def diagnose(fit: Any) -> Iterator[tuple[Diagnostic, Bools]]:
    """Each reason not to trust a fit or its result that holds, and by row where it does."""
    stopped = ~np.asarray(fit.converged) & ~np.isnan(fit.coefficients[..., 0])
    flags = map(np.ravel, (stopped, fit.on_bound, fit.roots_cancel, ~np.isnan(fit.rival_d)))
    return (found for found in zip(_DIAGNOSTICS, flags, strict=True) if found[1].any())


@result
class TimeVaryingArfimaCurve(BandedCurve):
    """The d(u) of a `TimeVaryingArfimaFit`, with the model's other parameters.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the input's
        index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `MemoryCurve`. The limits hold for each point by itself, if the model is right.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    sigma : ndarray, shape (..., P)
        The innovations' standard deviation.
    ar, ma : ndarray, shapes (..., P, p) and (..., P, q)
    confidence, length, names
        As in the fit.
    """

    sigma: Floats = by_series(shown="dataset")
    ar: Floats = by_series(along=(TIME, "lag"), shown="nowhere")
    ma: Floats = by_series(along=(TIME, "lag"), shown="nowhere")

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point (of each series)."""
        columns = self._frame_columns() | {"sigma": self.sigma}
        for name, values in ("ar", self.ar), ("ma", self.ma):
            columns |= {f"{name}{lag + 1}": values[..., lag] for lag in range(values.shape[-1])}
        return frame(self._axes(), columns)

    def _heading(self) -> str:
        return f"Time-varying ARFIMA({self.ar.shape[-1]}, d, {self.ma.shape[-1]})"


@result
class TimeVaryingArfimaFit(CurveFit):
    """An ARFIMA model whose parameters are polynomials in the rescaled time u.

    Attributes
    ----------
    terms : list of str
        The name of each coefficient: "d", "d u", ..., "ar1", ..., "ma1", ..., "sigma", ...
    coefficients, stderr, lower, upper : ndarray, shape (..., terms)
        u runs from 0 to 1 over a series, without its missing ends.
    d_coefficients, sigma_coefficients : ndarray, shape (..., degree + 1)
    ar_coefficients, ma_coefficients : ndarray, shapes (..., p or q, arma_degree + 1)
        The same by parameter, from the constant upward.
    covariance, correlation : ndarray, shape (..., terms, terms)
    converged, on_bound, roots_cancel : bool or ndarray
        Whether the search found a minimum; whether in some block d is at -0.99 or 1.49 or a root
        is on the unit circle; whether in some block an AR root and an MA root nearly cancel.
    rival_d : float or ndarray
        The mean d of another minimum that is far from this one, although a likelihood ratio test
        cannot reject it; NaN if there is none. The errors are widened to take it in.
    misfit : float or ndarray
        The statistic of `fit_test`.
    missing : int or ndarray
        How many samples were filled.
    dropped : int
        How many of the newest samples are in no block.
    order, d_degree, arma_degree, sigma_degree, block_length, step, n_blocks, confidence
        The settings used.
    length, index, names
        The input's length, its index if it has one, and a DataFrame's columns.
    """

    stderr: Floats = by_series(shown="dataset", label="coefficients_stderr")
    correlation: Floats = by_series(along=("term", "other_term"), shown="nowhere")
    misfit: Any = by_series(along=(), shown="nowhere")
    converged: Any = by_series(along=(), shown="dataset")
    on_bound: Any = by_series(along=(), shown="dataset")
    roots_cancel: Any = by_series(along=(), shown="dataset")
    rival_d: Any = by_series(along=(), shown="dataset")
    order: tuple[int, int] = setting()
    d_degree: int = setting()
    arma_degree: int = setting()
    sigma_degree: int = setting()

    _FLAGGED = (
        "silent_block stuck out_of_range poor_fit not_converged on_bound roots_cancel rival_model"
    )

    @property
    def terms(self) -> list[str]:
        return self._model.labels

    @property
    def covariance(self) -> Floats:
        return self.correlation * self.stderr[..., None] * self.stderr[..., None, :]

    @property
    def d_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("d")]

    @property
    def sigma_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("sigma")]

    @property
    def ar_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("ar").reshape(-1, self.arma_degree + 1)]

    @property
    def ma_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("ma").reshape(-1, self.arma_degree + 1)]

    @property
    @described(setting())
    def n_blocks(self) -> int:
        return (self.length - self.block_length) // self.step + 1

    @property
    @described(setting())
    def dropped(self) -> int:
        return (self.length - self.block_length) % self.step

    def curve(self, at: PointsLike | None = None) -> TimeVaryingArfimaCurve:
        """d(u) with pointwise intervals and a simultaneous band, and the other parameters.

        `at` holds rescaled times in [0, 1], or dates or durations; the default is 256 even ones.
        They span the input as it was passed, and a series is NaN in its missing ends.
        """
        (before, after), length = self._ends, self._timeline.length
        if (points := as_points(points_as_shares(at, self._timeline))) is None:
            count = min(DEFAULT_POINTS, length - before - after)
            points = np.linspace(before, length - after - 1, count) / (length - 1)
        return self._curve(points)._with(gaps=self.gaps)

    def _curve(self, points: Floats) -> TimeVaryingArfimaCurve:
        samples = np.rint(points * (self._timeline.length - 1)).astype(np.int64)

        def of_part(fit: Self, _: object) -> TimeVaryingArfimaCurve:
            u = (samples - fit._ends[0]) / (fit.length - 1) if any(fit._ends) else points
            local = fit._model.at(fit.coefficients.reshape(-1, len(fit.terms)), u)
            for values in local:
                values[:, (u < 0) | (u > 1)] = np.nan
            d, ar, ma, sigma = (v.reshape(*fit._batch_shape, *v.shape[1:]) for v in local)
            stderr, factor = fit._errors_of_d(u)
            stderr[np.isnan(d)] = np.nan
            estimates = np.array([d, stderr, factor[..., None] * stderr])
            fields = fit._curve_fields(points, samples, estimates)
            return TimeVaryingArfimaCurve(sigma=sigma, ar=ar, ma=ma, **fields)

        return self._derive(of_part)

    def _errors_of_d(self, u: Floats) -> tuple[Floats, Floats]:
        """Its standard errors at u, and how many of them hold the whole curve."""
        size = self.d_degree + 1
        stderr = self.stderr[..., :size]
        covariance = self.correlation[..., :size, :size] * stderr[..., None] * stderr[..., None, :]
        covariance = np.where(np.isnan(covariance), np.eye(size), covariance)
        basis = np.vander(u, size, increasing=True)
        variance = np.einsum("pv,...vw,pw->...p", basis, covariance, basis)
        fine = np.vander(np.linspace(0, 1, ARC_POINTS_A_TERM * size), size, increasing=True)
        return np.sqrt(np.abs(variance)), band_factor(fine, covariance, self.confidence)

    def constancy_test(self, parameter: Literal["d", "sigma", "arma"] = "d") -> HypothesisTest:
        """Test whether a parameter is constant: Wald's test that its powers of u are all absent."""
        name, model = as_choice("parameter", parameter, list(_NULLS)), self._model
        if not getattr(self, f"{name}_degree"):
            raise ValueError(
                f"With {name}_degree=0, {_NULLS[name]} constant by construction. Fit with "
                f"{name}_degree=1 to test it."
            )
        if name == "arma":
            terms = np.concatenate([model.terms_of("ar"), model.terms_of("ma")])
        else:
            terms = model.terms_of(name)
        terms = terms[model.powers[terms] > 0]
        z = self.coefficients[..., terms] / self.stderr[..., terms]
        correlation = np.nan_to_num(self.correlation[..., terms[:, None], terms])
        inverse = np.linalg.pinv(correlation, hermitian=True)
        statistic = np.einsum("...v,...vw,...w->...", z, inverse, z)
        tested = self if name == "d" else None
        return self._test(statistic, len(terms), f"{_NULLS[name]} constant", tested)

    def fit_test(self) -> HypothesisTest:
        """Test that the model leaves no autocorrelation: the score test of four more AR terms.

        A rejection means that the order is too low, and d is then biased.
        """

        def of_part(fit: Self, _: object) -> HypothesisTest:
            df = fit._model.misfit_lags(fit.block_length)
            return fit._test(fit.misfit, df, "the model leaves no autocorrelation")

        return self._derive(of_part)

    def _test(self, statistic: Any, df: int, null: str, tested: Any = None) -> HypothesisTest:
        caveat = " ".join(self._caveats())
        return self._chi_square_test(statistic, df, null, tested=tested, caveat=caveat)

    def _table(self) -> Table:
        # Only sigma has units, which may be of any size.
        size = abs(first_of_batch(self.sigma_coefficients, self._batch_shape)[0])
        formats = np.full(len(self.terms), "%.3f")
        formats[self._model.terms_of("sigma")] = "%.3f" if 0.1 <= size < 1e4 else "%.3e"
        return self._table_of(self._heading(), len(formats), formats)

    def _heading(self) -> Iterator[str]:
        p, q = self.order
        yield f"Time-varying ARFIMA({p}, d, {q}), {percent(self.confidence)} intervals"
        yield self._describe_blocks("", "newest")
        if self._may_change:
            yield describe_test("Constancy of d", self.constancy_test())
        yield describe_test("Autocorrelation left", self.fit_test())

    def _notes(self) -> list[str]:
        return self._caveats() + super()._notes()

    def _caveats(self) -> list[str]:
        return [
            f"The fit {diagnostic.finding}"
            + (f" for {flags.sum()} of {flags.size} series." if flags.size > 1 else ".")
            for diagnostic, flags in diagnose(self)
        ]

    @cached_property
    def _model(self) -> Model:
        return Model(*self.order, self.d_degree, self.arma_degree, self.sigma_degree)

    @property
    def _terms(self) -> list[str]:
        return self.terms

    @property
    def _may_change(self) -> bool:
        return self.d_degree > 0

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.variables["fit_pvalue"] = Field((), self.fit_test().pvalue)
        return layout

    def _for_dataset(self) -> Self:
        """With flags that are NaN where there is no fit."""
        names, unfitted = (
            ("converged", "on_bound", "roots_cancel"),
            np.isnan(self.coefficients[:, 0]),
        )
        flags = {name: np.where(unfitted, np.nan, getattr(self, name)) for name in names}
        return self._with(order=np.array(self.order), **flags)
