import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Spectra = NDArray[np.complexfloating]

SPARE: int

def quadratic_form(
    y: _Floats,
    mask: _Floats,
    taps: _Floats,
    variogram: bool,
    fewest: float,
    totals: _Floats,
    head: _Floats,
    tail: _Floats,
) -> tuple[float, NDArray[np.complex128]]: ...
def correlate(earlier: _Spectra, later: _Spectra, terms: _Spectra, pairs: _Spectra) -> None: ...
