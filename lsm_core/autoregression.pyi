import numpy as np
from numpy.typing import NDArray

def autoregress(coefficients: NDArray[np.float64], x: NDArray[np.float64]) -> None: ...
