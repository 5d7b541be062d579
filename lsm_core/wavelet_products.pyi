from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

TABLE_TILE: int

class Covariances:
    def __init__(
        self,
        g: _Floats,
        levels: Sequence[int],
        length: int,
        factors: _Floats,
        recurrence: _Floats,
        weights: _Floats,
        table: _Floats | None,
        quantile: float,
    ) -> None: ...
    def estimate(
        self,
        x: NDArray[Any],
        x_offset: _Floats,
        x_scale: _Floats,
        y: NDArray[Any],
        y_offset: _Floats,
        y_scale: _Floats,
        pairs: NDArray[np.intp],
        first: int,
        last: int,
        out: _Floats,
        x_limits: _Floats | None = None,
        y_limits: _Floats | None = None,
    ) -> None: ...
