import numpy as np
from numpy.typing import NDArray

def fit(
    power: NDArray[np.float64],
    centred: NDArray[np.float64],
    basis: NDArray[np.float64],
    limits: NDArray[np.float64],
    coefficients: NDArray[np.float64],
    dropped: NDArray[np.int64],
) -> None: ...
