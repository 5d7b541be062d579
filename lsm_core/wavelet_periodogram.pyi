import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def squares(
    g: _Floats,
    delays: NDArray[np.int64],
    x: _Floats,
    offset: float,
    scale: float,
    mirrored: bool,
    start: int,
    stop: int,
    scratch: _Floats,
    out: _Floats,
) -> None: ...
def correct(weights: _Floats, start: int, stop: int, levels: _Floats) -> None: ...
