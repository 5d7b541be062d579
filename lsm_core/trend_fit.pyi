import numpy as np
from numpy.typing import NDArray

from lsm_core.noise_fit import NoiseFits
from lsm_core.screened_rows import ScreenedRows

_Floats = NDArray[np.float64]

class Request:
    def __init__(
        self,
        degree: int,
        first_sample: int,
        columns: _Floats,
        centres: _Floats,
        sizes: _Floats,
        finds_steps: bool,
        lowest_d: float,
        highest_d: float,
        tail: float,
        quantiles: _Floats,
    ) -> None: ...

def improve_sizes(rows: ScreenedRows, request: Request) -> None: ...
def estimate(
    rows: ScreenedRows,
    request: Request,
    noises: NoiseFits | None,
    terms: _Floats,
    effects: _Floats,
    numbers: _Floats,
    blocks: _Floats,
    test: _Floats,
) -> bytearray: ...
