"""Regressors as DataArrays on the times of a grid, which its chunks then get beside it."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from lsmemory._input.regressors import aligned, read_columns


def as_data_arrays(regressors: Any, grid: xr.DataArray, dim: Hashable) -> dict[Any, xr.DataArray]:
    """By name. One that has some of the grid's other dimensions is each cell's own."""
    index, length = grid.indexes.get(dim), grid.sizes[dim]
    if isinstance(regressors, xr.DataArray):
        regressors = _split(regressors, grid)
    if not isinstance(regressors, Mapping):
        regressors = dict(read_columns(regressors, (length,), 0, index))
    arrays = {}
    for name, column in regressors.items():
        if not isinstance(column, xr.DataArray):
            ((_, values),) = read_columns({name: column}, (length,), 0, index)
            if values.ndim > 1:
                raise TypeError(f"The regressor {name!r} varies by cell. Pass it as a DataArray.")
            column = xr.DataArray(values, dims=[dim])
        if dim not in column.dims or not set(column.dims) <= set(grid.dims):
            raise ValueError(
                f"The regressor {name!r} has the dimensions {column.dims}. It needs {dim!r}, and "
                f"may have others of {grid.dims}."
            )
        places = aligned(name, np.arange(column.sizes[dim]), column.indexes.get(dim), index)
        if len(places) != length:
            raise ValueError(
                f"The regressor {name!r} has {len(places)} values, and needs {length}. Put it on "
                "the times of data_array."
            )
        column = column.drop_vars(dim, errors="ignore").reset_coords(drop=True)
        is_in_order = np.array_equal(places, np.arange(column.sizes[dim]))
        column = column if is_in_order else column.isel({dim: places})
        arrays[name] = column.chunk({dim: -1}) if column.chunks else column
    return arrays


def _split(array: xr.DataArray, grid: xr.DataArray) -> Mapping[Any, xr.DataArray]:
    """Along the one dimension that the grid lacks, if there is one."""
    extra = [each for each in array.dims if each not in grid.dims]
    if len(extra) != 1 or array.ndim == 1:
        return {"regressor 0" if array.name is None else array.name: array}
    labels = array.indexes.get(extra[0])
    names = [f"regressor {k}" for k in range(array.sizes[extra[0]])] if labels is None else labels
    return {name: array.isel({extra[0]: k}) for k, name in enumerate(names)}
