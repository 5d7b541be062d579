import numpy as np
from numpy.typing import NDArray

def minimise(
    power: NDArray[np.float64],
    grid: NDArray[np.float64],
    p: int,
    q: int,
    basis: NDArray[np.float64],
    owner: NDArray[np.int64],
    bounds: NDArray[np.float64],
    radius: float,
    tolerance: float,
    is_final: bool,
    points: NDArray[np.float64],
    contrast: NDArray[np.float64],
    converged: NDArray[np.uint8],
) -> None: ...
