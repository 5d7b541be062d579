import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class WindowSums:
    def __init__(
        self,
        origins: _Floats,
        tile_stops: _Ints,
        first_cells: _Ints,
        stop_cells: _Ints,
        centres: _Ints,
        unit: float,
        gaussian: bool,
        curvature: float,
    ) -> None: ...
    def add(self, moments: _Floats, out: _Floats) -> None: ...
