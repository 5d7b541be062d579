"""Outputs that start on a cache line or on a huge page."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64  # from its start, vector stores do not straddle two
_HUGE_PAGE = 2**21
_SMALLEST_ON_HUGE_PAGES = 2**22  # NumPy's own threshold


def allocator(like: NDArray[Any]) -> Callable[[tuple[int, ...], np.dtype[Any]], NDArray[Any]]:
    """For outputs of that size, so that large ones lie on huge pages from end to end.

    With a short filter, the first touch of new memory takes most of a transform's time. On Linux
    NumPy asks for huge pages, but an array that starts anywhere gets 512 small ones at its ends.
    """
    return np.empty if like.nbytes < _SMALLEST_ON_HUGE_PAGES else aligned_empty


def aligned_empty(
    shape: tuple[int, ...], dtype: np.dtype[Any], boundary: int = _HUGE_PAGE
) -> NDArray[Any]:
    padded = np.empty(math.prod(shape) * dtype.itemsize + boundary, np.uint8)
    return np.ndarray(shape, dtype, padded, -padded.ctypes.data % boundary)
