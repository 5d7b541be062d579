"""Values such as -999, which a file wrote in place of a missing sample."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_core.ranges import is_code
from lsmemory._input.arrays import plain
from lsmemory._input.names import X
from lsmemory._input.ranges import find_observed, units_and_codes
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._runtime.warnings import MissingCodeWarning, warn
from lsmemory._typing import Floats

_MOST_CODES = 3  # at each end of a series' range
_TAIL = 0.1  # the share of the distinct values whose spread a code must stand clear of
_CLEARANCE = 3.0
_SAMPLED = 1 << 14  # values that show where the data lie


class MissingCode(NamedTuple):
    value: float
    times: int
    limit: float  # between it and the data


def look_for_codes(rows: NDArray[Any], is_batch: bool, names: tuple[Any, ...] | None) -> None:
    """`warn_of_codes` after a quicker look, for rows whose range nothing else has measured."""
    units, has_code = units_and_codes(rows, 1)
    if has_code or np.isnan(units[2]).any():
        warn_of_codes(rows, is_batch, names)


def warn_of_codes(
    rows: NDArray[Any], is_batch: bool, names: tuple[Any, ...] | None, subject: object = X
) -> dict[int, list[MissingCode]]:
    """Returns those of each row that has any."""
    limits = find_observed(rows, np.arange(len(rows))).limits
    at_code = np.fromiter(map(is_code, limits.ravel().tolist()), bool).reshape(limits.shape)
    suspects = np.flatnonzero(at_code.any(axis=1)).tolist()
    found = {row: codes for row in suspects if (codes := _codes_in(rows[row], limits[row]))}
    if not found:
        return found
    row, codes = next(iter(found.items()))
    which = f"Series {row if names is None else repr(names[row])}" if is_batch else subject
    held = " and ".join(
        f"{value:.7g} ({'once' if times == 1 else f'{times} times'})" for value, times, _ in codes
    )
    others = f" So do {len(found) - 1} more series." if len(found) > 1 else ""
    ends = dict.fromkeys(f"{X} {'<' if v < limit else '>'} {limit:.7g}" for v, _, limit in codes)
    beyond = " | ".join(f"({end})" if len(ends) > 1 else end for end in ends)
    # A sum keeps labels and masks. In a batch, one series' limit could cut into another's data.
    cure = "" if is_batch else f", or pass {X} + np.where({beyond}, np.nan, 0)"
    warn(
        f"{which} holds {held}, far from its other values. That looks like a code for a missing "
        f"sample, but only NaN stands for one.{others} If it is one, make it NaN: read the "
        f"file with na_values=[{', '.join(f'{code.value:.7g}' for code in codes)}]"
        f"{cure if subject is X else ', and fill it in or drop those samples'}.",
        MissingCodeWarning,
    )
    return found


def _codes_in(row: NDArray[Any], limits: Floats) -> list[MissingCode]:
    """Those that stand apart from the data; at each end of its range, the nearest first."""
    values = np.unique(np.append(row[:: len(row) // _SAMPLED | 1], limits).astype(float))
    values = values[np.isfinite(values)]
    data = values[_leading_codes(values) : len(values) - _leading_codes(values[::-1])]
    if len(data) < 2:
        return []
    tail, codes = max(int(_TAIL * len(data)), 1), []
    for sign, extreme, edge, inner in (
        (-1, values[0], *data[[0, tail]].tolist()),
        (1, values[-1], *data[[-1, -1 - tail]].tolist()),
    ):
        clearance = edge + _CLEARANCE * (edge - inner)
        beyond = _count_beyond(row, clearance, sign) if sign * extreme > sign * clearance else {}
        if beyond and all(map(is_code, beyond)):
            ordered = sorted(beyond, reverse=sign < 0)
            codes += [
                MissingCode(value, beyond[value], ordered[0] / 2 + edge / 2) for value in ordered
            ]
    return codes


def _leading_codes(values: Floats) -> int:
    flags = [is_code(value) for value in values[:_MOST_CODES].tolist()]
    return [*flags, False].index(False)


def _count_beyond(row: NDArray[Any], limit: float, sign: int) -> dict[float, int]:
    """A piece at a time, since the row may be a file on disk."""
    counts: Counter[float] = Counter()
    for start in range(0, len(row), TASK_SIZE):
        piece = plain(row[start : start + TASK_SIZE])
        values, times = np.unique(
            piece[piece > limit if sign > 0 else piece < limit], return_counts=True
        )
        counts.update(dict(zip(values.tolist(), times.tolist(), strict=True)))
    return counts
