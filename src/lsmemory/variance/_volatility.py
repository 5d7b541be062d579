"""Heavy tails and clustered volatility, and the wider limits that they call for.

The pyramid also sums its squares in cells of time, to show how unevenly they lie.
lsm_core/volatility.pyx has the statistics.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsm_core.volatility import Clustering, Dispersion, Measure, Scatter
from lsm_core.wavelet_energy import Cells
from lsmemory._inference.limits import Limits
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank, monic_filter
from lsmemory.variance._window import Window

_SHORTEST_CELL = 4
SHORTEST_EVEN = 16 * _SHORTEST_CELL  # samples, for an even grid
_CELLS_A_WINDOW = 16
_NEIGHBOURS = 4 * _CELLS_A_WINDOW
DISPERSION_DOF = 8  # of an error from the seven changes between eight half windows, and overlaps
_MOST_DOF = 64
_SKEW, _MOST_SKEW = 1.5, 0.75  # tools/tuning/widening.py remakes these
_LARGEST_LOG_FACTOR = 10.0
# "empirical" is the scatter even of a row that could be Gaussian.
Statistic: TypeAlias = Literal["scatter", "empirical", "dispersion", "clustering"]


class Stretches(NamedTuple):
    """The distinct runs of cells that some points are judged by."""

    starts: Ints
    stops: Ints
    places: Ints  # by point: its run


_ONE_CELL = Stretches(*np.array([[0], [1], [0]], dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Grid:
    """A coefficient lies in the cell that holds its newest sample."""

    bank: FilterBank
    levels: tuple[int, ...]
    decimated: bool
    length: int
    edges: Ints
    statistic: Statistic | None = None  # what the cells are for
    tile: int = 0  # coefficients of the first level; 0 if no products are wanted
    stretches: Stretches = _ONE_CELL
    observed: Bools | None = None  # by row and sample, for rows with gaps

    @cached_property
    def first(self) -> Ints:
        return np.array([self.bank.grid(j, self.decimated)[0] for j in self.levels], np.int64)

    @cached_property
    def stride(self) -> Ints:
        return np.array([self.bank.grid(j, self.decimated)[1] for j in self.levels], np.int64)

    @cached_property
    def octaves(self) -> Floats:
        """2^j of the first level, and of the next ones while a typical cell holds two of that."""
        octaves = 2.0 ** np.array(self.levels)
        held = int(np.count_nonzero(2 * octaves * (len(self.edges) - 1) <= self.length))
        return np.asarray(octaves[: max(held, 1)])

    @property
    def tile_dof(self) -> float:
        """Of the energy of a tile of Gaussian coefficients, which the MODWT's share in pairs."""
        return self.tile if self.decimated else (self.tile + 1) / 2

    @cached_property
    def masses(self) -> Floats:
        """By row, cell and level: the coefficients, less those that are centred on a gap."""
        if self.observed is None:
            return np.diff(self._before, axis=0).astype(float, order="C")[None]
        ends = [self._observed_before(slot)[:, k] for slot, k in enumerate(self._before.T)]
        return np.diff(np.stack(ends, axis=2), axis=1).astype(float, order="C")

    @cached_property
    def pair_masses(self) -> Floats:
        """By row and cell: what `products` would be if each of those coefficients were 1."""
        pairs = np.maximum(self._before[:, 0] // self.tile - 2, 0)
        if self.observed is None:
            return np.diff(pairs)[None] * float(self.tile**2)
        tiles = np.diff(self._observed_before(0)[:, :: self.tile], axis=1)
        before = _sums_before(tiles[:, 2:] * tiles[:, :-2])
        return np.diff(before[:, pairs], axis=1).astype(float, order="C")

    @cached_property
    def filter(self) -> tuple[Floats, Floats, int]:
        return monic_filter(self.bank, self.levels, self.length, self.decimated)

    @cached_property
    def cells(self) -> Cells:
        """Without rows. Each block of rows takes `fresh` ones."""
        return Cells(self.first, self.stride, self.edges, self.tile, 0)

    @cached_property
    def measure(self) -> Measure | None:
        starts, stops, _ = self.stretches
        if self.statistic == "clustering":
            tiles = self.pair_masses, self.tile, self.tile_dof
            return Clustering(self.masses, *tiles, starts, stops)
        if self.statistic == "dispersion":
            return Dispersion(self.masses, self.octaves[0], starts, stops)
        if self.statistic is None:
            return None
        return Scatter(self.masses, self.octaves, self.statistic == "empirical")

    def between(self, start: int, stop: int) -> tuple[slice, Ints]:
        """The cells that these samples touch, and the edges of their parts among them."""
        first = int(self.edges.searchsorted(start, "right")) - 1
        last = min(int(self.edges.searchsorted(stop)), len(self.edges) - 1)
        return slice(first, last), self.edges[first : last + 1].clip(start, stop)

    @cached_property
    def stops(self) -> NDArray[np.intp]:
        """By level and cell: how many coefficients lie in it or before it."""
        return np.ascontiguousarray(self._before[1:].T, np.intp)

    @cached_property
    def _before(self) -> Ints:
        """By edge and level: how many coefficients lie before it."""
        times = np.minimum(self.edges, self.length)[:, None]
        return np.asarray(np.maximum(-((self.first - times) // self.stride), 0))

    def _observed_before(self, slot: int) -> Ints:
        """By row: how many of a level's first 0, 1, ... coefficients are centred on a sample."""
        assert self.observed is not None
        delay = self.bank.delay(self.levels[slot])
        centres = slice(self.first[slot] - delay, self.length - delay, self.stride[slot])
        return _sums_before(self.observed[:, centres])


def even_grid(
    bank: FilterBank, levels: tuple[int, ...], length: int, statistic: Statistic | None
) -> Grid:
    """64 equal cells over a whole series, or 32 or 16 over a short one; one, if it needs none."""
    if statistic is None or length < SHORTEST_EVEN:
        return Grid(bank, levels, False, length, np.array([0, length], dtype=np.int64))
    cells = 64 if length >= 512 else 32 if length >= 256 else 16
    edges = np.arange(cells + 1, dtype=np.int64) * length // cells
    return Grid(bank, levels, False, length, edges, statistic)


def tiled_grid(
    bank: FilterBank, levels: tuple[int, ...], first_used: int, decimated: bool, length: int
) -> Grid:
    """A whole series as one cell, with tiles for a fit that starts at level `first_used`."""
    edges = np.array([0, length], dtype=np.int64)
    tile = _tile_span(first_used) >> decimated
    return Grid(bank, levels, decimated, length, edges, "clustering", tile)


def grid_around(
    bank: FilterBank, levels: tuple[int, ...], length: int, window: Window, samples: Ints
) -> Grid:
    """Four windows around each point, or before it if the window is one-sided."""
    size = max(_breadth(window, length) // _CELLS_A_WINDOW, _SHORTEST_CELL)
    if window.is_causal:
        stops = (samples + 1) // size
    else:
        stops = np.minimum(
            np.maximum(samples // size + _NEIGHBOURS // 2, _NEIGHBOURS), length // size
        )
    edges, stretches = _touched(np.maximum(stops - _NEIGHBOURS, 0), stops)
    return Grid(bank, levels, False, length, edges * size, "dispersion", 0, stretches)


def grid_within(
    bank: FilterBank, first_used: int, decimated: bool, length: int, window: Window, samples: Ints
) -> Grid:
    """Level 1 in tiles, over the part of each point's window that carries most of the weight."""
    breadth, span = _breadth(window, length), _tile_span(first_used)
    size = max(breadth // _CELLS_A_WINDOW, _SHORTEST_CELL)
    latest = min(window.latest, 0 if window.is_causal else max(breadth // 2, window.earliest))
    earliest = max(
        window.earliest, min(latest, 0) - (breadth if window.is_causal else breadth // 2)
    )
    # A product reaches three tiles back, and must not meet a loud stretch outside the window.
    starts = np.maximum(-(-(samples + earliest + 3 * span) // size), 0)
    stops = np.clip(samples + latest + 1, 0, length) // size
    edges, stretches = _touched(np.minimum(starts, stops), stops)
    tile = span >> decimated
    return Grid(bank, (1,), decimated, length, edges * size, "clustering", tile, stretches)


def _breadth(window: Window, length: int) -> int:
    """An exponential window averages twice its width."""
    return int(min(2 * window.width if window.is_recursive else window.width, 16 * length))


def _tile_span(first_used: int) -> int:
    """In samples. Tiles two apart then lie one scale of the first level from each other."""
    return max(2**first_used // 4, 2)


def _touched(starts: Ints, stops: Ints) -> tuple[Ints, Stretches]:
    """The edges of the cells that some run holds, so that sparse points make few, and the runs
    among them. A run that starts later stops no sooner."""
    _, chosen, places = np.unique(starts + stops, return_index=True, return_inverse=True)
    starts, stops = starts[chosen], stops[chosen]
    fresh = np.maximum(starts, np.append(0, stops[:-1] + 1))
    counts = stops + 1 - fresh
    edges = np.repeat(stops + 1 - counts.cumsum(), counts) + np.arange(counts.sum())
    first, last = (edges.searchsorted(end).astype(np.int64) for end in (starts, stops))
    return edges, Stretches(first, last, places)


def _sums_before(values: Bools | Ints) -> Ints:
    sums = np.zeros((len(values), values.shape[1] + 1), np.int64)
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


class Volatility:
    """Collects a grid's statistic block by block, so that all rows' cells never exist."""

    __slots__ = "_blocks", "_series", "grid"

    def __init__(self, series: Series, grid: Grid) -> None:
        self._series, self.grid = series, grid
        self._blocks: list[tuple[slice, Floats]] = []

    def measure(self, rows: slice, cells: Cells) -> None:
        measure = self.grid.measure
        if measure is not None and (found := cells.measured(measure)) is not None:
            if self._series.gappy:
                self._discount_gaps(rows.start, cells, found)
            self._blocks.append((rows, found))

    def by_row(self) -> Floats | None:
        """None if every row could be Gaussian."""
        if not self._blocks:
            return None
        whole = np.zeros((self._series.count, *self._blocks[0][1].shape[1:]))
        for rows, found in self._blocks:
            whole[rows] = found
        return whole

    def by_point(self) -> Floats | None:
        found = self.by_row()
        return None if found is None else found.take(self.grid.stretches.places, axis=-1)

    def _discount_gaps(self, first_row: int, cells: Cells, found: Floats) -> None:
        """A bridged gap is a quiet stretch, so an uneven row is judged again without its gaps."""
        uneven = np.flatnonzero(found.reshape(len(found), -1).any(axis=1)).tolist()
        if own := [row for row in uneven if first_row + row in self._series.gappy]:
            observed = ~np.isnan(self._series.samples[first_row + np.array(own)])
            measure = replace(self.grid, observed=observed).measure
            assert measure is not None
            again = measure.of(cells.energies[own], cells.products[own])
            found[own] = 0.0 if again is None else np.minimum(found[own], again)


def widen(
    limits: Limits, variance: Floats, stderr: Floats, dof: Floats | int, confidence: float
) -> Floats:
    """Overwrite the limits where `stderr` is larger than theirs, and return the ratios.

    They become Student's on the log scale, with whole degrees of freedom, and never narrower than
    before. The upper one reaches further: a sample that has missed the rare loud stretches
    understates both the variance and its error.
    """
    widening = np.ones(variance.shape)
    wider = (stderr > limits.stderr) & (limits.stderr > 0) & (variance > 0)
    variance, stderr = variance[wider], stderr[wider]
    dof = np.minimum(np.broadcast_to(dof, wider.shape)[wider], _MOST_DOF)
    relative = stderr / variance
    below = _student_quantiles(confidence)[dof.astype(np.intp) - 1] * relative
    above = np.minimum(below * (1 + np.minimum(_SKEW * relative, _MOST_SKEW)), _LARGEST_LOG_FACTOR)
    widening[wider] = stderr / limits.stderr[wider]
    limits.stderr[wider], limits.dof[wider] = stderr, dof
    limits.lower[wider] = np.minimum(limits.lower[wider], variance * np.exp(-below))
    limits.upper[wider] = np.maximum(limits.upper[wider], variance * np.exp(above))
    return widening


@lru_cache(maxsize=32)
def _student_quantiles(confidence: float) -> Floats:
    return np.asarray(-special.stdtrit(np.arange(1, _MOST_DOF + 1), (1 - confidence) / 2))


def note_on_widening(widening: Any, cause: str) -> list[str]:
    factors = np.ravel(widening)
    if not (raised := factors[factors > 1]).size:
        return []
    if factors.size == 1:
        amount = f"the standard error is {raised[0]:.2f} times the Gaussian one"
    else:
        amount = f"{raised.size} of {factors.size} errors, by up to {raised.max():.2f} times"
    return [f"Widened for {cause}: {amount}."]
