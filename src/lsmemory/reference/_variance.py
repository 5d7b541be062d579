"""The wavelet variances, from stored coefficients and explicit weights."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.limits import TAPERS
from lsmemory._input.series import Series, as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._missing.spans import on_spans
from lsmemory._typing import FiltersLike, Floats, Ints, KernelLike, LevelsLike, WaveletLike
from lsmemory.reference._gaps import corrected_for_gaps, double_sum, slepian_tapers
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.variance._covariance_plan import Pair, as_pair, plan_covariance
from lsmemory.variance._covariance_report import Covariances, covariance_result
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._local_plan import LocalPlan, plan_local_variance
from lsmemory.variance._local_report import local_variance_result
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._whole_plan import VariancePlan, as_variance_options, plan_variance
from lsmemory.variance._whole_report import WholeVariances, variance_result
from lsmemory.variance._window import Window, as_window
from lsmemory.variance.gaps._long_gaps import shortened


def wavelet_variance(
    x: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: Literal["auto", "eta3", "eta1", "gaussian", "multitaper"] | None = "auto",
    estimator: Literal["variogram", "covariance"] = "variogram",
    differences: int = 0,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletVariance:
    """Twin of `lsmemory.wavelet_variance`."""

    def analyse(series: Series) -> WaveletVariance:
        options = as_variance_options(interval, estimator, differences, confidence)
        plan = plan_variance(series, wavelet, levels, options)
        return variance_result(series, plan, _whole_variances(series, plan))

    return on_spans(analyse, as_series(x, axis, workers, allow_gaps=True))


def wavelet_covariance(
    x: ArrayLike,
    y: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    differences: int = 0,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletCovariance:
    """Twin of `lsmemory.wavelet_covariance`."""

    def analyse(pair: Pair) -> WaveletCovariance:
        plan = plan_covariance(
            pair, wavelet, levels, differences=differences, confidence=confidence
        )
        return covariance_result(pair, plan, _covariances(pair, plan))

    return on_spans(analyse, as_pair(x, y, axis, workers))


def local_wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: float | None = None,
    kernel: KernelLike = "rectangular",
    at: ArrayLike | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalWaveletVariance:
    """Twin of `lsmemory.local_wavelet_variance`."""

    def analyse(series: Series, at: ArrayLike | None) -> LocalWaveletVariance:
        shape = as_window(kernel, bandwidth, window, series.length)
        plan = plan_local_variance(series, wavelet, levels, shape, at, confidence)
        return local_variance_result(series, plan, local_variances(series, plan))

    return on_spans_at(analyse, as_series(x, axis, workers, allow_gaps=True), at)


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    rows, window = series.normalised(), plan.window
    variance = np.full((len(rows), len(plan.levels), len(plan.u)), np.nan)
    counts, square_mass = np.full((2, *variance.shape[1:]), np.nan)
    table = window.weights()
    for slot, level in enumerate(plan.levels):
        taps, step = level_filter(plan.bank.g, level), 2**level if plan.decimated else 1
        squares = boundary_free(rows, taps, step) ** 2
        t = np.arange(len(taps) - 1, rows.shape[1])
        t = t[(t + 1) % step == 0]
        if not window.is_causal:
            t = t - int(np.average(np.arange(len(taps)), weights=taps**2) + 0.5 + 1e-9)
        for point, sample in enumerate(plan.samples):
            weights = _weights_at(window, table, t - sample)
            if weights.any():
                gamma = weights / weights.sum()
                variance[:, slot, point] = squares @ gamma
                counts[slot, point] = 1 / (gamma @ gamma)
                square_mass[slot, point] = weights @ weights
    variances = LevelVariances(variance, counts[None], square_mass)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def _weights_at(window: Window, table: Floats, offsets: Ints) -> Floats:
    inside = (offsets >= window.earliest) & (offsets <= window.latest)
    if window.is_recursive and inside.any():
        offsets = offsets - offsets[inside].max()  # forgetting starts at the latest coefficient
    return np.where(inside, table.take(offsets - window.earliest, mode="clip"), 0.0)


def _whole_variances(series: Series, plan: VariancePlan) -> WholeVariances:
    variance = np.full((series.count, len(plan.levels)), np.nan)
    errors = np.full((*variance.shape, TAPERS if plan.interval == "multitaper" else 1), np.nan)
    for row in [*series.complete_rows, *series.gappy]:
        y = series.with_gaps(row)
        for slot, (variance[row, slot], terms) in _products(y, y, plan).items():
            if plan.interval == "multitaper":
                errors[row, slot] = _multitaper_errors(terms)
            elif plan.bank and plan.interval in ("eta1", "gaussian"):
                w = np.convolve(y, level_filter(plan.bank.g, plan.levels[slot]), "valid")
                errors[row, slot] = np.linalg.norm(np.correlate(w, w, "full")) / len(w) ** 1.5
    return WholeVariances(variance, errors)


def _covariances(pair: Pair, plan: VariancePlan) -> Covariances:
    out = np.full((len(Covariances._fields), len(pair.parts[0]), len(plan.levels)), np.nan)
    for row, (x, y, _) in enumerate(pair.parts.swapaxes(0, 1)):
        products = _products(x, x, plan), _products(y, y, plan), _products(x, y, plan)
        for slot in range(len(plan.levels)):
            (xx, x_terms), (yy, y_terms), (xy, terms) = (part[slot] for part in products)
            lowest = np.minimum(xx, yy)
            xx, yy = (xx, yy) if lowest > 0 else (np.nan, np.nan)
            r = xy / np.sqrt(xx * yy)
            r_terms = terms / np.sqrt(xx * yy) - r * (x_terms / xx + y_terms / yy) / 2
            stderr, r_stderr = (np.linalg.norm(_multitaper_errors(t)) for t in (terms, r_terms))
            out[:, row, slot] = xy, stderr, r, r_stderr, lowest
    return Covariances(*out)


def _products(x: Floats, y: Floats, plan: VariancePlan) -> dict[int, tuple[Any, Floats]]:
    """By place among the levels: the mean product of the coefficients, and its terms by time."""
    slots = range(len(plan.levels))
    if plan.bank and not np.isnan(x).any():
        filters = [level_filter(plan.bank.g, level) for level in plan.levels]
        terms = [np.convolve(x, h, "valid") * np.convolve(y, h, "valid") for h in filters]
        return {slot: (terms[slot].mean(), terms[slot]) for slot in slots}
    widths, products = [len(plan.filter(slot)) for slot in slots], {}
    versions = (shortened(np.diff(z, plan.differences), widths) for z in (x, y))
    for (a, served), (b, _) in zip(*versions, strict=True):
        for slot in served:
            products[slot] = double_sum(a, b, plan.filter(slot), plan.estimator == "variogram")
    return products


def _multitaper_errors(terms: Floats) -> Floats:
    tapers = slepian_tapers(len(terms))
    tapered, sums = tapers @ terms, tapers.sum(axis=1)
    residuals = tapered - tapered @ sums / (sums @ sums) * sums
    return np.asarray(residuals / np.sqrt((TAPERS - 1) * len(terms)))
