from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core.noise_moments import Model

_Floats = NDArray[np.float64]

class Fitter:
    def __init__(
        self,
        model: Model,
        levels: tuple[int, ...],
        weights: _Floats,
        precision: _Floats | None,
        by_whittle: bool,
        correct_bias: bool,
        quantile: float,
        to_shorter_lags: float,
    ) -> None: ...
    def fit(
        self,
        variance: _Floats,
        counts: _Floats,
        square_mass: _Floats,
        gap_noise: _Floats | None,
        clustering: _Floats | None,
        out: _Floats,
        scale: _Floats | None,
        logs: _Floats | None,
        fitted: _Floats | None,
        extremes: list[tuple[float, ...]],
        rows: slice,
    ) -> None: ...

def departures(
    model: Model,
    variance: _Floats,
    counts: _Floats,
    gap_noise: _Floats | None,
    d: _Floats,
    stderr: _Floats,
    out: _Floats | None = None,
) -> tuple[float, float]: ...

class DecimatedDepartures:
    def __init__(self, model: Model, g: _Floats, factors: _Floats, counts: _Floats) -> None: ...
    def of(
        self,
        x: NDArray[Any],
        offset: _Floats,
        scale: _Floats,
        d: _Floats,
        stderr: _Floats,
        out: _Floats,
        start: int,
    ) -> tuple[float, float]: ...
