"""Putting new values into a container like the user's."""

from dataclasses import replace
from typing import Any

import numpy as np

from lsmemory._input import grids, tables
from lsmemory._typing import Floats
from lsmemory.datasets import Dataset


def time_axis_of(x: Any, axis: int, dimensions: int) -> int:
    """Counted from the front. A DataFrame's time runs down its rows unless `axis` is 1."""
    if (tables.is_pandas(x) or tables.library_of_columns(x)) and axis == -1:
        return 0
    return axis % dimensions


def laid_out_like(x: Any, axis: int, values: Floats) -> Any:
    """`like`, from values with time last."""
    return like(x, np.moveaxis(values, -1, time_axis_of(x, axis, values.ndim)))


def like(x: Any, values: Floats) -> Any:
    """`values` has the layout of x. What has no labels to keep becomes an array."""
    if isinstance(x, Dataset):
        return replace(x, values=values)
    if tables.is_pandas(x):
        labels = {"name": x.name} if x.ndim == 1 else {"columns": x.columns}
        index = x.index if len(x) == len(values) else tables.without_empty_rows(x).index
        table = type(x)(values, index=index, **labels)
        table.attrs = dict(x.attrs)
        return table
    if grids.is_data_array(x):
        array = x.copy(deep=False, data=values)
        array.encoding = {}  # how the old values were packed in a file need not suit these
        return array
    if type(x).__module__.startswith("polars") and values.ndim == 1:
        return type(x)(x.name, values)
    if library := tables.library_of_columns(x):
        return _columns_like(x, library, values)
    if np.ma.isMaskedArray(x):
        return np.ma.masked_array(values, np.ma.getmaskarray(x).copy())
    return values


def _columns_like(x: Any, library: str, values: Floats) -> Any:
    """A polars or Arrow table, whose columns of dates and durations stay as they are."""
    is_polars = library == "polars"
    names = list(x.columns if is_polars else x.column_names)
    columns = {name: x[name] for name in names}
    dates = {name: np.asarray(column) for name, column in columns.items()}
    dates = {name: array for name, array in dates.items() if array.dtype.kind in "mM"}
    measured = [name for name in names if name not in dates]
    if len(values) < len(x):  # rows with neither a time nor a value were no samples
        absent = np.isnan([np.asarray(x[name], np.float64) for name in measured]).all(axis=0)
        kept = x.filter(~(absent & np.isnat(next(iter(dates.values())))))
        columns = {name: kept[name] for name in names}
    columns.update(zip(measured, np.ascontiguousarray(values.T), strict=True))
    return type(x)(columns) if is_polars else type(x).from_pydict(columns)
