from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def lags_from_sums(first: _Floats, sums: _Floats, out: _Floats) -> None: ...

class Blocks:
    long_gaps: list[tuple[int, int, int]]
    tied_rows: list[int]
    def __init__(
        self,
        places: _Ints,
        by_lag: _Floats,
        which: _Ints,
        ridge: float,
        zeros: Callable[[int], _Floats],
        log_determinant: _Floats,
    ) -> None: ...
    def solve(self, values: _Floats, start: int) -> None: ...
    def add_covariances(self, by_lag: _Floats) -> None: ...
