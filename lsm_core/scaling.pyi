import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Scaling:
    def __init__(
        self,
        scales: NDArray[np.int64],
        q: _Floats,
        is_weighted: bool,
        quantile: float,
        numbers: _Floats,
        by_order: _Floats,
        by_scale: _Floats,
        moments: _Floats,
    ) -> None: ...
