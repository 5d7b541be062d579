"""Checks of the DataArrays, none of which computes their values."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lsmemory._input.time_remedies import Holder
from lsmemory._input.times import check_times


def as_inputs(
    arrays: Mapping[str, Any], dim: Hashable, options: Mapping[str, Any]
) -> list[xr.DataArray]:
    for name, array in arrays.items():
        _check_array(name, array, dim)
    for name, value in options.items():
        # It would be read by position, as values along time or along the levels.
        if isinstance(value, xr.DataArray) and any(
            other != dim and other in array.dims
            for other in value.dims
            for array in arrays.values()
        ):
            raise ValueError(
                f"{name} varies along {value.dims}, but an option holds for all cells. Call apply "
                "on each group of cells that share a value."
            )
    try:
        inputs = list(xr.align(*arrays.values(), join="exact", copy=False))
    except ValueError as error:
        raise ValueError(
            "data_array and y differ in their times or other coordinates. Align them first, as "
            "with xarray.align(data_array, y)."
        ) from error
    for array in inputs:
        if dim in array.indexes:
            check_times(array.indexes[dim], Holder("coordinate", dim))
            break
    return [_with_masks_as_gaps(array) for array in inputs]


def _with_masks_as_gaps(array: xr.DataArray) -> xr.DataArray:
    """xarray does this for an array in memory. Whether a chunk has a mask shows only later."""
    if not array.chunks:
        return array
    dtype = array.dtype if array.dtype.kind == "f" else np.dtype(np.float64)
    meta = np.empty((0,) * array.ndim, dtype)
    return array.copy(deep=False, data=array.data.map_blocks(_filled, dtype, meta=meta))


def _filled(block: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ma.filled(block.astype(dtype, copy=False), np.nan)


def _check_array(name: str, array: object, dim: Hashable) -> None:
    if not isinstance(array, xr.DataArray):
        remedy = (
            "Pick one variable, as in dataset['temperature']"
            if isinstance(array, xr.Dataset)
            else "Wrap it, as in xarray.DataArray(values, dims=['time'])"
        )
        raise TypeError(
            f"{name} must be an xarray.DataArray, not {type(array).__name__}. {remedy}."
        )
    if dim not in array.dims:
        raise ValueError(
            f"{name} has no dimension {dim!r}, only {array.dims}. Name the dimension of time "
            "with dim=."
        )
    if array.dtype.kind not in "biuf":
        remedy = (
            "Analyse its real and imaginary parts separately"
            if array.dtype.kind == "c"
            else "Select the measured variable, or convert it with astype(float)"
        )
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}. {remedy}.")
    if array.chunks and (count := len(array.chunks[array.get_axis_num(dim)])) > 1:
        chunks = {other: -1 if other == dim else "auto" for other in array.dims}
        raise ValueError(
            f"{name} is split into {count} chunks along {dim!r}, but an estimate needs the whole "
            f"of its series. Rechunk it first: {name}.chunk({chunks})."
        )
