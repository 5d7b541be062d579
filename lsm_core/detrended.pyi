import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def profiles(
    x: _Floats, offset: _Floats, scale: _Floats, out: _Floats, sizes: _Floats, peaks: _Floats
) -> None: ...
def slopes(
    squares: _Floats, sizes: _Floats, floor: float, table: _Floats, out: _Floats
) -> None: ...
def mean_squares(
    profile: _Floats, windows: NDArray[np.int64], order: int, basis: _Floats, out: _Floats
) -> None: ...
