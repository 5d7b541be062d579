"""Why some input is not numbers: which cell is to blame, and what to do about it."""

import datetime
import decimal
import numbers
import re
import reprlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input import spellings
from lsmemory._input.names import X, means_time

_DATE = re.compile(
    r"-?\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[-/M]\d\d$|\d{4}-?Q\d|\d\d?:\d\d|\d\d?/\d{4}$"
    r"|(\d\d?[- ])?(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*[- ]\d"
)
_TO_CONVERT = "Convert it to a plain number, such as -1234.5"
_TO_UNIFY = (
    "Its column is not spelled in one way, and cutting off the text could lose a sign or a factor. "
    "Convert each cell to a plain number in one unit, such as -1234.5"
)


def is_number(item: object) -> bool:
    return isinstance(item, numbers.Real | decimal.Decimal | np.bool_) and not isinstance(
        item, np.timedelta64
    )


def is_missing(item: object) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None)


def separator_in(text: object) -> str | None:
    """The options of read_csv for a line that was left in one piece."""
    if not isinstance(text, str) or not re.search(r"\d", text):
        return None
    for mark in ";\t|":
        if mark in text.strip():
            return f"sep={mark!r}"
    if re.fullmatch(r"[-\d/:.T ]+(,[-+\d.eE]*)+", text) and re.search(r"\..*,|,.*[.,]|\d-", text):
        return None if re.fullmatch(r"[+-]?\d{1,3}([,.]\d{3})+([,.]\d*)?", text) else "sep=','"
    is_spaced = re.fullmatch(rf"\s*[-\d/:.T]+(\s+{spellings.NUMBER})+\s*", text)
    is_grouped = re.fullmatch(r"[+-]?\d{1,3}(\s\d{3})+(\.\d*)?", text)
    return r"sep=r'\s+'" if is_spaced and not is_grouped else None


def not_real(
    cells: NDArray[Any],
    rows: Any = None,
    names: Sequence[Any] | None = None,
    to_set_aside: str | None = None,
) -> TypeError:
    """The error for cells of which some are no numbers. Those of a table come with its labels, and
    with the remedy for a column of times, in which {0} stands for the column's name."""
    by_column = cells.T if names is not None else cells
    if (rows is not None or names is not None) and (top := _cell_of_heading(cells, rows)):
        # Unlike skiprows, header does not count the blank lines, of which the table has no trace.
        return TypeError(
            f"{X} holds text, such as {reprlib.repr(by_column[top])}{_where(top, rows, names)}, "
            "above the first numbers. If that line ends the file's heading, pass "
            f"header={top[-1] + 1} to read_csv."
        )
    place, item = _worst_cell(by_column)
    is_text = isinstance(item, str | bytes)
    shown = reprlib.repr(item.item() if isinstance(item, np.str_ | np.complexfloating) else item)
    if isinstance(item, complex | np.complexfloating):
        return TypeError(
            f"{X} is complex, as in {shown}. Analyse its real and imaginary parts separately."
        )
    where = _where(place, rows, names)
    if options := separator_in(item):
        return TypeError(
            f"{X} holds text, such as {shown}{where}, which is a whole line of the file. Pass "
            f"{options} to read_csv."
        )
    column = by_column[place[:-1]].ravel() if place else by_column.ravel()
    holds = f"holds text, such as {shown}" if is_text else f"holds {shown} ({type(item).__name__})"
    if names is not None and to_set_aside and _holds_times(column, name := names[place[0]]):
        return TypeError(
            f"{X} must hold real numbers, but its column {name!r} {holds}. It looks like the times "
            f"of the samples: {to_set_aside.format(name, x=X)}."
        )
    if not is_text:
        return TypeError(
            f"{X} must be an array of real numbers, but {holds}{where}. "
            "Pass only the measured values, as a list or an array."
        )
    is_pandas, row = hasattr(rows, "get_loc"), place[-1] if place else 0
    remedy = _remedy(_as_text(item), row, column, is_pandas and names is not None)
    if remedy is None and (mending := _mending(column)):
        remedy = _to_mend(mending, by_column, names, place) if is_pandas else _TO_CONVERT
    remedy = remedy or _TO_UNIFY
    return TypeError(f"{X} {holds}{where}. {remedy}.")


def _worst_cell(cells: NDArray[Any]) -> tuple[tuple[int, ...], Any]:
    """One bad cell turns a file's whole column into text, so text that is a number comes last."""
    first = None
    for place, item in np.ndenumerate(cells):
        if not (is_number(item) or is_missing(item)):
            if not _spells_number(item):
                return place, item
            first = first or (place, item)
    return first or ((), cells.flat[0])


def _as_text(item: str | bytes) -> str:
    return item.decode("latin-1") if isinstance(item, bytes) else str(item)


def _spells_number(item: object) -> bool:
    return isinstance(item, str | bytes) and spellings.spells_number(_as_text(item))


def _where(place: tuple[int, ...], rows: Any, names: Sequence[Any] | None) -> str:
    if not place:
        return ""
    if rows is None and names is None:
        return f" at position {place[0] if len(place) == 1 else place}"
    row = place[-1]
    label = "" if rows is None else str(rows[row]).removesuffix(" 00:00:00")
    labelled = "" if label in ("", str(row)) else f" (labelled {label[:40]})"
    return f" in row {row}{labelled}" + ("" if names is None else f" of column {names[place[0]]!r}")


def _cell_of_heading(cells: NDArray[Any], rows: Any) -> tuple[int, ...] | None:
    """One in its last line. A title or a line of units has no number, and no digit in its label,
    and nor has any above it. Names such as "10y" may have digits."""
    has_labels = rows is not None and type(rows).__name__ != "RangeIndex"
    if not has_labels and cells.size == len(cells):
        return None  # a lone cell may as well mark a missing value
    found = None
    for row, line in enumerate(cells[:10].reshape(min(len(cells), 10), -1)):
        numbers = [item for item in line if is_number(item) or _spells_number(item)]
        if re.search(r"\d", " ".join(map(str, [*numbers, rows[row] if has_labels else line[0]]))):
            return found if any(map(_spells_number, line)) else None
        places = [(i, row)[-cells.ndim :] for i, item in enumerate(line) if isinstance(item, str)]
        found = next(iter(places), found)
    return None


def _holds_times(column: NDArray[Any], name: object) -> bool:
    item = column[len(column) // 2]
    if isinstance(item, str):
        return bool(_DATE.match(item.strip())) or (means_time(name) and not _spells_number(item))
    kinds = datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(item, kinds) or hasattr(item, "to_timestamp")


def _remedy(text: str, row: int, column: NDArray[Any], is_frame: bool) -> str | None:
    """None if the column's numbers have to be cut out of their text."""
    if _spells_number(text):
        return "Convert it to numbers, as with astype(float)"
    if _DATE.match(text.strip()) and _holds_times(column, None):
        return "These look like times. Select the column of measured values"
    texts = _texts(column)
    markers = spellings.markers_in(texts)
    others = [each for each in texts if not _spells_number(each) and each not in markers[:99]]
    if not any(re.match(r"\W*\d", str(item)) for item in column):
        code = f", as with `{X} = {X}.select_dtypes('number')`" if is_frame else ""
        return f"Convert it to numbers, or select the numeric columns{code}"
    if others and (options := spellings.options_for_marks(texts)):
        return options + f". For its missing values, add na_values={markers}" * (
            0 < len(markers) < 9
        )
    if len(others) > 8 or any(re.match(r"\W*\d", each) for each in others):
        return None
    missing = f"it marks a missing value, pass na_values={(others + markers)[:8]} to read_csv"
    if re.search(r"[^\W\d]", text) and row >= len(column) - 5:
        return (
            f"If it is a total or a note below the data, pass nrows={row} to read_csv; if {missing}"
        )
    return f"Correct that cell or, if {missing}"


def _texts(column: NDArray[Any]) -> list[str]:
    return list(dict.fromkeys(_as_text(item) for item in column if isinstance(item, str | bytes)))


def _mending(column: NDArray[Any]) -> spellings.Mending | None:
    has_numbers = any(is_number(item) and item == item for item in column)
    return spellings.find_mending(_texts(column), has_numbers)


def _to_mend(
    mending: spellings.Mending, by_column: NDArray[Any], names: Any, place: tuple[int, ...]
) -> str:
    """Another column may be spelled in another way, and then gets its own message."""
    is_shared = names is None or all(
        _mending(each) == mending for each in by_column if _texts(each)
    )
    code = mending.code(f"{X}" if is_shared else f"{X}[{names[place[0]]!r}]")
    if mending.assumptions:
        return f"If {' and '.join(mending.assumptions)}, use {code}"
    return f"To keep the numbers alone, use {code}"
