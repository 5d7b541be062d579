import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def window_means(x: _Floats, window: int, out: _Floats) -> None: ...
def choose(
    values: _Floats,
    variances: _Floats,
    cell: int,
    length: int,
    offsets: _Ints,
    shortest: int,
    shrinkage: _Floats,
    thresholds: _Floats,
    noisiest: float,
    average: bool,
    limits: _Ints,
    estimates: _Floats,
) -> None: ...
def quadratic_forms(forms: _Floats, points: _Floats, out: _Floats) -> None: ...
