"""Putting new values into a container like the user's."""

from dataclasses import replace
from typing import Any

import numpy as np

from lsmemory._input import tables
from lsmemory._typing import Floats
from lsmemory.datasets import Dataset


def time_axis_of(x: Any, axis: int, dimensions: int) -> int:
    """Counted from the front. A DataFrame's time runs down its rows unless `axis` is 1."""
    if tables.is_pandas(x) and axis == -1:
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
        table = type(x)(values, index=x.index, **labels)
        table.attrs = dict(x.attrs)
        return table
    if tables.is_data_array(x):
        array = x.copy(deep=False, data=values)
        array.encoding = {}  # how the old values were packed in a file need not suit these
        return array
    if np.ma.isMaskedArray(x):
        return np.ma.masked_array(values, np.ma.getmaskarray(x).copy())
    return values
