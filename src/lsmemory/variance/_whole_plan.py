"""Checked arguments and the finished result of `wavelet_variance`, for both implementations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._inference.limits import (
    FEWEST_TAPERED,
    TAPERS,
    Limits,
    chi_square_limits,
    eta3,
    log_student_limits,
    normal_limits,
    relative,
)
from lsmemory._input.options import as_choice, as_confidence, as_integer, as_levels
from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import (
    LsmemoryWarning,
    NegativeVarianceWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
    warn,
)
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients
from lsmemory.variance._multitaper import multitaper_noise
from lsmemory.variance._results import WaveletVariance
from lsmemory.variance.gaps import _filters
from lsmemory.variance.gaps._long_gaps import shortened

# Intervals that estimate their own width need this many coefficients per 2**j to cover about
# 90% or more; docs/validation.md has the measurement.
_FEWEST_OCTAVES = 8
# With gaps a level costs the square of its filter's length; this one takes about a second.
_WIDEST_DEFAULT_WITH_GAPS = 4096

# From a row with NaN, filters, whether to use the variogram and whether to taper: each filter's
# estimate, and the tapered sums of its residuals.
PairEngine = Callable[[Floats, list[Floats], bool, bool], tuple[Floats, Floats]]


@dataclass(frozen=True)
class VarianceRequest:
    series: Series
    bank: FilterBank | None  # None for the user's own filters
    filters: list[Floats]  # for the differenced series; empty if no row needs them
    levels: tuple[int, ...]
    counts: Ints
    interval: str | None
    estimator: str
    differences: int
    confidence: float

    @property
    def paired_rows(self) -> list[int]:
        """The rows that the pyramid cannot serve."""
        if self.bank is not None:
            return list(self.series.gappy)
        return sorted({*self.series.gappy, *np.flatnonzero(~np.isnan(self.series.offset))})

    def fill_from_pairs(self, engine: PairEngine, variance: Floats, noise: Floats) -> None:
        """Overwrite `paired_rows` of variance[row, level] and of its `multitaper_noise`."""
        rows, variogram = self.paired_rows, self.estimator == "variogram"
        widths = [len(h) for h in self.filters]

        def task(block: slice) -> None:
            for row in rows[block]:
                y = np.diff(self.series.with_gaps(row), self.differences)
                if self.interval is None:
                    variance[row] = engine(y, self.filters, variogram, False)[0]
                    continue
                for version, slots in shortened(y, widths):
                    filters = [self.filters[slot] for slot in slots]
                    variance[row, slots], tapered = engine(version, filters, variogram, True)
                    counts = len(version) + 1 - np.array(widths)[slots]
                    noise[row, slots] = multitaper_noise(tapered, counts)

        for_row_blocks(task, len(rows), 16 * self.series.length, self.series.workers)

    def result(self, variance: Floats, stderr: Floats | None) -> WaveletVariance:
        """From the normalised rows' variances and, if the interval estimates one, their error."""
        self.report(variance)
        limits = self._limits(variance, stderr)
        series = self.series
        return WaveletVariance(
            variance=series.unbatch(series.unscale_squares(variance)),
            stderr=series.unbatch(series.unscale_squares(limits.stderr)),
            lower=series.unbatch(series.unscale_squares(limits.lower)),
            upper=series.unbatch(series.unscale_squares(limits.upper)),
            dof=series.unbatch(limits.dof),
            missing=series.missing(),
            names=series.names,
            **self.settings(),
        )

    def settings(self) -> dict[str, Any]:
        return {
            "levels": np.array(self.levels),
            "counts": self.counts,
            "wavelet": "custom" if self.bank is None else self.bank.name,
            "interval": self.interval,
            "estimator": self.estimator,
            "differences": self.differences,
            "confidence": self.confidence,
            "length": self.series.length,
        }

    def report(self, variance: Floats, negative: str = "") -> None:
        """Warn of levels that are undefined or negative, or whose interval is unsound."""
        if rows := self.paired_rows:
            self._warn(
                np.isnan(variance[rows]).any(axis=0),
                "The estimate is NaN at {}, where some two taps of the filter never both meet an "
                "observed sample. Use fewer levels, a shorter wavelet or fewer differences.",
                UndefinedEstimateWarning,
            )
            self._warn(
                (variance[rows] < 0).any(axis=0),
                "The variance is negative at {}, as an unbiased estimate with gaps can be. "
                + (negative or "It is reported as it is, with an interval symmetric about it."),
                NegativeVarianceWarning,
            )
        if self.interval in (None, "eta3"):
            return
        untapered = (self.counts < FEWEST_TAPERED) & (self.interval == "multitaper")
        self._warn(
            untapered,
            f"The multitaper interval needs {FEWEST_TAPERED} coefficients, so it is NaN at "
            "{}. Use fewer levels.",
            UndefinedEstimateWarning,
        )
        octaves = 2 ** np.array(self.levels) if self.bank else self.series.length + 1 - self.counts
        few = np.minimum(self.counts, self.series.observed.min()) < _FEWEST_OCTAVES * octaves
        self._warn(
            few & ~untapered & ~np.isnan(variance).all(axis=0),
            f"The {self.interval} interval is too narrow at {{}}, where there are too few "
            "coefficients to estimate its width. Use fewer levels or, for a variance without "
            "gaps, interval='eta3'.",
            UnreliableIntervalWarning,
        )

    def _warn(self, where: Any, message: str, category: type[LsmemoryWarning]) -> None:
        if where.any():
            warn(message.format(describe_levels(np.array(self.levels)[where])), category)

    def _limits(self, variance: Floats, stderr: Floats | None) -> Limits:
        if self.interval is None:
            return Limits(*np.full((4, *variance.shape), np.nan))
        if stderr is None:
            dof = eta3(self.counts.astype(float), np.array(self.levels))
            return chi_square_limits(variance, dof, self.confidence)
        if self.interval == "eta1":
            eta1 = 2 / relative(stderr, variance) ** 2
            return chi_square_limits(variance, eta1, self.confidence)
        if self.interval == "gaussian":
            return normal_limits(variance, stderr, self.confidence)
        return log_student_limits(variance, stderr, self.confidence, TAPERS - 1)


def variance_request(
    series: Series,
    wavelet: object,
    levels: object,
    interval: object,
    estimator: object,
    differences: object,
    confidence: object,
    *,
    always_tapered: bool = False,
) -> VarianceRequest:
    kinds = ("auto", "eta1", "eta3", "gaussian", "multitaper")
    kind = None if interval is None else as_choice("interval", interval, kinds, also="None")
    form = as_choice("estimator", estimator, ("variogram", "covariance"))
    order = as_integer("differences", differences, 0)
    bank = None if _filters.is_user_filter(wavelet) else filter_bank(wavelet)
    by_pairs = bank is None or bool(series.gappy)
    if kind == "auto":
        kind = "multitaper" if by_pairs else "eta3"
    elif by_pairs and kind not in (None, "multitaper"):
        raise ValueError(
            f"interval={kind!r} holds only for a wavelet's filters on a series without gaps. "
            "Use 'multitaper', which is what 'auto' chooses here."
        )

    if bank is None:
        chosen, filters = _filters.user_filters(wavelet, levels, series)
        widths = [len(h) for h in filters]
    else:
        if levels is None:
            levels = max(1, _default_depth(series, bank, by_pairs or always_tapered))
        chosen = as_levels(levels)
        require_coefficients(series, bank, chosen[-1])
        _filters.summed(bank.h, order, form)  # refuses too many differences, with gaps or without
        if by_pairs:
            bank.require_pairable(chosen[-1])
        filters, widths = [bank.taps(j) for j in chosen if by_pairs], list(map(bank.width, chosen))
    filters = [_filters.summed(h, order, form) for h in filters]
    counts = series.length + 1 - np.array(widths, dtype=np.int64)
    share = as_confidence(confidence)
    return VarianceRequest(series, bank, filters, chosen, counts, kind, form, order, share)


def _default_depth(series: Series, bank: FilterBank, tapered: bool) -> int:
    octaves = _FEWEST_OCTAVES if tapered else 1
    observed = series.most_observed
    widest = _WIDEST_DEFAULT_WITH_GAPS if series.gappy else series.length
    return deepest_level(
        lambda j: (
            min(bank.count(j, series.length), observed) >= octaves << j and bank.width(j) <= widest
        )
    )
