import numpy as np
from numpy.typing import NDArray

def condition(
    covariance: NDArray[np.float64],
    y: NDArray[np.float64],
    centre: NDArray[np.float64],
    spread: NDArray[np.float64],
) -> None: ...
def lower_limits(
    weight: NDArray[np.float64],
    centre: NDArray[np.float64],
    scale: NDArray[np.float64],
    dof: int,
    tail: float,
    quantile: float,
    out: NDArray[np.float64],
) -> None: ...
