import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def fit(
    table: _Floats,
    lowest: float,
    highest: float,
    start: _Floats,
    counts: _Ints,
    roughest: float,
    out: _Floats,
    wanted: _Ints,
) -> None: ...
def limits(
    table: _Floats,
    lowest: float,
    highest: float,
    hurst: _Floats,
    reach: _Floats,
    out: _Floats,
    wanted: _Ints,
) -> None: ...
