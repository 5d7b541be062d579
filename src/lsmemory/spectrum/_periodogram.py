"""The corrected wavelet periodogram, its sums over cells, and the variance of its means."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft

from lsm_core import level_sums, spectrum_means, wavelet_periodogram
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_each
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._autocorrelation import product_integrals
from lsmemory.transforms._filter_bank import FilterBank, require_coefficients
from lsmemory.transforms._modwt import ModwtPlan, as_modwt_plan

_T = TypeVar("_T")

_TILE = 1 << 13  # samples that stay in cache from one level to the next
_FILTERS_IN_A_TILE = 8  # each tile filters a filter's length again
_COPIES = 8  # of one series, at the tests' peak


@dataclass(frozen=True, eq=False)
class SpectrumModel:
    """What the wavelet alone says about the corrected periodogram: its weights and variance."""

    bank: FilterBank
    depth: int

    @cached_property
    def correction(self) -> Floats:
        """The inverse of the Gram matrix."""
        return np.asarray(np.linalg.inv(self.gram), np.float64)

    @property
    def gram(self) -> Floats:
        return product_integrals(self.bank, self.depth, 2)

    @cached_property
    def delays(self) -> Ints:
        return np.array([self.bank.delay(j) for j in range(1, self.depth + 1)], np.int64)

    @cached_property
    def tile(self) -> int:
        return max(_TILE, _FILTERS_IN_A_TILE * (self.bank.width(self.depth) - 1))

    def raw_covariances(self, spectra: Floats) -> Floats:
        """n times the covariances of long means of the raw periodogram, by spectrum and levels."""
        depth = self.depth
        pairs = (spectra[:, :, None] * spectra[:, None]).reshape(-1, depth**2)
        integrals = product_integrals(self.bank, depth, 4).reshape(depth**2, -1)
        return np.asarray(2 * pairs @ integrals).reshape(-1, depth, depth)

    @cached_property
    def variance_forms(self) -> Floats:
        """B[j]: n times the variance of a long mean of level j's corrected periodogram is S' B S.

        That is twice the integral of G_j^2 (sum_k S_k H_k)^2, where G_j is the corrected gain.
        Each B is folded into its lower triangle, which halves the cost of using it.
        """
        integrals = product_integrals(self.bank, self.depth, 4)
        once = np.tensordot(self.correction, integrals, 1)
        forms = 2 * np.einsum("jb,jbkl->jkl", self.correction, once)
        return np.ascontiguousarray(np.tril(forms) + np.tril(forms.swapaxes(1, 2), -1))

    def shrinkage(self, level: int, lengths: Ints | int) -> Floats:
        """The share of that variance which a mean over so few samples has, for white noise."""
        depth = min(self.depth, level + rules.COUPLED_LEVELS)
        shift = max(depth - rules.DEEPEST_TABULATED, 0)
        variances, slope = _variances_of_sums(self.bank, level - shift, depth - shift)
        n = np.maximum(lengths, 1) / 2**shift
        tabulated = np.arange(1, len(variances) + 1)
        shares = np.interp(n, np.append(0, tabulated), np.append(0, variances / tabulated))
        beyond = slope + (variances[-1] - slope * len(variances)) / n
        return np.asarray(np.where(n > len(variances), beyond, shares) / slope)


@lru_cache(maxsize=32)
def spectrum_model(bank: FilterBank, depth: int) -> SpectrumModel:
    return SpectrumModel(bank, depth)


@lru_cache(maxsize=256)
def _variances_of_sums(bank: FilterBank, level: int, depth: int) -> tuple[Floats, float]:
    """Of 1, 2, ... values of the corrected periodogram of white noise, and their final slope."""
    weights, width = spectrum_model(bank, depth).correction[level - 1], bank.width(depth)
    size = fft.next_fast_len(2 * width, real=True)
    filters = [
        np.roll(np.pad(bank.taps(j) * 2 ** (j / 2), (0, size - bank.width(j))), -bank.delay(j))
        for j in range(1, depth + 1)
    ]
    transfers = fft.rfft(filters)
    crossed = fft.irfft(transfers[:, None] * transfers.conj(), size)[..., :width]
    covariances = 2 * np.einsum("a,b,abt->t", weights, weights, crossed**2)
    covariances[1:] *= 2
    return np.cumsum(np.cumsum(covariances)), float(covariances.sum())


# The periodogram by level and sample, for the spectrum.


def plan_transform(
    series: Series, wavelet: object, levels: object = None, boundary: object = "reflection"
) -> ModwtPlan:
    plan = as_modwt_plan(series, wavelet, levels, boundary)
    require_coefficients(series, plan.bank, plan.depth)
    require_memory(3 * plan.depth * series.length, "The periodogram", "Use fewer levels")
    return plan


def periodogram(
    model: SpectrumModel,
    boundary: str,
    block: tuple[Floats, Floats, Floats | None],
    out: Floats,
    workers: int,
    *,
    corrected: bool,
) -> None:
    """Of a `Series.block`, by row, level and sample, with all levels centred on one another."""
    weights, mirrored = model.correction if corrected else None, boundary == "reflection"
    squares = partial(
        wavelet_periodogram.squares, model.bank.g, model.delays, weights, mirrored, *block, out
    )
    for_tiles(squares, out.shape[2], model.tile, workers)


def correct(model: SpectrumModel, raw: Floats, workers: int) -> Floats:
    """Overwrite one row's raw periodogram with the corrected one."""
    correct_tile = partial(wavelet_periodogram.correct, model.correction, raw)
    for_tiles(correct_tile, raw.shape[1], _TILE, workers)
    return raw


def for_tiles(task: Callable[[int, int], _T], length: int, tile: int, workers: int) -> list[_T]:
    """What `task` gives for the start and stop of each tile, in any order.

    The tiles do not depend on `workers`.
    """
    starts, outcomes = range(0, length, tile), []
    if workers > 1:
        for_each(
            lambda k: outcomes.append(task(starts[k], min(starts[k] + tile, length))),
            len(starts),
            workers,
        )
    else:
        for start in starts:
            outcomes.append(task(start, min(start + tile, length)))
    return outcomes


def share(task: Callable[[int], None], count: int, workers: int) -> None:
    """`for_each`, without its cost in a short call."""
    for_tiles(lambda number, _: task(number), count, 1, workers)


# Its sums between edges, for the tests, which form no array by level and sample.


def plan_sums(series: Series, wavelet: object) -> ModwtPlan:
    """All the levels that the series holds, since each enters the others' correction."""
    plan = as_modwt_plan(series, wavelet, None, "reflection")
    require_coefficients(series, plan.bank, plan.depth)
    require_memory(_COPIES * series.length, "The test", "Test a part of the series")
    return plan


def periodogram_sums(x: Floats, plan: ModwtPlan, edges: Ints) -> Iterator[Floats]:
    """For each level in turn, its centred and uncorrected periodogram summed between the edges."""
    bank, after = plan.bank, plan.bank.delay(plan.depth)
    before = bank.width(plan.depth) - 1 - after
    smooth = np.concatenate([x[:before][::-1], x, x[::-1][:after]])
    for level in range(1, plan.depth + 1):
        sums, stride = np.empty(len(edges) - 1), 2 ** (level - 1)
        first = before + bank.delay(level) - (bank.width(level) - 1)
        level_sums.split_and_sum(bank.g, stride, smooth, first, edges, sums)
        smooth = smooth[: len(smooth) - (len(bank.g) - 1) * stride]
        sums *= 2.0**level
        yield sums


# The variance of its means.


class Pilot(NamedTuple):
    """How a first estimate of the spectrum, constant over cells, is made for the errors."""

    model: SpectrumModel
    cell: int
    windows: Ints  # in cells, by level
    sizes: Floats  # of the cells
    shrinkages: Floats  # by level, of a mean over all of them

    def spectrum(self, sums: Floats, swing: Floats | None = None) -> Floats:
        """From the corrected periodogram by level and cell, relative to any `swing` by sample."""
        sizes = self.sizes if swing is None else cell_sums(swing, self.cell)
        return window_ratios(sums, sizes, self.windows)

    def densities(self, sums: Floats, scores: Floats) -> Floats:
        """The `variance_densities` of each row's `spectrum`.

        `scores` gets each level's mean over the whole series, in units of its standard error.
        """
        forms, densities = self.model.variance_forms, np.empty(sums.shape)
        spectrum_means.pilot_densities(
            sums, self.sizes, self.windows, forms, self.shrinkages, scores, densities
        )
        return densities


@lru_cache(maxsize=32)
def plan_pilot(model: SpectrumModel, length: int, smoothing: int | None = None) -> Pilot:
    cell, windows = rules.pilot_rule(length, model.depth, smoothing)
    shrinkages = np.array([model.shrinkage(level, length) for level in range(1, model.depth + 1)])
    return Pilot(model, cell, np.array(windows, np.int64), cell_sizes(length, cell), shrinkages)


def variance_densities(model: SpectrumModel, spectrum: Floats) -> Floats:
    """By level and place: a mean over n samples has their sum, times a shrinkage, over n^2."""
    densities = np.empty_like(spectrum, order="C")
    spectrum_means.quadratic_forms(model.variance_forms, np.ascontiguousarray(spectrum), densities)
    return densities


def cell_sums(values: Floats, cell: int) -> Floats:
    """Along the last axis of a contiguous array."""
    *shape, length = values.shape
    cells = -(-length // cell)
    sums = np.empty((*shape, cells))
    spectrum_means.cell_sums(values.reshape(-1, length), cell, sums.reshape(-1, cells))
    return sums


def cell_sizes(length: int, cell: int) -> Floats:
    sizes = np.full(-(-length // cell), float(cell))
    sizes[-1] = (length - 1) % cell + 1
    return sizes


def window_ratios(sums: Floats, sizes: Floats, windows: Ints) -> Floats:
    """Each row of cell sums over the cells' sizes, both summed over that row's windows."""
    ratios = np.empty_like(sums)
    spectrum_means.window_ratios(sums, sizes, windows, np.empty(len(sizes)), ratios)
    return ratios
