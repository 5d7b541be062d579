"""A test of second-order stationarity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.catalogue import A_NARROW_PEAK, INTEGRATED
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_STATIONARITY
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import Bools, DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.spectrum._changes import PLACE, StationarityTest
from lsmemory.spectrum._heavy_tails import Cumulants, with_light_tails
from lsmemory.spectrum._periodogram import periodogram_sums, plan_sums, spectrum_model
from lsmemory.transforms._modwt import ModwtPlan

FEWEST_PERIODS = 16  # in each half
TREND_BLOCKS = 64
# The integral of a centred Brownian motion's square has the law of Cramer and von Mises's
# statistic, of which this is the 5% point.
RARELY_BELOW = 0.03656
_NARROWEST = 0.15  # of a level's octave
_LISTED_BELOW = 0.05
_NEVER_LISTED = 1.9  # no Student's law of unit variance and dof >= 4 has only 5% beyond this
_NEAR_THE_BEST = 0.9  # a group's laws differ only as its intervals do, by one sample in length
_BLOCK = 1 << 12  # frequencies


def stationarity_test(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> StationarityTest:
    r"""Test whether the variance and the autocovariances stay the same over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
        Heavy tails and skewness are allowed for. Clustered volatility counts as change.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Those to test; by default every j with 32 * 2**j <= n.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    StationarityTest
        With ``statistic`` and ``pvalue``; the ``level``, ``start``, ``middle`` and ``stop`` of
        the clearest change; and in ``changes`` every pair of spans that differs at 5%.

    Warns
    -----
    UnreliableIntervalWarning
        If a cycle or a very narrow peak dominates a level, as the test then fails. Or if x
        looks integrated or trending, which the test cannot see; ``trending`` records that.

    See Also
    --------
    evolutionary_spectrum : The power at each scale and time.
    tv_local_whittle : A smooth d(u), and a test of whether it changed.

    Notes
    -----
    Van Bellegem and von Sachs suggest the test in their section 5. Here the means Q of the
    corrected periodogram are compared between adjacent intervals of m = n / 2, n / 4, ... samples,
    down to 16 * 2**j:

    .. math:: z = (Q_{U'} - Q_U) \Big/ \sqrt{\frac{4}{m} \int G_j^2 S^2 \, df
              + \frac{2 \kappa}{m} \Big(\int G_j S \, df\Big)^2}.

    :math:`G_j` is the corrected squared gain. The spectrum S comes from the tapered Fourier
    periodogram of the whole series, so it need not be one that the wavelet can represent.
    Tails are Student's, with the kurtosis of z. Bonferroni's correction gives each level and
    length an equal share.

    :math:`\kappa` is 0 unless the residuals of an autoregression have heavy tails. Then those
    beyond a Gaussian value of the same rank are drawn in to it, the series is built again from
    them, and :math:`\kappa` is the excess kurtosis that remains.

    The cost is O(n log^2 n) in time and O(n) in memory.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 2: lambda u: 2.0 * (u >= 0.5)}, n=2048, rng=0)
    >>> test = lsm.stationarity_test(x)
    >>> bool(test.pvalue < 0.001), int(test.level), int(test.middle)
    (True, 2, 1024)
    """
    return run(_STATIONARITY, (x,), (wavelet, levels), dt, axis, workers, progress)


# The pairs of intervals.


class StationarityPlan(NamedTuple):
    transform: ModwtPlan
    levels: tuple[int, ...]
    comparisons: Ints  # rows of level, start, middle and stop
    edges: Ints  # every sample at which some interval starts or stops
    # A knot is an edge that a level uses. Coarser levels use fewer.
    knot_levels: Ints
    knot_edges: Ints  # places among the edges
    knots: Ints  # those of each comparison's start, middle and stop
    # Bonferroni's factor for each. Every level and length gets an equal share of the test's size.
    multiplicity: Ints

    @property
    def settings(self) -> dict[str, Any]:
        pairs = len(self.comparisons)
        return {
            "null": "the spectrum does not change",
            "law": f"with Bonferroni's correction for {pairs} pair{'s' if pairs > 1 else ''}",
            "comparisons": pairs,
        }


def plan_stationarity(series: Series, wavelet: object, levels: object) -> StationarityPlan:
    transform = plan_sums(series, wavelet)
    most = min(_most_halvings(series.length, 0) - 1, transform.depth)
    chosen = as_levels(max(most, 1) if levels is None else levels)
    if chosen[-1] > most:
        needed = max(2 * FEWEST_PERIODS * 2 ** chosen[-1], transform.bank.width(chosen[-1]))
        remedy = f"levels up to {most}" if most > 0 else ""
        raise series.too_short(needed, f"a test of level {chosen[-1]}", remedy)
    halvings = [_most_halvings(series.length, level) for level in chosen]
    edges = _halved_edges(series.length, halvings[0] + 1)
    used = [_halved_edges(len(edges) - 1, deepest + 1) for deepest in halvings]
    counts = [len(places) for places in used]
    groups = [
        first + _adjacent_intervals(_halved_edges(count - 1, times + 1))
        for first, count, deepest in zip(np.cumsum([0, *counts]), counts, halvings, strict=False)
        for times in range(1, deepest + 1)
    ]
    knots, knot_edges = np.concatenate(groups), np.concatenate(used)
    knot_levels = np.array(chosen, np.int64).repeat(counts)
    sizes = np.array([len(group) for group in groups], np.int64)
    return StationarityPlan(
        transform=transform,
        levels=chosen,
        comparisons=np.column_stack([knot_levels[knots[:, 0]], edges[knot_edges][knots]]),
        edges=edges,
        knot_levels=knot_levels,
        knot_edges=knot_edges,
        knots=knots,
        multiplicity=(sizes * len(groups)).repeat(sizes),
    )


def _halved_edges(length: int, halvings: int) -> Ints:
    return np.asarray(np.arange(2**halvings + 1, dtype=np.int64) * length >> halvings)


def _adjacent_intervals(ends: Ints) -> Ints:
    """Halves, or quarters..., with overlap by half."""
    return np.column_stack([ends[:-4], ends[2:-2], ends[4:]])


def _most_halvings(length: int, level: int) -> int:
    return (length // (FEWEST_PERIODS << level)).bit_length() - 1


# The statistics.


class StationarityFit(NamedTuple):
    statistic: Floats
    pvalue: Floats
    level: Ints
    start: Ints
    middle: Ints
    stop: Ints
    changes: dict[str, Any]
    trending: Bools
    heavy_tails: Bools
    bandwidth: Floats  # the narrowest of any tested level's spectrum, as a share of its octave


class _Changes(NamedTuple):
    """Some of a series' comparisons, the clearest first."""

    comparison: Ints  # places in the plan
    statistic: Floats  # positive if the power rises
    pvalue: Floats  # corrected for the number of comparisons, and so perhaps above 1


def _fit(series: Series, plan: StationarityPlan) -> StationarityFit:
    statistic, pvalue, bandwidth = np.full((3, series.count), np.nan)
    trending, heavy_tails = np.zeros((2, series.count), bool)
    level, start, middle, stop = places = np.zeros((len(PLACE), series.count), np.int64)
    rows, shift = series.complete_rows, series.trimmed[0] * np.array([0, 1, 1, 1])
    gains, taper = _CorrectedGains(plan, series.length, len(rows)), end_taper(series.length)
    listed: dict[int, _Changes] = {}

    def test(row: int) -> None:
        x = series.with_gaps(row)
        x -= x.mean()
        trending[row] = looks_trending(x)
        x, tapered, cumulants = with_light_tails(x, taper)
        heavy_tails[row], integrals = cumulants is not None, gains.integrals(tapered)
        bandwidth[row] = min(integrals.bandwidth[j - 1] * 2.0**j for j in plan.levels)
        variances, kurtoses = _moments(integrals, cumulants or Cumulants())
        changes = _clearest(_differences(x, plan), variances, kurtoses, plan)
        statistic[row], pvalue[row] = abs(changes.statistic[0]), min(changes.pvalue[0], 1.0)
        places[:, row] = plan.comparisons[changes.comparison[0]] + shift
        if pvalue[row] < _LISTED_BELOW:
            listed[row] = changes

    for_rows(test, rows, plan.transform.depth * series.length, series.workers)
    changes = _as_table(listed, plan, shift)
    return StationarityFit(
        statistic, pvalue, level, start, middle, stop, changes, trending, heavy_tails, bandwidth
    )


def _differences(x: Floats, plan: StationarityPlan) -> Floats:
    """For each comparison, the later mean of the corrected periodogram less the earlier."""
    correction = spectrum_model(plan.transform.bank, plan.transform.depth).correction
    running, totals = np.zeros(len(plan.edges)), np.zeros(len(plan.knot_edges))
    slots, by_level = plan.knot_levels - 1, periodogram_sums(x, plan.transform, plan.edges)
    for weights, sums in zip(correction.T, by_level, strict=True):
        sums.cumsum(out=running[1:])
        totals += weights[slots] * running[plan.knot_edges]
    _, start, middle, stop = plan.comparisons.T
    to_start, to_middle, to_stop = totals[plan.knots.T]
    earlier = (to_middle - to_start) / (middle - start)
    return np.asarray((to_stop - to_middle) / (stop - middle) - earlier)


def _moments(integrals: _Integrals, cumulants: Cumulants) -> tuple[Floats, Floats]:
    """By level: a difference's variance and its excess kurtosis, each times m / 2."""
    gaussian, power = 2 * integrals.square, integrals.power
    variances = gaussian + cumulants.second * power**2
    # A difference sums the innovations' squares, and their products at some 2^j lags.
    products = ((3 + cumulants.second) ** 2 - 9) / 2.0 ** np.arange(1, len(power) + 1)
    fourth = (
        gaussian**2 * (3 / integrals.bandwidth + products / 4) + cumulants.fourth * power**4 / 4
    )
    return variances, fourth / variances**2


def _clearest(
    differences: Floats, variances: Floats, kurtoses: Floats, plan: StationarityPlan
) -> _Changes:
    """The clearest change, and after it all others that are to be listed."""
    level, start, middle, stop = plan.comparisons.T
    sizes = 1 / (1 / (middle - start) + 1 / (stop - middle))
    z = differences * np.sqrt(sizes / variances[level - 1])
    kept = _contenders(np.abs(z), plan)
    dof = 4 + 6 * sizes[kept] / kurtoses[level[kept] - 1]  # Student's law with that kurtosis
    tails = 2 * special.stdtr(dof, -np.abs(z[kept]) * np.sqrt(dof / (dof - 2)))
    z, pvalues = z[kept], tails * plan.multiplicity[kept]
    order = np.lexsort([-np.abs(z), pvalues])[: max(np.count_nonzero(pvalues < _LISTED_BELOW), 1)]
    return _Changes(kept[order], z[order], pvalues[order])


def _contenders(z: Floats, plan: StationarityPlan) -> Ints:
    """Student's tails are slow, so leave out what can be neither listed nor its group's best."""
    firsts = np.flatnonzero(plan.comparisons[:, 1] == 0)
    bars = np.minimum(_NEAR_THE_BEST * np.maximum.reduceat(z, firsts), _NEVER_LISTED)
    return np.flatnonzero(~(z < bars.repeat(np.diff(firsts, append=len(z)))))


def _as_table(listed: dict[int, _Changes], plan: StationarityPlan, shift: Ints) -> dict[str, Any]:
    rows, none = sorted(listed), _Changes(np.empty(0, np.int64), np.empty(0), np.empty(0))
    each = [listed[row] for row in rows]
    joined = _Changes(*map(np.concatenate, zip(none, *each, strict=True)))
    places = plan.comparisons[joined.comparison] + shift
    return {
        "series": np.array(rows, np.int64).repeat([len(changes.pvalue) for changes in each]),
        **dict(zip(PLACE, places.T.copy(), strict=True)),
        "statistic": joined.statistic,
        "pvalue": joined.pvalue,
    }


# The spectrum of the whole series, from which the errors follow.


def end_taper(length: int) -> Floats:
    """Of unit energy. Rounding off a twentieth at each end stops most leakage."""
    ramp = np.sin(np.pi / 2 * np.arange(0.5, length / 20) / (length / 20)) ** 2
    taper = np.concatenate([ramp, np.ones(length - 2 * len(ramp)), ramp[::-1]])
    return np.asarray(taper / np.linalg.norm(taper))


class _Integrals(NamedTuple):
    """Over frequency, by level from 1. G is the corrected squared gain and S the spectrum."""

    power: Floats  # of G S
    magnitude: Floats  # of |G| S
    square: Floats  # of G^2 S^2

    @property
    def bandwidth(self) -> Floats:
        return self.magnitude**2 / self.square


class _CorrectedGains:
    """At the Fourier frequencies strictly between 0 and 1/2, for the rows of one batch."""

    def __init__(self, plan: StationarityPlan, length: int, rows: int) -> None:
        bank, depth, last = plan.transform.bank, plan.transform.depth, plan.levels[-1]
        self._length, self._correction = length, spectrum_model(bank, depth).correction[:last]
        self._smoothing, self._detail = (
            2 * np.abs(fft.rfft(taps, length)) ** 2 for taps in (bank.g, bank.h)
        )
        # All at once they take last / 2 times a row's memory, which only a batch is worth.
        self._kept = list(self._blocks()) if 4 * rows > last else None

    def integrals(self, tapered: Floats) -> _Integrals:
        ordinates = np.abs(fft.rfft(tapered)[1 : (self._length + 1) // 2]) ** 2
        sums = np.zeros((3, len(self._correction)))
        for block, gains in enumerate(self._kept or self._blocks()):
            terms = gains * ordinates[block * _BLOCK : (block + 1) * _BLOCK]
            sums[0] += terms.sum(axis=1)
            sums[1] += np.abs(terms, out=terms).sum(axis=1)
            sums[2] += np.einsum("jf,jf->j", terms, terms)
        power, magnitude, square = sums / len(ordinates)
        return _Integrals(power, magnitude, square / 2)  # E I^2 is twice S^2

    def _blocks(self) -> Iterator[Floats]:
        length, stop = self._length, (self._length + 1) // 2
        for start in range(1, stop, _BLOCK):
            harmonics = np.arange(start, min(start + _BLOCK, stop), dtype=np.int64)
            gains = np.empty((self._correction.shape[1], len(harmonics)))
            before = np.ones(len(harmonics))
            for gain in gains:
                np.multiply(before, self._detail[harmonics], out=gain)
                before *= self._smoothing[harmonics]
                harmonics *= 2
                np.minimum(harmonics, length - harmonics, out=harmonics)  # gains are even
            yield self._correction @ gains


# What the test cannot see.


def looks_trending(x: Floats) -> bool:
    """Whether the means of some 64 blocks spread as far, for their steps, as a random walk's.

    This is Sargan and Bhargava's test of a unit root, not rejecting at 5%. Averaging removes
    the noise and the short memory that would hide a walk or a trend from it.
    """
    size = max(len(x) // TREND_BLOCKS, 1)
    means = x[: len(x) // size * size].reshape(-1, size).mean(axis=1)
    steps, spread = np.diff(means), means - means.mean()
    averaging = (2 + size**-2) / 3  # what it leaves of the variance of a walk's steps
    return bool(averaging * (spread @ spread) > RARELY_BELOW * len(means) * (steps @ steps))


def _blind_spots(
    series: Series, plan: StationarityPlan, fit: StationarityFit, notes: Notes
) -> None:
    (peaked,), (trending,) = (fit.bandwidth < _NARROWEST).nonzero(), fit.trending.nonzero()
    notes.add(Code.NARROW_PEAK, peaked, fit.bandwidth[peaked], warning=_of_narrow_peak)
    notes.add(Code.TRENDING, trending, warning=_of_trend)


def _of_narrow_peak(affected: Affected) -> str:
    return f"{_subject(affected, 'has', 'have')} {A_NARROW_PEAK}"


def _of_trend(affected: Affected) -> str:
    return f"{_subject(affected, 'looks', 'look')} {INTEGRATED}"


def _subject(affected: Affected, singular: str, plural: str) -> str:
    count = f"{len(affected.rows)} of {affected.batch_size}"
    return f"{count} series {plural}" if affected.is_batch else f"x {singular}"


_STATIONARITY = Estimator(
    plan_stationarity, _fit, StationarityTest, (_blind_spots,), gaps=FOR_STATIONARITY
)
