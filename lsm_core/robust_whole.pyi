import numpy as np
from numpy.typing import NDArray

from lsm_core.screened_rows import ScreenedRows

_Floats = NDArray[np.float64]

def estimate(
    rows: ScreenedRows,
    tail: float,
    numbers: _Floats,
    law: _Floats,
    spectrum: _Floats,
    levelled: _Floats,
) -> bytearray: ...
