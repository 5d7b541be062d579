"""What has moved a plain estimate of d, found by estimating again with allowance for it."""

import math
import statistics
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsm_core import ranges
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import (
    NO_SAMPLE,
    Code,
    Records,
    joined,
    records_of,
    with_code,
)
from lsmemory._findings.wording import describe_period, describe_place, describe_spikes_at
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.diagnostics.examining import examined_at_once, most_kept
from lsmemory.diagnostics.interpolation import note_interpolation
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.memory.robust._whole import fit_screened
from lsmemory.screening._screen import ScreenPlan, plan_screening, screen

# In standard errors of the plain estimate. Short memory is the less certain diagnosis.
_MOVED_BY_EVENTS, _MOVED_BY_SHORT_MEMORY = 1.0, 2.0
# These keep a warning from taking more than a fraction of a second, or much memory.
_LONGEST, _BUDGET = 1 << 16, 1e6
_LIKE_A_CURVED_TREND = 0.5  # which the robust estimate reads as a far higher d under added noise
_RULED_OUT = 0.02  # plain fractional noise's probability


class Suspect(NamedTuple):
    """A copy of all that the examination of one series needs."""

    row: int
    samples: Floats  # one row; of a long series, a stretch
    start: int  # of that stretch
    is_whole: bool
    plan: ScreenPlan
    is_misfit: bool  # if not, it is suspect only for its range
    d: Floats  # the plain estimates
    stderr: float


class Diagnosis(NamedTuple):
    records: Records  # of cycles, spikes and level shifts
    has_strong_cycle: bool
    has_short_memory: bool
    d: float
    stderr: float


class _Verdict(NamedTuple):
    causes: tuple[Code, ...]  # of the diagnosis' findings, those that have moved the estimate
    is_wrong: bool  # if not, a strong cycle is only worth mentioning


def note_causes(
    series: Series,
    notes: Notes,
    rows: Ints,
    clear: int,
    is_misfit: Bools,
    estimates: tuple[Floats, Floats],
    is_chosen: bool,
) -> bool:
    """Warn of the first of the `rows` that has a cause, and leave the rest until they are read.

    Only the `clear` first rows can get the warning. `estimates` are d and its standard error by
    row and point. Returns whether there is a warning.
    """
    if series.length < FEWEST_SAMPLES:
        return False
    if interpolated := note_interpolation(series, notes):  # whose corners would pass for spikes
        is_other = ~np.isin(rows, interpolated)
        rows, clear = rows[is_other], int(is_other[:clear].sum())
    d, stderr = estimates
    plans = [plan_examination(series, period) for period in (None, "auto")]
    suspects = []
    for row in rows[: most_kept(min(series.length, _LONGEST))].tolist():
        known, (samples, start) = np.isfinite(d[row]), widest_stretch(series, row)
        whole, misfit = series.length <= _LONGEST, bool(is_misfit[row])
        own = d[row, known], statistics.median(stderr[row, known].tolist())
        suspects.append(Suspect(row, samples, start, whole, plans[misfit], misfit, *own))

    examine = partial(_examine, is_chosen=is_chosen)
    for records, verdict in examined_at_once(notes, suspects, clear, examine):
        if verdict.causes:
            is_curve = np.isfinite(d[records["row"][0]]).sum() > 1
            has = _describe(records, series, verdict, bool(is_curve), is_chosen)
            notes.warn_of(with_code(records, Code.BIASED), partial(has_warning, has))
            return True
    return bool(interpolated)


def plan_examination(series: Series, period: str | None) -> ScreenPlan:
    return plan_screening(series, period, "auto")._replace(budget=_BUDGET)


def widest_stretch(series: Series, row: int) -> tuple[Floats, int]:
    """A copy of the row, and 0. Of a long one, the part that has the widest range, as a spike
    would be in it, and that part's first sample."""
    start = 0
    if series.length > _LONGEST:
        starts = [*range(0, series.length - _LONGEST, _LONGEST), series.length - _LONGEST]
        limits, places = np.empty((len(starts), 1, 2)), np.empty((1, 3), np.int64)
        for first, own in zip(starts, limits, strict=True):
            ranges.observed(plain(series.samples[row, None, first : first + _LONGEST]), own, places)
        start = starts[int(np.diff(limits / 2).argmax())]
    return np.array(series.samples[row, None, start : start + _LONGEST], np.float64), start


def diagnose(samples: Floats, plan: ScreenPlan, needs_spikes: bool = False) -> Diagnosis | None:
    """Of one row. None if it is too short, too gappy or too plain for the robust estimate, or if
    it `needs_spikes` and has none."""
    screened = screen(samples, plan)
    cycles, spikes = (with_code(screened.records, code) for code in (Code.CYCLE, Code.SPIKES))
    if needs_spikes and not len(spikes):
        return None
    fit, levelled = fit_screened(screened, plan.precision, 0.025)
    if np.isnan(fit.d[0]):
        return None
    shifts = with_code(fit.records, Code.LEVEL_SHIFT)
    shifts["values"][:, 2] = False  # it is removed from the robust estimate alone
    return Diagnosis(
        records=joined([cycles, spikes, shifts]),
        has_strong_cycle=bool((cycles["values"][:, 1] > _usual_step(screened.cleaned[0])).any()),
        has_short_memory=bool(levelled.plain_probability[0] < _RULED_OUT),
        d=float(fit.d[0]),
        stderr=float(fit.stderr[0]),
    )


def _examine(suspect: Suspect, is_chosen: bool) -> tuple[Records, _Verdict]:
    # A wide range may be a curved trend, which the plain estimate ignores and the robust one does
    # not. So only spikes count there.
    found = diagnose(suspect.samples, suspect.plan, needs_spikes=not suspect.is_misfit)
    if found is None:
        return joined([]), _Verdict((), False)
    records, verdict = found.records, _judge(found, suspect)
    records["sample"][records["sample"] != NO_SAMPLE] += suspect.start
    if verdict.causes:
        bias = records_of(Code.BIASED, 0, suspect.d.mean(), found.d, is_chosen)
        records = joined([records, bias])
    records["row"] = suspect.row
    return records, verdict


def _usual_step(x: Floats) -> float:
    """The standard deviation of the steps between neighbours, in any units."""
    size = np.fmax.reduce(np.abs(x))
    steps = np.diff(x / size)
    steps = steps[~np.isnan(steps)]
    return float(size * steps.std()) if len(steps) else 0.0


def _judge(found: Diagnosis, suspect: Suspect) -> _Verdict:
    d, has = suspect.d, set(map(Code, found.records["code"].tolist()))
    stderr = suspect.stderr if suspect.is_whole else math.hypot(suspect.stderr, found.stderr)
    is_curve, excess = len(d) > 1, float(d.mean()) - found.d
    distance = abs(excess) / stderr
    if is_curve and np.quantile(d, 0.1) < found.d < np.quantile(d, 0.9):
        distance = 0.0  # a changing d need not average to the whole series' d
    events = tuple(code for code in (Code.CYCLE, Code.SPIKES) if code in has)
    causes: tuple[Code, ...] = events if distance > _MOVED_BY_EVENTS else ()
    if distance > _MOVED_BY_EVENTS and excess > 0 and Code.LEVEL_SHIFT in has:
        causes += (Code.LEVEL_SHIFT,)  # which only ever adds memory
    # A curve below the robust d shows no added noise: stretches of high d rule a whole series.
    is_clear = (excess if is_curve else abs(excess)) > found.stderr
    is_clear &= -excess < _LIKE_A_CURVED_TREND
    if found.has_short_memory and is_clear and distance > _MOVED_BY_SHORT_MEMORY:
        causes += (Code.SHORT_MEMORY,)
    is_mild = found.has_strong_cycle and abs(excess) < found.stderr
    if causes and not is_mild:
        return _Verdict(causes, True)
    return _Verdict(events if found.has_strong_cycle else (), False)


def _describe(
    records: Records, series: Series, verdict: _Verdict, is_curve: bool, is_chosen: bool
) -> str:
    """What the series has, and what follows."""
    causes = ", and ".join(
        phrase for code in verdict.causes for phrase in _phrases(code, records, series)
    )
    mean, robust, *_ = with_code(records, Code.BIASED)["values"][0].tolist()
    remedy = "robust_local_memory or robust_memory" if is_curve else "robust_memory"
    estimate = f"d {'averages' if is_curve else 'is'} {mean:.2f}"
    if not verdict.is_wrong:
        return (
            f"{causes}, which this estimator does not allow for: {estimate}, and {robust:.2f} "
            f"once it is. Use {remedy}, or remove_cycles first."
        )
    if is_chosen:
        return (
            f"{causes}. That bends the spectrum over the range that you chose: {estimate} there, "
            f"and the memory in the long run is about {robust:.2f}. If you want the latter, use "
            f"{remedy}."
        )
    return (
        f"{causes}, so this estimate is likely wrong, and not just its interval: {estimate}, but "
        f"{robust:.2f} once that is allowed for. Use {remedy}."
    )


def _phrases(code: Code, records: Records, series: Series) -> list[str]:
    own: Any = with_code(records, code)
    if code is Code.CYCLE:
        step = series.step
        periods = [
            describe_period(period, step.seconds, step.days_a_year)
            for period in own["values"][:2, 0]
        ]
        return [f"a cycle with a period of {period}" for period in periods]
    if code is Code.SPIKES:
        return [describe_spikes_at(own["sample"], series.index)]
    if code is Code.LEVEL_SHIFT:
        places = [describe_place(sample, series.index) for sample in sorted(own["sample"].tolist())]
        return [f"a level shift near {place}" for place in places]
    return ["short memory or added noise"]


def has_warning(has: str, affected: Affected) -> str:
    which = f"Series {affected.label} (only the most suspect are examined)"
    return f"{which if affected.is_batch else 'x'} has {has}"
