import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def normalisation(x: _Floats, offset: _Floats, scale: _Floats, extent: _Floats) -> None: ...
def extremes(x: NDArray[np.float64]) -> tuple[float, float]: ...
