"""The adaptive spectrum's intervals from every pair of them, and the swing that levels share."""

from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.spectrum import _rules as rules


class Fit(NamedTuple):
    """Each field is by sample, or a number for a single choice."""

    mean: Floats
    error: Floats
    start: Floats
    stop: Floats
    leverage: Floats  # the sample's own weight in its mean
    density: Floats  # that of the variance, as it was given


def fit_intervals(
    values: Floats,
    density: Floats,
    sizes: Floats,
    grid: rules.Grid,
    shrinkage: Floats,
    stride: int,
    average: bool = True,
) -> Fit:
    """Means of `values` over `sizes`, all by sample. `shrinkage` is by number of cells."""
    cell_of = np.arange(len(values)) // grid.cell

    @cache
    def choice(here: int) -> Fit:
        ends = np.clip([*(here - grid.offsets), *(here + 1 + grid.offsets)], 0, grid.cells)
        pairs = combinations(np.unique(ends), 2)
        a, b = np.transpose([pair for pair in pairs if pair[1] - pair[0] >= grid.shortest])
        members = (a[:, None] <= cell_of) & (cell_of < b[:, None])
        q = members @ values / (members @ sizes)
        sigma = np.sqrt(members @ density * shrinkage[b - a]) / (members @ sizes)
        margin = grid.thresholds[b - a] * sigma
        inside = (a[:, None] <= a) & (b <= b[:, None])
        agree = np.abs(q[:, None] - q) <= margin[:, None] + margin
        candidate = (a <= here) & (here < b)
        steadier = candidate & (sigma[:, None] > rules.NOISIEST * sigma)
        accepted = candidate & (agree & ~steadier | ~inside).all(axis=1)
        best = np.argmax(np.where(accepted, b - a, np.where(candidate, a - b, -np.inf)))
        weights = members[accepted].sum(axis=0) if average and accepted.any() else members[best]
        weights = weights / (weights @ sizes)
        error = np.sqrt(weights**2 @ density * shrinkage[b[best] - a[best]])
        return Fit(
            weights @ values,
            error,
            a[best],
            b[best],
            weights[here * grid.cell],
            density[here * grid.cell],
        )

    def serving(left: int, right: int) -> list[int]:
        """For each cell from `left` up to `right`, the cell whose choice it takes."""
        first, last, middle = choice(left), choice(right), (left + right) // 2
        close = abs(first.mean - last.mean) <= rules.ALIKE * np.minimum(first.error, last.error)
        if middle == left or (close and last.start <= left and right < first.stop):
            return [left if cell <= middle else right for cell in range(left, right)]
        return serving(left, middle) + serving(middle, right)

    firsts = [*range(0, grid.cells - 1, stride), grid.cells - 1]
    chosen = [cell for pair in pairwise(firsts) for cell in serving(*pair)] + firsts[-1:]
    mean, error, start, stop, leverage, _ = np.array([choice(c) for c in chosen])[cell_of].T
    stop = np.minimum(stop * grid.cell, len(values))
    return Fit(mean, error, start * grid.cell, stop, leverage * sizes, density)


class Pooled(NamedTuple):
    """The finest levels' raw periodograms, each over its mean, and what follows from them."""

    levels: Floats
    weights: Floats
    floor: float
    unit: float  # of misfit, for each unit of deviance
    factor: Floats | None  # by sample
    stderr: Floats
    limits: Floats  # the starts and the stops
    dof: float

    def misfit(self, expected: Floats) -> float:
        """To the expected `levels`."""
        fit = np.maximum(expected, 0) + self.floor
        return float(self.weights @ ((self.levels + self.floor) / fit + np.log(fit)).sum(axis=1))


def shared_swing(levels: Floats, weights: Floats, gaussian: float, threshold: float) -> Pooled:
    """`gaussian` is the dispersion that the pooled power would have in a Gaussian series."""
    n, cell, power = levels.shape[1], rules.SWING_CELL, weights @ levels
    window = rules.swing_pilot_window(n)
    pilot = _window_sums(_sums(power, cell), window) / _window_sums(_sums(np.ones(n), cell), window)
    floor = rules.SWING_FLOOR * float(np.median(pilot)) + rules.LEAST_SWING
    power, pilot = power + floor, pilot + floor
    dispersion = max(gaussian, np.mean(np.diff(_sums(power, cell) / pilot) ** 2) / (2 * cell))
    dispersion = max(dispersion, rules.LEAST_SWING)
    unit = dispersion * rules.strictness(threshold) / 2

    def cost(fit: Floats, charge: float) -> float:
        return float(np.sum(power / fit + np.log(fit)) + unit * charge)

    def pooled(factor: Floats | None, stderr: Floats, limits: Floats, dof: float) -> Pooled:
        return Pooled(levels, weights, floor, unit, factor, stderr, limits, dof)

    candidates = [(cost(np.full(n, power.mean()), 0), pooled(None, np.zeros(n), np.zeros(2), 1))]
    for merged, window in rules.swing_windows(len(pilot)):
        dof = rules.TWICE_PEAK * len(pilot) / (merged * window)
        rough, _ = _twice(power, merged * cell, window)
        fit, mass = _twice(power, cell, merged * window | 1)
        stderr = fit * np.sqrt(dispersion * rules.TWICE_SQUARED * (merged * window | 1) / mass)
        reach, here = merged * window // 2, np.arange(n) // cell
        limits = np.clip(cell * np.array([here - reach, here + reach + 1.0]), 0, n)
        candidates.append(
            (cost(rough, rules.WINDOW_CHARGE * dof), pooled(fit, stderr, limits, 1 + dof))
        )
    if len(candidates) > 1:
        grid, density = (
            rules.interval_grid(n, 1, threshold),
            dispersion * pilot.repeat(cell)[:n] ** 2,
        )
        ones = np.ones(n + 1)
        steps = fit_intervals(power, density, ones[:n], grid, ones, rules.stride(n, cell))
        dof = steps.leverage.sum()
        charge = rules.INTERVAL_CHARGE * (dof - 1)
        limits = np.array([steps.start, steps.stop])
        candidates.append((cost(steps.mean, charge), pooled(steps.mean, steps.error, limits, dof)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def follows_swing(values: Floats, level: int, alone: Fit, shared: Fit, threshold: float) -> bool:
    """Whether a level's corrected periodogram allows the fit under the swing."""
    cell = rules.interval_grid(len(values), level, threshold).cell
    change = _sums(shared.mean - alone.mean, cell)
    window = rules.RESPONSE_CELLS
    slow = _window_sums(change, window) / _window_sums(np.ones(len(change)), window)
    residuals = _sums(values - (alone.mean + shared.mean) / 2, cell)
    variances = _sums(alone.density + shared.density, cell) / 2
    gain = 2 * np.sum(slow * residuals / np.where(variances > 0, variances, np.inf))
    saved = alone.leverage.sum() - shared.leverage.sum()
    return rules.level_follows(gain / rules.strictness(threshold), saved)


def _sums(values: Floats, cell: int) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), cell))


def _window_sums(values: Floats, window: int) -> Floats:
    return np.convolve(np.pad(values, window // 2), np.ones(window), "valid")


def _twice(power: Floats, cell: int, window: int) -> tuple[Floats, Floats]:
    """The power's smooth, corrected once by the ratio that it leaves, and the kernel's mass."""

    def smooth(values: Floats) -> Floats:
        sums = _window_sums(_window_sums(_sums(values, cell), window), window)
        return sums.repeat(cell)[: len(power)]

    mass = smooth(np.ones(len(power)))
    first = smooth(power) / mass
    return first * smooth(power) / smooth(first), mass
