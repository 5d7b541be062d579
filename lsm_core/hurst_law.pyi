import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def variances(
    cosines: NDArray[np.int64],
    waves: _Floats,
    power: _Floats,
    aliases: _Floats,
    excess: _Floats,
    out: _Floats,
) -> None: ...
