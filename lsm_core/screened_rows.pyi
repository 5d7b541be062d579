from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lsm_core.bands import BandTable

_Floats = NDArray[np.float64]

class ScreenedRows:
    def __init__(
        self,
        samples: _Floats,
        cleaned: _Floats,
        records: NDArray[np.uint8],
        precision: float,
        fewest: int,
        band_tables: Callable[[int], BandTable],
        spent: int = 0,
    ) -> None: ...
