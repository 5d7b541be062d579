"""The corrected wavelet periodogram of one series, and the variance of its means."""

import numpy as np

from lsm_core import adaptive_intervals, wavelet_transform
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._rules import pilot_rule
from lsmemory.transforms._plans import ModwtPlan


def corrected_periodogram(
    series: Series, plan: ModwtPlan, row: int, out: Floats | None = None
) -> Floats:
    """Of a normalised row, by level and sample, with all levels centred on one another."""
    bank, depth, length = plan.bank, plan.depth, series.length
    x = series.normalised(slice(row, row + 1))
    if plan.boundary == "reflection":
        # Only what the filters reach of the mirror image, from either end.
        ahead = bank.delay(depth)
        x = np.concatenate(
            [x, x[:, ::-1][:, :ahead], x[:, : bank.width(depth) - ahead][:, ::-1]], 1
        )
    period = x.shape[1]
    details = np.empty((1, depth, period))
    wavelet_transform.modwt(bank.g, x, np.zeros(1), details, np.empty_like(x), np.empty(period))
    squares = details[0, :, :length]
    for level, values in enumerate(details[0], 1):
        np.square(np.roll(values, -bank.delay(level))[:length], out=squares[level - 1])
    weights = spectrum_model(bank, depth).correction * 2.0 ** np.arange(1, depth + 1)
    return np.asarray(np.matmul(weights, squares, out=out))


def pilot_spectrum(periodogram: Floats, smoothing: int | None = None) -> tuple[Floats, int]:
    """A first estimate by level and cell, and the samples in a cell."""
    depth, length = periodogram.shape
    cell, windows = pilot_rule(length, depth, smoothing)
    starts = np.arange(0, length, cell)
    sums, sizes = np.add.reduceat(periodogram, starts, axis=1), np.diff(starts, append=length)
    pilot = np.empty_like(sums)
    for values, window, means in zip(sums, windows, pilot, strict=True):
        means[:] = window_means(values, window) / window_means(sizes.astype(float), window)
    return pilot, cell


def variance_densities(model: SpectrumModel, spectrum: Floats) -> Floats:
    """By level and place: a mean over n samples has their sum, times a shrinkage, over n^2."""
    densities = np.empty_like(spectrum, order="C")
    adaptive_intervals.quadratic_forms(
        model.variance_forms, np.ascontiguousarray(spectrum), densities
    )
    return densities


def window_means(values: Floats, window: int) -> Floats:
    means = np.empty(len(values))
    adaptive_intervals.window_means(values, window, means)
    return means
