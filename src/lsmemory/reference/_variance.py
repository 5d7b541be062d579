"""The wavelet variances, from stored coefficients and explicit weights."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.limits import TAPERS
from lsmemory._input.series import Series, as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._missing.spans import on_spans
from lsmemory._typing import (
    DurationLike,
    FiltersLike,
    Floats,
    Ints,
    KernelLike,
    LevelsLike,
    PointsLike,
    WaveletLike,
)
from lsmemory.reference._gaps import bridged, corrected_for_gaps, double_sum, halved, slepian_tapers
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._volatility import dispersion, gauged, scatter
from lsmemory.variance._covariance_plan import Pair, as_pair, plan_covariance
from lsmemory.variance._covariance_report import Covariances, covariance_result, taper_quantile
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._local_plan import LocalPlan, plan_local_variance
from lsmemory.variance._local_report import local_variance_result
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._whole_plan import VariancePlan, as_variance_options, plan_variance
from lsmemory.variance._whole_report import WholeVariances, variance_result
from lsmemory.variance._window import Window, as_window
from lsmemory.variance.gaps._local import HALVED_TO
from lsmemory.variance.gaps._long_gaps import shortened


def wavelet_variance(
    x: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: Literal["auto", "eta3", "empirical", "eta1", "gaussian", "multitaper"]
    | None = "auto",
    estimator: Literal["variogram", "covariance"] = "variogram",
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletVariance:
    """Twin of `lsmemory.wavelet_variance`."""

    def analyse(series: Series) -> WaveletVariance:
        options = as_variance_options(interval, estimator, differences, confidence)
        plan = plan_variance(series, wavelet, levels, options)
        return variance_result(series, plan, _whole_variances(series, plan))

    return on_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True))


def wavelet_covariance(
    x: ArrayLike,
    y: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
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

    return on_spans(analyse, as_pair(x, y, axis, workers, dt))


def local_wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalWaveletVariance:
    """Twin of `lsmemory.local_wavelet_variance`."""

    def analyse(series: Series, at: ArrayLike | None) -> LocalWaveletVariance:
        shape = as_window(kernel, bandwidth, window, series)
        plan = plan_local_variance(series, wavelet, levels, shape, at, confidence)
        found = gauged(series, plan.neighbourhoods, dispersion).by_point()
        variances = local_variances(series, plan)._replace(dispersion=found)
        return local_variance_result(series, plan, variances)

    return on_spans_at(analyse, as_series(x, axis, workers, dt, allow_gaps=True), at)


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    rows, window = bridged(series).normalised(), plan.window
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
    is_normal = plan.interval in ("eta1", "gaussian")
    errors = np.full((*variance.shape, 1 if is_normal else TAPERS), np.nan)
    for row, y in enumerate(bridged(series).normalised()):
        for slot, level in enumerate(plan.levels if plan.bank else ()):
            assert plan.bank
            w = np.convolve(y, level_filter(plan.bank.g, level), "valid")
            variance[row, slot] = np.mean(w**2)
            if is_normal:
                errors[row, slot] = np.linalg.norm(np.correlate(w, w, "full")) / len(w) ** 1.5
            elif plan.interval == "multitaper":
                errors[row, slot] = _multitaper_errors(w**2)
    paired, gaps = _paired_rows(series, plan, variance)
    shares = np.zeros(variance.shape)
    for row in paired:
        y = series.with_gaps(row)
        shares[row] = plan.tapered_shares(y)
        for slot, (value, terms) in enumerate(_by_pairs(y, y, plan)):
            errors[row, slot] = _multitaper_errors(terms)
            is_halved = plan.levels[slot] > plan.exact_depth
            variance[row, slot] = gaps.variance[row, slot, 0] if gaps and is_halved else value
    statistic = partial(scatter, always=plan.interval == "empirical")
    found = gauged(series, plan.grid, statistic).found if plan.grid else None
    return WholeVariances(variance, errors, gaps, shares, found)


def _paired_rows(
    series: Series, plan: VariancePlan, variance: Floats
) -> tuple[list[int], LevelVariances | None]:
    """Those that the bridged `variance` will not do for; and what their gaps then amount to."""
    if plan.bank is None:
        return [*series.complete_rows, *series.gappy], None
    if not series.gappy:
        return [], None
    counts = plan.counts.astype(float)[:, None]
    start = LevelVariances(variance[..., None], counts[None], counts)
    gaps = corrected_for_gaps(series, plan.as_one_window(plan.bank), start)
    return np.flatnonzero(np.asarray(gaps.paired)).tolist(), gaps


def _covariances(pair: Pair, plan: VariancePlan) -> Covariances:
    rows = len(pair.parts[0])
    out = np.full((5, rows, len(plan.levels)), np.nan)
    paired, gaps = _paired_rows(pair.stacked, plan, np.ones((3 * rows, len(plan.levels))))
    complete = bridged(pair.stacked).samples.reshape(pair.parts.shape)
    for row in range(rows):
        x, y, _ = (pair.parts if row in paired else complete)[:, row]
        products = [
            (_by_pairs if row in paired else _by_filters)(a, b, plan)
            for a, b in ((x, x), (y, y), (x, y))
        ]
        for slot, level in enumerate(plan.levels):
            (xx, x_terms), (yy, y_terms), (xy, terms) = (part[slot] for part in products)
            if gaps and row in paired and level > plan.exact_depth:
                xx, yy, of_sum = gaps.variance[row::rows, slot, 0]
                xy = (of_sum - xx - yy) / 2
            lowest = np.minimum(xx, yy)
            xx, yy = (xx, yy) if lowest > 0 else (np.nan, np.nan)
            r = xy / np.sqrt(xx * yy)
            r_terms = terms / np.sqrt(xx * yy) - r * (x_terms / xx + y_terms / yy) / 2
            stderr, r_stderr = (np.linalg.norm(_multitaper_errors(t)) for t in (terms, r_terms))
            out[:, row, slot] = xy, stderr, r, r_stderr, lowest
    xy, stderr, r, r_stderr, lowest = out
    margin, r_margin = taper_quantile(plan.confidence) * np.array([stderr, r_stderr])
    return Covariances(
        np.array([xy, stderr, xy - margin, xy + margin]),
        np.array([r, r_stderr, *_correlation_limits(r, r_margin)]),
        lowest,
    )


def _correlation_limits(correlation: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """On Fisher's scale, but at most twice the margin away; symmetric for an estimate past 1."""
    inside = np.abs(correlation) < 1
    r = np.where(inside, correlation, 0.0)
    ends = np.array([-margin, margin])
    lower, upper = np.where(inside, np.tanh(np.arctanh(r) + ends / (1 - r**2)), correlation + ends)
    return np.maximum(lower, correlation - 2 * margin), np.minimum(upper, correlation + 2 * margin)


def _by_filters(x: Floats, y: Floats, plan: VariancePlan) -> list[tuple[Any, Floats]]:
    """By level: the mean product of the coefficients, and its terms by time."""
    assert plan.bank
    filters = [level_filter(plan.bank.g, level) for level in plan.levels]
    products = [np.convolve(x, h, "valid") * np.convolve(y, h, "valid") for h in filters]
    return [(terms.mean(), terms) for terms in products]


def _by_pairs(x: Floats, y: Floats, plan: VariancePlan) -> list[tuple[Any, Floats]]:
    """The same with gaps. Beyond the plan's exact depth, only the terms are of use."""
    filters = [plan.filter(slot) for slot, j in enumerate(plan.levels) if j <= plan.exact_depth]
    differenced = (np.diff(z, plan.differences) for z in (x, y))
    products = _double_sums(*differenced, filters=filters, variogram=plan.estimator == "variogram")
    for level in plan.levels[len(filters) :]:
        assert plan.bank
        means = (halved(z, level - HALVED_TO)[0] for z in (x, y))
        products += _double_sums(
            *means, filters=[level_filter(plan.bank.g, HALVED_TO)], variogram=True
        )
    return products


def _double_sums(*both: Floats, filters: list[Floats], variogram: bool) -> list[tuple[Any, Floats]]:
    versions = (shortened(z, [len(h) for h in filters]) for z in both)
    products: dict[int, tuple[Any, Floats]] = {}
    for (a, served), (b, _) in zip(*versions, strict=True):
        products |= {slot: double_sum(a, b, filters[slot], variogram) for slot in served}
    return [products[slot] for slot in range(len(filters))]


def _multitaper_errors(terms: Floats) -> Floats:
    tapers = slepian_tapers(len(terms))
    tapered, sums = tapers @ terms, tapers.sum(axis=1)
    residuals = tapered - tapered @ sums / (sums @ sums) * sums
    return np.asarray(residuals / np.sqrt((TAPERS - 1) * len(terms)))
