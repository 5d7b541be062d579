"""The wavelet variance of a whole series with gaps, and its tapered sums."""

from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import Floats
from lsmemory.variance._multitaper import multitaper_noise, tapers_at
from lsmemory.variance._whole_plan import VariancePlan, paired_rows
from lsmemory.variance._whole_report import WholeVariances
from lsmemory.variance.gaps._long_gaps import shortened
from lsmemory.variance.gaps._pairs import Pairs, Waves

ONE_PAIR = 0.5  # counts come from an FFT, so a whole number is compared with a half
# A Slepian taper holds only frequencies within its band, and Gauss's nodes there give it to 1e-11.
_BAND_NODES = leggauss(22)[0][11:]
# Levels whose numbers of coefficients are within this ratio share frequencies, and so FFTs.
_SHARING = 1.15


def fill_from_pairs(series: Series, plan: VariancePlan, found: WholeVariances) -> None:
    """Overwrite the rows that the pyramid cannot serve."""
    filters = [plan.filter(slot) for slot in range(len(plan.levels))]
    widths, variogram = np.array([len(h) for h in filters]), plan.estimator == "variogram"

    def fill(row: int) -> None:
        y = np.diff(series.with_gaps(row), plan.differences)
        if plan.interval is None:
            found.variance[row] = _by_pairs(y, filters, variogram, False)[0]
            return
        for version, slots in shortened(y, widths.tolist()):
            some = [filters[slot] for slot in slots]
            found.variance[row, slots], tapered = _by_pairs(version, some, variogram, True)
            found.errors[row, slots] = multitaper_noise(tapered, len(version) + 1 - widths[slots])

    for_rows(fill, paired_rows(series, plan), 16 * series.length, series.workers)


def _by_pairs(
    y: Floats, filters: list[Floats], variogram: bool, tapered: bool
) -> tuple[Floats, Floats]:
    """The estimate for each filter and, if `tapered`, the tapered sums of its residuals."""
    counts = [len(y) - len(h) + 1 for h in filters]
    variance, sums = np.empty(len(filters)), np.full((len(filters), TAPERS), np.nan)

    def group_of(slot: int) -> int | None:
        if not tapered or counts[slot] < FEWEST_TAPERED:
            return None
        return int(np.log(len(y) / counts[slot]) / np.log(_SHARING))

    for group, members in groupby(range(len(filters)), group_of):
        slots = list(members)
        width = max(len(filters[slot]) for slot in slots)
        if group is None:
            pairs = Pairs(y, width, variogram)
            variance[slots] = [pairs.estimate(filters[s], 0, counts[s], ONE_PAIR) for s in slots]
            continue
        shortest = len(y) - width + 1
        waves = Waves(y, width, variogram, _frequencies(shortest))
        for slot in slots:
            variance[slot], means = waves.estimate(filters[slot], 0, counts[slot], ONE_PAIR)
            sums[slot] = counts[slot] * (_tapers_as_waves(counts[slot], shortest) @ means).real
    return variance, sums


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
