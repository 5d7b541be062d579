"""The test of whether large changes cluster, both at fine scales and at coarse ones."""

from functools import cache, lru_cache
from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from lsmemory._typing import Floats

DRAWS = 999
GROUP = 128  # steps, within which the fine scales are tested
FEWEST_CELLS, MOST_CELLS = 64, 512  # for the coarse scales
LAGS = 12
FEWEST_STEPS = 256
_PATH_ABOVE = 1.05  # the H of a series read as a noise, from which its differences are its steps
# A cascade's normal scores have an H over this, and one of its tails is so many times the other.
_CASCADE_ABOVE, _LOPSIDED = 0.93, 2.5
_MOST_TIED = 0.1  # share of the steps at their least or greatest value
_POOL = 2048  # shuffled groups


def steps_of(values: Floats, stride: int) -> Floats:
    """The changes over each `stride` of samples, of a path or of a noise's running sums."""
    (seen,) = np.nonzero(~np.isnan(values))
    values = values[seen[0] : seen[-1] + 1] / np.nanmax(np.abs(values))
    stride = max(min(stride, len(values) // FEWEST_STEPS), 1)
    is_path = hurst_of(values) > _PATH_ABOVE
    return np.diff(values[::stride]) if is_path else _cell_means(values, stride)


def _cell_means(values: Floats, width: int) -> Floats:
    """NaN for a cell that lacks more than half of its values."""
    cells = values[: len(values) // width * width].reshape(-1, width)
    counts = width - np.isnan(cells).sum(axis=1)
    return np.asarray(np.nansum(cells, axis=1) / np.where(2 * counts >= width, counts, np.nan))


def hurst_of(noise: Floats) -> float:
    """From the mean squared differences of neighbouring cells of 4 values, of 8, and so on."""
    means, logs = _cell_means(noise, 4), []
    while np.count_nonzero((squares := np.diff(means) ** 2) > 0) >= 8:
        logs.append(np.log2(np.nanmean(squares)))
        means = _cell_means(means, 2)
    levels = np.arange(len(logs))
    return 1 + np.polyfit(levels, logs, 1, w=0.5 ** (levels / 2))[0] / 2 if len(logs) > 1 else 0.5


def normal_scores(values: Floats, rng: np.random.Generator) -> Floats:
    """Along the last axis. Ties are broken at random, as their order in time would be a trend."""
    order, ranks = rng.permutation(values.shape[-1]), np.empty(values.shape)
    places = order[np.argsort(values[..., order], kind="stable")]  # the same on every CPU
    np.put_along_axis(ranks, places, np.arange(1.0, values.shape[-1] + 1), -1)
    counts = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    return np.where(np.isnan(values), np.nan, special.ndtri(ranks / (counts + 1)))


def innovations(steps: Floats) -> Floats:
    """What an autoregression leaves, without those at a gap and just after one."""
    centred = np.nan_to_num(steps - np.nanmean(steps))
    used = sliding_window_view(centred, LAGS + 1)[~np.isnan(steps[LAGS:] + steps[LAGS - 1 : -1])]
    gram = used.T @ used
    return np.asarray(
        used[:, -1] - used[:, :-1] @ np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], None)[0]
    )


def groups_of_sizes(steps: Floats, rng: np.random.Generator) -> list[Floats]:
    """The innovations' sizes in groups, and their means in coarse cells as one group.

    Sizes count by their ranks, which no tail can sway.
    """
    sizes = normal_scores(np.abs(innovations(steps)), rng)
    cells = min(max(isqrt(len(sizes)), FEWEST_CELLS), MOST_CELLS)
    coarse = _cell_means(sizes, len(sizes) // cells)[:cells]
    return [sizes[: len(sizes) // GROUP * GROUP].reshape(-1, GROUP), coarse[None]]


def likeness(scores: Floats) -> Floats:
    """Of the nearby values in each group."""
    return np.asarray(((scores @ _nearness(scores.shape[-1])) * scores).sum(axis=1))


@lru_cache(maxsize=8)
def _nearness(count: int) -> Floats:
    """One over the lag, which is the best weight against long memory."""
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    return np.asarray((lags > 0) / np.maximum(lags, 1))


class Shuffles:
    """The law of the summed likeness of groups in random order, which only their shape sets.

    Each draws from its own generator, so that a series' p-value does not depend on the others.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._seed = int(rng.integers(2**63))
        self.law, self._pool = cache(self._draw_law), cache(self._draw_pool)

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *key])

    def _draw_law(self, groups: int, count: int) -> Floats:
        """Groups are independent, so one pool of shuffled ones serves them all."""
        law, rng = np.zeros(DRAWS), self.generator(groups, count)
        for done in range(0, groups, _POOL):
            law += rng.choice(self._pool(count), (min(_POOL, groups - done), DRAWS)).sum(axis=0)
        return law

    def _draw_pool(self, count: int) -> Floats:
        scores = normal_scores(np.arange(count + 0.0), rng := self.generator(count))
        pool = likeness(rng.permuted(np.tile(scores, (_POOL, 1)), axis=1))
        # Many groups would multiply an error in the pool's mean, so it gets the exact one.
        return np.asarray(pool - pool.mean() - scores.var(ddof=1) / count * _nearness(count).sum())


def clustering_test(steps: Floats, shuffles: Shuffles) -> tuple[float, float]:
    """The least of the standardised likenesses, and the largest of their p-values.

    The steps as they are have independent innovations if they are filtered noise with any tails.
    Their normal scores have them if they are a rising function of a Gaussian series. But a cascade
    is such a function too: a lopsided one, of a series with an H of 1.
    """
    rng, scores, pvalues = shuffles.generator(), [], []
    for extreme in np.fmin.reduce(steps), np.fmax.reduce(steps):
        # Such as dry days, on which the Gaussian series is hidden.
        steps = np.where(
            (steps == extreme) & (np.mean(steps == extreme) > _MOST_TIED), np.nan, steps
        )
    if np.count_nonzero(~np.isnan(steps[LAGS:] + steps[LAGS - 1 : -1])) < GROUP:
        return np.nan, np.nan
    gaussian, tails = normal_scores(steps, rng), np.diff(np.nanquantile(steps, [0.01, 0.5, 0.99]))
    is_cascade = tails.max() > _LOPSIDED * tails.min() and hurst_of(gaussian) > _CASCADE_ABOVE
    for version in (steps,) if is_cascade else (steps, gaussian):
        for sizes in groups_of_sizes(version, rng):
            by_group = np.sort(likeness(normal_scores(sizes, rng)))
            # One jump in the variance would make its group's sizes alike.
            by_group = by_group[:-1] if len(by_group) > 2 else by_group
            found, law = by_group.sum(), shuffles.law(len(by_group), sizes.shape[1])
            scores.append((found - law.mean()) / law.std())
            pvalues.append((1 + np.count_nonzero(law >= found)) / (1 + DRAWS))
    return float(min(scores)), float(max(pvalues))
