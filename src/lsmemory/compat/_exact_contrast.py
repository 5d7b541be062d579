"""The exact local Whittle contrast as a function of d, with pyelw's conventions."""

import math

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.options import LARGEST_D
from lsmemory._typing import Floats
from lsmemory.compat._local_whittle import harmonics
from lsmemory.compat._whittle_input import Sample
from lsmemory.memory.fourier._mixture import plan_mixture, weighted_ends
from lsmemory.transforms._blocks import one_row

_Parts = tuple[NDArray[np.complex128], Floats]


def mean_weight(d: float) -> float:
    """Shimotsu's share of the mean, against the first sample, in the level to take off."""
    if d <= 0.5:
        return 1.0
    return 0.0 if d >= 0.75 else (1 + math.cos(4 * math.pi * d)) / 2


class ExactContrast:
    """The contrast of the scaled series as a function of d, each value in O(m log n).

    With `moving_level`, the series is taken as centred, and its level moves to the first sample
    as `mean_weight` says.
    """

    def __init__(self, sample: Sample, count: int, moving_level: bool = False) -> None:
        x = self._x = sample.values
        self._count, self._moving_level = count, moving_level
        frequencies = 2 * np.pi / len(x) * np.arange(1, count + 1)
        self._mean_log_frequency = float(np.log(frequencies).mean())
        self._mixture = plan_mixture(len(x), count)
        self._known: dict[tuple[int, bool], _Parts] = {}
        spectrum, _ = self._parts(0, False)
        sample.check_power(np.abs(spectrum) ** 2 / (2 * np.pi * len(x)))

    def __call__(self, d: float) -> float:
        if abs(d) > LARGEST_D + 0.5:
            raise ValueError(
                f"The exact contrast is wanted at d = {d:g}, where rounding errors swamp it. Keep "
                f"d and its bounds between -{LARGEST_D} and {LARGEST_D}."
            )
        whole, weight = round(d), mean_weight(d) if self._moving_level else 1.0
        spectrum, ends = self._parts(whole, weight < 1)
        if 0 < weight < 1:
            centred_spectrum, centred_ends = self._parts(whole, False)
            spectrum = spectrum + weight * (centred_spectrum - spectrum)
            ends = ends + weight * (centred_ends - ends)
        power = self._mixture.power(spectrum, ends, d - whole)
        if not 0 < power < math.inf:
            return math.inf
        mean_ordinate = power / (2 * math.pi * len(self._x) * self._count)
        return math.log(mean_ordinate) - 2 * d * self._mean_log_frequency

    def _parts(self, whole: int, from_first: bool) -> _Parts:
        """X and the weighted y of the series after `whole` differences."""
        if (whole, from_first) not in self._known:
            x = one_row(self._x)
            y = x._replace(levels=x.first_samples() if from_first else None, differences=whole)
            spectrum = harmonics(y, self._count)[1 : self._count + 1].copy()
            self._known[whole, from_first] = spectrum, weighted_ends(self._mixture, y)[0]
        return self._known[whole, from_first]
