import numpy as np
from numpy.typing import NDArray

def minimise(
    power: NDArray[np.float64],
    grid: NDArray[np.float64],
    p: int,
    radius: float,
    lowest_d: float,
    highest_d: float,
    tolerance: float,
    d_first: bool,
    holds_d: bool,
    points: NDArray[np.float64],
    contrast: NDArray[np.float64],
    level: NDArray[np.float64],
    converged: NDArray[np.uint8],
) -> None: ...
def curvature(
    power: NDArray[np.float64],
    grid: NDArray[np.float64],
    p: int,
    radius: float,
    point: NDArray[np.float64],
    gradient: NDArray[np.float64],
    hessian: NDArray[np.float64],
) -> float: ...
def coefficients(
    points: NDArray[np.float64],
    p: int,
    radius: float,
    ar: NDArray[np.float64],
    ma: NDArray[np.float64],
) -> None: ...
