"""The spectrum of one series, smoothed by a fixed window."""

from functools import lru_cache

import numpy as np

from lsm_core import spectrum_means
from lsmemory._typing import Floats
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import Pilot, share, variance_densities
from lsmemory.spectrum._plan import SpectrumPlan
from lsmemory.spectrum._report import Estimates

_LONGEST_CACHED = 1 << 13


def smooth_by_window(
    plan: SpectrumPlan, periodogram: Floats, out: Estimates, row: int, workers: int
) -> None:
    """Fill a row of `out` from its corrected periodogram, which may be the row's errors."""
    model, window = spectrum_model(plan.transform.bank, plan.transform.depth), plan.window or 1
    pilot = Pilot(periodogram, window)
    densities = variance_densities(model, pilot.spectrum())
    out.scores[row] = pilot.scores(model, densities)
    longest, shortest = min(window, plan.length), min(window - window // 2, plan.length)
    table = _cached_factors if longest <= _LONGEST_CACHED else _factors

    def smooth(j: int) -> None:
        spectrum_means.window_means(periodogram[j], window, out.spectrum[row, j])
        factors = table(model, j + 1, longest, shortest)
        spectrum_means.window_errors(densities[j], pilot.cell, window, factors, out.stderr[row, j])

    share(smooth, model.depth, workers)


def _factors(model: SpectrumModel, level: int, longest: int, shortest: int) -> Floats:
    """From a window's sum of densities to its mean's variance, by descending size."""
    sizes = np.arange(longest, shortest - 1, -1)
    return model.shrinkage(level, sizes) / sizes / sizes


_cached_factors = lru_cache(maxsize=128)(_factors)
