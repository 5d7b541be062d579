import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def minimise(
    periodogram: _Floats, centred: _Floats, d: _Floats, low: float = ..., high: float = ...
) -> int: ...
def limits(
    d: _Floats, error: float, quantile: float, scale: _Floats
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...
