import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def cell_sums(x: _Floats, cell: int, out: _Floats) -> None: ...
def regroup(
    values: _Floats, cell: int, weights: _Floats | None, new_cell: int, length: int, out: _Floats
) -> None: ...
def window_means(x: _Floats, window: int, out: _Floats) -> None: ...
def window_ratios(
    x: _Floats, sizes: _Floats, windows: _Ints, scratch: _Floats, out: _Floats
) -> None: ...
def smooth_twice(
    power: _Floats, sizes: _Floats, window: int, scratch: _Floats, mass: _Floats, out: _Floats
) -> float: ...
def smooth_levels(
    levels: _Floats, window: int, means: _Floats, cell: int, sums: _Floats, first: int, stop: int
) -> bool: ...
def window_errors(
    densities: _Floats, cell: int, window: int, factors: _Floats, first: int, out: _Floats
) -> None: ...
def spread_choices(
    estimates: _Floats,
    limits: _Ints,
    cell: int,
    spectrum: _Floats,
    stderr: _Floats,
    start: NDArray[np.integer],
    stop: NDArray[np.integer],
) -> None: ...
def apply_swing(
    factor: _Floats,
    error: _Floats,
    limits: _Ints,
    cell: int,
    spectrum: _Floats,
    stderr: _Floats,
    start: NDArray[np.integer],
    stop: NDArray[np.integer],
) -> None: ...
def quadratic_forms(forms: _Floats, points: _Floats, out: _Floats) -> None: ...
def pilot_densities(
    sums: _Floats,
    sizes: _Floats,
    windows: _Ints,
    forms: _Floats,
    shrinkages: _Floats,
    scores: _Floats,
    out: _Floats,
) -> None: ...
