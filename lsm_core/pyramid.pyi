from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

class Sink: ...

class Pyramid:
    def __init__(
        self,
        g: NDArray[np.float64],
        levels: Sequence[int],
        decimated: bool,
        limits: NDArray[np.float64] | None = None,
    ) -> None: ...
    @property
    def wanted(self) -> int: ...
