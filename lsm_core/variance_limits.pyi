import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def chi_square(variance: _Floats, factors: _Floats) -> list[_Floats]: ...
def covariances(sums: _Floats, quantile: float, out: _Floats) -> None: ...
