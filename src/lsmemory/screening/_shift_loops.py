"""The level-shift test's loops over frequencies. The reference twin supplies its own."""

from typing import NamedTuple, Protocol

import numpy as np

from lsm_core import local_whittle, shift_contrast
from lsmemory._inference.arfima_whittle import WhittleFit, fit_whittle
from lsmemory._typing import Bools, Floats

# A lower d with an AR root near 1 would now and then stand in for d + 1.
FILTER_D_BOUNDS = -0.5, 1.49


class Minimum(NamedTuple):
    """Of Hou and Perron's contrast, by row."""

    points: Floats  # d, and the log of the shifts' power over the rest at the first harmonic
    contrast: Floats
    converged: Bools


class ShiftLoops(Protocol):
    """`power` is by row and harmonic, from the first up."""

    def arfima(self, power: Floats, frequencies: Floats, order: tuple[int, int]) -> WhittleFit:
        """Whittle's fit to the means of narrow bands."""

    def local_whittle(self, power: Floats, centred: Floats) -> Floats:
        """d, from the centred logs of the harmonics."""

    def running_scores(self, power: Floats, centred: Floats, d: Floats) -> Floats:
        """Qu's partial sums."""

    def with_shifts(self, power: Floats, bounds: Floats, starts: Floats) -> Minimum:
        """The best minimum from the starts, between the lowest point and the highest."""


class CompiledShiftLoops:
    def arfima(self, power: Floats, frequencies: Floats, order: tuple[int, int]) -> WhittleFit:
        return fit_whittle(power, frequencies, order, d_bounds=FILTER_D_BOUNDS, refine=False)

    def local_whittle(self, power: Floats, centred: Floats) -> Floats:
        d = np.empty(len(power))
        local_whittle.minimise(np.ascontiguousarray(power), centred, d)
        return d

    def running_scores(self, power: Floats, centred: Floats, d: Floats) -> Floats:
        scores = np.empty(power.shape)
        shift_contrast.running_scores(np.ascontiguousarray(power), centred, d, scores)
        return scores

    def with_shifts(self, power: Floats, bounds: Floats, starts: Floats) -> Minimum:
        rows, harmonics = len(power), np.arange(1.0, power.shape[1] + 1)
        points, contrast, converged = np.empty((rows, 2)), np.empty(rows), np.empty(rows, np.uint8)
        steps, logs = np.ascontiguousarray(power * harmonics**2), np.log(harmonics)
        shift_contrast.minimise(steps, logs, bounds, starts, points, contrast, converged)
        # The kernel leaves out the mean log of harmonics^(-2), which is a constant.
        return Minimum(points, contrast - 2 * logs.mean(), converged.astype(bool))


COMPILED_SHIFT_LOOPS = CompiledShiftLoops()
