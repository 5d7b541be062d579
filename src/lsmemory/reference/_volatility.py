"""Twins of `lsmemory.variance._volatility`, from stored coefficients."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.reference._gaps import bridged
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.variance._volatility import CellSums, Gauge, Grid, Statistic


def gauged(series: Series, grid: Grid, statistic: Statistic) -> Gauge:
    gauge = Gauge(series, grid, statistic)
    gauge.read(slice(0, series.count), cell_sums(bridged(series).normalised(), grid))
    return gauge


def cell_sums(rows: Floats, grid: Grid) -> CellSums:
    sums = grid.zeros(len(rows))
    for slot, level in enumerate(grid.levels):
        step = 2**level if grid.decimated else 1
        squares = boundary_free(rows, level_filter(grid.bank.g, level), step) ** 2
        times = grid.first[slot] + step * np.arange(squares.shape[1])
        for cell, part in enumerate(np.split(squares, times.searchsorted(grid.edges), 1)[1:-1]):
            sums.energies[:, cell, slot] = part.sum(axis=1)
        if grid.tile and not slot:
            ends = times[grid.tile - 1 :: grid.tile]
            tiles = (
                squares[:, : len(ends) * grid.tile].reshape(len(rows), -1, grid.tile).sum(axis=2)
            )
            parts = np.split(tiles[:, 2:] * tiles[:, :-2], ends[2:].searchsorted(grid.edges), 1)
            for cell, part in enumerate(parts[1:-1]):
                sums.products[:, cell] = part.sum(axis=1)
    return sums


def scatter(sums: CellSums, grid: Grid, always: bool = False) -> Floats:
    out = np.zeros((len(sums.energies), 2, len(grid.levels)))
    masses = np.broadcast_to(grid.masses, sums.energies.shape)
    for row, (energy, mass) in enumerate(
        zip(sums.energies.swapaxes(1, 2), masses.swapaxes(1, 2), strict=True)
    ):
        deciding = zip(energy, mass, grid.octaves, strict=False)
        alone = any(_is_scattered(*level) for level in deciding)
        if not (always or alone or _are_scattered_together(energy, mass, grid.octaves[:3])):
            continue
        finest, correlation, cells = _scatter(energy[0], mass[0], 2)
        if not finest:
            continue
        correlation = np.clip(correlation + (1 + 4 * correlation) / cells, 0, 0.85)
        serial = (1 + correlation) / (1 - correlation)
        dof = max(cells / serial / 3, 3)
        for slot in range(len(energy)):
            own, _, own_cells = _scatter(energy[slot], mass[slot], 2)
            if own:
                common, rest = serial * min(own, finest), max(own - finest, 0)
                pooled = (common + rest) ** 2 / (common**2 / dof + rest**2 / own_cells)
                out[row, :, slot] = common + rest, max(np.floor(pooled + 1e-6), 3)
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


def dispersion(sums: CellSums, grid: Grid) -> Floats:
    starts, stops, _ = grid.stretches
    out = np.zeros((len(sums.energies), len(grid.levels), len(starts)))
    masses = np.broadcast_to(grid.masses, sums.energies.shape)
    for row, stretch in np.ndindex(len(out), len(starts)):
        cells = slice(starts[stretch], stops[stretch])
        energy, mass = sums.energies[row, cells].T, masses[row, cells].T
        if any(_is_rough(energy[0], mass[0], size, grid.octaves[0]) for size in (1, 2, 4)):
            for slot in range(len(energy)):
                (a, b), noise = _neighbours(energy[slot], mass[slot], 8, 2)
                changes = 2 * (b - a) / (a + b)
                out[row, slot, stretch] = np.mean(changes**2 / noise.sum(axis=0)) if len(a) else 0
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


def clustering(sums: CellSums, grid: Grid) -> Floats:
    starts, stops, _ = grid.stretches
    out = np.zeros((len(sums.energies), len(starts)))
    by_cell = sums.energies[..., 0], grid.masses[..., 0], sums.products, grid.pair_masses
    for stretch, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        energy, mass, product, pairs = (values[:, start:stop].sum(axis=1) for values in by_cell)
        with np.errstate(all="ignore"):
            excess = product / pairs / (energy / mass) ** 2 - 1
            chance = 2 / grid.tile_dof / np.sqrt(pairs / grid.tile**2)
        out[:, stretch] = np.where(
            np.isfinite(excess) & (excess > np.maximum(3 * chance, 0.08)), excess, 0
        )
    return out
