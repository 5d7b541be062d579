"""The shortcut of the plain local Whittle estimator; see `memory._shortcuts`."""

from typing import Any

import numpy as np

from lsm_core import ranges, wavelet_energy
from lsm_core.local_whittle import minimise
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_fit import departures
from lsmemory._input.series import Series
from lsmemory.memory._degenerate import highest_floor
from lsmemory.memory._results import MemoryEstimate
from lsmemory.memory._shortcuts import Shortcut
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.wavelet._suspects import D4, decimated_model, suspicion_limits
from lsmemory.transforms._periodogram import fill_periodograms

_ONE_BLOCK = range(1)


class LocalWhittleShortcut(Shortcut):
    CONSTANT_ARRAYS = ("frequencies",)

    def __init__(
        self, series: Series, plan: FourierPlan, example: MemoryEstimate, stderr: float
    ) -> None:
        super().__init__(series, example)
        self._centred, self._highest_d = plan.centred, plan.estimator.highest_d
        self._stderr = np.full((1, 1), stderr)
        self._model, self._levels, self._counts = decimated_model(D4, series.length)
        self._limits = suspicion_limits(1, series.length)

    def estimate(self, series: Series) -> Any:
        source = series.samples, series.offset, series.scale
        power, d = np.empty((1, len(self._centred))), np.empty((1, 1))
        fill_periodograms(source, _ONE_BLOCK, 0, series.length, None, power)
        minimise(power, self._centred, d[0])
        variance, ordinates, found = np.zeros(self._counts.shape), power[0], d[0, 0]
        wavelet_energy.total(Pyramid(D4.g, self._levels, True), *source, variance[:, :, 0])
        variance /= self._counts
        score, quietness = departures(self._model, variance, self._counts, None, d, self._stderr)
        is_sound = (
            ranges.extremes(ordinates)[0] > highest_floor(series) and -0.5 < found < self._highest_d
        )
        if not (is_sound and score < self._limits[0] and quietness < self._limits[1]):
            return None
        own = {"scaled_periodogram": ordinates, "log_unit": -2 * np.log(series.scale[0])}
        return self._result(series, found, self._stderr[0, 0], own)
