import numpy as np
from numpy.typing import NDArray

from lsm_core.model import Model

_Floats = NDArray[np.float64]

def regress(
    model: Model,
    weights: _Floats,
    correct_bias: bool,
    variance: _Floats,
    counts: _Floats,
    d: _Floats,
    stderr: _Floats,
) -> None: ...
