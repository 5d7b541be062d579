"""From whatever the user passes to an array of real numbers and its labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input import grids, tables
from lsmemory._input.cells import not_real
from lsmemory._input.names import X
from lsmemory._input.numbers import as_numbers, with_mask
from lsmemory._input.options import as_integer
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats
from lsmemory.datasets import Dataset

_FLOAT, _SINGLE = np.dtype(np.float64), np.dtype(np.float32)
_FITS_IN_CACHE = 1 << 12
_PRECISIONS = {2: 2.0**-11, 4: 2.0**-24, 8: 2.0**-53}  # by the bytes of a float


def time_last(x: Any, axis: int) -> tuple[NDArray[Any], Any, tuple[Any, ...] | None, float]:
    """The values in any real type and layout, the samples' labels, the series' names, and the
    largest relative rounding error of the input's type."""
    axis, index, names = as_integer("axis", axis), None, None
    if type(x) is np.ndarray and x.dtype is _FLOAT and axis == -1:
        return x, None, None, _PRECISIONS[8]
    if tables.is_pandas(x):
        if axis == -1 and (ready := tables.read_plain_series(x)):
            return *ready, None, _PRECISIONS[8]
        array, axis, index, names = tables.read_pandas(x, axis)
        x = array
    elif isinstance(x, np.ndarray):
        array = as_real_array(x)
    elif isinstance(x, Dataset):
        x, index = x.values, x.time
        array = as_real_array(x)
    elif library := tables.library_of_columns(x):
        array, axis, index, names = tables.read_columns(x, library, axis)
        x = array
    else:
        grids.check_dimensions(x, axis)
        x = with_mask(x.data if grids.is_data_array(x) else x)
        array = as_real_array(x)
    if axis not in (-1, array.ndim - 1):
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"axis={axis} does not exist in {X}, which has shape {array.shape}.")
        array = np.moveaxis(array, axis, -1)
    dtype = getattr(x, "dtype", None)
    size = dtype.itemsize if isinstance(dtype, np.dtype) and dtype.kind == "f" else 8
    return array, index, names, _PRECISIONS[min(size, 8)]


def plain(array: NDArray[Any]) -> Floats:
    """As kernels read it: native float64, contiguous and aligned. Copies only if it must."""
    if array.dtype is _FLOAT and (flags := array.flags).c_contiguous and flags.aligned:
        return array
    if array.ndim == 2 and array.size > _FITS_IN_CACHE:
        floats = np.empty(array.shape)
        ranges.convert(array, floats)
        return floats
    floats = np.asarray(array, np.float64, order="C")
    return floats if floats.flags.aligned else floats.copy()


def is_readable(array: NDArray[Any]) -> bool:
    """Whether the kernels that take any layout read it where it lies."""
    return array.dtype in (_FLOAT, _SINGLE) and array.flags.aligned


def is_time_slow(rows: NDArray[Any]) -> bool:
    """Whether rows lie closer to each other in memory than a row's samples do."""
    return len(rows) > 1 and abs(rows.strides[0]) < abs(rows.strides[1])


def readable(array: NDArray[Any]) -> NDArray[Any]:
    """For the kernels that take any layout, which would convert any other type row by row."""
    return array if is_readable(array) else plain(array)


def as_float_array(x: object) -> Floats:
    return np.asarray(as_real_array(x), np.float64)


def as_real_array(x: object) -> NDArray[Any]:
    """Real values, with NaN for each kind of gap. An array of numbers is left as it is."""
    if isinstance(x, range):  # which may stand for any number of values
        require_memory(6 * ((x.stop - x.start) // x.step), "This range", "Pass a shorter one")
    if not isinstance(x, np.ndarray):
        x = _with_masks(x)
    try:
        cells = np.asarray(x)
    except ValueError:
        raise ValueError(
            f"{X} holds series of different lengths. Pass them one at a time, or cut them to match."
        ) from None
    array = as_numbers(cells)
    if array is None:
        raise not_real(cells)
    if isinstance(x, np.ndarray) and hasattr(x, "mask") and np.ma.is_masked(x):
        array = np.where(x.mask, np.nan, array.astype(np.float64, copy=False))
    return array


def _with_masks(x: object) -> object:
    if isinstance(x, (list, tuple)) and x and hasattr(x[0], "__len__"):
        # NumPy would drop the masks of the parts.
        parts = map(with_mask, x)
        return [as_float_array(part) if np.ma.isMaskedArray(part) else part for part in parts]
    return with_mask(x)
