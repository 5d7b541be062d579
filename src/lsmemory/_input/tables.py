"""Reading pandas and xarray objects, which are recognised without importing either."""

import sys
from typing import Any

from lsmemory._input.times import check_times
from lsmemory._runtime.warnings import InputLayoutWarning, warn


def is_pandas(x: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, (pandas.Series, pandas.DataFrame))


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


def warn_if_time_is_elsewhere(x: Any, axis: int) -> None:
    """A DataArray is read by position, like any array, whatever its dimensions are called."""
    if axis == -1 and "time" in x.dims[:-1]:
        warn(
            f"x is analysed along its last dimension, {x.dims[-1]!r}, and not along 'time'. Pass "
            f"axis={x.dims.index('time')}, or use lsmemory.xarray.apply; if this is meant, pass "
            f"axis={x.ndim - 1}.",
            InputLayoutWarning,
        )


def warn_if_unaligned(x: Any, y: Any) -> None:
    if not (is_data_array(x) and is_data_array(y)):
        return
    shared = [dim for dim in x.dims if dim in y.dims]
    moved = any(x.dims[::-1].index(dim) != y.dims[::-1].index(dim) for dim in shared)
    if moved or any(not x[dim].variable.equals(y[dim].variable) for dim in shared):
        warn(
            "x and y differ in the order of their dimensions or in their coordinates, but are "
            "paired by position. Use lsmemory.xarray.apply, which pairs them by label.",
            InputLayoutWarning,
        )
