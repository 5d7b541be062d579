import numpy as np
from numpy.typing import NDArray

from lsm_core.periodogram import Reader

_Floats = NDArray[np.float64]
_Complexes = NDArray[np.complexfloating]

class Mixture:
    def __init__(
        self,
        length: int,
        difference: _Complexes,
        log_difference: _Complexes,
        log_rates: _Floats,
        weights: _Floats,
    ) -> None: ...
    def __len__(self) -> int: ...
    def ends(self, reader: Reader, out: _Floats) -> None: ...
    def power(self, spectrum: _Complexes, ends: _Floats, f: float) -> float: ...

class Descent:
    def __init__(
        self, mixture: Mixture, start: _Floats, longest_step: float, mean_log_frequency: float
    ) -> None: ...
    def waiting(self) -> dict[int, list[int]]: ...
    def advance(
        self,
        rows: NDArray[np.int64],
        whole: int,
        spectra: _Complexes,
        ends: _Floats,
        gaps: _Floats,
        d: _Floats,
        power: _Floats,
    ) -> None: ...
