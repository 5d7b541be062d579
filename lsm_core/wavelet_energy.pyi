from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core.pyramid import Pyramid
from lsm_core.volatility import Measure

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class Cells:
    def __init__(self, first: _Ints, stride: _Ints, edges: _Ints, tile: int, rows: int) -> None: ...
    def fresh(self, rows: int) -> Cells: ...
    @property
    def energies(self) -> _Floats: ...
    @property
    def products(self) -> _Floats: ...
    def means(self, factors: _Floats, out: _Floats) -> None: ...
    def measured(self, measure: Measure) -> _Floats | None: ...

def by_cell(
    pyramid: Pyramid, x: NDArray[Any], offset: _Floats, scale: _Floats, cells: Cells
) -> None: ...
def moments(
    pyramid: Pyramid,
    x: NDArray[Any],
    offset: _Floats,
    scale: _Floats,
    first: _Ints,
    stride: _Ints,
    edges: _Ints,
    origins: _Floats,
    unit: _Floats,
    recurrence: _Floats,
    out: _Floats,
    cells: Cells | None = None,
) -> None: ...
def forgetting(
    pyramid: Pyramid,
    x: NDArray[Any],
    offset: _Floats,
    scale: _Floats,
    first: _Ints,
    stride: _Ints,
    times: _Ints,
    window: float,
    out: _Floats,
    cells: Cells | None = None,
) -> None: ...
def weighted(
    pyramid: Pyramid,
    x: NDArray[Any],
    offset: _Floats,
    scale: _Floats,
    first: _Ints,
    stride: _Ints,
    starts: _Ints,
    weights: _Floats,
    out: _Floats,
    cells: Cells | None = None,
) -> None: ...
