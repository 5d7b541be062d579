import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def window_variances(
    y: _Floats,
    observed: _Floats | None,
    floor: _Floats | None,
    taps: _Floats,
    start: _Ints,
    stop: _Ints,
    fewest: _Floats,
    out: _Floats,
    basis: _Floats | None = None,
    shares: _Floats | None = None,
    origins: _Ints | None = None,
) -> None: ...
def halve(y: _Floats, observed: _Floats | None, floor: _Floats | None, out: _Floats) -> None: ...
