import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def precision(power: _Floats, logs: _Floats, d: _Floats, edges: _Ints, out: _Floats) -> None: ...
def seeds(
    values: _Floats, steps: int, gaps: int, out: NDArray[np.uint32], sizes: _Ints, signs: _Floats
) -> None: ...
def make_as_loud(values: _Floats, residuals: _Floats, cell: int, noise: _Floats) -> None: ...
