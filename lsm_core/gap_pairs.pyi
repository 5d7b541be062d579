import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Spectra = NDArray[np.complexfloating]

def quadratic_form(
    y: _Floats,
    mask: _Floats,
    taps: _Floats,
    start: int,
    stop: int,
    variogram: bool,
    fewest: float,
    head: _Floats,
    tail: _Floats,
    weights: _Floats,
    totals: _Floats,
    residuals: _Floats | None = None,
) -> float: ...
def correlate(earlier: _Spectra, later: _Spectra, terms: _Spectra, pairs: _Spectra) -> None: ...
