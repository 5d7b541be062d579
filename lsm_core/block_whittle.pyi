import numpy as np
from numpy.typing import NDArray

def fit(
    power: NDArray[np.float64],
    centred: NDArray[np.float64],
    basis: NDArray[np.float64],
    coefficients: NDArray[np.float64],
    converged: NDArray[np.uint8],
) -> None: ...
