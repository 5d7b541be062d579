"""The corrected wavelet periodogram of one series, and the variance of its means."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lsm_core import spectrum_means, wavelet_periodogram
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_each
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._rules import pilot_rule
from lsmemory.transforms._plans import ModwtPlan

_TINY = 1e-300  # an error is 0 only where the periodogram is
_TILE = 1 << 13  # samples that stay in cache from one level to the next
_FILTERS_IN_A_TILE = 8  # each tile filters a filter's length again


def share(task: Callable[[int], None], count: int, workers: int) -> None:
    """`for_each`, without its cost in a short call."""
    if workers > 1:
        for_each(task, count, workers)
    else:
        for number in range(count):
            task(number)


def for_tiles(task: Callable[[int, int], None], length: int, tile: int, workers: int) -> None:
    """Call `task` on the start and stop of each tile. They do not depend on `workers`."""
    share(lambda k: task(k * tile, min((k + 1) * tile, length)), -(-length // tile), workers)


def periodogram(
    series: Series, plan: ModwtPlan, row: int, out: Floats, workers: int, *, corrected: bool
) -> Floats:
    """Of a normalised row, by level and sample, with all levels centred on one another."""
    model, reach = spectrum_model(plan.bank, plan.depth), plan.bank.width(plan.depth) - 1
    x, offset, scale = plain(series.samples[row]), series.offset[row], series.scale[row]
    mirrored = plan.boundary == "reflection"

    def transform(start: int, stop: int) -> None:
        scratch = np.empty(stop - start + reach)
        wavelet_periodogram.squares(
            plan.bank.g, model.delays, x, offset, scale, mirrored, start, stop, scratch, out
        )
        if corrected:
            wavelet_periodogram.correct(model.correction, start, stop, out)

    for_tiles(transform, series.length, max(_TILE, _FILTERS_IN_A_TILE * reach), workers)
    return out


def correct(model: SpectrumModel, raw: Floats, workers: int) -> Floats:
    """Overwrite a raw periodogram with the corrected one."""
    weights = model.correction
    for_tiles(
        lambda start, stop: wavelet_periodogram.correct(weights, start, stop, raw),
        raw.shape[1],
        _TILE,
        workers,
    )
    return raw


def cell_sums(values: Floats, cell: int) -> Floats:
    """Along the last axis."""
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    sums = np.empty((len(rows), -(-rows.shape[1] // cell)))
    spectrum_means.cell_sums(rows, cell, sums)
    return sums if values.ndim > 1 else sums[0]


def cell_sizes(length: int, cell: int) -> Floats:
    sizes = np.full(-(-length // cell), float(cell))
    sizes[-1] = (length - 1) % cell + 1
    return sizes


def window_ratios(sums: Floats, sizes: Floats, windows: Ints) -> Floats:
    """Each row of cell sums over the cells' sizes, both summed over that row's windows."""
    ratios = np.empty_like(sums)
    spectrum_means.window_ratios(sums, sizes, windows, np.empty(len(sizes)), ratios)
    return ratios


@lru_cache(maxsize=32)
def _pilot_plan(length: int, depth: int, smoothing: int | None) -> tuple[int, Ints, Floats]:
    cell, windows = pilot_rule(length, depth, smoothing)
    return cell, np.array(windows, np.int64), cell_sizes(length, cell)


class Pilot:
    """A first estimate of the spectrum from a corrected periodogram, constant over cells."""

    def __init__(self, periodogram: Floats, smoothing: int | None = None) -> None:
        depth, self.length = periodogram.shape
        self.cell, self.windows, self.sizes = _pilot_plan(self.length, depth, smoothing)
        self.sums = cell_sums(periodogram, self.cell)

    def spectrum(self, swing: Floats | None = None) -> Floats:
        """By level and cell, relative to any `swing` by sample."""
        sizes = self.sizes if swing is None else cell_sums(swing, self.cell)
        return window_ratios(self.sums, sizes, self.windows)

    def scores(self, model: SpectrumModel, densities: Floats) -> Floats:
        """By level, the mean over the whole series in units of its standard error."""
        errors = np.sqrt(densities.dot(self.sizes) * _shrinkages(model, self.length))
        return np.asarray(np.add.reduce(self.sums, 1) / (errors + _TINY))


def variance_densities(model: SpectrumModel, spectrum: Floats) -> Floats:
    """By level and place: a mean over n samples has their sum, times a shrinkage, over n^2."""
    densities = np.empty_like(spectrum, order="C")
    spectrum_means.quadratic_forms(model.variance_forms, np.ascontiguousarray(spectrum), densities)
    return densities


@lru_cache(maxsize=32)
def _shrinkages(model: SpectrumModel, length: int) -> Floats:
    return np.array([model.shrinkage(level, length) for level in range(1, model.depth + 1)])


def window_means(values: Floats, window: int) -> Floats:
    means = np.empty(len(values))
    spectrum_means.window_means(values, window, means)
    return means
