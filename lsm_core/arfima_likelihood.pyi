from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def values(series: Any, parameters: _Floats, p: int, out: _Floats, factors: _Floats) -> None: ...
