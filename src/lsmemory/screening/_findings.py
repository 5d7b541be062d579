"""What the screening found and did, in plain sentences."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.durations import describe_duration
from lsmemory._input.positions import show
from lsmemory._input.series import Series
from lsmemory._typing import Ints

_MOST_LISTED = 5

TAKE_LOGS = "The variance follows the level: take logs, and estimate again."


class Cycle(NamedTuple):
    period: float  # in samples
    amplitude: float  # the root sum of squares over its harmonics, in the units of the input
    harmonics: int  # how many sinusoids make its shape, the first included
    clear: int  # how many of those stand out beyond doubt


def describe_cycles(cycles: tuple[Cycle, ...], step: float | None) -> list[str]:
    sentences = []
    for cycle in cycles[:_MOST_LISTED]:
        shape = f", made of {cycle.clear} harmonics" if cycle.clear > 1 else ""
        sentences.append(
            f"Removed a cycle with a period of {describe_period(cycle.period, step)} and an "
            f"amplitude of {cycle.amplitude:.3g}{shape}."
        )
    if rest := [f"{cycle.period:.5g}" for cycle in cycles[_MOST_LISTED:]]:
        sentences.append(f"Also removed cycles with periods of {_listed(rest)} samples.")
    return sentences


def describe_spikes(samples: Ints, index: Any) -> list[str]:
    if not len(samples):
        return []
    which = "a spike as a gap" if len(samples) == 1 else f"{len(samples)} spikes as gaps"
    return [f"Treated {which}, at {describe_places(samples, index)}."]


def describe_period(period: float, step: float | None) -> str:
    duration = "" if step is None else f" ({describe_duration(period * step)})"
    return f"{period:.5g} samples{duration}"


def describe_spikes_at(spikes: Ints, index: Any) -> str:
    which = "a spike" if len(spikes) == 1 else f"{len(spikes)} spikes"
    return f"{which} at {describe_places(spikes, index)}"


def describe_examined(series: Series, row: int) -> str:
    if not series.batch_shape:
        return "x"
    label = row if series.names is None else repr(series.names[row])
    return f"Series {label} (only the most suspect are examined)"


def describe_places(samples: Ints, index: Any) -> str:
    places = [describe_place(sample, index) for sample in samples[:_MOST_LISTED].tolist()]
    if len(samples) > _MOST_LISTED:
        places.append(f"{len(samples) - _MOST_LISTED} more")
    return _listed(places)


def describe_place(sample: int, index: Any) -> str:
    label = _label(sample if index is None else index[sample])
    return f"sample {sample}" if label == str(sample) else f"{label} (sample {sample})"


def _label(label: object) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_label, label))})"
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    return show(label)


def _listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
