import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def band_sums(cosines: _Floats, trend: _Floats, edges: _Ints, out: _Floats) -> None: ...
def whiten(cosines: _Floats, edges: _Ints, powers: _Floats) -> None: ...
def clustering(white: _Floats, squares: _Floats, out: _Floats, peaks: _Floats) -> None: ...
def conclude(fields: _Floats, tails: _Floats, on_zero: float) -> None: ...

class Likelihood:
    def __init__(
        self,
        counts: _Floats,
        bend: _Floats,
        series: _Floats,
        lowest: float,
        highest: float,
        roughest: float,
    ) -> None: ...
    def fit(self, sums: _Floats, out: _Floats, powers: _Floats) -> None: ...
    def refit(self, sums: _Floats, rows: list[int], quantile: float, fields: _Floats) -> None: ...

class Kinds:
    def __init__(
        self,
        noise: Likelihood | None,
        motion: Likelihood | None,
        low_noise: Likelihood | None,
        low_motion: Likelihood | None,
        edges: _Ints,
        low_weight: float,
        mimicked_below: float,
        summed_below: float,
    ) -> None: ...
    def fit(self, cosines: _Floats, trend: _Floats, fields: _Floats, powers: _Floats) -> None: ...
    def favour_noise(self, sums: _Floats, hurst: _Floats, probability: _Floats) -> None: ...
    def limits(
        self, white: _Floats, squares: _Floats, quantile: float, fields: _Floats, powers: _Floats
    ) -> list[int]: ...
