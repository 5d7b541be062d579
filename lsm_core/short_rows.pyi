from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Abreast:
    def __init__(
        self, g: _Floats, levels: Sequence[int], decimated: bool, length: int, stops: NDArray[Any]
    ) -> None: ...
    def energies(
        self,
        x: NDArray[Any],
        offset: _Floats,
        scale: _Floats,
        totals: _Floats,
        by_cell: _Floats | None = None,
        tile: int = 0,
        products: _Floats | None = None,
    ) -> None: ...
