"""From whatever the user passes to an array of real numbers and its labels."""

import decimal
import numbers
import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input import tables
from lsmemory._input.options import as_integer
from lsmemory._typing import Floats
from lsmemory.datasets import Dataset

_FLOAT = np.dtype(np.float64)
_PRECISIONS = {2: 2.0**-11, 4: 2.0**-24, 8: 2.0**-53}  # by the bytes of a float


class Unwrapped(NamedTuple):
    values: NDArray[Any]  # of any real type and layout, with time last
    sample_labels: Any
    names: tuple[Any, ...] | None
    precision: float  # the largest relative rounding error of the input's type


def time_last(x: Any, axis: int) -> Unwrapped:
    axis, index, names = as_integer("axis", axis), None, None
    if type(x) is np.ndarray and x.dtype is _FLOAT and axis == -1:
        return Unwrapped(x, None, None, _PRECISIONS[8])
    if isinstance(x, Dataset):
        x, index = x.values, x.time
    elif tables.is_pandas(x):
        x, axis, index, names = tables.unwrap(x, axis)
    elif tables.is_data_array(x):
        tables.warn_if_time_is_elsewhere(x, axis)
    array = as_real_array(x)
    if axis not in (-1, array.ndim - 1):
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"axis={axis} does not exist in x, which has shape {array.shape}.")
        array = np.moveaxis(array, axis, -1)
    dtype = getattr(x, "dtype", None)
    size = dtype.itemsize if isinstance(dtype, np.dtype) and dtype.kind == "f" else 8
    return Unwrapped(array, index, names, _PRECISIONS[min(size, 8)])


def plain(array: NDArray[Any]) -> Floats:
    """As kernels read it: native float64, contiguous and aligned. Copies only if it must."""
    if array.dtype is _FLOAT and (flags := array.flags).c_contiguous and flags.aligned:
        return array
    floats = np.asarray(array, np.float64, order="C")
    return floats if floats.flags.aligned else floats.copy()


def as_float_array(x: object) -> Floats:
    return np.asarray(as_real_array(x), np.float64)


def as_real_array(x: object) -> NDArray[Any]:
    """Real values, with NaN for each kind of gap. An array of numbers is left as it is."""
    if isinstance(x, (list, tuple)) and x and isinstance(x[0], np.ndarray | list | tuple):
        # NumPy would drop the masks of the parts.
        x = [as_float_array(part) if np.ma.isMaskedArray(part) else part for part in x]
    try:
        array = np.asarray(x)
    except ValueError:
        raise ValueError(
            "x holds series of different lengths. Pass them one at a time, or cut them to match."
        ) from None
    if array.dtype.kind == "O":
        array = np.array([_as_float(item) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind not in "biuf" and array.size:
        raise _not_real(array.flat[0])
    if not array.size or array.dtype.itemsize > 8:
        with np.errstate(over="ignore"):  # what overflows is reported as infinite
            array = array.astype(np.float64) if array.size else np.empty(array.shape)
    if isinstance(x, np.ndarray) and hasattr(x, "mask") and np.ma.is_masked(x):
        array = np.where(x.mask, np.nan, array.astype(np.float64, copy=False))
    return array


def _as_float(item: object) -> float:
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        try:
            return float(item)
        except OverflowError:
            return np.inf
    if tables.is_missing(item):
        return np.nan
    raise _not_real(item)


def _not_real(item: object) -> TypeError:
    shown = reprlib.repr(item.item() if isinstance(item, np.str_ | np.complexfloating) else item)
    if isinstance(item, str | bytes):
        return TypeError(
            f"x holds text, such as {shown}. Convert it to numbers, or select the numeric column."
        )
    if isinstance(item, complex | np.complexfloating):
        return TypeError(f"x is complex, as in {shown}. Analyse x.real and x.imag separately.")
    return TypeError(
        f"x must be an array of real numbers, but holds {shown} ({type(item).__name__}). "
        "Pass only the measured values, as a list or an array."
    )
