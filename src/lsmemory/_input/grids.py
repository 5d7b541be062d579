"""Arrays with named dimensions, from xarray or netCDF4. They are read by position."""

import sys
from collections.abc import Hashable
from typing import Any

from lsmemory._input.names import X, means_time
from lsmemory._input.time_remedies import Holder
from lsmemory._input.times import check_times
from lsmemory._runtime.warnings import InputLayoutWarning, warn


def is_data_array(x: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(x, xarray.DataArray)


def check_dimensions(x: Any, axis: int) -> None:
    """That `axis` is time, and that its times are even. Anything without dimensions passes."""
    if is_data_array(x):
        dims, indexes, other_way = x.dims, x.indexes, ", or use lsmemory.xarray.apply"
    elif type(x).__module__.startswith("netCDF4") and hasattr(x, "shape"):
        dims, indexes, other_way = x.dimensions, {}, ""
    else:
        return
    if not -len(dims) <= axis < len(dims):
        return
    times = [dim for dim in dims if means_time(dim) or _holds_dates(indexes.get(dim))]
    likeliest: Hashable = "time" if "time" in dims else next(iter(times), None)
    if (
        axis == -1
        and times
        and likeliest != dims[-1]
        and (likeliest == "time" or dims[-1] not in times)
    ):
        warn(
            f"{X} is analysed along its last dimension, {dims[-1]!r}, and not along {likeliest!r}. "
            f"Pass axis={dims.index(likeliest)}{other_way}; if this is meant, pass "
            f"axis={len(dims) - 1}.",
            InputLayoutWarning,
        )
    elif dims[axis] in times and dims[axis] in indexes:
        check_times(indexes[dims[axis]], Holder("coordinate", dims[axis]), may_refuse=False)


def _holds_dates(index: Any) -> bool:
    if index is None:
        return False
    return index.dtype.kind in "mM" or hasattr(index, "calendar") or hasattr(index, "to_timestamp")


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
