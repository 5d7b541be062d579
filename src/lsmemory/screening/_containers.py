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
    if np.ma.isMaskedArray(x):
        return np.ma.masked_array(values, np.ma.getmaskarray(x).copy())
    return values
