"""Twins of `lsmemory.variance._volatility`, from stored coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.reference._gaps import bridged
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.variance._volatility import Grid


class _Sums(NamedTuple):
    energy: Floats  # by level and cell
    product: Floats  # by cell: of the first level's tiles that lie two apart


def volatility(series: Series, grid: Grid) -> Floats:
    """The grid's statistic by row, and last by point if it is a local one."""
    is_whole = grid.statistic in ("scatter", "empirical")
    statistic = (
        _whole if is_whole else _dispersion if grid.statistic == "dispersion" else _clustering
    )
    rows, found = bridged(series).normalised(), []
    steps = [2**level if grid.decimated else 1 for level in grid.levels]
    filters = [level_filter(grid.bank.g, level) for level in grid.levels]
    # The newest sample of each coefficient, and the one on which it is centred.
    times = [np.arange(len(h) - 1, series.length) for h in filters]
    times = [t[(t + 1) % step == 0] for t, step in zip(times, steps, strict=True)]
    centres = [t - centre_of(h) for t, h in zip(times, filters, strict=True)]
    masses = _cell_sums([np.ones(len(t)) for t in times], times, grid)
    for row, y in enumerate(rows):
        squares = [
            boundary_free(y[None], *each)[0] ** 2 for each in zip(filters, steps, strict=True)
        ]
        sums = _cell_sums(squares, times, grid)
        own = statistic(sums, masses, grid)
        if row in series.gappy:  # a bridged gap is a quiet stretch, and must not count as one
            seen = 1.0 * ~np.isnan(series.samples[row])
            observed = _cell_sums([seen[t] for t in centres], times, grid)
            own = np.minimum(own, statistic(sums, observed, grid))
        found.append(own if is_whole else own[..., grid.stretches.places])
    return np.array(found)


def centre_of(taps: Floats) -> int:
    """The lag at the centre of a filter's energy."""
    return int(np.average(np.arange(len(taps)), weights=taps**2) + 0.5 + 1e-9)


def _cell_sums(values: list[Floats], times: list[Ints], grid: Grid) -> _Sums:
    def by_cell(terms: Floats, t: Ints) -> Floats:
        return np.array([part.sum() for part in np.split(terms, t.searchsorted(grid.edges))[1:-1]])

    tile = grid.tile or 1
    ends = times[0][tile - 1 :: tile]
    tiles = values[0][: len(ends) * tile].reshape(-1, tile).sum(axis=1)
    energy = np.array(list(map(by_cell, values, times)))
    return _Sums(energy, by_cell(tiles[2:] * tiles[:-2], ends[2:]))


def _whole(sums: _Sums, masses: _Sums, grid: Grid) -> Floats:
    """Each level's relative variance, and then its degrees of freedom."""
    energy, mass, out = sums.energy, masses.energy, np.zeros((2, len(grid.levels)))
    # The first level decides, and the next ones while a typical cell holds twice 2^j samples.
    octaves = 2.0 ** np.array(grid.levels)
    octaves = octaves[(octaves == octaves[0]) | (2 * octaves <= grid.length / energy.shape[1])]
    is_uneven = (
        grid.statistic == "empirical"
        or any(map(_is_scattered, energy, mass, octaves))
        or _are_scattered_together(energy, mass, octaves[:3])
    )
    finest, correlation, cells = _scatter(energy[0], mass[0], 2)
    if not (is_uneven and finest):
        return out
    correlation = np.clip(correlation + (1 + 4 * correlation) / cells, 0, 0.85)
    serial = (1 + correlation) / (1 - correlation)
    dof = max(cells / serial / 3, 3)
    for slot in range(len(energy)):
        own, _, own_cells = _scatter(energy[slot], mass[slot], 2)
        if own:
            common, rest = serial * min(own, finest), max(own - finest, 0)
            pooled = (common + rest) ** 2 / (common**2 / dof + rest**2 / own_cells)
            out[:, slot] = common + rest, max(np.floor(pooled + 1e-6), 3)
    return out


def _scatter(energy: Floats, mass: Floats, merged: int) -> tuple[float, float, float]:
    """The relative variance of the ratio of sums, the groups' correlation, and their number."""
    if not (energy.sum() > 0 and mass.sum() > 0):
        return 0, 0, 0
    energy, mass = (
        values.reshape(-1, merged).sum(axis=1) / values.sum() for values in (energy, mass)
    )
    r = energy - mass
    if mass @ mass > 0.4 or not r.any():
        return 0, 0, 0
    return r @ r / (1 - mass @ mass), r[1:] @ r[:-1] / (r @ r), 1 / (mass @ mass)


def _are_scattered_together(energy: Floats, mass: Floats, octaves: Floats) -> bool:
    energy, dof = energy[: len(octaves)], mass[: len(octaves)] / octaves[:, None]
    if not energy.sum(axis=1).all():
        return False
    return _is_scattered(dof.sum(axis=1) / energy.sum(axis=1) @ energy, dof.sum(axis=0), 1, (4,))


def _is_scattered(
    energy: Floats, mass: Floats, octave: float, mergers: tuple[int, ...] = (1, 4)
) -> bool:
    for variance, _, cells in (_scatter(energy, mass, merged) for merged in mergers):
        if variance:
            spread = 2 / (9 * (cells - 1))
            if variance > 2 * octave / mass.sum() * (1 - spread + 2.878 * spread**0.5) ** 3:
                return True
    return False


def _dispersion(sums: _Sums, masses: _Sums, grid: Grid) -> Floats:
    starts, stops, _ = grid.stretches
    out = np.zeros((len(grid.levels), len(starts)))
    for stretch, cells in enumerate(map(slice, starts, stops)):
        energy, mass = sums.energy[:, cells], masses.energy[:, cells]
        if any(_is_rough(energy[0], mass[0], size, 2 ** grid.levels[0]) for size in (1, 2, 4)):
            for slot in range(len(energy)):
                (a, b), noise = _neighbours(energy[slot], mass[slot], 8, 2)
                changes = 2 * (b - a) / (a + b)
                out[slot, stretch] = np.mean(changes**2 / noise.sum(axis=0)) if len(a) else 0
    return out


def _neighbours(energy: Floats, mass: Floats, size: int, count: int) -> tuple[Floats, Floats]:
    """The mean squares, and 1 over the masses, of any `count` adjoining blocks of `size` cells."""
    if len(energy) < size * count:
        return np.empty((count, 0)), np.empty((count, 0))
    energy, mass = (
        sliding_window_view(values, size * count).reshape(-1, count, size).sum(axis=2).T
        for values in (energy, mass)
    )
    usable = (mass > 0).all(axis=0) & (energy.sum(axis=0) > 0)
    return energy[:, usable] / mass[:, usable], 1 / mass[:, usable]


def _is_rough(energy: Floats, mass: Floats, size: int, octave: float) -> bool:
    means, noise = _neighbours(energy, mass, size, 3)
    bends = np.array([1, -2, 1]) @ means / (means.sum(axis=0) / 3)
    ratios = np.minimum(bends**2 / (2 * octave * np.array([1, 4, 1]) @ noise), 8)
    apart = len(ratios) / size
    return bool(apart >= 4 and ratios.mean() > 1 + 3.5 / apart**0.5 + 5 / apart)


def _clustering(sums: _Sums, masses: _Sums, grid: Grid) -> Floats:
    by_cell = np.array([sums.energy[0], masses.energy[0], sums.product, masses.product])
    stretches = map(slice, grid.stretches.starts, grid.stretches.stops)
    energy, mass, product, pairs = np.transpose([by_cell[:, s].sum(axis=1) for s in stretches])
    dof = grid.tile if grid.decimated else (grid.tile + 1) / 2
    with np.errstate(all="ignore"):
        excess = product / pairs / (energy / mass) ** 2 - 1
        chance = 2 / dof / np.sqrt(pairs / grid.tile**2)
    return np.where(np.isfinite(excess) & (excess > np.maximum(3 * chance, 0.08)), excess, 0)
