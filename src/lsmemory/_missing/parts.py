"""Running the parts of a batch one by one, and speaking of them as of one batch."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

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


class SpanError(ValueError):
    """Without its missing ends, no series of a batch can be analysed."""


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


def stacked(parts: Sequence[tuple[Ints, Any]], batch_shape: tuple[int, ...], pad: float) -> Any:
    """One array from each part's, by row. Shorter axes end in `pad`; absent rows are NaN.

    Whole numbers and flags have 0 in both places.
    """
    shape = np.max([values.shape[1:] for _, values in parts], axis=0).astype(int)
    whole = np.zeros((int(np.prod(batch_shape)), *shape), parts[0][1].dtype)
    if is_real := whole.dtype.kind == "f":
        whole[...] = np.nan
    for rows, values in parts:
        if is_real and pad == 0:
            whole[rows] = 0.0
        whole[:, *(slice(size) for size in values.shape[1:])][rows] = values
    return whole.reshape(*batch_shape, *shape)


def _joined(parts: Sequence[tuple[Ints, str]]) -> Ints:
    return np.sort(np.concatenate([rows for rows, _ in parts]))


def _name(rows: Ints) -> str:
    more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    return f"series {', '.join(map(str, rows[:_MOST_NAMED]))}{more}"
