import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def scatter(
    energies: _Floats, masses: _Floats, octaves: _Floats, always: bool, out: _Floats
) -> bool: ...
def dispersion(
    energies: _Floats, masses: _Floats, octave: float, starts: _Ints, stops: _Ints, out: _Floats
) -> bool: ...
def clustering(
    energies: _Floats,
    masses: _Floats,
    products: _Floats,
    pair_masses: _Floats,
    tile: float,
    tile_dof: float,
    starts: _Ints,
    stops: _Ints,
    out: _Floats,
) -> bool: ...
