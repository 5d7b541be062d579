from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lsm_core.local_powers import CurveTable
from lsm_core.screened_rows import ScreenedRows

_Floats = NDArray[np.float64]

def estimate(
    rows: ScreenedRows,
    curve_tables: Callable[[int], CurveTable],
    samples: NDArray[np.int64],
    is_shared: bool,
    tail: float,
    margin: float,
    band_margin: float,
    estimates: _Floats,
    numbers: _Floats,
    counts: NDArray[np.int64],
) -> bytearray: ...
