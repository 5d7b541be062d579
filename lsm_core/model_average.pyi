import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

LANES: int

def weigh(
    mean: _Floats,
    slope: _Floats,
    covariance: _Floats,
    centre: _Floats,
    precision: _Floats,
    log_prior: _Floats,
    lowest: float,
    ramp: float,
    cost: float,
    y: _Floats,
    variance: _Floats,
    weight: _Floats,
    d: _Floats,
    spread: _Floats,
    fitted: _Floats,
) -> float: ...
def quantiles(
    weight: _Floats, d: _Floats, spread: _Floats, shares: _Floats, guesses: _Floats, out: _Floats
) -> None: ...
def density(
    weight: _Floats, d: _Floats, spread: _Floats, start: float, step: float, out: _Floats
) -> None: ...
