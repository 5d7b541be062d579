from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def fit(
    grid: _Floats,
    y: _Floats,
    roots: _Floats,
    bumps: _Floats,
    places: _Floats,
    prior: dict[str, Any],
    has_knee: bool,
    numbers: _Floats,
    points: _Floats,
) -> None: ...
