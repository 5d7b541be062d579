import numpy as np
from numpy.typing import NDArray

from lsm_core.screened_rows import ScreenedRows

_Floats = NDArray[np.float64]

class NoiseFits:
    def __init__(
        self,
        kinds: list[int],
        is_auto: bool,
        lowest_d: float,
        highest_d: float,
        margin: float,
        parameters: _Floats,
        numbers: _Floats,
        variances: _Floats,
    ) -> None: ...

def estimate(rows: ScreenedRows, fits: NoiseFits) -> bytearray: ...
