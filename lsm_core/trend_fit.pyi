import numpy as np
from numpy.typing import NDArray

from lsm_core.screened_rows import ScreenedRows

_Floats = NDArray[np.float64]

def estimate(
    rows: ScreenedRows,
    degree: int,
    first_sample: int,
    tail: float,
    quantiles: _Floats,
    terms: _Floats,
    numbers: _Floats,
    blocks: _Floats,
    test: _Floats,
) -> bytearray: ...
