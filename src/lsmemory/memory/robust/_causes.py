"""What has moved a plain estimate of d, found by estimating again with allowance for it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series, as_series
from lsmemory._runtime.warnings import BiasedEstimateWarning, holding, warn
from lsmemory._typing import Floats
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._fit import Fit, fit_series
from lsmemory.memory.robust._rows import Row, fit_rows
from lsmemory.memory.robust._whole import FEWEST_SAMPLES
from lsmemory.screening._findings import describe_examined, describe_period, describe_spikes_at
from lsmemory.screening._periods import as_periods
from lsmemory.screening._screen import Screened, screen

# In standard errors of the plain estimate. Short memory is the less certain diagnosis.
_MOVED_BY_EVENTS, _MOVED_BY_SHORT_MEMORY = 1.0, 2.0
# These keep a warning from taking more than a fraction of a second, or much memory.
_LONGEST, _BUDGET = 1 << 16, 1e6
_LIKE_A_CURVED_TREND = 0.5  # which the robust estimate reads as a far higher d under added noise
_RULED_OUT = 0.02  # plain fractional noise's probability


class _Diagnosis(NamedTuple):
    events: list[str]  # cycles and spikes, each as a phrase
    shifts: list[str]
    has_strong_cycle: bool
    has_short_memory: bool
    d: float
    stderr: float


def warn_of_causes(series: Series, rows: dict[int, bool], d: Floats, stderr: Floats) -> bool:
    """Of the first of the `rows` for which there is one. `d` and `stderr` are by row and point.

    A row that maps to False is suspect only for its range. That may be a curved trend, which the
    plain estimate ignores and the robust one does not, so only spikes count there.
    """
    for row, is_misfit in rows.items():
        known = np.isfinite(d[row])
        if not known.any() or (found := _diagnose(_stretch(series, row), is_misfit)) is None:
            continue
        error = float(np.median(stderr[row, known]))
        if series.length > _LONGEST:
            error = math.hypot(error, found.stderr)
        if message := _describe(found, d[row, known], error):
            warn(f"{describe_examined(series, row)} has {message}", BiasedEstimateWarning)
            return True
    return False


def _stretch(series: Series, row: int) -> Series:
    """The row; of a long one, the part that has the widest range, as a spike would be in it."""
    starts = [*range(0, series.length - _LONGEST, _LONGEST), max(series.length - _LONGEST, 0)]
    parts = [series.samples[row, start : start + _LONGEST] for start in starts]
    ranges = [float(np.fmax.reduce(part)) / 2 - float(np.fmin.reduce(part)) / 2 for part in parts]
    chosen = int(np.nanargmax(ranges))
    with holding():
        one = as_series(parts[chosen][None], 1, 1, allow_gaps=True)
    first = series.trimmed[0] + starts[chosen]
    after = sum(series.trimmed) + series.length - first - one.length
    return replace(
        one,
        precision=series.precision,
        index=series.index,
        about=series.about,
        trimmed=(first, after),
    )


def _diagnose(one: Series, is_misfit: bool) -> _Diagnosis | None:
    """None if the series is too short, too gappy or too plain for the robust estimate."""
    if one.length < FEWEST_SAMPLES:
        return None
    with holding():
        screened = screen(one, "auto" if is_misfit else None, "auto", budget=_BUDGET)
        if not (is_misfit or len(screened.spikes[0])):
            return None
        (fitted,) = fit_rows(one, screened, FEWEST_SAMPLES, _fit_row)
    if fitted is None:
        return None
    fit, clean = fitted
    steps = np.diff(clean.values) / clean.scale
    step = np.sqrt(np.nansum(steps**2) / max(np.isfinite(steps).sum(), 1))
    return _Diagnosis(
        events=_events(one, screened),
        shifts=[
            f"a level shift near {clean.describe_place(shift.sample)}"
            for shift in sorted(fit.reading.shifts)
        ],
        has_strong_cycle=any(cycle.amplitude > step for cycle in screened.cycles[0]),
        has_short_memory=bool(fit.posterior.weight[0] < _RULED_OUT),
        d=fit.law.estimate,
        stderr=fit.law.deviation,
    )


def _fit_row(row: Row) -> tuple[Fit, Row]:
    return fit_series(row.values, row.history, Posterior), row


def _events(one: Series, screened: Screened) -> list[str]:
    step, spikes = as_periods("auto", one).step, screened.spikes[0]
    events = [
        f"a cycle with a period of {describe_period(cycle.period, step)}"
        for cycle in screened.cycles[0][:2]
    ]
    if len(spikes):
        events.append(describe_spikes_at(spikes, one.index))
    return events


def _describe(found: _Diagnosis, d: Floats, stderr: float) -> str:
    """What the series has, and what follows. Empty if there is nothing to say."""
    is_curve, mean = len(d) > 1, float(d.mean())
    distance = abs(mean - found.d) / stderr
    if is_curve and np.quantile(d, 0.1) < found.d < np.quantile(d, 0.9):
        distance = 0.0  # a changing d need not average to the whole series' d
    causes = found.events if distance > _MOVED_BY_EVENTS else []
    if distance > _MOVED_BY_EVENTS and mean > found.d:  # a shift only ever adds memory
        causes = [*causes, *found.shifts]
    # A curve below the robust d shows no added noise: stretches of high d rule a whole series.
    is_clear = (mean - found.d if is_curve else abs(mean - found.d)) > found.stderr
    is_clear &= found.d - mean < _LIKE_A_CURVED_TREND
    if found.has_short_memory and is_clear and distance > _MOVED_BY_SHORT_MEMORY:
        causes = [*causes, "short memory or added noise"]
    remedy = "robust_local_memory or robust_memory" if is_curve else "robust_memory"
    estimate = f"d {'averages' if is_curve else 'is'} {mean:.2f}"
    is_mild = found.has_strong_cycle and abs(mean - found.d) < found.stderr
    if causes and not is_mild:
        return (
            f"{', and '.join(causes)}, so this estimate is likely wrong, and not "
            f"just its interval: {estimate}, but {found.d:.2f} once that is allowed for. "
            f"Use {remedy}."
        )
    if found.has_strong_cycle:
        return (
            f"{', and '.join(found.events)}, which this estimator does not allow for: "
            f"{estimate}, and {found.d:.2f} once it is. Use {remedy}, or remove_cycles first."
        )
    return ""
