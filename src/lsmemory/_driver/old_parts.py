"""Running the parts of a batch one by one, and speaking of them as of one batch."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from lsmemory._driver.parts import SpanError as SpanError
from lsmemory._runtime.warnings import (
    POOR_SHARE,
    LsmemoryWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    holding,
    warn,
)
from lsmemory._typing import Ints

_T = TypeVar("_T")
_MOST_NAMED = 5


def run_parts(
    task: Callable[[int], _T], groups: Sequence[Ints], count: int, essential: Sequence[int] = ()
) -> list[tuple[Ints, _T]]:
    """Call `task` on the number of each group of a batch's `count` rows.

    A group that is refused is left out with a warning, unless it is `essential` or all are.
    Warnings that differ only in their numbers are given once.
    """
    done, refused = [], []
    alike: dict[tuple[type[LsmemoryWarning], str], list[tuple[Ints, str]]] = {}
    for number, rows in enumerate(groups):
        try:
            with holding() as held:
                done.append((rows, task(number)))
        except ValueError as error:
            if number in essential:
                raise
            refused.append((rows, str(error)))
            continue
        for message, category in held:
            wording = re.sub(r"[^a-z]|levels?", "", message)
            alike.setdefault((category, wording), []).append((rows, message))
    if not done:
        raise SpanError(refused[0][1])
    for (category, _), ((rows, message), *others) in alike.items():
        # In a small group, one poor fit by chance is already the share that is reported.
        if category is PoorFitWarning and len(_joined([(rows, ""), *others])) < POOR_SHARE * count:
            continue
        more = f" Likewise among {_name(_joined(others))}." if others else ""
        warn(f"Among {_name(rows)}, taken as a batch of {len(rows)}: {message}{more}", category)
    if refused:
        warn(
            f"{len(_joined(refused))} of {count} series cannot be analysed without their missing "
            f"ends, so their results are NaN. For series {refused[0][0][0]}: {refused[0][1]}",
            UndefinedEstimateWarning,
        )
    return done


def _joined(parts: Sequence[tuple[Ints, str]]) -> Ints:
    return np.sort(np.concatenate([rows for rows, _ in parts]))


def _name(rows: Ints) -> str:
    more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    return f"series {', '.join(map(str, rows[:_MOST_NAMED]))}{more}"
