"""What has moved a plain estimate of d, found by estimating again with allowance for it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._runtime.warnings import BiasedEstimateWarning, holding, warn
from lsmemory._typing import Floats
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._fit import Fit, fit_series
from lsmemory.memory.robust._rows import Row, fit_rows
from lsmemory.memory.robust._whole import FEWEST_SAMPLES
from lsmemory.screening._findings import describe_period, describe_places
from lsmemory.screening._periods import as_periods
from lsmemory.screening._screen import Screened, screen

# In standard errors of the plain estimate. Short memory is the less certain diagnosis.
_MOVED_BY_EVENTS, _MOVED_BY_SHORT_MEMORY = 1.0, 2.0
_RULED_OUT = 0.02  # plain fractional noise's probability


class _Diagnosis(NamedTuple):
    events: list[str]  # cycles, spikes and level shifts, each as a phrase
    has_strong_cycle: bool
    has_short_memory: bool
    d: float


def warn_of_causes(series: Series, rows: list[int], d: Floats, stderr: Floats) -> bool:
    """Of the first of the `rows` for which there is one. `d` and `stderr` are by row and point."""
    for row in rows:
        known = np.isfinite(d[row])
        if not known.any() or (found := _diagnose(series, row)) is None:
            continue
        if message := _describe(found, d[row, known], float(np.median(stderr[row, known]))):
            warn(message.replace("{x}", _name(series, row), 1), BiasedEstimateWarning)
            return True
    return False


def _diagnose(series: Series, row: int) -> _Diagnosis | None:
    """None if the series is too short, too gappy or too plain for the robust estimate."""
    one = replace(series.cut(np.array([row]), 0, series.length), trimmed=series.trimmed)
    if one.length < FEWEST_SAMPLES:
        return None
    with holding():
        screened = screen(one, "auto", "auto")
        (fitted,) = fit_rows(one, screened, FEWEST_SAMPLES, _fit_row)
    if fitted is None:
        return None
    fit, clean = fitted
    steps = np.diff(clean.values) / clean.scale
    step = np.sqrt(np.nansum(steps**2) / max(np.isfinite(steps).sum(), 1))
    return _Diagnosis(
        events=_events(one, screened, fit, clean),
        has_strong_cycle=any(cycle.amplitude > step for cycle in screened.cycles[0]),
        has_short_memory=bool(fit.posterior.weight[0] < _RULED_OUT),
        d=fit.law.estimate,
    )


def _fit_row(row: Row) -> tuple[Fit, Row]:
    return fit_series(row.values, row.history, Posterior), row


def _events(one: Series, screened: Screened, fit: Fit, clean: Row) -> list[str]:
    step, spikes = as_periods("auto", one).step, screened.spikes[0] + one.trimmed[0]
    events = [
        f"a cycle with a period of {describe_period(cycle.period, step)}"
        for cycle in screened.cycles[0][:2]
    ]
    if len(spikes):
        which = "a spike" if len(spikes) == 1 else f"{len(spikes)} spikes"
        events.append(f"{which} at {describe_places(spikes, one.index)}")
    return events + [
        f"a level shift near {clean.describe_place(shift.sample)}"
        for shift in sorted(fit.reading.shifts)
    ]


def _describe(found: _Diagnosis, d: Floats, stderr: float) -> str:
    """Empty if there is nothing to say. {x} stands for the series' name."""
    is_curve, mean = len(d) > 1, float(d.mean())
    distance = abs(mean - found.d) / stderr
    if is_curve and np.quantile(d, 0.1) < found.d < np.quantile(d, 0.9):
        distance = 0.0  # a changing d need not average to the whole series' d
    causes = found.events if distance > _MOVED_BY_EVENTS else []
    if found.has_short_memory and distance > _MOVED_BY_SHORT_MEMORY:
        causes = [*causes, "short memory or added noise"]
    remedy = "robust_local_memory or robust_memory" if is_curve else "robust_memory"
    estimate = f"d {'averages' if is_curve else 'is'} {mean:.2f}"
    if causes:
        return (
            f"{{x}} has {' and '.join(causes)}, so this estimate is wrong, and not just "
            f"its interval: {estimate}, but {found.d:.2f} once that is allowed for. Use {remedy}."
        )
    if found.has_strong_cycle:
        return (
            f"{{x}} has {' and '.join(found.events)}, which this estimator does not allow for: "
            f"{estimate}, and {found.d:.2f} once it is. Use {remedy}, or remove_cycles first."
        )
    return ""


def _name(series: Series, row: int) -> str:
    if not series.batch_shape:
        return "x"
    label = row if series.names is None else repr(series.names[row])
    return f"Series {label} (only the most suspect are examined)"
