import numpy as np
from numpy.typing import NDArray

from lsm_core.scaling import Scaling

_Floats = NDArray[np.float64]

def estimate(
    x: _Floats, g: _Floats, p: float, summed: bool | None, may_skip: bool, scaling: Scaling
) -> None: ...
