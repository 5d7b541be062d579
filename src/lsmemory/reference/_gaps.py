"""Mondal and Percival's double sums as they are printed, by matrix products."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance.gaps._windows import COSINES, GapWindows, measured_variances


def double_sum(
    x: Floats,
    y: Floats,
    h: Floats,
    variogram: bool,
    weights: Floats | None = None,
    fewest: float = 0.5,
) -> tuple[float, Floats]:
    """The wavelet covariance of two series with the same gaps, and what each coefficient's time
    adds to it beyond its pairs' means."""
    (a, seen), (b, _) = _under_taps(x, len(h), variogram), _under_taps(y, len(h), variogram)
    gamma = np.ones((len(seen), 1)) if weights is None else weights[:, None]
    pairs, terms = (gamma * seen).T @ seen, (gamma * a).T @ b
    if variogram:
        terms -= (gamma * a * b).T @ seen
    taps, terms = np.outer(h, h), (terms + terms.T) / 2
    if (pairs[taps != 0] < fewest).any():
        return np.nan, np.full(len(seen), np.nan)
    pairs = np.maximum(pairs, fewest)
    share = taps / pairs
    each = ((a @ share) * b - (seen @ (share * terms / pairs)) * seen).sum(axis=1)
    if variogram:
        each -= ((a * b @ share) * seen).sum(axis=1)
    return float(np.sum(share * terms)), each * gamma.sum()


def _under_taps(y: Floats, width: int, variogram: bool) -> tuple[Floats, Floats]:
    """Row t holds the samples t - l under the taps l, with 0 in gaps; and 1 where they are seen."""
    lagged = sliding_window_view(y, width)[:, ::-1]
    seen, values = 1.0 * ~np.isnan(lagged), np.nan_to_num(lagged)
    if variogram:
        # Differences within a row do not feel this shift, and their rounding gains from it.
        centre = values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    else:
        centre = np.nansum(y) / np.maximum(np.count_nonzero(~np.isnan(y)), 1)
    return (values - centre) * seen, seen


def slepian_tapers(count: int) -> Floats:
    from scipy.signal.windows import dpss

    if count < FEWEST_TAPERED:
        return np.full((TAPERS, count), np.nan)
    return np.asarray(dpss(count, TIME_BANDWIDTH, TAPERS, norm=2))


def corrected_for_gaps(
    series: Series, plan: LocalPlan, variances: LevelVariances
) -> LevelVariances:
    windows, found = GapWindows(plan), []
    for row in series.gappy:
        parts = [_local(windows)(series.with_gaps(row), point) for point in range(len(plan.u))]
        found.append((np.array([v for v, _ in parts]), np.array([sums for _, sums in parts])))
    return measured_variances(series, windows, variances, found)


def _local(windows: GapWindows) -> Callable[[Floats, int], tuple[Floats, Floats]]:
    plan, table = windows.plan, windows.plan.window.weights()

    def at_point(y: Floats, point: int) -> tuple[Floats, Floats]:
        variance = np.full(len(plan.levels), np.nan)
        sums = np.full((len(plan.levels), COSINES), np.nan)
        begins, length = windows.cosine_span(point)
        for slot, h in enumerate(windows.filters):
            main = np.arange(windows.main_start[slot, point], windows.main_stop[slot, point])
            if main.size == 0:
                continue
            fewest = windows.fewest_pairs(len(main))
            unweighted, residuals = double_sum(
                z := y[main[0] : main[-1] + len(h)], z, h, True, None, fewest
            )
            if np.isnan(unweighted):
                continue
            x = (plan.first[slot] + main - begins + 0.5) / length
            sums[slot] = np.cos(np.pi * np.outer(np.arange(1, COSINES + 1), x)) @ residuals / len(x)
            inside = np.arange(windows.start[slot, point], windows.stop[slot, point])
            offsets = plan.first[slot] + inside - plan.samples[point]
            weights = table[offsets - plan.window.earliest]
            fewest = windows.fewest_pairs(weights.sum())
            variance[slot] = double_sum(
                z := y[inside[0] : inside[-1] + len(h)], z, h, True, weights, fewest
            )[0]
        return variance, sums

    return at_point
