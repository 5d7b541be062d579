"""The coherence in each window, and how many independent pairs it rests on."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsm_core import level_sums
from lsm_core.gap_runs import bridge
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.pair import Pair
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.spectrum._periodogram import spectrum_model
from lsmemory.variance._local_plan import LevelVariances, LocalPlan
from lsmemory.variance.gaps._local import corrected_for_gaps

NEGLIGIBLE = 1e-28  # a mean square of the normalised series' coefficients that is rounding error
PRODUCTS = 8  # that the kernel sums
# Wild values rule a window if its kurtosis is this high, and its power is that of so few values.
WILD_KURTOSIS, FEW_VALUES = 30, 4
_ENOUGH_SEGMENTS, _ENOUGH_SAMPLES = 4, 1 << 17  # for a spectrum, if it has both


class CoherenceFit(NamedTuple):
    """By pair, level and point."""

    coherence: Floats
    lower: Floats
    upper: Floats
    effective_count: Floats
    is_ruled: Bools  # by a few wild values


def fit_coherence(pair: Pair, plan: LocalPlan) -> CoherenceFit:
    means, redundancy = _sums_of_pairs(pair, plan)
    white = spectrum_model(plan.bank, plan.levels[-1]).gram.diagonal()[np.array(plan.levels) - 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        # Of each coefficient: the variance that it adds to Fisher's z, against a lone normal pair.
        load = np.fmax(redundancy, white / 2)[..., None] * _inflation(means)
        (x, y, both), effective = means[:3], plan.masses.counts / load
        if not pair.is_complete:
            (x, y, both), counts, noise = _with_gaps(pair, plan, means)
            effective = 1 / (load / counts + noise)
        ratio = both / np.sqrt(np.where(np.minimum(x, y) > NEGLIGIBLE, x * y, np.nan))
        kurtosis = (means[3:5] / means[:2] ** 2).max(axis=0) + 0 * ratio
        is_few = plan.masses.counts / white[:, None] < FEW_VALUES * kurtosis
        is_ruled = (kurtosis > WILD_KURTOSIS) & is_few
        effective = np.where(is_ruled, 1, effective + 0 * ratio)
        return CoherenceFit(*_with_limits(ratio, effective, plan.confidence), effective, is_ruled)


def _sums_of_pairs(pair: Pair, plan: LocalPlan) -> tuple[Floats, Floats]:
    """With gaps bridged: the means of the products that the kernel lists, by product, pair, level
    and point; and the `_redundancy`."""
    (edges, origins, windows), bank = plan.tiles, plan.bank
    sums = np.zeros((len(plan.levels), pair.count, PRODUCTS, len(plan.samples)))
    redundancy = np.empty((pair.count, len(plan.levels)))

    def task(rows: slice) -> None:
        smooth = pair.normalised(rows)
        if not pair.is_complete:
            bridge(smooth.reshape(-1, plan.length))
        redundancy[rows] = _redundancy(smooth, plan)
        by_cell = np.empty((len(smooth), len(origins), PRODUCTS))
        for level in range(1, plan.levels[-1] + 1):
            left = plan.length - (bank.width(level - 1) - 1)
            first = bank.width(level) - 1 - bank.delay(level)
            step = bank.g, 1 << (level - 1), smooth, left
            level_sums.split_and_multiply(*step, edges - first, by_cell)
            if level in plan.levels:
                windows.add(by_cell[..., None], sums[plan.levels.index(level), rows])

    for_row_blocks(task, pair.count, 2 * plan.length + PRODUCTS * len(origins), pair.x.workers)
    return np.asarray(sums.transpose(2, 1, 0, 3) / plan.masses.mass), redundancy


def segments_of(plan: LocalPlan) -> Ints:
    """The samples of evenly spaced segments, by segment, whose spectra are averaged.

    They tell frequencies apart about as finely as a window does.
    """
    length = max(min(fft.next_fast_len(int(plan.window.width), True), plan.length // 4), 2)
    count = min(plan.length // length, max(_ENOUGH_SEGMENTS, _ENOUGH_SAMPLES // length))
    return np.linspace(0, plan.length - length, count).astype(np.int64)[:, None] + np.arange(length)


def _redundancy(pairs: Floats, plan: LocalPlan) -> Floats:
    """By pair and level: the sum over lags of the product of the coefficients' autocorrelations.

    That is the mean product of their spectra, over the product of the means.
    """
    segments, gains = _segments_and_gains(plan)
    (count, length), pieces = segments.shape, pairs[..., segments]
    time = np.linspace(-1, 1, length)
    pieces -= (pieces @ time / (time @ time))[..., None] * time  # a trend would leak
    pieces -= pieces.mean(axis=-1, keepdims=True)
    pieces *= 1 - time**2
    a, b = fft.dct(pieces, overwrite_x=True).swapaxes(0, 1)
    aa, bb, ab = (np.einsum("psk,psk->pk", *both) for both in ((a, a), (b, b), (a, b)))
    # Where the series are coherent, their powers are high by chance at the same frequencies.
    products = ((count + 1) * aa * bb - 2 * ab**2) * count / ((count + 2) * max(count - 1, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(len(gains) * (products @ gains**2) / (aa @ gains) / (bb @ gains))


@lru_cache(maxsize=4)
def _segments_and_gains(plan: LocalPlan) -> tuple[Ints, Floats]:
    """The gains are squared, by cosine and level."""
    segments, bank, levels = segments_of(plan), plan.bank, plan.levels
    cycles = np.arange(segments.shape[1]) / (2 * segments.shape[1])
    doubled = cycles[:, None] * 2.0 ** np.arange(levels[-1])
    gains = np.abs(bank.wavelet_transfer(doubled)) ** 2
    gains[:, 1:] *= np.cumprod(np.abs(bank.scaling_transfer(doubled[:, :-1])) ** 2, axis=1)
    return segments, gains[:, np.array(levels) - 1]


def _inflation(means: Floats) -> Floats:
    """The mean square of a coefficient's influence on the coherence, over a normal pair's.

    With a and b standardised, that influence is ab - r (aa + bb) / 2.
    """
    aa, bb, ab, aaaa, bbbb, aabb, aaab, abbb = means
    scale = np.sqrt(aa * bb)
    r, crossed = ab / scale, aabb / scale**2
    squares, cubes = aaaa / aa**2 + bbbb / bb**2 + 2 * crossed, (aaab / aa + abbb / bb) / scale
    # The floor keeps rounding error from counting where the series are the same.
    influence = (crossed - r * cubes + r**2 / 4 * squares) / np.maximum((1 - r**2) ** 2, 1e-10)
    return np.asarray(np.fmax(influence, 1))


def _with_gaps(pair: Pair, plan: LocalPlan, bridged: Floats) -> tuple[Floats, Floats, Floats]:
    """The first three means, the coefficients behind them, and the variance that gaps add to z.

    A quadratic form Q has the bilinear form (Q(x + y) - Q(x) - Q(y)) / 2.
    """
    x, y, both = bridged[:3]
    _, square_mass, counts = plan.masses
    start = LevelVariances(np.concatenate([x, y, x + y + 2 * both]), counts[None], square_mass)
    found = corrected_for_gaps(pair.stacked, plan, start)
    means, noise = (np.asarray(v).reshape(3, *x.shape) for v in (found.variance, found.gap_noise))
    means[2] = (means[2] - means[0] - means[1]) / 2
    # A mean of N normal squares has the relative variance 2 / N, where z has 1 / N.
    return means, found.counts[: pair.count], (noise[:2] / means[:2] ** 2).mean(axis=0) / 2


def _with_limits(
    ratio: Floats, effective: Floats, confidence: float
) -> tuple[Floats, Floats, Floats]:
    """With gaps the ratio can pass 1. Its limits are then those of one as far below 1."""
    coherence, margin = ratio.clip(-1, 1), normal_quantile(confidence) / np.sqrt(effective - 2)
    fisher = np.arctanh(np.where(np.abs(ratio) > 1, 1 / ratio, ratio))
    lower = np.where(effective <= 2, -1, np.minimum(np.tanh(fisher - margin), coherence))
    upper = np.where(effective <= 2, 1, np.maximum(np.tanh(fisher + margin), coherence))
    return coherence, lower, upper
