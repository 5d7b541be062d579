import numpy as np
from numpy.typing import NDArray

def innovations(
    centred: NDArray[np.float64],
    gaps: NDArray[np.int64],
    differences: int,
    seen: int,
    d: float,
    ar: NDArray[np.float64],
    ma: NDArray[np.float64],
    scales: NDArray[np.float64],
    rows: NDArray[np.float64],
    prior: NDArray[np.float64],
) -> None: ...
def spread(
    d: float,
    ar: NDArray[np.float64],
    ma: NDArray[np.float64],
    scales: NDArray[np.float64],
    seen: int,
    shocks: NDArray[np.float64],
    out: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> None: ...
