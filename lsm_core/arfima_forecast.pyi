from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def one_step(
    series: Any, parameters: _Floats, p: int, errors: _Floats, variances: _Floats
) -> None: ...
def predict(
    series: Any, parameters: _Floats, p: int, means: _Floats, variances: _Floats, squares: _Floats
) -> None: ...
def colour(series: Any, parameters: _Floats, p: int, paths: _Floats) -> None: ...
