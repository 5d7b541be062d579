import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def whitened_coefficients(
    values: _Floats, marks: _Floats, d: _Floats, autoregression: _Floats, out: _Floats
) -> None: ...
