"""Running the parts of a batch one by one, and putting their fields together."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._runtime.warnings import holding, warn
from lsmemory._typing import Ints

_T = TypeVar("_T")


class SpanError(ValueError):
    """Without its missing ends, no series of a batch can be analysed."""


def run_parts(
    task: Callable[[int, Notes], _T],
    groups: Sequence[Ints],
    count: int,
    notes: Notes,
    essential: Sequence[int] = (),
) -> list[tuple[Ints, _T]]:
    """Call `task` on the number of each group of a batch's `count` rows, and on notes of its own.

    A group that is refused is left out with a warning, unless it is `essential` or all are.
    """
    done, refused = [], []
    with holding() as about_options:  # which each part would repeat
        for number, rows in enumerate(groups):
            try:
                done.append((rows, task(number, own := Notes())))
            except ValueError as error:
                if number in essential:
                    raise
                refused.append((rows, error))
            else:
                notes.absorb(own, rows)
    if not done:
        raise SpanError(str(refused[0][1]))
    for message, category in dict.fromkeys(about_options):
        warn(message, category)
    if refused:
        rows = np.concatenate([rows for rows, _ in refused])
        warning = (
            f"{len(rows)} of {count} series cannot be analysed without their missing ends, so "
            f"their results are NaN. For series {rows[0]}: {refused[0][1]}"
        )
        notes.add(Code.UNDEFINED, rows, warning=warning)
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
