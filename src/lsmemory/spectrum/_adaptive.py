"""The adaptive spectrum of one series: each level alone, then under a swing that they share."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_core import adaptive_intervals, spectrum_means
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._periodogram import (
    Pilot,
    SpectrumModel,
    cell_sizes,
    cell_sums,
    correct,
    for_tiles,
    share,
    variance_densities,
    window_ratios,
)

_LONGEST_CACHED = 1 << 14
_STRIDES_IN_A_TASK = 64


class Adaptation(NamedTuple):
    """The user's options."""

    threshold: float
    average: bool
    pool: bool


class Choices(NamedTuple):
    """By cell."""

    limits: Ints  # the starts and the stops, in cells
    estimates: Floats  # the means, their errors, and the weights of the cell's own sum
    sums: Floats  # those that were given
    variances: Floats
    sizes: Floats
    cell: int  # samples in each
    dof: float  # the sum over cells of their own share in their means

    @property
    def means(self) -> Floats:
        return np.asarray(self.estimates[0])

    @property
    def errors(self) -> Floats:
        return np.asarray(self.estimates[1])


class Swing(NamedTuple):
    factor: Floats  # by cell
    stderr: Floats
    limits: Ints  # the starts and the stops of the intervals or windows, in cells
    dof: float


class AdaptiveFit(NamedTuple):
    levels: list[Choices]  # relative to the swing, for those that follow it
    follows: list[bool]
    swing: Swing | None


def smooth_adaptively(
    raw: Floats, pilot: Pilot, options: Adaptation, scores: Floats, workers: int
) -> AdaptiveFit:
    """From a raw periodogram, which is overwritten. `scores` gets those of `Pilot.densities`."""
    model, length, threshold = pilot.model, raw.shape[1], options.threshold
    finest = cell_sums(raw[: rules.POOLED_LEVELS], rules.SWING_CELL) if options.pool else None
    periodogram = correct(model, raw, workers)
    sums = cell_sums(periodogram, pilot.cell)
    (densities,) = pilot.densities(sums[None], scores[None])
    alone = _fit_levels(periodogram, pilot, densities, None, options, workers)

    if finest is not None:
        evidence = _pooled_evidence(model, finest, sums.sum(axis=1) / length, length, threshold)
        grid, _ = _tables(model, length, 1, threshold)
        if evidence and (swing := _find_swing(evidence, grid, workers)):
            factor = by_sample(swing.factor, length)
            densities = variance_densities(model, pilot.spectrum(sums, factor))
            shared = _fit_levels(periodogram, pilot, densities, factor, options, workers)
            if any(follows := _followers(evidence, model.gram, swing, alone, shared)):
                fits = [shared[j] if follow else alone[j] for j, follow in enumerate(follows)]
                return AdaptiveFit(fits, follows, swing)
    return AdaptiveFit(alone, [False] * model.depth, None)


def spread(
    fit: AdaptiveFit,
    spectrum: Floats,
    stderr: Floats,
    start: NDArray[Any],
    stop: NDArray[Any],
    workers: int,
) -> None:
    """Fill arrays by level and sample."""

    def spread_level(j: int) -> None:
        level, swing, fields = fit.levels[j], fit.swing, (spectrum[j], stderr[j], start[j], stop[j])
        spectrum_means.spread_choices(level.estimates, level.limits, level.cell, *fields)
        if swing is not None and fit.follows[j]:
            limits = swing.limits.astype(np.int64, copy=False)
            spectrum_means.apply_swing(
                swing.factor, swing.stderr, limits, rules.SWING_CELL, *fields
            )

    share(spread_level, len(fit.levels), workers)


def by_sample(values: Floats, length: int) -> Floats:
    """From the swing's cells."""
    return values.repeat(rules.SWING_CELL)[:length]


# The intervals.


def _fit_levels(
    periodogram: Floats,
    pilot: Pilot,
    densities: Floats,
    swing: Floats | None,
    options: Adaptation,
    workers: int,
) -> list[Choices]:
    """Relative to any `swing` by sample, as the densities then are too."""
    model, length = pilot.model, periodogram.shape[1]
    squares = None if swing is None else swing**2
    threshold = options.threshold * (1 if swing is None else rules.THRESHOLD_UNDER_SWING)

    def fit(j: int) -> Choices:
        grid, shrinkage = _tables(model, length, j + 1, threshold)
        variances = np.empty(grid.cells)
        spectrum_means.regroup(densities[j], pilot.cell, squares, grid.cell, length, variances)
        return _choose_intervals(
            cell_sums(periodogram[j], grid.cell),
            variances,
            cell_sizes(length, grid.cell) if swing is None else cell_sums(swing, grid.cell),
            grid,
            shrinkage,
            stride=rules.level_stride(length, grid.cell) if options.pool else 1,
            average=options.average,
            workers=workers,
        )

    return [fit(j) for j in range(model.depth)]


def _choose_intervals(
    sums: Floats,
    variances: Floats,
    sizes: Floats,
    grid: rules.Grid,
    shrinkage: Floats,
    *,
    stride: int,
    average: bool = True,
    workers: int = 1,
) -> Choices:
    """A mean is that of `sums` over `sizes`. First choices are `stride` cells apart."""
    intervals = adaptive_intervals.Intervals(
        sums,
        variances,
        sizes,
        grid.offsets,
        grid.shortest,
        shrinkage,
        grid.thresholds,
        rules.NOISIEST,
        average,
    )
    limits, estimates = np.empty((2, grid.cells), np.int64), np.empty((3, grid.cells))
    for_tiles(
        lambda start, stop: intervals.choose(start, stop, stride, rules.ALIKE, limits, estimates),
        grid.cells,
        stride * _STRIDES_IN_A_TASK,
        workers,
    )
    dof = float(np.einsum("i,i", estimates[2], sizes))
    return Choices(limits, estimates, sums, variances, sizes, grid.cell, dof)


def _tables(
    model: SpectrumModel, length: int, level: int, threshold: float
) -> tuple[rules.Grid, Floats]:
    """A level's grid, and the shrinkage of an interval of each number of cells."""
    make = _cached_tables if length <= _LONGEST_CACHED else _new_tables
    return make(model, length, level, threshold)


def _new_tables(
    model: SpectrumModel, length: int, level: int, threshold: float
) -> tuple[rules.Grid, Floats]:
    grid = rules.interval_grid(length, level, threshold)
    return grid, model.shrinkage(level, np.append(np.arange(0, length, grid.cell), length))


_cached_tables = lru_cache(maxsize=128)(_new_tables)


# The swing in power that all levels share, from their pooled raw periodograms.


class _Evidence(NamedTuple):
    """The finest levels' raw periodograms, summed over the swing's cells."""

    levels: Floats  # by level and cell
    means: Floats  # by level
    weights: Floats  # by level: its share of the independent values
    sizes: Floats  # of the cells
    power: Floats  # by cell: the weighted sum of the levels over their means, with the floor
    pilot: Floats  # by cell: that power's local mean
    floor: float
    dispersion: float  # n times the relative variance of the power's mean over n samples
    strictness: float  # the factor on the dispersion in decisions, for the user's threshold
    length: int


def _pooled_evidence(
    model: SpectrumModel, levels: Floats, spectrum: Floats, length: int, threshold: float
) -> _Evidence | None:
    """From the finest raw cell sums and the mean spectrum. None if a level is silent."""
    means, sizes = levels.sum(axis=1) / length, cell_sizes(length, rules.SWING_CELL)
    if len(sizes) < 2 or not (means > rules.SILENT_LEVEL).all():
        return None
    weights = rules.pooling_weights(len(levels))
    scaled = weights / means
    power = np.einsum("k,kc->c", scaled, levels)
    pilot = window_ratios(
        power[None], sizes, np.array([rules.swing_pilot_window(length)], np.int64)
    )[0]
    floor = rules.SWING_FLOOR * float(np.median(pilot)) + rules.LEAST_SWING
    power += floor * sizes
    pilot += floor
    covariances = model.raw_covariances(spectrum[None])[0, : len(levels), : len(levels)]
    # Neighbouring cells show heavy tails, which the Gaussian value leaves out.
    observed = np.mean(np.diff(power / pilot) ** 2) / (2 * rules.SWING_CELL)
    dispersion = float(max(scaled @ covariances @ scaled, observed, rules.LEAST_SWING))
    strictness = rules.strictness(threshold)
    return _Evidence(
        levels, means, weights, sizes, power, pilot, floor, dispersion, strictness, length
    )


def _find_swing(evidence: _Evidence, grid: rules.Grid, workers: int) -> Swing | None:
    """By a window or by intervals, whichever has the less penalised misfit; None if flat has."""
    power, sizes, charge = evidence.power, evidence.sizes, _misfit_per_deviance(evidence)
    flat = evidence.length * (1 + math.log(power.sum() / evidence.length))
    windows = rules.swing_windows(len(sizes))
    dofs = [rules.TWICE_PEAK * len(sizes) / (merged * window) for merged, window in windows]
    costs = _misfits(power, sizes, windows, workers) + charge * rules.WINDOW_CHARGE * np.array(dofs)
    steps = _choose_intervals(
        power,
        evidence.dispersion * evidence.pilot**2 * sizes,
        sizes,
        grid,
        np.ones(grid.cells + 1),
        stride=rules.stride(evidence.length, grid.cell),
        workers=workers,
    )
    stepped = np.sum(power / steps.means + sizes * np.log(steps.means))
    stepped += charge * rules.INTERVAL_CHARGE * (steps.dof - 1)
    if not windows or flat <= min(stepped, costs.min()):
        return None
    if stepped < costs.min():
        return Swing(steps.means, steps.errors, steps.limits, steps.dof)
    best = int(costs.argmin())
    window = math.prod(windows[best]) | 1
    factor, mass, _ = _smooth(power, sizes, window)
    stderr = factor * np.sqrt(evidence.dispersion * rules.TWICE_SQUARED * window / mass)
    limits = np.add.outer([-(window // 2), window // 2 + 1], np.arange(len(sizes)))
    return Swing(factor, stderr, limits.clip(0, len(sizes)), 1 + dofs[best])


def _followers(
    evidence: _Evidence, gram: Floats, swing: Swing, alone: list[Choices], shared: list[Choices]
) -> list[bool]:
    """By level, whether to take its fit under the swing. None does unless it pays in all."""
    follows = [_follows(*fits, evidence.strictness) for fits in zip(alone, shared, strict=True)]
    fits = [s if follow else a for a, s, follow in zip(alone, shared, follows, strict=True)]
    before, after = 0.0, 0.0
    for k, weights in enumerate(gram[: len(evidence.levels)]):
        before += _misfit(evidence, k, _weighted_sum(weights, alone))
        steady = _weighted_sum(weights * np.logical_not(follows), fits)
        after += _misfit(
            evidence, k, steady + swing.factor * _weighted_sum(weights * follows, fits)
        )
    saved = sum(alone[k].dof - fits[k].dof for k in range(len(evidence.levels)))
    pays = rules.swing_pays((before - after) / _misfit_per_deviance(evidence), swing.dof, saved)
    return [pays and follow for follow in follows]


def _follows(alone: Choices, shared: Choices, strictness: float) -> bool:
    """By the Gaussian likelihood of the level's sums, in what is slow enough for them to show."""
    first, second = alone.means * alone.sizes, shared.means * shared.sizes
    difference = np.empty_like(first)
    spectrum_means.window_means(second - first, rules.RESPONSE_CELLS, difference)
    variances = (alone.variances + shared.variances) / 2
    terms = difference * (2 * alone.sums - first - second)
    gain = np.sum(terms / np.where(variances > 0, variances, np.inf))
    return rules.level_follows(float(gain) / strictness, alone.dof - shared.dof)


def _misfit_per_deviance(evidence: _Evidence) -> float:
    """A misfit is the sum of value / fit + log(fit), as in Whittle's likelihood."""
    return evidence.dispersion * evidence.strictness / 2


def _smooth(power: Floats, sizes: Floats, window: int) -> tuple[Floats, Floats, float]:
    """The fit, the kernel's mass and the misfit."""
    fit, mass, scratch = np.empty_like(power), np.empty_like(power), np.empty((3, len(power)))
    return fit, mass, spectrum_means.smooth_twice(power, sizes, window, scratch, mass, fit)


def _misfits(power: Floats, sizes: Floats, windows: list[tuple[int, int]], workers: int) -> Floats:
    misfits, sums = np.empty(len(windows)), {1: np.array([power, sizes])}
    for merged, _ in windows:
        if merged not in sums:
            sums[merged] = cell_sums(sums[merged // 2], 2)

    def measure(k: int) -> None:
        merged, window = windows[k]
        misfits[k] = _smooth(sums[merged][0], sums[merged][1], window)[2]

    share(measure, len(windows), workers)
    return misfits


def _weighted_sum(weights: Floats, fits: list[Choices]) -> Floats:
    """Of the levels' means, from the coarsest cells down, so that all cost as much as a few."""
    total, cell = np.zeros(len(fits[-1].means)), fits[-1].cell
    for weight, fit in zip(weights[::-1], fits[::-1], strict=True):
        if weight:
            total = total.repeat(cell // fit.cell)[: len(fit.means)] + weight * fit.means
            cell = fit.cell
    return total.repeat(cell // fits[0].cell)[: len(fits[0].means)]


def _misfit(evidence: _Evidence, slot: int, expected: Floats) -> float:
    """Of a pooled level's raw periodogram to what is expected of it, times the level's weight."""
    floor, sizes = evidence.floor * evidence.means[slot], evidence.sizes
    fit = np.maximum(expected, 0) + floor
    terms = (evidence.levels[slot] + floor * sizes) / fit + sizes * np.log(fit)
    return float(evidence.weights[slot] * terms.sum())
