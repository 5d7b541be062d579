import numpy as np
from numpy.typing import NDArray

_Samples = NDArray[np.inexact]

def analyse(
    x: _Samples,
    filters: list[float],
    period: int,
    stride: int,
    check: bool,
    smooth: _Samples,
    detail: _Samples,
) -> bool: ...
def synthesise(
    smooth: _Samples,
    detail: _Samples,
    filters: list[float],
    period: int,
    stride: int,
    check: bool,
    x: _Samples,
) -> bool: ...
