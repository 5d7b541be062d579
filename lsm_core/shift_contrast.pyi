import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def running_scores(power: _Floats, centred: _Floats, d: _Floats, out: _Floats) -> None: ...
def minimise(
    steps: _Floats,
    logs: _Floats,
    bounds: _Floats,
    starts: _Floats,
    points: _Floats,
    values: _Floats,
    converged: NDArray[np.uint8],
) -> None: ...
