import numpy as np
from numpy.typing import NDArray

def running_drift(rates: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
