"""The adaptive spectrum of one series: each level alone, then under a swing that they share."""

from functools import lru_cache

import numpy as np

from lsm_core import spectrum_means
from lsmemory._typing import Floats
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._intervals import Choices, choose_intervals
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import (
    Pilot,
    cell_sizes,
    cell_sums,
    correct,
    share,
    variance_densities,
)
from lsmemory.spectrum._plan import SpectrumPlan
from lsmemory.spectrum._report import Estimates
from lsmemory.spectrum._swing import Swing, find_swing, followers, pooled_evidence

_LONGEST_CACHED = 1 << 14


def smooth_adaptively(
    plan: SpectrumPlan, raw: Floats, out: Estimates, row: int, workers: int
) -> None:
    """Fill a row of `out` from its raw periodogram, which is overwritten."""
    model, length = spectrum_model(plan.transform.bank, plan.transform.depth), plan.length
    finest = cell_sums(raw[: rules.POOLED_LEVELS], rules.SWING_CELL) if plan.pool else None
    periodogram = correct(model, raw, workers)
    pilot = Pilot(periodogram)
    densities = variance_densities(model, pilot.spectrum())
    out.scores[row] = pilot.scores(model, densities)
    fits = _fit_levels(plan, model, periodogram, densities, pilot.cell, None, workers)
    swing, follows = None, [False] * model.depth

    if finest is not None:
        mean = pilot.sums.sum(axis=1) / length
        evidence = pooled_evidence(model, finest, mean, length, plan.threshold)
        grid, _ = _tables(model, length, 1, plan.threshold)
        if evidence and (swing := find_swing(evidence, grid, workers)):
            factor = swing.factor.repeat(rules.SWING_CELL)[:length]
            densities = variance_densities(model, pilot.spectrum(factor))
            shared = _fit_levels(plan, model, periodogram, densities, pilot.cell, factor, workers)
            follows = followers(evidence, model.gram, swing, fits, shared)
            fits = [shared[j] if follow else fits[j] for j, follow in enumerate(follows)]
    _write(fits, swing if any(follows) else None, follows, out, row, workers)


def _fit_levels(
    plan: SpectrumPlan,
    model: SpectrumModel,
    periodogram: Floats,
    densities: Floats,
    pilot_cell: int,
    swing: Floats | None,
    workers: int,
) -> list[Choices]:
    """Relative to any `swing` by sample, as the densities then are too."""
    length, squares = plan.length, None if swing is None else swing**2
    threshold = plan.threshold * (1 if swing is None else rules.THRESHOLD_UNDER_SWING)

    def fit(j: int) -> Choices:
        grid, shrinkage = _tables(model, length, j + 1, threshold)
        variances = np.empty(grid.cells)
        spectrum_means.regroup(densities[j], pilot_cell, squares, grid.cell, length, variances)
        return choose_intervals(
            cell_sums(periodogram[j], grid.cell),
            variances,
            cell_sizes(length, grid.cell) if swing is None else cell_sums(swing, grid.cell),
            grid,
            shrinkage,
            stride=rules.level_stride(length, grid.cell) if plan.pool else 1,
            average=plan.average,
            workers=workers,
        )

    return [fit(j) for j in range(model.depth)]


def _write(
    fits: list[Choices],
    swing: Swing | None,
    follows: list[bool],
    out: Estimates,
    row: int,
    workers: int,
) -> None:
    assert out.limits is not None
    (start, stop), length = out.limits[:, row], out.spectrum.shape[-1]
    if swing is not None and out.swing is not None:
        out.follows[row] = follows
        out.swing[0, row] = swing.factor.repeat(rules.SWING_CELL)[:length]
        out.swing[1, row] = swing.stderr.repeat(rules.SWING_CELL)[:length]

    def spread(j: int) -> None:
        fields = out.spectrum[row, j], out.stderr[row, j], start[j], stop[j]
        spectrum_means.spread_choices(fits[j].estimates, fits[j].limits, fits[j].cell, *fields)
        if swing is not None and follows[j]:
            limits = swing.limits.astype(np.int64, copy=False)
            spectrum_means.apply_swing(
                swing.factor, swing.stderr, limits, rules.SWING_CELL, *fields
            )

    share(spread, len(fits), workers)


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
