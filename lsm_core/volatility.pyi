import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class Measure:
    def of(self, energies: _Floats, products: _Floats) -> _Floats | None: ...

class Scatter(Measure):
    def __init__(self, masses: _Floats, octaves: _Floats, always: bool) -> None: ...

class Dispersion(Measure):
    def __init__(self, masses: _Floats, octave: float, starts: _Ints, stops: _Ints) -> None: ...

class Clustering(Measure):
    def __init__(
        self,
        masses: _Floats,
        pair_masses: _Floats,
        tile: float,
        tile_dof: float,
        starts: _Ints,
        stops: _Ints,
    ) -> None: ...
