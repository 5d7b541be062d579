"""Type aliases."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


class HasFilters(Protocol):
    """What is read from a ``pywt.Wavelet``."""

    @property
    def name(self) -> str: ...
    @property
    def dec_lo(self) -> list[float]: ...


WaveletLike: TypeAlias = str | HasFilters
FiltersLike: TypeAlias = WaveletLike | ArrayLike
LevelsLike: TypeAlias = int | Iterable[int] | None
KernelName: TypeAlias = Literal[
    "rectangular", "epanechnikov", "gaussian", "exponential", "trailing"
]
KernelLike: TypeAlias = KernelName | Callable[[Any], ArrayLike]
DurationLike: TypeAlias = float | str | datetime.timedelta | np.timedelta64
TimeLike: TypeAlias = DurationLike | datetime.date | np.datetime64
BandLike: TypeAlias = Sequence[DurationLike] | NDArray[Any]
PointsLike: TypeAlias = ArrayLike | TimeLike | Sequence[TimeLike]
SpanLike: TypeAlias = tuple[TimeLike | None, TimeLike | None]
CurveLike: TypeAlias = ArrayLike | Callable[[Any], ArrayLike]
RngLike: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
SizeLike: TypeAlias = int | tuple[int, ...] | None
