"""Local wavelet variances of a series with gaps, with pairs counted inside each window."""

import math
from functools import partial

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._interpolation import chebyshev_nodes, lagrange_basis
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance.gaps._pairs import Pairs, Waves
from lsmemory.variance.gaps._windows import COSINES, GapWindows, measured_variances

# An exponential window's weight has fallen to 1e-14 after this many widths.
_FORGOTTEN = 32


def corrected_for_gaps(
    series: Series, plan: LocalPlan, variances: LevelVariances
) -> LevelVariances:
    windows, found = GapWindows(plan), []
    estimate = GappyScalogram(windows)
    for row in series.gappy:
        y = series.with_gaps(row)
        variance, sums = zip(*(estimate(y, point) for point in range(len(plan.u))), strict=True)
        found.append((np.array(variance), np.array(sums)))
    return measured_variances(series, windows, variances, found)


class GappyScalogram:
    """Called with a row and a point, gives the variances by level and their cosine sums."""

    def __init__(self, windows: GapWindows) -> None:
        self._windows, self._plan = windows, windows.plan
        self._widths = np.array([len(h) for h in windows.filters])
        if self._plan.window.kernel != "rectangular":
            self._nodes, self._weights = self._separate_kernel()

    def __call__(self, y: Floats, point: int) -> tuple[Floats, Floats]:
        windows, first = self._windows, self._plan.first
        start, stop = windows.main_start[:, point], windows.main_stop[:, point]
        variance, sums = np.full(len(first), np.nan), np.full((len(first), COSINES), np.nan)
        if not (slots := np.flatnonzero(stop > start)).size:
            return variance, sums
        origin, segment = self._segment(y, start[slots], stop[slots], slots)
        begins, length = windows.cosine_span(point)
        frequencies = np.pi * np.arange(1, COSINES + 1) / length
        waves = Waves(segment, self._widths[slots].max(), True, frequencies)
        for slot in slots:
            positions = start[slot] - origin, stop[slot] - origin
            fewest = windows.fewest_pairs(stop[slot] - start[slot])
            variance[slot], means = waves.estimate(windows.filters[slot], *positions, fewest)
            phase = frequencies * (origin + first[slot] - begins + 0.5)
            sums[slot] = (means * np.exp(1j * phase)).real
        if self._plan.window.kernel != "rectangular":
            defined = np.flatnonzero(~np.isnan(variance))
            variance[defined] = self._weighted(y, point, defined) if defined.size else []
        return variance, sums

    def _weighted(self, y: Floats, point: int, slots: Ints) -> list[float]:
        windows, window = self._windows, self._plan.window
        start, stop = windows.start[slots, point], windows.stop[slots, point]
        if window.is_recursive:
            start = np.maximum(start, stop - math.ceil(min(_FORGOTTEN * window.width, len(y))))
        origin, segment = self._segment(y, start, stop, slots)
        basis = partial(self._basis, origin - self._plan.samples[point])
        pairs = Pairs(segment, self._widths[slots].max(), True, basis)
        fewest = windows.fewest_pairs(windows.mass[:, point])
        return [
            pairs.estimate(windows.filters[s], a - origin, b - origin, fewest[s], self._weights[s])
            for s, a, b in zip(slots, start, stop, strict=True)
        ]

    def _segment(self, y: Floats, start: Ints, stop: Ints, slots: Ints) -> tuple[int, Floats]:
        origin = int(start.min())
        return origin, y[origin : (stop + self._widths[slots] - 1).max()]

    def _basis(self, lead: int, start: int, stop: int) -> Floats:
        return self._plan.window.continued(np.add.outer(self._nodes + lead, np.arange(start, stop)))

    def _separate_kernel(self) -> tuple[Floats, list[Floats]]:
        """Shifts, and for each level weights[i], with K(x + first - i) = sum of weights[i] times
        K(x + shifts): a coefficient's weight, as a function of the sample under its tap i."""
        window = self._plan.window
        shifts = [
            first - np.arange(float(w))
            for first, w in zip(self._plan.first, self._widths, strict=True)
        ]
        if window.is_recursive:
            return np.zeros(1), [np.exp(shift / window.width)[:, None] for shift in shifts]
        nodes = np.unique(np.concatenate(shifts))
        # A parabola takes three nodes, the Gaussian more as it moves further; others take all.
        smooth = {"epanechnikov": 3, "gaussian": math.ceil(12 + 14 * len(nodes) / window.width)}
        if (count := smooth.get(window.kernel, len(nodes))) < len(nodes):
            nodes = chebyshev_nodes(nodes[0], nodes[-1], count)
        return nodes, [np.column_stack(list(lagrange_basis(nodes, shift))) for shift in shifts]
