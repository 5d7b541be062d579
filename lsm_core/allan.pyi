import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def estimate(
    samples: _Floats,
    offset: _Floats,
    scale: _Floats,
    missing: _Floats,
    is_phase: bool,
    order: int,
    is_summed: bool,
    widths: NDArray[np.int64],
    octaves: _Floats,
    most: int,
    sums: _Floats,
    noises: _Floats,
) -> None: ...
