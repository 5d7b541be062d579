"""The swing in power that all levels share, from their pooled raw periodograms."""

import math
from typing import NamedTuple

import numpy as np

from lsm_core import spectrum_means
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._intervals import Choices, choose_intervals
from lsmemory.spectrum._model import SpectrumModel
from lsmemory.spectrum._periodogram import cell_sizes, cell_sums, share, window_ratios


class Evidence(NamedTuple):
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


class Swing(NamedTuple):
    factor: Floats  # by cell
    stderr: Floats
    limits: Ints  # the starts and the stops of the intervals or windows, in cells
    dof: float


def pooled_evidence(
    model: SpectrumModel, levels: Floats, spectrum: Floats, length: int, threshold: float
) -> Evidence | None:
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
    return Evidence(
        levels, means, weights, sizes, power, pilot, floor, dispersion, strictness, length
    )


def find_swing(evidence: Evidence, grid: rules.Grid, workers: int) -> Swing | None:
    """By a window or by intervals, whichever has the less penalised misfit; None if flat has."""
    power, sizes, charge = evidence.power, evidence.sizes, _misfit_per_deviance(evidence)
    flat = evidence.length * (1 + math.log(power.sum() / evidence.length))
    windows = rules.swing_windows(len(sizes))
    dofs = [rules.TWICE_PEAK * len(sizes) / (merged * window) for merged, window in windows]
    costs = _misfits(power, sizes, windows, workers) + charge * rules.WINDOW_CHARGE * np.array(dofs)
    steps = choose_intervals(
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


def followers(
    evidence: Evidence, gram: Floats, swing: Swing, alone: list[Choices], shared: list[Choices]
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


def _misfit_per_deviance(evidence: Evidence) -> float:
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


def _misfit(evidence: Evidence, slot: int, expected: Floats) -> float:
    """Of a pooled level's raw periodogram to what is expected of it, times the level's weight."""
    floor, sizes = evidence.floor * evidence.means[slot], evidence.sizes
    fit = np.maximum(expected, 0) + floor
    terms = (evidence.levels[slot] + floor * sizes) / fit + sizes * np.log(fit)
    return float(evidence.weights[slot] * terms.sum())
