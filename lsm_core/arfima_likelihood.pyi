import numpy as np
from numpy.typing import NDArray

def values(
    centred: NDArray[np.float64],
    gaps: NDArray[np.int64],
    differences: int,
    points: NDArray[np.float64],
    p: int,
    radius: float,
    out: NDArray[np.float64],
) -> None: ...
