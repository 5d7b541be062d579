"""Reading pandas and xarray objects, which are recognised without importing either."""

import sys
from typing import Any

from lsmemory._times import check_times


def is_pandas(x: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, pandas.Series | pandas.DataFrame)


def is_missing(item: object) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None)


def unwrap(x: Any, axis: int) -> tuple[object, int, Any, tuple[Any, ...] | None]:
    """The values, the axis of time, and the labels of samples and of series."""
    if x.ndim == 1:
        index, names = x.index, None
    elif axis == 1:
        index, names = x.columns, tuple(x.index)
    else:
        index, names, axis = x.index, tuple(x.columns), 0 if axis == -1 else axis
    check_times(index)
    return x.to_numpy(), axis, index, names


def is_data_array(x: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(x, xarray.DataArray)


def unwrap_data_array(x: Any, axis: int) -> tuple[object, int, Any]:
    """The values, the axis of time and its labels. By default that is the one named "time"."""
    if axis == -1 and "time" in x.dims:
        axis = x.dims.index("time")
    index = x.indexes.get(x.dims[axis]) if -x.ndim <= axis < x.ndim else None
    if index is not None:
        check_times(index, x.dims[axis])
    return x.to_numpy(), axis, index
