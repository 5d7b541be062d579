"""The parameters of a time-varying ARFIMA fit at chosen times."""

from dataclasses import dataclass
from typing import Any

from lsmemory._result import frame
from lsmemory._typing import Floats
from lsmemory.memory.time_varying._band import BandedCurve


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeVaryingArfimaCurve(BandedCurve):
    """The d(u) of a `TimeVaryingArfimaFit`, with the model's other parameters.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the input's
        index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `MemoryCurve`. The limits hold for each point by itself, if the model is right.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    sigma : ndarray, shape (..., P)
        The innovations' standard deviation.
    ar, ma : ndarray, shapes (..., P, p) and (..., P, q)
    confidence, length, names
        As in the fit.
    """

    sigma: Floats
    ar: Floats
    ma: Floats

    _BY_SERIES = "d stderr lower upper band_lower band_upper sigma ar ma"

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point (of each series)."""
        return frame(self._axes(), {"u": self.u, **self._estimates(), **self._others()})

    def _others(self) -> dict[str, Floats]:
        others = {"sigma": self.sigma}
        for name, values in ("ar", self.ar), ("ma", self.ma):
            others |= {f"{name}{lag + 1}": values[..., lag] for lag in range(values.shape[-1])}
        return others

    def _heading(self) -> str:
        return f"Time-varying ARFIMA({self.ar.shape[-1]}, d, {self.ma.shape[-1]})"
