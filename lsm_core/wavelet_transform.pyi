import numpy as np
from numpy.typing import NDArray

from lsm_core.pyramid import Pyramid

_Floats = NDArray[np.float64]

def boundary_free(
    pyramid: Pyramid,
    x: _Floats,
    offset: _Floats,
    scale: _Floats,
    details: _Floats,
    smooth: _Floats | None = None,
) -> None: ...
def modwt(
    g: _Floats, x: _Floats, offset: _Floats, details: _Floats, smooth: _Floats, scratch: _Floats
) -> None: ...
def imodwt(
    g: _Floats, depth: int, details: _Floats, smooth: _Floats | None, out: _Floats, scratch: _Floats
) -> None: ...
