"""Numbers in a table that are no samples: a column of times, a row of totals, split decimals."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.cells import separator_in
from lsmemory._input.names import X, means_calendar_field, means_time
from lsmemory._runtime.warnings import InputLayoutWarning, warn

_FEWEST_ROWS = 16  # fewer can look like anything by chance
_LEADING = 6  # times stand in the first few columns, or in the last


def warn_of_time_columns(cells: NDArray[Any], names: Sequence[Any], to_set_aside: str) -> bool:
    """`to_set_aside` is the remedy, in which {0} stands for the name or the list of names."""
    if len(cells) < _FEWEST_ROWS:
        return False
    places = sorted({*range(min(_LEADING, len(names))), len(names) - 1})
    found = [names[place] for place in places if _is_time(cells[:, place], names[place])]
    if found:
        several = len(found) > 1
        warn(
            f"The column{'s' * several} {', '.join(map(repr, found))} of {X} "
            f"{'hold' if several else 'holds'} times or row numbers, but every column is analysed "
            f"as a series. To set {'them' if several else 'it'} aside, "
            f"{to_set_aside.format(found if several else found[0], x=X)}.",
            InputLayoutWarning,
        )
    return bool(found)


def _is_time(column: NDArray[Any], name: object) -> bool:
    is_named = means_time(name)
    if not is_named:
        a, b, c, d = map(float, column[:4].tolist())
        if not (b != a and abs(c - 2 * b + a) + abs(d - 2 * c + b) < 0.3 * abs(b - a)):
            return False
    values = column[np.isfinite(column)].astype(np.float64)
    if len(values) < _FEWEST_ROWS:
        return False
    if means_calendar_field(name) and not (values % 1).any():
        return True
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    if is_named:
        return bool(steps.any() and np.mean(steps >= 0) > 0.95)
    # Decimal years are rounded, and follow the lengths of the months.
    are_years = values.min() > 1000 and values.max() < 2300 and np.median(steps) < 0.3
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < (0.15 if are_years else 1e-9) * usual) > 0.9)


def warn_of_total(column: NDArray[Any], rows: Any) -> None:
    """`rows` is pandas' index, if any. Only a last value far above some others costs a sum."""
    length, item = len(column), column.item
    if length < _FEWEST_ROWS:
        return
    last = item(-1)
    some = abs(item(0)) + abs(item(-3)) + abs(item(length // 2)) + abs(item(length // 4))
    # Written so that a gap among those others lets the last value through.
    if abs(last) <= 2 * some or not math.isfinite(last):
        return
    others = column[:-1]
    with np.errstate(over="ignore", invalid="ignore"):
        total = others.sum(dtype=np.float64, where=others == others)
    if abs(last - total) < 1e-3 * abs(last) and abs(last) > 2 * float(np.nanmax(np.abs(others))):
        label = "" if rows is None else f", labelled {str(rows[-1])!r},"
        to_drop = f"{X}[:-1]" if rows is None else f"{X}.iloc[:-1]"
        warn(
            f"The last row of {X}{label} holds {last:.6g}, which is the total of the rows above "
            f"it, but is analysed as a sample. Use `{X} = {to_drop}`.",
            InputLayoutWarning,
        )


def warn_of_split_decimals(index: Any, cells: NDArray[Any]) -> bool:
    """read_csv splits at decimal commas, and makes an index of the fields that have no heading."""
    if len(index) < 2 or (index.name is not None and index.dtype.kind in "iuf"):
        return False
    label = index[len(index) // 2]
    label = label[0] if isinstance(label, tuple) else label
    options = (
        separator_in(label) if isinstance(label, str) and re.search(r"[;\t|]", label) else None
    )
    if not (options or _are_whole_parts(index)):
        return False
    digits = cells[np.isfinite(cells)].astype(np.float64)
    if not digits.size or (digits < 0).any() or (digits % 1).any():
        return False
    if not options and digits.min() > 0.2 * digits.max():
        return False
    if options:
        warn(
            f"The labels of {X}, such as {label!r}, hold several fields, so its values are only "
            f"the digits after a decimal comma. Pass {options} and decimal=',' to read_csv.",
            InputLayoutWarning,
        )
    else:
        warn(
            f"{X} has whole numbers as values, and labels that repeat in no order. If its file has "
            "decimal commas, the values are only the digits after them: pass sep=';' and "
            f"decimal=',' to read_csv. If not, pass `{X}.reset_index(drop=True)`.",
            InputLayoutWarning,
        )
    return True


def _are_whole_parts(index: Any) -> bool:
    """Row numbers repeat too when tables are joined, but then they mostly count up."""
    if index.dtype.kind != "i" or len(index) < _FEWEST_ROWS or index.hasnans:
        return False
    steps = np.diff(index.to_numpy())
    is_mixed = np.mean(steps == 1) < 0.5 and np.mean(steps < 0) > 0.02
    if not is_mixed or index.is_unique:
        return False
    return bool(index.nunique() < len(index) / 2 or not 0 <= index.min() < len(index))


def without_columns(index: Any) -> ValueError:
    """The error for a table that has rows, but nothing in them."""
    options = separator_in(index[len(index) // 2]) if len(index) else None
    cause = (
        f"Whole lines of the file became its labels, such as {index[len(index) // 2]!r}. Pass "
        f"{options} to read_csv."
        if options
        else "If it was read from a file, check sep and index_col."
    )
    return ValueError(f"{X} is empty: it has {len(index)} rows but no columns. {cause}")
