from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]
_Flags = NDArray[np.uint8]
_Rules = dict[str, Any]

def clean(y: _Floats, low: float, rules: _Rules, is_drawn: _Flags, units: _Floats) -> None: ...
def ramp_of(steps: int, low: float, rules: _Rules) -> int: ...
def taper(y: _Floats, low: float, rules: _Rules, steps: _Floats, masses: _Floats) -> None: ...
def bins(
    terms: _Floats,
    size: int,
    masses: _Floats,
    drawn: _Ints,
    stretches: _Ints,
    first: int,
    undoing: _Floats,
    reach: int,
    rules: _Rules,
    logs: _Floats,
    errors: _Floats,
    is_line: _Flags,
) -> None: ...
