"""Whether the times of the samples are in order and equally spaced."""

import weakref
from typing import Any

import numpy as np

from lsmemory._input import months
from lsmemory._input import time_remedies as remedies
from lsmemory._input.names import X, means_row_number, means_time
from lsmemory._input.spacing import DAY, UNEVENNESS, find_spacing
from lsmemory._input.ticks import Ticks, read_ticks
from lsmemory._input.time_remedies import Holder
from lsmemory._runtime.warnings import InputLayoutWarning, warn

_ON_A_GRID = 0.75  # the share of steps that are near a multiple of the usual one
# The indexes that have passed, by identity. Only their names can change, and loops reuse them.
_PASSED: weakref.WeakValueDictionary[tuple[int, Any], Any] = weakref.WeakValueDictionary()


def is_plainly_even(index: Any) -> bool:
    """Settles a pandas index that has passed before, and most others at a tenth of the cost."""
    if type(index).__name__ == "RangeIndex":
        return bool(index.step > 0)
    key = id(index), index.name
    if _PASSED.get(key) is index:
        return True
    dtype = index.dtype
    if dtype.kind in "mM" and hasattr(index, "asi8") and not index.hasnans:
        values = index.asi8
    elif dtype.kind in "if" and isinstance(dtype, np.dtype):
        values = index.values
    else:
        return False
    steps = values[1:] - values[:-1]
    if is_even := bool(len(steps) and 0 < steps.max() <= UNEVENNESS * steps.min()):
        _PASSED[key] = index
    return is_even


def check_times(labels: Any, holder: Holder, *, may_refuse: bool = True) -> bool:
    """Whether a pandas index or an array of datetime64 passes, as labels that are no times do.

    Disorder is an error where the type of the labels marks them as times, if `may_refuse`.
    """
    is_index = not isinstance(labels, np.ndarray)
    if len(labels) < 2 or (is_index and is_plainly_even(labels)):
        return True
    name = labels.name if holder.name is None else holder.name
    if is_index and holder.kind == "index" and (fault := months.fault_in_levels(labels)):
        warn(fault, InputLayoutWarning)
        return False
    ticks = read_ticks(labels, name)
    if ticks is not None:
        fault = _row_without_time(labels, ticks, holder) or _disorder(labels, ticks, holder, name)
        if fault and ticks.is_strict and may_refuse:
            raise ValueError(_swapped_days(ticks, holder) or fault)
        if fault := fault or _skipped_steps(labels, ticks, holder):
            warn(_swapped_days(ticks, holder) or fault, InputLayoutWarning)
            return False
    if is_index and labels.nlevels == 1 and not labels.hasnans:
        _PASSED[id(labels), labels.name] = labels
    return True


def _row_without_time(labels: Any, ticks: Ticks, holder: Holder) -> str | None:
    places = np.flatnonzero(ticks.absent)
    if not places.size:
        return None
    place = int(places[-1])
    label = labels[place] if isinstance(labels[place], str) else None
    row = f"The last row of {X}" if place == len(labels) - 1 else f"Row {place} of {X}"
    row += "" if label is None else f", labelled {label!r},"
    others = f", and {places.size - 1} more have none" if places.size > 1 else ""
    return (
        f"{row} has no time{others}. If it holds a total or a note, it is no sample: use "
        f"{remedies.to_drop_row(holder, label, place, len(labels))}. Otherwise give it its time."
    )


def _disorder(labels: Any, ticks: Ticks, holder: Holder, name: object) -> str | None:
    values = ticks.values
    falls = values[1:] < values[:-1]
    if (values[1:] > values[:-1]).all():
        return None
    is_number = values.dtype.kind not in "mM" and not ticks.is_strict
    if falls.all() and is_number and not (means_time(name) or means_row_number(name)):
        return None  # ages, depths and latitudes may well fall
    _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
    start = f"{holder.subject} is unsorted or has repeated times"
    rule = "but samples are taken as equally spaced and oldest first"
    if holder.kind == "index" and (fault := months.fault_in_years(values, holder.subject)):
        return fault
    if len(counts) < 0.6 * len(values):
        return (
            f"{start}: each occurs about {len(values) / len(counts):.0f} times, {rule}. If {X} "
            "stacks several series, select one. If its rows are in order, and only their labels "
            f"are too coarse, pass {holder.unlabelled}."
        )
    found = []
    if falls.all():
        found.append("it runs newest first")
    elif falls.any():
        place = int(falls.argmax())
        found.append(f"{_shown(labels[place + 1])} follows {_shown(labels[place])}")
    if has_repeats := len(counts) < len(values):
        found.append(f"{_shown(labels[firsts[counts.argmax()]])} occurs {counts.max()} times")
    remedy = remedies.to_order(holder, ticks, bool(falls.any()), has_repeats)
    return f"{start} ({'; '.join(found)}), {rule}. Use {remedy}.{_if_no_times(ticks, holder)}"


def _skipped_steps(labels: Any, ticks: Ticks, holder: Holder) -> str | None:
    if len(labels) < 3 or ticks.values[0] > ticks.values[-1]:
        return None
    spacing = find_spacing(ticks)
    if not spacing.skips.size:
        return None
    rule = "but samples are taken as equally spaced"
    has_pauses = spacing.pause is not None or spacing.weekdays is not None
    if not has_pauses and np.mean(spacing.misfit < 0.25) < _ON_A_GRID:
        return (
            f"{holder.subject} is irregular, with a longest step of "
            f"{spacing.steps.max() / np.median(spacing.steps):.3g} times the median, {rule}. To "
            f"average over even steps, use {remedies.to_average(holder, ticks, spacing)}. If each "
            f"event is meant as one step, pass {holder.unlabelled}."
        )
    start = (
        f"{holder.subject} skips steps in {spacing.skips.size} places, first after "
        f"{_shown(labels[spacing.skips[0]])}, {rule}. Joining across gaps biases the result."
    )
    longest = int(spacing.skips[spacing.steps[spacing.skips].argmax()])
    if spacing.pause is not None and spacing.steps[longest] > spacing.pause:
        side = slice(longest + 1, None) if 2 * longest < len(labels) else slice(None, longest + 1)
        return (
            f"{start} Its longest break is {spacing.steps[longest] / DAY:.0f} days; for the longer "
            f"side of it, use {remedies.to_keep(holder, side)}."
        )
    remedy = remedies.to_show_gaps(holder, labels, ticks, spacing)
    otherwise = _if_no_times(ticks, holder)
    if spacing.weekdays is not None and not otherwise:
        otherwise = f" If a market was shut then, no sample is missing: pass {holder.unlabelled}."
    return f"{start} To show them as missing values, use {remedy}.{otherwise}"


def _swapped_days(ticks: Ticks, holder: Holder) -> str | None:
    """pandas reads 01/02/2000 as January, unless the first date of the file rules that out."""
    if ticks.values.dtype.kind != "M" or ticks.conversion or ticks.absent.any():
        return None
    years, firsts, days = (ticks.values.astype(f"M8[{unit}]") for unit in "YMD")
    day, month = (days - firsts).astype(np.int64), (firsts - years).astype(np.int64)
    if day.max() >= 12 or years[0] == years[-1]:
        return None
    steps = np.abs(np.diff((years + day.astype("m8[M]") + month.astype("m8[D]")).astype(np.int64)))
    if np.mean((steps >= 28) & (steps <= 92)) < 0.9:
        return None
    return (
        f"{holder.subject} has only the first 12 days of a month, as in {days[1]}: its days and "
        "months look swapped. Pass dayfirst=True to read_csv or to_datetime."
    )


def _if_no_times(ticks: Ticks, holder: Holder) -> str:
    if ticks.is_strict or ticks.values.dtype.kind in "mM":
        return ""
    return f" If these labels are no times, pass {holder.unlabelled}."


def _shown(label: object) -> str:
    return str(label).removesuffix(" 00:00:00").removesuffix(".0")
