import numpy as np
from numpy.typing import NDArray

from lsm_core.scaling import Scaling

def estimate(x: NDArray[np.float64], order: int, is_summed: bool, scaling: Scaling) -> None: ...
