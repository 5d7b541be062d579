"""The wavelet variance of a whole series with gaps, and its tapered sums."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import Bools, Floats
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._multitaper import multitaper_noise, tapers_at
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._whole_plan import VariancePlan
from lsmemory.variance._whole_report import WholeVariances
from lsmemory.variance.gaps._local import HALVED_TO, corrected_for_gaps, halvings
from lsmemory.variance.gaps._long_gaps import shortened
from lsmemory.variance.gaps._pairs import Pairs

# A Slepian taper holds only frequencies within its band, and Gauss's nodes there give it to 1e-11.
_BAND_NODES = leggauss(22)[0][11:]
# Levels whose numbers of coefficients are within this ratio share frequencies, and so FFTs.
_SHARING = 1.15


def by_own_filters(series: Series, plan: VariancePlan) -> WholeVariances:
    """The user's filters have no pyramid, so every row goes by its pairs."""
    shape = series.count, len(plan.levels)
    found = WholeVariances(np.full(shape, np.nan), np.full((*shape, TAPERS), np.nan))
    tapered = np.full(len(plan.levels), plan.interval is not None)

    def fill(row: int) -> None:
        _fill_exact(series.with_gaps(row), plan, tapered, found.variance[row], found.errors[row])

    for_rows(fill, [*series.complete_rows, *series.gappy], 16 * series.length, series.workers)
    return found


def corrected_whole(
    series: Series, bank: FilterBank, plan: VariancePlan, bridged: WholeVariances
) -> WholeVariances:
    """From the variances of the bridged rows, which it overwrites where they will not do."""
    variance, counts = bridged.variance, plan.counts.astype(float)[:, None]
    start = LevelVariances(variance[..., None], counts[None], counts)
    gaps = corrected_for_gaps(series, plan.as_one_window(bank), start)
    assert gaps.paired is not None
    errors = bridged.errors if bridged.errors.size else np.full((*variance.shape, TAPERS), np.nan)
    shares = np.zeros(variance.shape)

    def fill(row: int) -> None:
        y = series.with_gaps(row)
        shares[row] = plan.tapered_shares(y)
        _fill_exact(y, plan, shares[row] > 0, variance[row], errors[row])
        deep = [s for s, j in enumerate(plan.levels) if j > plan.exact_depth and shares[row, s]]
        times = [plan.levels[slot] - HALVED_TO for slot in deep]
        for slot, halved in zip(deep, halvings(y[None], times), strict=True):
            errors[row, slot] = _by_pairs(halved.y[0], [bank.taps(HALVED_TO)], True, [True])[1]

    for_rows(fill, np.flatnonzero(gaps.paired).tolist(), 16 * series.length, series.workers)
    return WholeVariances(variance, errors, gaps, shares)


def _fill_exact(
    y: Floats, plan: VariancePlan, tapered: Bools, variance: Floats, errors: Floats
) -> None:
    """One row's estimates at the levels that are not halved, and the errors of the `tapered`."""
    filters = [plan.filter(slot) for slot, j in enumerate(plan.levels) if j <= plan.exact_depth]
    found = _by_pairs(
        np.diff(y, plan.differences), filters, plan.estimator == "variogram", tapered.tolist()
    )
    variance[: len(filters)], errors[: len(filters)] = found


def _by_pairs(
    y: Floats, filters: list[Floats], variogram: bool, tapered: list[bool]
) -> tuple[Floats, Floats]:
    """Each filter's estimate and, if it is `tapered`, its `multitaper_noise`."""
    variance, errors = np.empty(len(filters)), np.full((len(filters), TAPERS), np.nan)
    for version, served in shortened(y, [len(h) for h in filters]):
        groups = defaultdict(list)
        for slot in served:
            count = len(version) + 1 - len(filters[slot])
            has_tapers = tapered[slot] and count >= FEWEST_TAPERED
            groups[int(math.log(len(version) / count, _SHARING)) if has_tapers else None].append(
                slot
            )
        for group, slots in groups.items():
            some = [filters[slot] for slot in slots]
            if group is None:
                pairs = Pairs(version, max(map(len, some)), variogram)
                variance[slots] = [pairs.estimate(h)[0] for h in some]
            else:
                variance[slots], errors[slots] = _with_tapers(version, some, variogram)
    return variance, errors


def _with_tapers(y: Floats, filters: list[Floats], variogram: bool) -> tuple[Floats, Floats]:
    counts = [len(y) + 1 - len(h) for h in filters]
    pairs = Pairs(y, max(map(len, filters)), variogram, _frequencies(min(counts)))
    variance, means = zip(*map(pairs.estimate, filters), strict=True)
    sums = [
        n * (_tapers_as_waves(n, min(counts)) @ m).real for n, m in zip(counts, means, strict=True)
    ]
    return np.array(variance), multitaper_noise(np.array(sums), np.array(counts))


def _frequencies(count: int) -> Floats:
    return np.asarray(2 * np.pi * TIME_BANDWIDTH / count * _BAND_NODES)


@lru_cache(maxsize=256)
def _tapers_as_waves(count: int, shortest: int) -> NDArray[np.complex128]:
    """c[k, q] such that taper k at p is the real part of sum_q c[k, q] exp(i frequency_q p)."""
    frequencies, middle = _frequencies(shortest), (count - 1) / 2
    p = np.unique(np.rint(middle * (1 + np.cos(np.linspace(0, np.pi, 160)))))
    if count <= 160:
        p = np.arange(float(count))
    angles = np.outer(p - middle, frequencies)
    design = np.hstack([np.cos(angles), np.sin(angles)])
    cosines, sines = np.split(np.linalg.lstsq(design, tapers_at(count, p).T, rcond=1e-14)[0], 2)
    return np.asarray((cosines - 1j * sines).T * np.exp(-1j * frequencies * middle))
