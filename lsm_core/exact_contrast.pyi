import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Complexes = NDArray[np.complex128]

def power(
    spectrum: _Complexes,
    difference: _Complexes,
    log_difference: _Complexes,
    rates: _Floats,
    log_rates: _Floats,
    ends: _Floats,
    d: float,
) -> float: ...
