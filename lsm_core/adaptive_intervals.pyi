import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class Intervals:
    def __init__(
        self,
        values: _Floats,
        variances: _Floats,
        sizes: _Floats,
        offsets: _Ints,
        shortest: int,
        shrinkage: _Floats,
        thresholds: _Floats,
        noisiest: float,
        average: bool,
    ) -> None: ...
    def choose(
        self,
        start: int,
        stop: int,
        stride: int,
        tolerance: float,
        limits: _Ints,
        estimates: _Floats,
    ) -> None: ...
