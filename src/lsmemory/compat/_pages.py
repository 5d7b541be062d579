"""Large outputs that lie on huge pages from end to end.

With a short filter, the first touch of new memory takes most of a transform's time. On Linux
NumPy asks for huge pages, but an array that starts anywhere gets 512 small ones at its ends.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HUGE_PAGE = 2**21
_SMALLEST_ON_HUGE_PAGES = 2**22  # NumPy's own threshold


def allocator(like: NDArray[Any]) -> Callable[[tuple[int, ...], np.dtype[Any]], NDArray[Any]]:
    return np.empty if like.nbytes < _SMALLEST_ON_HUGE_PAGES else _aligned_empty


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    size = math.prod(shape) * dtype.itemsize
    padded = np.empty(size + _HUGE_PAGE, np.uint8)
    return np.ndarray(shape, dtype, padded, -padded.ctypes.data % _HUGE_PAGE)
