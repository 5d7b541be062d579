"""The shortcut of the untapered Fourier estimators; see `_input.shortcuts`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lsm_core import ranges, wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_fit import departures
from lsmemory._input.series import Series
from lsmemory._input.shortcuts import keep_shortcut
from lsmemory._typing import Floats
from lsmemory.memory._degenerate import highest_floor, warn_if_partly_flat
from lsmemory.memory._results import MemoryEstimate
from lsmemory.memory._shortcuts import MemoryShortcut
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.wavelet._suspects import (
    D4,
    SHORTEST_CHECKED,
    decimated_model,
    suspicion_limits,
)
from lsmemory.transforms._blocks import Blocks
from lsmemory.transforms._periodogram import fill_periodograms

Fit = Callable[[Floats, FourierPlan], Floats]  # d by row, from a periodogram that is not silent

_ONE_ROW, _ITS_PLACE = slice(0, 1), np.zeros(1, np.int64)


def keep_fourier_shortcut(
    series: Series, settings: tuple[Any, ...], plan: FourierPlan, fit: Fit, example: MemoryEstimate
) -> None:
    if not (plan.estimator.taper or plan.doubt) and series.length >= SHORTEST_CHECKED:
        make = partial(_FourierShortcut, series, plan, fit, example)
        keep_shortcut(series, settings, make, finds_repeats=True)


class _FourierShortcut(MemoryShortcut):
    CONSTANT_ARRAYS = ("frequencies",)

    def __init__(
        self, series: Series, plan: FourierPlan, fit: Fit, example: MemoryEstimate
    ) -> None:
        super().__init__(series, example)
        self._plan, self._fit, self._stderr = plan, fit, np.full((1, 1), example.stderr)
        self._model, self._levels, self._counts = decimated_model(D4, series.length)
        self._limits = suspicion_limits(1, series.length)

    def estimate(self, series: Series) -> Any:
        source, power = series.block(_ONE_ROW), np.empty((1, self._plan.count))
        fill_periodograms(Blocks(source, _ITS_PLACE, series.length), None, power)
        ordinates, scale = power[0], series.scale[0]
        series.largest_offset = abs(series.offset[0] * scale)  # a long series has no such bound yet
        if not ranges.extremes(ordinates)[0] > highest_floor(series):
            return None
        d, variance = self._fit(power, self._plan)[None], np.zeros(self._counts.shape)
        wavelet_energy.total(Pyramid(D4.g, self._levels, True), *source, variance[:, :, 0])
        variance /= self._counts
        score, quietness = departures(self._model, variance, self._counts, None, d, self._stderr)
        found = d[0, 0]
        is_in_range = -0.5 < found < self._plan.estimator.highest_d
        if not (is_in_range and score < self._limits[0] and quietness < self._limits[1]):
            return None
        warn_if_partly_flat(series, d[0])
        own = {"scaled_periodogram": ordinates, "log_unit": -2 * np.log(scale)}
        return self._result(series, found, self._stderr[0, 0], own)
