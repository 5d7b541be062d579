"""The periodogram of whole series at the lowest frequencies."""

import numpy as np

from lsm_core import periodogram
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.fourier._report import Periodogram, is_rounding_noise
from lsmemory.transforms._blocks import Blocks, whole_rows
from lsmemory.transforms._low_frequencies import low_spectra
from lsmemory.transforms._periodogram import fill_periodograms
from lsmemory.transforms._tapers import TAPERS, named_taper


def low_periodogram(series: Series, plan: FourierPlan) -> Periodogram:
    power = _ordinates(series, plan)
    silent = is_rounding_noise(series, plan, power)
    if plan.estimator.taper:
        silent |= is_rounding_noise(series, plan.untapered, _ordinates(series, plan.untapered))
    return Periodogram(power, silent)


def real_taper(plan: FourierPlan) -> Floats | None:
    name = plan.estimator.taper
    return named_taper(name, plan.length) if name in TAPERS else None


def _ordinates(series: Series, plan: FourierPlan) -> Floats:
    power, taper = np.empty((series.count, plan.count)), real_taper(plan)

    def of_samples(rows: slice) -> None:
        fill_periodograms(whole_rows(series.block(rows)), taper, power[rows])

    def of_differences(rows: slice) -> None:
        # The taper (1 - exp(2 pi i (t - 1/2) / n)) / 2 mixes each frequency with the next.
        n, whole = series.length - 1, whole_rows(series.block(rows))
        steps = Blocks(whole.source, whole.places + 1, n, whole.first_samples(), differences=1)
        spectra = low_spectra(steps, plan.count + 1)
        periodogram.ordinates(spectra, -np.exp(-1j * np.pi / n), 1 / (4 * np.pi * n), power[rows])
        power[rows] /= plan.frequencies**2  # undoing the difference adds 1 to d

    task = of_differences if plan.estimator.taper == "hc" else of_samples
    for_row_blocks(task, series.count, series.length, series.workers)
    spacing = plan.estimator.spacing
    return power if spacing == 1 else power[:, spacing - 1 :: spacing].copy()
