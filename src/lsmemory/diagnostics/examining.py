"""Costly checks: a few suspects are examined at once, and the rest when findings are read."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Records, joined
from lsmemory._runtime.warnings import BiasedEstimateWarning, is_ignored

_MOST_AT_ONCE = 3  # series that are examined before the call returns
_MOST_SAMPLES_KEPT = 1 << 22  # of the others, which are examined when the findings are read

_S = TypeVar("_S")
_V = TypeVar("_V")


def examined_at_once(
    notes: Notes, suspects: list[_S], clear: int, examine: Callable[[_S], tuple[Records, _V]]
) -> Iterator[tuple[Records, _V]]:
    """The records and the verdict on each of the first few suspects, of whom `clear` may get a
    warning, until the caller has one. The rest are examined when the findings are read."""
    examined: list[Records] = []
    # All together, so that the order of the findings does not depend on the filters.
    notes.defer(lambda: joined([*examined, *(examine(each)[0] for each in suspects)]))
    for _ in range(0 if is_ignored(BiasedEstimateWarning) else min(clear, _MOST_AT_ONCE)):
        records, verdict = examine(suspects.pop(0))
        examined.append(records)
        yield notes.in_input(records), verdict


def most_kept(length: int) -> int:
    """Suspects, of each of which so many samples are copied."""
    return max(_MOST_SAMPLES_KEPT // length, _MOST_AT_ONCE)
