"""Mondal and Percival's double sums as they are printed, by matrix products."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._typing import Floats
from lsmemory.variance.gaps._windows import COSINES, GapWindows


def double_sum(
    y: Floats, h: Floats, variogram: bool, weights: Floats | None = None, fewest: float = 0.5
) -> tuple[float, Floats]:
    """The estimate, and what each coefficient's time adds to it beyond its pairs' means.

    Row t of `values` and `seen` holds the samples t - l under the taps l, with 0 in gaps.
    """
    lagged = sliding_window_view(y, len(h))[:, ::-1]
    seen = 1.0 * ~np.isnan(lagged)
    values = np.nan_to_num(lagged)
    if variogram:
        # Differences within a row do not feel this shift, and their rounding gains from it.
        centre = values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    else:
        centre = np.nansum(y) / np.maximum(np.count_nonzero(~np.isnan(y)), 1)
    values = (values - centre) * seen
    gamma = np.ones((len(lagged), 1)) if weights is None else weights[:, None]

    pairs, terms = (gamma * seen).T @ seen, (gamma * values).T @ values
    if variogram:
        squares = (gamma * values**2).T @ seen
        terms -= (squares + squares.T) / 2
    taps = np.outer(h, h)
    if (pairs[taps != 0] < fewest).any():
        return np.nan, np.full(len(lagged), np.nan)
    pairs = np.maximum(pairs, fewest)
    share = taps / pairs
    each = ((values @ share) * values - (seen @ (share * terms / pairs)) * seen).sum(axis=1)
    if variogram:
        each -= ((values**2 @ share) * seen).sum(axis=1)
    return float(np.sum(share * terms)), each * gamma.sum()


def slepian_tapers(count: int) -> Floats:
    from scipy.signal.windows import dpss

    if count < FEWEST_TAPERED:
        return np.full((TAPERS, count), np.nan)
    return np.asarray(dpss(count, TIME_BANDWIDTH, TAPERS, norm=2))


def whole_with_gaps(
    y: Floats, filters: list[Floats], variogram: bool, tapered: bool
) -> tuple[Floats, Floats]:
    estimates = [double_sum(y, h, variogram) for h in filters]
    sums = [
        slepian_tapers(len(e)) @ e if tapered else np.full(TAPERS, np.nan) for _, e in estimates
    ]
    return np.array([value for value, _ in estimates]), np.array(sums)


def local_with_gaps(windows: GapWindows) -> Callable[[Floats, int], tuple[Floats, Floats]]:
    request, table = windows.request, windows.request.window.weights()

    def at_point(y: Floats, point: int) -> tuple[Floats, Floats]:
        variance = np.full(len(request.levels), np.nan)
        sums = np.full((len(request.levels), COSINES), np.nan)
        begins, length = windows.cosine_span(point)
        for slot, h in enumerate(windows.filters):
            main = np.arange(windows.main_start[slot, point], windows.main_stop[slot, point])
            if main.size == 0:
                continue
            fewest = windows.fewest_pairs(len(main))
            unweighted, residuals = double_sum(
                y[main[0] : main[-1] + len(h)], h, True, None, fewest
            )
            if np.isnan(unweighted):
                continue
            x = (request.first[slot] + main - begins + 0.5) / length
            sums[slot] = np.cos(np.pi * np.outer(np.arange(1, COSINES + 1), x)) @ residuals / len(x)
            inside = np.arange(windows.start[slot, point], windows.stop[slot, point])
            offsets = request.first[slot] + inside - request.samples[point]
            weights = table[offsets - request.window.earliest]
            fewest = windows.fewest_pairs(weights.sum())
            variance[slot] = double_sum(
                y[inside[0] : inside[-1] + len(h)], h, True, weights, fewest
            )[0]
        return variance, sums

    return at_point
