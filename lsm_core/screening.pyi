import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def screen(
    samples: _Floats,
    periods: _Floats,
    is_auto: bool,
    evidence: float,
    budget: float,
    drops_spikes: bool,
    precision: float,
    cleaned: _Floats,
    seasonal: _Floats,
    frequencies: _Floats,
) -> bytearray: ...
