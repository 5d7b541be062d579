"""The twins of the robust estimators. They share the tables of bands, priors and windows."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsmemory._findings.records import Code, Fault, Records, records_of
from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._missing.spans import on_spans
from lsmemory._typing import Bools, DurationLike, Floats, KernelLike, PointsLike
from lsmemory.memory.robust import _local_plan, _rows
from lsmemory.memory.robust._bands import plan_bands, slowest_memory
from lsmemory.memory.robust._local import estimate_curve
from lsmemory.memory.robust._local_plan import CurveOptions, CurvePlan
from lsmemory.memory.robust._results import RobustMemoryCurve, RobustMemoryEstimate
from lsmemory.memory.robust._whole import WholeOptions, estimate_whole
from lsmemory.memory.robust._windows import Sliding
from lsmemory.reference._shifts import rejection
from lsmemory.reference.robust._checks import check_fit
from lsmemory.reference.robust._curve_fit import (
    Estimates,
    LocalSpectra,
    fit_separately,
    fit_shared,
)
from lsmemory.reference.robust._fit import GRID_POINTS, fit_series
from lsmemory.reference.robust._rows import Row, UnfitError, fit_rows
from lsmemory.screening._blocks import Fitted
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import ScreenPlan


def robust_memory(
    x: ArrayLike,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryEstimate:
    """The twin of `lsmemory.robust_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = WholeOptions(period=period, spikes=spikes, confidence=as_confidence(confidence))
        return on_spans(partial(estimate_whole, options=options, fit=_fit_whole), series)


def robust_local_memory(
    x: ArrayLike,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    short_memory: Literal["shared", "local"] = "shared",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryCurve:
    """The twin of `lsmemory.robust_local_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = CurveOptions(
            bandwidth=bandwidth,
            window=window,
            kernel=kernel,
            period=period,
            spikes=spikes,
            short_memory=short_memory,
            confidence=confidence,
        )
        return on_spans_at(partial(estimate_curve, options=options, fit=_fit_curves), series, at)


def _fit_whole(samples: Floats, plan: ScreenPlan, tail: float) -> Fitted:
    bands = plan_bands(samples.shape[1], samples.shape[1]).slope.shape
    shapes: dict[str, tuple[int, ...]] = {"d_grid": (GRID_POINTS,), "density": (GRID_POINTS,)}
    shapes |= dict.fromkeys(["d", "stderr", "lower", "upper", "slowest_memory"], ())
    shapes |= dict.fromkeys(["frequencies", "log_power", "log_power_stderr", "log_fitted"], bands)
    return fit_rows(samples, plan, partial(_whole, tail=tail), shapes, _rows.FEWEST_SAMPLES)


def _whole(row: Row, tail: float) -> tuple[dict[str, Any], list[Records]]:
    fit, unit = fit_series(row.values, row.history), 2 * np.log(row.scale)
    (lower, upper), records = fit.limits(tail), check_fit(fit, row)
    cosines, law, shifts = fit.reading.cosines, fit.reading.posterior, len(fit.reading.shifts)
    if not cosines.differences:
        levelled = np.asarray(fft.idct(cosines.coefficients, norm="ortho"))
        if found := rejection(levelled, law.estimate, law.weight[0], shifts, records):
            records += [records_of(Code.SPURIOUS_MEMORY, row.number, *found, shifts)]
    fields = {
        "d": fit.law.estimate,
        "stderr": fit.law.deviation,
        "lower": lower,
        "upper": upper,
        "slowest_memory": slowest_memory(len(row.values)),
        "d_grid": fit.grid,
        "density": fit.density,
        "frequencies": fit.reading.cosines.bands.frequencies,
        "log_power": fit.reading.powers.logs - unit,
        "log_power_stderr": np.sqrt(fit.reading.powers.variance),
        "log_fitted": fit.posterior.fitted - unit,
    }
    return fields, records


def _fit_curves(samples: Floats, plan: CurvePlan) -> Fitted:
    shapes = dict.fromkeys(Estimates._fields, plan.samples.shape)
    shapes |= dict.fromkeys(["slowest_memory", "constancy_statistic", "constancy_df"], ())
    fit, fewest = partial(_curve, plan=plan), _local_plan.FEWEST_SAMPLES
    fields, records = fit_rows(samples, plan.screening, fit, shapes, fewest)
    fields["constancy_df"] = np.nan_to_num(fields["constancy_df"]).astype(int)
    return Fitted(fields, records)


def _curve(row: Row, plan: CurvePlan) -> tuple[dict[str, Any], list[Records]]:
    length, tail = len(row.values), (1 - plan.confidence) / 2
    sliding, whole = Sliding.of(plan.window, length), fit_series(row.values, row.history)
    stuck = _stuck(row.samples, sliding.span / 2)
    spectra = LocalSpectra.of(whole.reading.cosines, sliding, ~(stuck | np.isnan(row.values)))
    if not spectra.is_usable:
        raise UnfitError(Fault.NO_WINDOW)

    # Each point lies between two of the windows, at the edges of a cell.
    place = np.clip((plan.samples - row.start + 0.5) / length, 0, 1) * sliding.cells
    before = np.minimum(place.astype(np.int64), sliding.cells - 1)
    if plan.short_memory == "shared":
        fit, slowest = fit_shared(spectra, whole, tail), slowest_memory(length)
    else:
        wanted = np.isin(np.arange(sliding.cells + 1), [before, before + 1])
        fit, slowest = fit_separately(spectra, wanted, tail), slowest_memory(sliding.span)
    left, right = np.array(fit.estimates)[:, [before, before + 1]].swapaxes(0, 1)
    reached = (plan.samples >= row.extent.start) & (plan.samples < row.extent.stop)
    estimates = Estimates(*np.where(reached, left + (place - before) * (right - left), np.nan))

    undefined = reached & np.isnan(estimates.d)
    records = [
        *check_fit(fit.common or whole, row),
        records_of(Code.SHORT_MEMORY_CHANGES, [row.number] * fit.drifts),
        records_of(Code.LEAKAGE, [row.number] * spectra.leaks),
        records_of(Code.STUCK, [row.number] * bool(stuck.any()), stuck.sum()),
    ]
    if count := undefined.sum():
        records += [records_of(Code.UNDEFINED_POINTS, row.number, count, undefined.argmax())]
    test = {"constancy_statistic": fit.constancy.statistic, "constancy_df": fit.constancy.df}
    return estimates._asdict() | test | {"slowest_memory": slowest}, records


def _stuck(samples: Floats, shortest: float) -> Bools:
    """Which samples lie in a run of at least `shortest` equal ones."""
    runs = np.diff(np.flatnonzero(samples[1:] != samples[:-1]), prepend=-1, append=len(samples) - 1)
    return np.repeat(runs >= shortest, runs)
