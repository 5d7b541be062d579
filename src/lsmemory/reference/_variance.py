"""The wavelet variances, from stored coefficients and explicit weights."""

from typing import Any

import numpy as np

from lsmemory._driver.estimator import twin
from lsmemory._inference.limits import TAPERS
from lsmemory._input.pair import Pair
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.reference._gaps import (
    bridged,
    corrected_for_gaps,
    double_sum,
    halved,
    shortened,
    slepian_tapers,
)
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._volatility import centre_of, volatility
from lsmemory.variance import _covariance, _local, _whole
from lsmemory.variance._covariance import CovarianceFit
from lsmemory.variance._local import LocalVarianceFit
from lsmemory.variance._local_plan import LevelVariances, LocalPlan
from lsmemory.variance._whole import VarianceFit
from lsmemory.variance._whole_plan import FEWEST_OCTAVES, FROM_ETA3, VariancePlan
from lsmemory.variance._window import Window
from lsmemory.variance.gaps._local import HALVED_TO


def _fit_local(series: Series, plan: LocalPlan) -> LocalVarianceFit:
    found = local_variances(series, plan)
    variance, noise = found.variance, 0.0 if found.gap_noise is None else found.gap_noise
    dof = np.maximum(found.counts / 2.0 ** np.array(plan.levels)[:, None], 1)
    limits = _chi_square(variance, dof, plan.confidence, noise)
    spread = volatility(series, plan.neighbourhoods)
    stderr = np.sqrt(spread / np.maximum(found.counts, 1) * variance**2 + noise * (spread > 0))
    stderr, lower, upper, _, widening = _widened(variance, limits, stderr, 8, plan.confidence)
    return LocalVarianceFit(variance, stderr, lower, upper, widening)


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
            t = t - centre_of(taps)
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


def _fit_whole(series: Series, plan: VariancePlan) -> VarianceFit:
    variance, stderr = np.full((2, series.count, len(plan.levels)), np.nan)
    for row, y in enumerate(bridged(series).normalised()):
        for slot, level in enumerate(plan.levels if plan.bank else ()):
            assert plan.bank
            w = np.convolve(y, level_filter(plan.bank.g, level), "valid")
            variance[row, slot] = np.mean(w**2)
            if plan.interval in ("eta1", "gaussian"):
                stderr[row, slot] = np.linalg.norm(np.correlate(w, w, "full")) / len(w) ** 1.5
            elif plan.interval == "multitaper":
                stderr[row, slot] = _multitaper_error(w**2)
    paired, gaps = _paired_rows(series, plan, variance)
    shares = np.zeros(variance.shape)
    for row in paired:
        y = series.with_gaps(row)
        for slot, (value, terms) in enumerate(_by_pairs(y, y, plan)):
            stderr[row, slot] = _multitaper_error(terms)
            shares[row, slot] = _tapered_share(y, plan, slot)
            is_halved = plan.levels[slot] > plan.exact_depth
            variance[row, slot] = gaps.variance[row, slot, 0] if gaps and is_halved else value

    if plan.interval not in FROM_ETA3:
        limits = _named_limits(variance, stderr, plan.interval, plan.confidence)
        return VarianceFit._make([variance, *limits, np.ones(variance.shape), plan.interval])
    counts = gaps.counts[..., 0] if gaps else plan.counts
    noise = np.asarray(gaps.gap_noise)[..., 0] if gaps else 0.0
    dof = np.maximum(counts / 2.0 ** np.array(plan.levels), 1)
    limits = _chi_square(variance, dof, plan.confidence, noise)
    tapered = _named_limits(variance, stderr, "multitaper", plan.confidence)
    limits += np.where(shares * stderr >= 0, shares * (tapered - limits), 0)

    spread, dof = np.zeros((2, *variance.shape))
    if plan.grid.statistic:
        spread, dof = volatility(series, plan.grid).swapaxes(0, 1)
    limits = _widened(variance, limits, np.sqrt(spread) * variance, dof, plan.confidence)
    chosen = "empirical" if (limits[4] > 1).any() else "multitaper" if shares.any() else "eta3"
    return VarianceFit._make(
        [variance, *limits, chosen if plan.interval == "auto" else plan.interval]
    )


def _tapered_share(y: Floats, plan: VariancePlan, slot: int) -> float:
    """How much of the interval "auto" is the multitaper one."""
    missing = np.isnan(y)
    enough = FEWEST_OCTAVES * 2 ** plan.levels[slot]
    if plan.interval != "auto" or min(plan.counts[slot], np.sum(~missing)) < enough:
        return 0.0
    if plan.estimator == "covariance" or plan.differences:
        return 1.0
    return float(np.clip((missing.mean() - 0.01) / 0.04, 0, 1))


def _chi_square(variance: Floats, dof: Any, confidence: float, noise: Any = 0.0) -> Floats:
    """The error, both limits and the degrees of freedom, with any `noise` that gaps have added."""
    from scipy.stats import chi2, norm

    size, (low, high) = np.abs(variance), chi2.interval(confidence, dof)
    added = norm.interval(confidence)[1] * np.sqrt(noise)
    below, above = (np.hypot(size * (dof / quantile - 1), added) for quantile in (high, low))
    lower = np.where(variance > 0, np.maximum(variance - below, 0), variance - above)
    stderr = np.sqrt(2 * variance**2 / dof + noise)
    dof = np.where(noise > 0, _matching_dof(variance, stderr), dof)
    return np.array(np.broadcast_arrays(stderr, lower, variance + above, dof))


def _matching_dof(variance: Floats, stderr: Floats) -> Floats:
    """Of the chi-square with that mean and spread; 1 if all coefficients are zero."""
    with np.errstate(all="ignore"):
        return np.where(variance == 0, 1, 2 * (variance / stderr) ** 2)


def _named_limits(variance: Floats, stderr: Floats, kind: str | None, confidence: float) -> Any:
    """As `_chi_square`, for the intervals that estimate their own width."""
    from scipy.stats import t

    if kind is None:
        return np.full((4, *variance.shape), np.nan)
    if kind == "eta1":
        return _chi_square(variance, _matching_dof(variance, stderr), confidence)
    dof = np.inf if kind == "gaussian" else TAPERS - 1
    margin = t.interval(confidence, dof)[1] * stderr
    lower, upper = variance - margin, variance + margin
    if kind == "multitaper":
        factor = np.exp(np.minimum(margin / np.where(variance > 0, variance, np.inf), 100))
        lower = np.where(variance > 0, variance / factor, lower)
        upper = np.minimum(np.maximum(variance * factor, upper), variance + 10 * margin)
    return np.array([stderr, lower, upper, np.full(variance.shape, dof)])


def _widened(variance: Floats, limits: Floats, stderr: Floats, dof: Any, confidence: float) -> Any:
    """The four `limits`, as Student's on the log scale where `stderr` is larger; and the ratio."""
    from scipy.stats import t

    dof = np.broadcast_to(np.minimum(dof, 64), variance.shape)
    with np.errstate(all="ignore"):
        below = t.interval(confidence, dof)[1] * stderr / variance
        above = np.minimum(below * (1 + np.minimum(1.5 * stderr / variance, 0.75)), 10)
        lower = np.minimum(limits[1], variance * np.exp(-below))
        upper = np.maximum(limits[2], variance * np.exp(above))
        wide = stderr, lower, upper, dof, stderr / limits[0]
    is_wider = (stderr > limits[0]) & (limits[0] > 0) & (variance > 0)
    return np.where(is_wider, wide, [*limits, np.ones(variance.shape)])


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


def _fit_covariance(pair: Pair, plan: VariancePlan) -> CovarianceFit:
    from scipy.stats import t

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
            stderr, r_stderr = map(_multitaper_error, (terms, r_terms))
            out[:, row, slot] = xy, stderr, r, r_stderr, lowest
    xy, stderr, r, r_stderr, lowest = out
    margin, r_margin = t.interval(plan.confidence, TAPERS - 1)[1] * np.array([stderr, r_stderr])
    r_limits = _correlation_limits(r, r_margin)
    return CovarianceFit(xy, stderr, xy - margin, xy + margin, r, r_stderr, *r_limits, lowest)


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
    filters = plan.own_filters or []
    if plan.bank:
        filters = [level_filter(plan.bank.g, j) for j in plan.levels if j <= plan.exact_depth]
    for _ in range(plan.differences):
        filters = [np.cumsum(h)[:-1] for h in filters]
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
    return [double_sum(a, b, h, variogram) for a, b, h in zip(*versions, filters, strict=True)]


def _multitaper_error(terms: Floats) -> float:
    tapers = slepian_tapers(len(terms))
    tapered, sums = tapers @ terms, tapers.sum(axis=1)
    residuals = tapered - tapered @ sums / (sums @ sums) * sums
    return float(np.sqrt(residuals @ residuals / (TAPERS - 1) / len(terms)))


wavelet_variance = twin(_whole.wavelet_variance, fit=_fit_whole)
wavelet_covariance = twin(_covariance.wavelet_covariance, fit=_fit_covariance)
local_wavelet_variance = twin(_local.local_wavelet_variance, fit=_fit_local)
