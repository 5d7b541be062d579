import numpy as np
from numpy.typing import NDArray

from lsm_core.noise_moments import Model

_Floats = NDArray[np.float64]

def fit(
    model: Model,
    weights: _Floats,
    by_whittle: bool,
    correct_bias: bool,
    variance: _Floats,
    counts: _Floats,
    out: _Floats,
    fitted: _Floats | None = None,
) -> None: ...
