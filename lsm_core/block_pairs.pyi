import numpy as np
from numpy.typing import NDArray

def half_products(values: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
