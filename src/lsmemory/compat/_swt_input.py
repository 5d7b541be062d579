"""Arrays, filters and levels of the stationary wavelet transform, by PyWavelets' rules."""

import math
import numbers
import reprlib
from functools import lru_cache
from typing import Any

import numpy as np
import pywt
from numpy.typing import NDArray

from lsmemory._input.arrays import as_float_array

# With its letter, since on Windows a long double equals a double, and no kernel takes it.
_KEPT_TYPES = frozenset((letter, np.dtype(letter)) for letter in "dfDF")


def as_filters(wavelet: object, norm: bool, inverse: bool) -> tuple[list[float], bool]:
    """The low-pass taps followed by the high-pass ones, and whether they are orthogonal."""
    if isinstance(wavelet, str):
        return _named_filters(wavelet, norm, inverse)
    if not isinstance(wavelet, pywt.Wavelet):
        raise _not_discrete(wavelet)
    if inverse:
        # Each sample is the mean of two reconstructions, from the even and the odd coefficients.
        taps, factor = wavelet.rec_lo + wavelet.rec_hi, math.sqrt(0.5) if norm else 0.5
    else:
        taps, factor = wavelet.dec_lo + wavelet.dec_hi, math.sqrt(0.5) if norm else 1.0
    return taps if factor == 1 else [factor * tap for tap in taps], wavelet.orthogonal


@lru_cache(maxsize=256)
def _named_filters(name: str, norm: bool, inverse: bool) -> tuple[list[float], bool]:
    return as_filters(pywt.DiscreteContinuousWavelet(name), norm, inverse)


def _not_discrete(wavelet: object) -> Exception:
    if isinstance(wavelet, pywt.ContinuousWavelet):
        return ValueError(
            f"The wavelet {wavelet.name!r} is continuous, and has no filters. Choose one from "
            "pywt.wavelist(kind='discrete')."
        )
    return TypeError(
        f"wavelet must be a name such as 'db2' or a pywt.Wavelet, not {reprlib.repr(wavelet)}."
    )


def as_samples(data: object) -> NDArray[Any]:
    """An aligned C array of the type that PyWavelets computes in, with NaN for gaps."""
    if type(data) is not np.ndarray or (data.dtype.char, data.dtype) not in _KEPT_TYPES:
        data = _converted(data)
    flags = data.flags
    return data if flags.c_contiguous and flags.aligned else data.copy(order="C")


def _converted(data: Any) -> NDArray[Any]:
    dtype = getattr(data, "dtype", None)
    if not isinstance(dtype, np.dtype) or (dtype.char, dtype) not in _KEPT_TYPES:
        is_half = isinstance(dtype, np.dtype) and dtype == np.float16
        dtype = np.dtype(np.float32 if is_half else np.float64)
    if dtype == np.float64:
        try:
            return as_float_array(data)
        except TypeError:
            if not np.iscomplexobj(data):
                raise
            dtype = np.dtype(np.complex128)
    array = np.asarray(data, dtype)
    if isinstance(data, np.ndarray) and hasattr(data, "mask"):
        return np.where(data.mask, np.nan, array).astype(dtype, copy=False)
    return array


def as_coefficients(coeffs: Any) -> list[NDArray[Any]]:
    """The coarsest approximation and then the details, all of one shape and type."""
    if len(coeffs) == 0:
        raise ValueError("coeffs is empty. Pass the list that swt returned.")
    if isinstance(coeffs[0], tuple | list):
        if not all(hasattr(pair, "__len__") and len(pair) == 2 for pair in coeffs):
            raise ValueError(
                "coeffs must hold a pair (cA, cD) for each level, or else arrays, as swt returns "
                "them. If these lists are coefficients, convert each with numpy.asarray."
            )
        coeffs = [coeffs[0][0], *(detail for _, detail in coeffs)]
    arrays = [as_samples(part) for part in coeffs]
    if len(shapes := {array.shape for array in arrays}) > 1:
        raise ValueError(
            f"The arrays in coeffs must have one shape, not {sorted(shapes)}. To leave a level "
            "out, pass zeros for it."
        )
    if len(types := {array.dtype for array in arrays}) > 1:
        # PyWavelets promotes any mixture to double precision, but only in one dimension.
        common = np.result_type(*types, np.float64 if arrays[0].ndim == 1 else np.float32)
        arrays = [array.astype(common, copy=False) for array in arrays]
    return arrays


def as_whole(name: str, value: Any, minimum: int) -> int:
    """Floats pass too, because scripts often take a level from log2."""
    if type(value) is not int:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if not isinstance(value, numbers.Real) or not float(value).is_integer():
            raise TypeError(f"{name} must be a whole number, not {reprlib.repr(value)}.")
        value = math.floor(value)
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def length_and_spacing(array: NDArray[Any], axis: int) -> tuple[int, int]:
    """The samples along the axis, and how many items lie from one to the next."""
    shape = array.shape
    if not -len(shape) <= axis < len(shape):
        raise np.exceptions.AxisError(axis, len(shape))
    if shape[axis] == 0:
        raise ValueError(f"The input, of shape {shape}, has no samples along axis {axis}.")
    return shape[axis], 1 if axis == -1 else math.prod(shape[axis % len(shape) + 1 :])


def most_levels(length: int) -> int:
    return (length & -length).bit_length() - 1


def too_many_levels(length: int, levels: int) -> ValueError:
    return ValueError(
        f"Level {levels} needs a length that is a multiple of 2**{levels}, but {length} samples "
        f"allow {most_levels(length)} levels. Ask for fewer, pad the data, or use lsmemory.modwt, "
        "which takes any length."
    )


def not_finite(name: str, arrays: list[NDArray[Any]], taps: list[float]) -> ValueError:
    """Why a transform came out with values that are not finite."""
    if not np.isfinite(taps).all():
        return ValueError("The wavelet's filters hold NaN or infinite taps. Correct its bank.")
    if count := sum(array.size - np.count_nonzero(np.isfinite(array)) for array in arrays):
        return ValueError(
            f"{name} holds {count} NaN, masked or infinite values, which would spread through the "
            "transform. Fill or remove them; lsmemory.wavelet_variance takes gaps as they are."
        )
    return ValueError(f"The transform of {name} overflows {arrays[0].dtype}. Scale {name} down.")
