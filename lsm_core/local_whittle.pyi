import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def minimise(
    periodogram: _Floats, centred: _Floats, d: _Floats, low: float = ..., high: float = ...
) -> int: ...

class ExactSearch:
    def __init__(self, start: _Floats, longest_step: float) -> None: ...
    def weights(self, rows: _Ints, out: _Floats) -> None: ...
    def shift_level(
        self, rows: _Ints, gap: _Floats, weights: _Floats, filtered: _Floats
    ) -> None: ...
    def step(
        self,
        rows: _Ints,
        spectra: NDArray[np.complexfloating],
        frequencies: int,
        mean_log_frequency: float,
        d: _Floats,
    ) -> list[int]: ...
