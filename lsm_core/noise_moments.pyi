import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Model:
    def __init__(self, edges: _Floats, log_variance: _Floats, persistence: _Floats) -> None: ...
