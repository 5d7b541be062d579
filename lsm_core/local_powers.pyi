import numpy as np
from numpy.typing import NDArray

from lsm_core.bands import BandTable

class CurveTable(BandTable):
    def __init__(
        self,
        bands: object,
        prior: object,
        whole: object,
        sliding: object,
        blocks: int,
        drifts: NDArray[np.float64],
    ) -> None: ...
