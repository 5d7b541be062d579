from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def minimise(
    value_at: Callable[[list[float]], float],
    derivatives_at: Callable[[list[float]], tuple[NDArray[np.float64], NDArray[np.float64]]],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    tolerance: float,
    x: NDArray[np.float64],
) -> bool: ...
