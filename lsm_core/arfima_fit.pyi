from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

def fit(
    make_stage: Callable[[int], Any],
    count: int,
    most_columns: int,
    is_exact: NDArray[np.uint8],
    starts: NDArray[np.float64],
    most_p: int,
    rules: dict[str, float],
    critical: float,
    estimates: NDArray[Any],
    coefficients: NDArray[np.float64],
    covariance: NDArray[np.float64],
    residuals: NDArray[np.float64],
    rivals: NDArray[np.float64],
) -> None: ...
