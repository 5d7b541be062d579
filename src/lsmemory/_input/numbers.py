"""Arrays of any type as real numbers, with NaN for each kind of gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.cells import is_missing, is_number
from lsmemory._input.quantities import bare, library_of


def as_numbers(array: NDArray[Any]) -> NDArray[Any] | None:
    """None if some item is neither a real number nor missing. Numbers are left as they are."""
    if not array.size:
        return np.empty(array.shape)
    if array.dtype.kind == "O":
        try:
            return np.array([_as_float(item) for item in array.flat]).reshape(array.shape)
        except TypeError:
            return None
    if array.dtype.kind not in "biuf":
        return None
    if array.dtype.itemsize > 8:
        with np.errstate(over="ignore"):  # what overflows is reported as infinite
            return array.astype(np.float64)
    return array


def with_mask(x: Any) -> Any:
    """A netCDF variable, a Dask array or a quantity as an array in memory, since NumPy's
    conversion drops their masks."""
    library = library_of(x := bare(x))
    if library == "netCDF4" and hasattr(x, "dimensions") and hasattr(x, "shape"):
        return x[...]
    return x.compute() if library == "dask" and hasattr(x, "chunks") else x


def _as_float(item: Any) -> float:
    if is_number(item):
        try:
            return float(item)
        except OverflowError:
            return np.inf
    if is_missing(item):
        return np.nan
    raise TypeError
