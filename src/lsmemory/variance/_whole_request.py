"""Checked arguments and the finished result of `wavelet_variance`, for both implementations."""

from dataclasses import dataclass

import numpy as np

from lsmemory._levels import deepest_level, require_coefficients
from lsmemory._options import as_choice, as_confidence, as_levels
from lsmemory._result import describe_levels
from lsmemory._series import Series, as_series
from lsmemory._typing import Floats, Ints
from lsmemory._warnings import UndefinedEstimateWarning, UnreliableIntervalWarning, warn
from lsmemory._wavelets import FilterBank, filter_bank
from lsmemory.variance import _limits
from lsmemory.variance._results import WaveletVariance

# Intervals that estimate their own width need this many coefficients per 2**j to cover about
# 90% or more; docs/validation.md has the measurement.
_FEWEST_OCTAVES = 8


@dataclass(frozen=True)
class VarianceRequest:
    series: Series
    bank: FilterBank
    levels: tuple[int, ...]
    counts: Ints
    interval: str | None
    confidence: float

    def result(self, variance: Floats, stderr: Floats | None) -> WaveletVariance:
        """From the normalised rows' variances and, if the interval estimates one, their error."""
        limits = self._limits(variance, stderr)
        series = self.series
        return WaveletVariance(
            levels=np.array(self.levels),
            variance=series.unbatch(series.unscale_squares(variance)),
            stderr=series.unbatch(series.unscale_squares(limits.stderr)),
            lower=series.unbatch(series.unscale_squares(limits.lower)),
            upper=series.unbatch(series.unscale_squares(limits.upper)),
            dof=series.unbatch(limits.dof),
            counts=self.counts,
            wavelet=self.bank.name,
            interval=self.interval,
            confidence=self.confidence,
            length=series.length,
            names=series.names,
        )

    def _limits(self, variance: Floats, stderr: Floats | None) -> _limits.Limits:
        if self.interval is None:
            return _limits.Limits(*np.full((4, *variance.shape), np.nan))
        levels = np.array(self.levels)
        eta3 = _limits.eta3(self.counts.astype(float), levels)
        if stderr is None:
            return _limits.chi_square_limits(variance, eta3, self.confidence)

        untapered = (self.counts < _limits.FEWEST_TAPERED) & (self.interval == "multitaper")
        if untapered.any():
            warn(
                f"The multitaper interval needs {_limits.FEWEST_TAPERED} coefficients, so it is "
                f"NaN at {describe_levels(levels[untapered])}. Use interval='eta3'.",
                UndefinedEstimateWarning,
            )
        if (doubtful := (eta3 < _FEWEST_OCTAVES) & ~untapered).any():
            warn(
                f"The {self.interval} interval is too narrow at {describe_levels(levels[doubtful])}"
                ", where there are too few coefficients to estimate its width. Use "
                "interval='eta3' or fewer levels.",
                UnreliableIntervalWarning,
            )
        if self.interval == "eta1":
            eta1 = 2 / _limits.relative(stderr, variance) ** 2
            return _limits.chi_square_limits(variance, eta1, self.confidence)
        if self.interval == "gaussian":
            return _limits.normal_limits(variance, stderr, self.confidence)
        return _limits.log_student_limits(variance, stderr, self.confidence)


def variance_request(
    x: object,
    wavelet: object,
    levels: object,
    interval: object,
    confidence: object,
    axis: int,
    workers: int,
) -> VarianceRequest:
    bank = filter_bank(wavelet)
    kinds = ("auto", "eta1", "eta3", "gaussian", "multitaper")
    kind = None if interval is None else as_choice("interval", interval, kinds, also="None")
    share = as_confidence(confidence)
    series = as_series(x, axis, workers)
    if levels is None:
        levels = max(1, deepest_level(lambda j: bank.count(j, series.length) >= 2**j))
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1])
    counts = np.array([bank.count(j, series.length) for j in chosen], dtype=np.int64)
    return VarianceRequest(series, bank, chosen, counts, "eta3" if kind == "auto" else kind, share)
