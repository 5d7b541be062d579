"""The frequencies and the taper of the Fourier estimators of d."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints

_FEWEST_FREQUENCIES = 2
_MOST_FREQUENCIES_KEPT = 1 << 16


class Variant(NamedTuple):
    name: str
    highest_d: float  # up to which the estimate is asymptotically normal
    remedy: str = "wavelet_whittle(x, 'la8')"  # for a higher d
    taper: str | None = None
    spacing: int = 1  # a taper correlates neighbouring frequencies, so Velasco skips them
    # Samples beyond two a frequency. The Nyquist frequency has half the degrees of freedom, and is
    # left out. Hurvich and Chen's taper reads one frequency more than it uses.
    spare: int = 1
    is_regression: bool = False
    fewest_reliable: int = 12  # frequencies in use; with fewer, a 95% interval covers under 92%
    largest_bias: float | None = None  # from differencing, in standard errors, that is let pass


_PLAIN = Variant("Local Whittle", 0.75, "exact_local_whittle or wavelet_whittle")
_LOCAL_WHITTLE = {
    "none": _PLAIN,
    "bartlett": Variant(_PLAIN.name, 1.5, taper="bartlett", spacing=2),
    "cosine": Variant(_PLAIN.name, 1.5, taper="cosine", spacing=3),
    "kolmogorov": Variant(_PLAIN.name, 2.5, taper="kolmogorov", spacing=3),
    "hc": Variant(_PLAIN.name, 1.5, taper="hc", spare=3, largest_bias=0.3),
}
EXACT_LOCAL_WHITTLE = Variant(
    "Exact local Whittle", 2.0, spare=3, fewest_reliable=16, largest_bias=0.2
)
LOG_PERIODOGRAM = _PLAIN._replace(name="Log periodogram", is_regression=True, fewest_reliable=0)


@dataclass(frozen=True, eq=False)
class FourierPlan:
    variant: Variant
    length: int
    count: int  # the highest harmonic, m
    confidence: float
    is_chosen: bool  # whether the user gave the count

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "method": self.variant.name,
            "is_regression": self.variant.is_regression,
            "n_frequencies": self.count,
            "taper": self.variant.taper,
            "frequencies": self.frequencies,
            "confidence": self.confidence,
        }

    @cached_property
    def quantile(self) -> float:
        return normal_quantile(self.confidence)

    @cached_property
    def harmonics(self) -> Ints:
        return np.arange(self.variant.spacing, self.count + 1, self.variant.spacing)

    @cached_property
    def frequencies(self) -> Floats:
        """Hurvich and Chen's taper works on differences, and half a harmonic higher."""
        if self.variant.taper == "hc":
            return 2 * np.pi * (self.harmonics + 0.5) / (self.length - 1)
        return np.asarray(2 * np.pi * self.harmonics / self.length)

    @cached_property
    def centred(self) -> Floats:
        """The log spectrum is -2d times this, plus a constant."""
        exact = self.variant.is_regression
        logs = np.log(2 * np.sin(self.frequencies / 2) if exact else self.frequencies)
        return np.asarray(logs - logs.mean())

    @cached_property
    def information(self) -> float:
        return float(self.centred @ self.centred)

    @cached_property
    def regression_weights(self) -> Floats:
        """Of the log ordinates in the least-squares d."""
        return self.centred / (-2 * self.information)

    @cached_property
    def bias_of_differencing(self) -> float:
        """In standard errors. The estimators take the gain of 1 - B for the frequency itself."""
        excess = np.log(self.frequencies / (2 * np.sin(self.frequencies / 2)))
        if self.variant.taper == "hc":  # it tilts the periodogram; the variance is 3/2 as large
            return float(2 * excess @ self.centred / (1.5 * self.information) ** 0.5)
        return float(excess.sum() / self.information**0.5)

    @cached_property
    def untapered(self) -> "FourierPlan":
        """A taper smears the exact zeros of a periodic series, so they are looked for without."""
        return replace(self, variant=_PLAIN)

    @cached_property
    def first_step(self) -> "FourierPlan":
        """The tapered estimate from which the exact one starts."""
        return replace(self, variant=_LOCAL_WHITTLE["hc"])


_shared_plan = lru_cache(maxsize=32)(FourierPlan)


def with_taper(taper: object) -> Variant:
    """The local Whittle estimator with that taper."""
    if taper is None:
        return _PLAIN
    return _LOCAL_WHITTLE[as_choice("taper", taper, _LOCAL_WHITTLE, also="None")]


def plan_fourier(
    variant: Variant, series: Series, n_frequencies: object, confidence: object
) -> FourierPlan:
    spare = variant.spare
    most, fewest = (series.length - spare) // 2, _FEWEST_FREQUENCIES * variant.spacing
    if most < fewest:
        raise series.too_short(2 * fewest + spare, f"{fewest} frequencies")
    if n_frequencies is None:
        count = min(max(int(series.length**0.65), fewest), most)
    else:
        count = as_integer("n_frequencies", n_frequencies, fewest)
    if count > most:
        raise series.too_short(2 * count + spare, f"{count} frequencies", f"at most {most}")
    plan = _shared_plan if count <= _MOST_FREQUENCIES_KEPT else FourierPlan
    return plan(variant, series.length, count, as_confidence(confidence), n_frequencies is not None)
