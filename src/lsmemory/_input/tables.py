"""Reading pandas, polars and Arrow tables, which are recognised without importing any of them."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input import columns, months
from lsmemory._input.cells import not_real
from lsmemory._input.names import X, means_time
from lsmemory._input.numbers import as_numbers
from lsmemory._input.time_remedies import Holder
from lsmemory._input.times import check_times, is_plainly_even
from lsmemory._runtime.warnings import InputLayoutWarning, warn

_FLOAT = np.dtype(np.float64)
_TO_INDEX = "pass index_col={0!r} to read_csv, or use `{x} = {x}.set_index({0!r})`"
_TO_OTHER_INDEX = _TO_INDEX.replace(".set_index", ".reset_index().set_index")
_ROWS_AT_MOST = 32  # too few to be the times of a wide table
_TO_DROP = {
    "polars": "use `{x} = {x}.drop({0!r})`",
    "pyarrow": "use `{x} = {x}.drop_columns({0!r})`",
}


class Table(NamedTuple):
    values: NDArray[Any]  # real numbers
    axis: int  # of time
    sample_labels: Any
    names: tuple[Any, ...] | None


def is_pandas(x: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, (pandas.Series, pandas.DataFrame))


def library_of_columns(x: object) -> str | None:
    """The library of a table that has named columns but no index."""
    library, kind = type(x).__module__.partition(".")[0], type(x).__name__
    if (library, kind) == ("polars", "LazyFrame"):
        raise TypeError(
            f"{X} is a polars LazyFrame, which holds no values yet. Use `{X} = {X}.collect()`."
        )
    is_table = library in _TO_DROP and kind in ("DataFrame", "Table", "RecordBatch")
    return library if is_table else None


def read_plain_series(x: Any) -> tuple[NDArray[Any], Any] | None:
    """The values and index of a float64 Series with even times. Short calls are mostly these."""
    if x.ndim != 1:
        return None
    values, index = x.values, x.index
    if values.dtype is not _FLOAT or not is_plainly_even(index):
        return None
    columns.warn_of_total(values, index)
    return values, index


def read_pandas(x: Any, axis: int) -> Table:
    if x.ndim == 2 and axis == 1:
        values = _real(x.to_numpy(), x.index, tuple(x.columns))
        check_times(x.columns, Holder("columns"))
        return Table(values, axis, x.columns, tuple(x.index))
    whole, index, length = x, x.index, len(x)
    if not (is_even := is_plainly_even(index)):
        x = without_empty_rows(x)
        index = x.index
    names = None if x.ndim == 1 else tuple(x.columns)
    if names == () and len(index):
        raise columns.without_columns(index)
    cells = x.to_numpy()
    # Each fault would make the checks after it give wrong advice.
    is_melted = names is not None and _warn_if_melted(cells, names, index)
    to_index = _TO_OTHER_INDEX if names and _may_be_measured(index) else _TO_INDEX
    if len(index) < length and as_numbers(cells) is None:
        # The error's header= and nrows= have to count the empty rows above the last value.
        whole = whole.iloc[: np.nonzero(whole.notna().to_numpy())[0].max() + 1]
        cells, index = whole.to_numpy(), whole.index
    values = _real(cells, index, names, to_index)
    is_sound = not (is_melted or (names and columns.warn_of_time_columns(values, names, to_index)))
    if not is_even:
        is_sound = is_sound and not columns.warn_of_split_decimals(index, values)
        if is_sound or index.dtype.kind in "mM":
            is_sound = check_times(index, Holder(has_empty_rows=len(index) < length))
    if is_sound and values.size:
        columns.warn_of_total(values[:, -1] if names else values, index)
    return Table(values, 0 if names is not None and axis == -1 else axis, index, names)


def _may_be_measured(index: Any) -> bool:
    """index_col=0 makes an index of a series, if the times stand in a later column."""
    name = index.name
    return index.dtype.kind == "f" and not (name is None or means_time(name))


def without_empty_rows(x: Any) -> Any:
    """A pandas object without the rows that have neither a time nor a value."""
    index = x.index
    if index.nlevels > 1:
        blank = np.all([codes < 0 for codes in index.codes], axis=0)
    else:
        blank = index.isna()
    if not blank.any():
        return x
    absent = x.isna().to_numpy().reshape(len(x), -1)
    empty = blank & absent.all(axis=1)
    return x[~empty] if empty.any() and not empty.all() else x


def read_columns(x: Any, library: Any, axis: int) -> Table:
    """A polars or Arrow table. As it has no index, its column of dates stands in for one."""
    names = list(x.columns if library == "polars" else x.column_names)
    arrays = [
        np.asarray(x[:, i] if library == "polars" else x.column(i)) for i in range(len(names))
    ]
    dated = [i for i, array in enumerate(arrays) if array.dtype.kind in "mM"]
    times, holder = None, None
    if dated and len(names) > len(dated):
        times, holder = arrays[dated[0]], Holder(library, names[dated[0]])
        names, arrays = (
            [v for i, v in enumerate(all_) if i not in dated] for all_ in (names, arrays)
        )
    if not arrays:
        raise ValueError(f"{X} is empty: it has no columns. Pass at least one series.")
    if any(array.dtype.kind not in "biuf" for array in arrays):
        arrays = [array.astype(object) for array in arrays]
    cells = np.array(arrays).T
    is_melted = _warn_if_melted(cells, names, None)
    values = _real(cells, times, tuple(names), _TO_DROP[library])
    if axis == -1 and times is None and len(values) <= _ROWS_AT_MOST < len(names):
        warn(
            f"{X} has only {len(values)} rows and {len(names)} columns, so each row is read as a "
            "series. Pass axis=1 if that is meant, or axis=0 if time runs down the rows.",
            InputLayoutWarning,
        )
        axis = 1
    if axis == 1:
        return Table(values, axis, None, None)
    if times is not None and holder is not None:
        if (empty := np.isnat(times)).any():
            empty &= np.isnan(values).all(axis=1)
            times, values = times[~empty], values[~empty]
            holder = holder._replace(has_empty_rows=True)
        times = _in_zone(times, x[holder.name], holder)
        check_times(times, holder, may_refuse=False)
    if not is_melted:
        columns.warn_of_time_columns(values, names, _TO_DROP[library])
    columns.warn_of_total(values[:, -1], None)
    return Table(values, 0 if axis == -1 else axis, times, tuple(names))


def _warn_if_melted(cells: NDArray[Any], names: Any, index: Any) -> bool:
    """Months as text are an error, as any text is. A table without an `index` is not pandas'."""
    if not (fault := months.fault_in_columns(cells, names, index)):
        return False
    if as_numbers(cells) is None:
        raise TypeError(fault)
    warn(fault, InputLayoutWarning)
    return True


def _in_zone(times: NDArray[Any], column: Any, holder: Holder) -> Any:
    """NumPy's dates have no zone, so those of a column that has one become a pandas index."""
    is_polars = holder.kind == "polars"
    zone = (
        getattr(column.dtype, "time_zone", None) if is_polars else getattr(column.type, "tz", None)
    )
    if zone is None:
        return times
    try:
        import pandas
    except ImportError:
        if zone != "UTC":
            warn(
                f"{holder.subject} is in the time zone {zone}, which only pandas can keep. Its "
                "times are read in UTC, and so are the dates in options. Install pandas.",
                InputLayoutWarning,
            )
        return times
    return pandas.DatetimeIndex(times, name=holder.name).tz_localize("UTC").tz_convert(zone)


def _real(
    cells: NDArray[Any], rows: Any, names: tuple[Any, ...] | None, to_set_aside: str | None = None
) -> NDArray[Any]:
    values = as_numbers(cells)
    if values is None:
        raise not_real(cells, rows, names, to_set_aside)
    return values
