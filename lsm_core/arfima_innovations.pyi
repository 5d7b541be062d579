import numpy as np
from numpy.typing import NDArray

def prepare(
    data: NDArray[np.float64],
    d: NDArray[np.float64],
    ar: NDArray[np.float64],
    ma: NDArray[np.float64],
    rows: NDArray[np.float64],
    prior: NDArray[np.float64],
) -> None: ...
def finish(
    d: NDArray[np.float64],
    seen: int,
    n: int,
    rows: NDArray[np.float64],
    prior: NDArray[np.float64],
    log_determinant: NDArray[np.float64],
) -> None: ...
def spread(
    d: float,
    ar: NDArray[np.float64],
    ma: NDArray[np.float64],
    scales: NDArray[np.float64],
    seen: int,
    shocks: NDArray[np.float64],
    out: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> None: ...
def recursive_residuals(regressors: NDArray[np.float64], y: NDArray[np.float64]) -> None: ...
