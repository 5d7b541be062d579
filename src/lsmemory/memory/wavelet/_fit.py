"""How d is fitted to wavelet variances: the levels, their weights, and the fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsm_core.wavelet_fit import Fitter
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice, as_confidence, as_flag, as_levels, as_reals
from lsmemory._input.series import Batch, Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory._noise_model import noise_model, supported_range
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.variance._local_plan import LevelVariances

_FIT_AS_SAMPLES = 128  # one fit takes about as long as filtering this many
# The covariance of squares is measured at one lag, and is larger at the shorter ones.
# tools/tuning/widening.py remakes this factor.
TO_SHORTER_LAGS = 1.4
POOR_PVALUE = 1e-3


class FitOptions(NamedTuple):
    """All that the user says of a method but its levels and weights."""

    bank: FilterBank
    decimated: bool
    correct_bias: bool
    confidence: float


@dataclass(frozen=True, eq=False)
class Method:
    bank: FilterBank
    decimated: bool
    correct_bias: bool
    confidence: float
    levels: tuple[int, ...]
    weights_name: str | None  # None for Whittle's contrast
    weights: Floats  # the regression's coefficients, or each level's share in that contrast

    def __getstate__(self) -> dict[str, Any]:
        """Without the `fitter`, which cannot be copied."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def is_whittle(self) -> bool:
        return self.weights_name is None

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {
            "wavelet": self.bank.name,
            "levels": np.array(self.levels),
            "weights": self.weights_name,
            "regression_weights": None if self.is_whittle else self.weights,
            "transform": "dwt" if self.decimated else "modwt",
            "correct_bias": self.correct_bias,
            "confidence": self.confidence,
        }

    @cached_property
    def poor_misfit(self) -> float:
        """Above it, a fit is poor."""
        df = len(self.levels) - 2
        return float(special.chdtri(df, POOR_PVALUE)) if df else np.inf

    @cached_property
    def supported_range(self) -> tuple[float, int]:
        return supported_range(self.bank)

    @cached_property
    def fitter(self) -> Fitter:
        name, levels = self.weights_name, self.levels
        return Fitter(
            noise_model(self.bank, levels, self.decimated, not self.correct_bias),
            levels,
            self.weights,
            _precision(name, levels) if name in ("wls", "ols") else None,
            self.is_whittle,
            self.correct_bias,
            normal_quantile(self.confidence),
            TO_SHORTER_LAGS,
        )


class Fits(NamedTuple):
    """The first six are by row, and along a curve by point."""

    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    misfit: Floats
    widening: Floats  # for clustered volatility; the others include it
    variances: LevelVariances  # that were fitted
    # Of a constant d, by row and in the input's units: at all levels from 1 up, and the model's
    # at the method's levels, which is NaN for one that was left out.
    log_variance: Floats | None = None
    log_fitted: Floats | None = None
    # If they are known, for each block of rows: the least variance used, the least and the
    # greatest d, and the greatest misfit.
    extremes: Sequence[tuple[float, ...]] = ((0.0, 0.0, 0.0, 0.0),)

    def blank(self, where: Any) -> None:
        """Set some estimates to NaN."""
        for values in *self[:5], self.log_fitted:
            if values is not None:
                values[where] = np.nan


def fit_levels(batch: Batch, method: Method, variances: LevelVariances, is_curve: bool) -> Fits:
    """A curve has the variances of the method's levels. A constant d has all from 1 up."""
    variance, counts, square_mass, gap_noise, _, _, clustering = variances
    count, depth, points = variance.shape
    if is_curve:
        out, scale, logs, fitted = np.empty((6, count, points)), None, None, None
    else:
        out, scale = np.empty((6, count)), batch.scale
        logs, fitted = np.empty((count, depth)), np.empty((count, len(method.levels)))
    given = variance, counts, square_mass, gap_noise, clustering, out, scale, logs, fitted
    extremes: list[tuple[float, ...]] = []
    task = partial(method.fitter.fit, *given, extremes)
    for_row_blocks(task, count, _FIT_AS_SAMPLES * points, batch.workers)
    return Fits(out[0], out[1], out[2], out[3], out[4], out[5], variances, logs, fitted, extremes)


def as_fit_options(
    wavelet: object, transform: object, correct_bias: object, confidence: object
) -> FitOptions:
    decimated = as_choice("transform", transform, ("modwt", "dwt")) == "dwt"
    correct = as_flag("correct_bias", correct_bias)
    return FitOptions(filter_bank(wavelet), decimated, correct, as_confidence(confidence))


def regression(options: FitOptions, levels: tuple[int, ...], weights: object) -> Method:
    if isinstance(weights, str):
        return _named_regression(options, levels, weights)
    return Method(*options, levels, *regression_weights(weights, levels))


@lru_cache(maxsize=256)  # for the calls whose plan the driver cannot keep
def _named_regression(options: FitOptions, levels: tuple[int, ...], weights: str) -> Method:
    return Method(*options, levels, *regression_weights(weights, levels))


@lru_cache(maxsize=256)
def whittle(options: FitOptions, levels: tuple[int, ...], length: int) -> Method:
    """Each level counts by its DWT coefficients; 2^j of the MODWT's stand for one of them."""
    counts = np.array([options.bank.count(j, length, options.decimated) for j in levels])
    sizes = counts if options.decimated else counts / 2.0 ** np.array(levels)
    return Method(*options, levels, None, sizes / sizes.sum())


def refuse_decimated_gaps(decimated: bool, series: Series) -> None:
    if decimated and series.gappy:
        raise ValueError(
            "x has missing values, and transform='dwt' cannot take gaps: decimation leaves too few "
            "pairs of samples. Use transform='modwt', which can."
        )


def default_levels(samples: float, deepest: int) -> tuple[int, ...]:
    """From about 0.35 log2(samples), where n^0.65 Fourier frequencies would end, to `deepest`.

    The first level must grow with the data, or short memory's bias outgrows the standard
    error. It is not chosen by how well the levels fit, which would spoil the coverage.
    """
    first = max(1, min(int(0.35 * math.log2(samples)), deepest - 2))
    return tuple(range(first, deepest + 1))


def regression_levels(levels: object) -> tuple[int, ...]:
    chosen = as_levels(levels)
    if len(chosen) < 2:
        raise ValueError(
            f"d is a slope across levels, so it needs at least two, not {list(chosen)}. "
            "Pass levels such as range(2, 6)."
        )
    return chosen


def regression_weights(weights: object, levels: tuple[int, ...]) -> tuple[str, Floats]:
    """A name for the weights, and w with sum(w) = 0 and 2 log(2) sum(j w) = 1."""
    j = np.array(levels, dtype=float)
    if isinstance(weights, str) or weights is None:
        name = as_choice("weights", weights, ("wls", "ols"), also="one number for each level")
        return name, _slope_weights(j, _precision(name, levels))
    w = as_reals("weights", weights)
    if w.shape != j.shape:
        raise ValueError(
            f"weights must have one number for each of the levels {list(levels)}, "
            f"not shape {w.shape}."
        )
    if (w > 0).all():
        return "custom", _slope_weights(j, w / w.max())
    total, slope = w.sum(), 2 * math.log(2) * (j @ w)
    if abs(total) > 1e-8 or abs(slope - 1) > 1e-8:
        raise ValueError(
            "weights must be either positive (least-squares weights of the levels), or the "
            "coefficients w of the log variances, with sum(w) = 0 and 2 log(2) sum(j w) = 1. "
            f"Here those sums are {total:.3g} and {slope:.9g}."
        )
    if (np.cumsum(w)[:-1] > 1e-8).any():
        raise ValueError(
            "These weights would lower d when the variance rises at coarse levels: a running "
            "sum of them is positive. Put the negative ones first, or use 'wls'."
        )
    return "custom", w - w.mean()


def _precision(name: str, levels: tuple[int, ...]) -> Floats:
    """The levels' least-squares weights."""
    return 2.0 ** (levels[0] - np.array(levels)) if name == "wls" else np.ones(len(levels))


def _slope_weights(j: Floats, precision: Floats) -> Floats:
    centred = j - np.average(j, weights=precision)
    return np.asarray(precision * centred / (2 * math.log(2) * (precision @ centred**2)))
