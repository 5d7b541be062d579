import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def cut_blocks(
    x: _Floats,
    offset: _Floats,
    scale: _Floats,
    start: int,
    step: int,
    blocks: int,
    first: int,
    taper: _Floats | None,
    out: _Floats,
) -> None: ...
def ordinates(
    spectra: NDArray[np.complexfloating], neighbour: complex, factor: float, out: _Floats
) -> None: ...
