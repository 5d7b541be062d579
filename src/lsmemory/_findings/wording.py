"""Phrases for periods, places and lists, which sentences and warnings share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsmemory._input.durations import describe_duration
from lsmemory._input.positions import show

MOST_LISTED = 5


def describe_period(period: float, step: float | None, days_a_year: float) -> str:
    duration = "" if step is None else f" ({describe_duration(period * step, days_a_year)})"
    return f"{period:.5g} samples{duration}"


def describe_spikes_at(spikes: Any, index: Any) -> str:
    which = "a spike" if len(spikes) == 1 else f"{len(spikes)} spikes"
    return f"{which} at {describe_places(spikes, index)}"


def describe_places(samples: Any, index: Any) -> str:
    places = [describe_place(int(sample), index) for sample in samples[:MOST_LISTED]]
    if len(samples) > MOST_LISTED:
        places.append(f"{len(samples) - MOST_LISTED} more")
    return listed(places)


def describe_place(sample: int, index: Any) -> str:
    label = _label(sample if index is None else index[sample])
    return f"sample {sample}" if label == str(sample) else f"{label} (sample {sample})"


def listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def listed_series(rows: Any) -> str:
    more = [f"{len(rows) - MOST_LISTED} more"] if len(rows) > MOST_LISTED else []
    return f"series {listed([*map(str, rows[:MOST_LISTED]), *more])}"


def term_name(term: int, degree: int) -> str:
    """Of a polynomial trend."""
    if term < 2:
        return "slope" if term else "intercept" if degree else "mean"
    return f"t^{term}"


def _label(label: object) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_label, label))})"
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    return show(label)
