import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def limits(means: _Floats, errors: _Floats, quantile: float, out: _Floats) -> None: ...
