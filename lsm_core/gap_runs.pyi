import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def bridge(y: _Floats) -> None: ...
def thin(
    y: _Floats, rows: _Ints, start: _Ints, stop: _Ints, shifts: _Ints, mirrored: bool, out: _Floats
) -> None: ...
