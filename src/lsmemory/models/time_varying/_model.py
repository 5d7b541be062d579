"""A time-varying ARFIMA model: its parameters, the terms of their polynomials, and its blocks."""

import reprlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._inference.arfima_whittle import D_BOUNDS, HIGHEST_ORDER, is_on_bound
from lsmemory._input.options import as_integer, as_reals
from lsmemory._typing import Floats, Ints

_HIGHEST_DEGREE = 6
_MOST_TERMS = 25
_MISFIT_LAGS = 4
SPOILT_ORDINATES = 2  # centring and the taper change the lowest ones' means


class Parameters(NamedTuple):
    """By row and time. `ar` and `ma` have a last axis of lags."""

    d: Floats
    ar: Floats
    ma: Floats
    sigma: Floats


@dataclass(frozen=True)
class Model:
    """The parameters are d, the AR coefficients, the MA coefficients and sigma, in that order.

    Each has a run of terms, from its constant up to its highest power of u.
    """

    p: int
    q: int
    d_degree: int
    arma_degree: int
    sigma_degree: int

    @property
    def degrees(self) -> list[int]:
        return [self.d_degree, *[self.arma_degree] * (self.p + self.q), self.sigma_degree]

    @property
    def names(self) -> list[str]:
        ar, ma = range(1, self.p + 1), range(1, self.q + 1)
        return ["d", *(f"ar{lag}" for lag in ar), *(f"ma{lag}" for lag in ma), "sigma"]

    @cached_property
    def owner(self) -> Ints:
        """By term: the number of its parameter."""
        return np.repeat(np.arange(len(self.degrees), dtype=np.int64), np.add(self.degrees, 1))

    @cached_property
    def powers(self) -> Ints:
        """By term: its power of u."""
        return np.concatenate([np.arange(degree + 1) for degree in self.degrees])

    @property
    def labels(self) -> list[str]:
        factors = ["", " u", *(f" u^{power}" for power in range(2, max(self.degrees) + 1))]
        return [self.names[k] + factors[v] for k, v in zip(self.owner, self.powers, strict=True)]

    def terms_of(self, name: str) -> Ints:
        """The places of the terms of "d", "ar", "ma" or "sigma"."""
        return np.flatnonzero(np.char.startswith(self.names, name)[self.owner])

    def basis(self, u: Floats) -> Floats:
        """By time and term."""
        return np.asarray(u[:, None] ** self.powers)

    def mean_d_weights(self, u: Floats) -> Floats:
        """By term: what it adds to the mean of d over the times u."""
        return np.asarray(self.basis(u).mean(axis=0) * (self.owner == 0))

    def at(self, coefficients: Floats, u: Floats) -> Parameters:
        """The polynomials of coefficients[row, term] at the times u."""
        starts = np.flatnonzero(self.powers == 0)
        values = np.add.reduceat(coefficients[:, None] * self.basis(u), starts, axis=2)
        ar, ma = values[..., 1 : 1 + self.p], values[..., 1 + self.p : -1]
        return Parameters(values[..., 0], ar, ma, values[..., -1])

    def misfit_lags(self, block_length: int) -> int:
        """How many further AR terms the test of the fit tries."""
        return min(_MISFIT_LAGS, block_length // 2 - SPOILT_ORDINATES - len(self.degrees))


def as_model(
    order: object, *, d_degree: object, arma_degree: object, sigma_degree: object
) -> Model:
    order = order.tolist() if isinstance(order, np.ndarray) else order
    if not isinstance(order, tuple | list) or len(order) != 2:
        raise TypeError(
            f"order must be a pair (p, q), such as (1, 0), not {reprlib.repr(order)}. The degree "
            "of d(u) is d_degree."
        )
    p, q = (as_integer("each number in order", value, 0) for value in order)
    if max(p, q) > HIGHEST_ORDER:
        raise ValueError(f"order={(p, q)} is above the limit of {HIGHEST_ORDER}. Use a lower one.")
    model = Model(
        p,
        q,
        _as_degree("d_degree", d_degree),
        _as_degree("arma_degree", arma_degree),
        _as_degree("sigma_degree", sigma_degree),
    )
    if model.arma_degree and not p + q:
        raise ValueError(
            f"arma_degree={model.arma_degree} needs an ARMA part, and order is (0, 0). Pass an "
            "order such as (1, 0)."
        )
    if len(model.owner) > _MOST_TERMS:
        raise ValueError(
            f"The model has {len(model.owner)} coefficients, above the limit of {_MOST_TERMS}. "
            "Use a lower order or lower degrees."
        )
    return model


def _as_degree(name: str, value: object) -> int:
    if (degree := as_integer(name, value, 0)) > _HIGHEST_DEGREE:
        raise ValueError(
            f"{name}={degree} is above the limit of {_HIGHEST_DEGREE}. For a curve with that much "
            "detail, use tv_local_whittle."
        )
    return degree


def as_start(start: object, model: Model) -> Floats | None:
    if start is None:
        return None
    values, names = np.atleast_1d(as_reals("start", start)), model.names[:-1]
    if values.shape != (len(names),):
        raise ValueError(
            f"start must hold one number for each of {', '.join(names)}, not shape {values.shape}."
        )
    if is_on_bound(values[0], values[1 : 1 + model.p], values[1 + model.p :], D_BOUNDS):
        raise ValueError(
            f"start={values.tolist()} is no valid model. Take d between {D_BOUNDS[0]} and "
            f"{D_BOUNDS[1]}, and a stationary and invertible ARMA part."
        )
    return values


@dataclass(frozen=True)
class TaperedBlocks:
    """The first starts with the series."""

    size: int
    step: int
    series_length: int

    @property
    def starts(self) -> range:
        return range(0, self.series_length - self.size + 1, self.step)

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        starts = np.array(self.starts)
        return starts, starts + self.size

    @cached_property
    def u(self) -> Floats:
        """The rescaled time of each block's middle."""
        return np.asarray((np.array(self.starts) + self.size / 2) / self.series_length)

    @cached_property
    def frequencies(self) -> Floats:
        return np.asarray(np.arange(1, self.size // 2 + 1) * (2 * np.pi / self.size))

    @property
    def taper(self) -> Floats:
        """The cosine bell."""
        return np.asarray(np.sin(np.arange(self.size) * (np.pi / self.size)) ** 2)

    @cached_property
    def overlaps(self) -> Floats:
        """By lag in steps: the covariance of two blocks' sums over frequencies, relative to the
        variance of one untapered block's. It is 35/18 at lag 0."""
        squares, size = self.taper**2, fft.next_fast_len(2 * self.size, real=True)
        products = fft.irfft(np.abs(fft.rfft(squares, size)) ** 2, size)[: self.size : self.step]
        return np.asarray(self.size * products[: len(self.starts)] / squares.sum() ** 2)

    @cached_property
    def pooled_variance(self) -> float:
        """Of such a sum averaged over the blocks, relative to one untapered block's."""
        overlaps, count = self.overlaps, len(self.starts)
        pairs = 2 * overlaps @ (count - np.arange(len(overlaps))) - overlaps[0] * count
        return float(pairs) / count**2

    @property
    def independent_samples(self) -> float:
        """Twice the log-likelihood is the contrast times this."""
        return self.size / self.pooled_variance
