"""Checked arguments and finished results of the Fourier estimators of d."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory import _reports
from lsmemory.memory._degenerate import EPS, rounding_variance, warn_if_partly_flat
from lsmemory.memory._estimate import (
    EXACT_WHITTLE,
    LOCAL_WHITTLE,
    LOG_PERIODOGRAM,
    FourierMemoryEstimate,
)


class _Rules(NamedTuple):
    spacing: int  # a taper correlates neighbouring frequencies, so Velasco skips them
    highest_d: float  # up to which the estimate is asymptotically normal
    remedy: str


_WAVELETS = "wavelet_whittle(x, 'la8')"
_TAPER_RULES = {
    "none": _Rules(1, 0.75, "exact_local_whittle or wavelet_whittle"),
    "bartlett": _Rules(2, 1.5, _WAVELETS),
    "cosine": _Rules(3, 1.5, _WAVELETS),
    "kolmogorov": _Rules(3, 2.5, _WAVELETS),
    "hc": _Rules(1, 1.5, _WAVELETS),
}
_EXACT_RULES = _Rules(1, 2.0, _WAVELETS)
_FEWEST_FREQUENCIES = 2


@dataclass(frozen=True)
class FourierRequest:
    method: str
    series: Series
    count: int
    taper: str | None
    rules: _Rules
    confidence: float

    @cached_property
    def harmonics(self) -> Ints:
        return np.arange(self.rules.spacing, self.count + 1, self.rules.spacing)

    @cached_property
    def frequencies(self) -> Floats:
        """Hurvich and Chen's taper works on differences, and half a harmonic higher."""
        if self.taper == "hc":
            return 2 * np.pi * (self.harmonics + 0.5) / (self.series.length - 1)
        return np.asarray(2 * np.pi * self.harmonics / self.series.length)

    @cached_property
    def regressor(self) -> Floats:
        """The log spectrum is -2d times this, plus a constant."""
        if self.method == LOG_PERIODOGRAM:
            return np.asarray(np.log(2 * np.sin(self.frequencies / 2)))
        return np.log(self.frequencies)

    def is_rounding_noise(self, periodogram: Floats) -> Bools:
        """One vanishing ordinate spoils a mean of logs; a mean of values needs half to."""
        if self.taper == "hc":
            periodogram = periodogram * self.frequencies**2
        floor = (4 * EPS) ** 2 + rounding_variance(self.series, slice(None)) / 2
        vanishing = np.count_nonzero(periodogram <= floor, axis=1)
        allowed = 0 if self.method == LOG_PERIODOGRAM else (periodogram.shape[1] - 1) // 2
        return np.asarray(vanishing > allowed)

    def result(
        self, d: Floats, stderr: float, periodogram: Floats, silent: Bools
    ) -> FourierMemoryEstimate:
        """`periodogram` is that of the normalised rows, and goes like frequency^(-2d)."""
        series = self.series
        _reports.report_silence(series, silent, "some frequencies")
        self._report_failures(np.isnan(d) & ~silent & ~np.isnan(series.offset))
        d = np.where(silent, np.nan, d)
        warn_if_partly_flat(series, d)
        method = f"the {self.method[0].lower()}{self.method[1:]} estimator"
        method += f" with taper {self.taper!r}" if self.taper else ""
        _reports.warn_of_range(d, -0.5, self.rules.highest_d, method, self.rules.remedy)
        return FourierMemoryEstimate(
            **_reports.estimate_fields(series, d, stderr + 0 * d, self.confidence),
            method=self.method,
            n_frequencies=self.count,
            taper=self.taper,
            frequencies=self.frequencies,
            scaled_periodogram=series.unbatch(periodogram),
            log_unit=series.unbatch(-2 * np.log(series.scale)),
        )

    def _report_failures(self, failed: Bools) -> None:
        if not failed.any():
            return
        advice = "Look for a cycle or a trend that dwarfs the rest, or use wavelet_whittle."
        if not self.series.batch_shape:
            raise ValueError(f"The search for d found no minimum of the contrast. {advice}")
        warn(
            f"The search for d found no minimum for {failed.sum()} of {failed.size} series, which "
            f"are NaN; the first is series {failed.argmax()}. {advice}",
            UndefinedEstimateWarning,
        )


def fourier_request(
    method: str,
    x: object,
    n_frequencies: object,
    taper: object,
    confidence: object,
    axis: int,
    workers: int,
) -> FourierRequest:
    name = "none" if taper is None else as_choice("taper", taper, _TAPER_RULES, also="None")
    rules = _EXACT_RULES if method == EXACT_WHITTLE else _TAPER_RULES[name]
    share = as_confidence(confidence)
    series = as_series(x, axis, workers)
    # The Nyquist frequency has half the degrees of freedom, and is left out. Hurvich and Chen's
    # taper, which also starts the exact estimator, reads one frequency more than it uses.
    spare = 3 if name == "hc" or method == EXACT_WHITTLE else 1
    most, fewest = (series.length - spare) // 2, _FEWEST_FREQUENCIES * rules.spacing
    if most < fewest:
        raise series.too_short(2 * fewest + spare, f"{fewest} frequencies")
    if n_frequencies is None:
        count = min(max(int(series.length**0.65), fewest), most)
    else:
        count = as_integer("n_frequencies", n_frequencies, fewest)
    if count > most:
        raise series.too_short(2 * count + spare, f"{count} frequencies", f"at most {most}")
    return FourierRequest(method, series, count, None if name == "none" else name, rules, share)


def untapered(request: FourierRequest) -> FourierRequest:
    """A taper smears the exact zeros of a periodic series, so they are looked for without it."""
    return replace(request, method=LOCAL_WHITTLE, taper=None, rules=_TAPER_RULES["none"])


def first_step(request: FourierRequest) -> FourierRequest:
    """The tapered estimate from which the exact one starts."""
    rules = _TAPER_RULES["hc"]
    return replace(request, method=LOCAL_WHITTLE, taper="hc", rules=rules)
