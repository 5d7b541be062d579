import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def estimates(
    periodogram: _Floats, log_frequencies: _Floats, low: float, high: float, d: _Floats
) -> None: ...
