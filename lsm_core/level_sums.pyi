import numpy as np
from numpy.typing import NDArray

def split_and_sum(
    g: NDArray[np.float64],
    stride: int,
    x: NDArray[np.float64],
    first: int,
    edges: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> None: ...
def split_and_multiply(
    g: NDArray[np.float64],
    stride: int,
    pairs: NDArray[np.float64],
    n: int,
    edges: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> None: ...
