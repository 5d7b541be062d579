import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def minimise(coefficients: _Floats, exponents: _Floats, d: _Floats, gram: _Floats) -> bool: ...
