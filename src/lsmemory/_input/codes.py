"""Values such as -999, which a file wrote in place of a missing sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core.ranges import is_code
from lsmemory._input.ranges import units_and_codes
from lsmemory._runtime.warnings import MissingCodeWarning, warn
from lsmemory._typing import Floats

_MOST_CODES = 3  # at each end of a series' range
_TAIL = 0.1  # the share of the distinct values whose spread a code must stand clear of
_CLEARANCE = 3.0


def look_for_codes(rows: NDArray[Any], is_batch: bool, names: tuple[Any, ...] | None) -> None:
    """`warn_of_codes` after a quick look, for rows whose range nothing else has measured."""
    units, has_code = units_and_codes(rows, 1)
    if has_code or np.isnan(units[2]).any():
        warn_of_codes(rows, is_batch, names)


def warn_of_codes(rows: NDArray[Any], is_batch: bool, names: tuple[Any, ...] | None) -> None:
    limits = zip(
        np.fmin.reduce(rows, axis=1).tolist(), np.fmax.reduce(rows, axis=1).tolist(), strict=True
    )
    suspects = (row for row, (low, high) in enumerate(limits) if is_code(low) or is_code(high))
    found = {row: codes for row in suspects if (codes := _codes_in(rows[row]))}
    if not found:
        return
    row, codes = next(iter(found.items()))
    which = f"Series {row if names is None else repr(names[row])}" if is_batch else "x"
    held = " and ".join(
        f"{code:.7g} ({'once' if count == 1 else f'{count} times'})"
        for code, count in codes.items()
    )
    others = f" So do {len(found) - 1} more series." if len(found) > 1 else ""
    code, nearest = next(iter(codes)), _clearance_point(rows[row], codes)
    warn(
        f"{which} holds {held}, far from its other values. That looks like a code for a missing "
        f"sample, but is taken as data.{others} If it is one, make it NaN: read the file with "
        f"na_values=[{', '.join(f'{c:.7g}' for c in codes)}], or pass "
        f"np.where(x {'<' if code < nearest else '>'} {(code + nearest) / 2:.7g}, np.nan, x).",
        MissingCodeWarning,
    )


def _codes_in(row: NDArray[Any]) -> dict[float, int]:
    """The codes that stand apart from the data and their counts; at each end, nearest first."""
    values, counts = np.unique(row[np.isfinite(row)].astype(float), return_counts=True)
    low, high = _leading_codes(values), _leading_codes(values[::-1])
    data = values[low : len(values) - high]
    if len(data) < 2:
        return {}
    tail = max(int(_TAIL * len(data)), 1)
    below = data[0] - _CLEARANCE * (data[tail] - data[0])
    above = data[-1] + _CLEARANCE * (data[-1] - data[-1 - tail])
    places = [*np.flatnonzero(values < below)[::-1], *np.flatnonzero(values > above)]
    return {float(values[place]): int(counts[place]) for place in places}


def _leading_codes(values: Floats) -> int:
    flags = [is_code(value) for value in values[:_MOST_CODES].tolist()]
    return [*flags, False].index(False)


def _clearance_point(row: NDArray[Any], codes: dict[float, int]) -> float:
    """The value of the data that is nearest to the first code."""
    data = row[np.isfinite(row) & ~np.isin(row, list(codes))].astype(float)
    return float(np.clip(next(iter(codes)), data.min(), data.max()))
