"""What has moved a plain estimate of d, found by estimating again with allowance for it."""

import math
from typing import NamedTuple

import numpy as np

from lsmemory._findings.records import Code, with_code
from lsmemory._findings.wording import (
    describe_examined,
    describe_period,
    describe_place,
    describe_spikes_at,
)
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import BiasedEstimateWarning, warn
from lsmemory._typing import Floats
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.memory.robust._whole import fit_screened
from lsmemory.screening._screen import plan_screening, screen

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
        if not known.any() or (found := _diagnose(series, row, is_misfit)) is None:
            continue
        error = float(np.median(stderr[row, known]))
        if series.length > _LONGEST:
            error = math.hypot(error, found.stderr)
        if message := _describe(found, d[row, known], error):
            warn(f"{describe_examined(series, row)} has {message}", BiasedEstimateWarning)
            return True
    return False


def _stretch(series: Series, row: int) -> tuple[Floats, int]:
    """The row and its first sample in the input. Of a long one, the part that has the widest
    range, as a spike would be in it."""
    starts = [*range(0, series.length - _LONGEST, _LONGEST), max(series.length - _LONGEST, 0)]
    parts = [series.samples[row, start : start + _LONGEST] for start in starts]
    ranges = [float(np.fmax.reduce(part)) / 2 - float(np.fmin.reduce(part)) / 2 for part in parts]
    chosen = int(np.nanargmax(ranges))
    return plain(parts[chosen][None]), series.trimmed[0] + starts[chosen]


def _diagnose(series: Series, row: int, is_misfit: bool) -> _Diagnosis | None:
    """None if the series is too short, too gappy or too plain for the robust estimate."""
    if series.length < FEWEST_SAMPLES:
        return None
    samples, first = _stretch(series, row)
    plan = plan_screening(series, "auto" if is_misfit else None, "auto")._replace(budget=_BUDGET)
    screened = screen(samples, plan)
    cycles = with_code(screened.records, Code.CYCLE)["values"]
    spikes = first + with_code(screened.records, Code.SPIKES)["sample"]
    if not (is_misfit or len(spikes)):
        return None
    fit, levelled = fit_screened(screened, plan.precision, 0.025)
    if np.isnan(fit.d[0]):
        return None
    shifts = first + with_code(fit.records, Code.LEVEL_SHIFT)["sample"]
    periods = [describe_period(period, plan.periods.step) for period in cycles[:2, 0]]
    events = [f"a cycle with a period of {period}" for period in periods]
    return _Diagnosis(
        events=events + ([describe_spikes_at(spikes, series.index)] if len(spikes) else []),
        shifts=[
            f"a level shift near {describe_place(sample, series.index)}"
            for sample in sorted(shifts.tolist())
        ],
        has_strong_cycle=bool((cycles[:, 1] > _usual_step(screened.cleaned[0])).any()),
        has_short_memory=bool(levelled.plain_probability[0] < _RULED_OUT),
        d=float(fit.d[0]),
        stderr=float(fit.stderr[0]),
    )


def _usual_step(x: Floats) -> float:
    """The standard deviation of the steps between neighbours, in any units."""
    size = np.fmax.reduce(np.abs(x))
    steps = np.diff(x / size)
    steps = steps[~np.isnan(steps)]
    return float(size * steps.std()) if len(steps) else 0.0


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
