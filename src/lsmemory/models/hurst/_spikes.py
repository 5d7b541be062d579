"""Whether spikes have moved H. Their spectrum is smooth, so the test of the fit misses them."""

import math

import numpy as np

from lsmemory._findings.records import Code, Records, records_of, with_code
from lsmemory._findings.wording import describe_examined, describe_spikes_at
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.warnings import BiasedEstimateWarning, holding, warn
from lsmemory._typing import Ints
from lsmemory.models.hurst._fit import Estimates
from lsmemory.models.hurst._plan import HurstPlan, plan_hurst
from lsmemory.models.hurst._rows import estimate_rows

# A spike moves H by about its share of the squared innovations, and H's standard error is some
# 1 / sqrt(n). No Gaussian innovation's square reaches this many times their mean.
_GAUSSIAN_PEAK = 25.0
_MOST_EXAMINED = 3


def highest_plain_peak(length: int) -> float:
    return _GAUSSIAN_PEAK + math.sqrt(length) / 2


def moved_by_spikes(series: Series, plan: HurstPlan, found: Estimates) -> list[Records]:
    """Of the few most suspect rows, those whose H moves when their spikes are left out.

    Warns of the first.
    """
    suspects = (found.peak > highest_plain_peak(series.length)).nonzero()[0]
    records: list[Records] = []
    for row in suspects[np.argsort(-found.peak[suspects])[:_MOST_EXAMINED]].tolist():
        with holding():
            spikes = _spikes_of(series, row)
            clean = _estimate_without(series, row, spikes, plan) if len(spikes) else None
        if clean is None or not abs(_memory(found, row) - _memory(clean, 0)) > clean.stderr[0]:
            continue
        if not records:
            warn(
                f"{_describe_spikes(series, row, spikes)}, so this estimate is likely wrong: it "
                f"reads as {_reading(found, row)}, but as {_reading(clean, 0)} with NaN there. "
                "Make spikes NaN, or use robust_memory.",
                BiasedEstimateWarning,
            )
        apart = min(clean.hurst[0], 1.0), clean.noise_probability[0] < 0.5
        rows, samples = np.full(len(spikes), row), spikes + series.trimmed[0]
        records.append(records_of(Code.MOVED_BY_SPIKES, rows, *apart, samples=samples))
    return records


def _spikes_of(series: Series, row: int) -> Ints:
    from lsmemory.screening._screen import plan_screening, screen  # most programs never need it

    found = screen(plain(series.samples[row][None]), plan_screening(series, None, "auto"))
    return np.asarray(with_code(found.records, Code.SPIKES)["sample"])


def _estimate_without(series: Series, row: int, spikes: Ints, plan: HurstPlan) -> Estimates | None:
    """None if too little is left."""
    values = series.samples[row].astype(np.float64)
    values[spikes] = np.nan
    observed = np.flatnonzero(~np.isnan(values))
    try:
        rest = as_series(values[observed[0] : observed[-1] + 1], 0, 1, allow_gaps=True)
        return estimate_rows(rest, plan_hurst(rest, plan.kind, plan.bands.degree, plan.confidence))
    except ValueError:
        return None


def _memory(found: Estimates, row: int) -> float:
    """On one scale for both kinds."""
    return float(min(found.hurst[row], 1.0) + (found.noise_probability[row] < 0.5))


def _reading(found: Estimates, row: int) -> str:
    kind = "motion" if found.noise_probability[row] < 0.5 else "noise"
    return f"a {kind} with H = {min(found.hurst[row], 1.0):.2f}"


def _describe_spikes(series: Series, row: int, spikes: Ints) -> str:
    places = describe_spikes_at(spikes + series.trimmed[0], series.index)
    return f"{describe_examined(series, row)} has {places}"
