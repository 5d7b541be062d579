import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def squares(
    g: _Floats,
    delays: NDArray[np.int64],
    weights: _Floats | None,
    mirrored: bool,
    x: _Floats,
    offset: _Floats,
    scale: _Floats | None,
    out: _Floats,
    start: int,
    stop: int,
) -> None: ...
def correct(weights: _Floats, levels: _Floats, start: int, stop: int) -> None: ...
