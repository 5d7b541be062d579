"""Checked arguments and finished results of the wavelet estimators of a constant d."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lsmemory._input.options import as_confidence, as_flag
from lsmemory._input.series import Batch, Series, as_series
from lsmemory._typing import Floats
from lsmemory.memory._degenerate import is_rounding_noise, warn_if_partly_flat
from lsmemory.memory._estimate import WaveletMemoryEstimate
from lsmemory.memory.wavelet import _rules
from lsmemory.memory.wavelet._gaps import GapEngines, fit_with_gaps
from lsmemory.memory.wavelet._method import Method, regression, whittle
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients
from lsmemory.variance._local_plan import LocalRequest
from lsmemory.variance._window import Window
from lsmemory.variance.gaps._windows import GappyVariances, GapWindows, gappy_variances

# Later levels would add under 3% to the information, and memory in proportion to the series.
_MOST_DEFAULT_LEVELS = 11
# With gaps, a level with fewer coefficients is often negative, and a wider filter is slow.
_OCTAVES_WITH_GAPS = 6
_WIDEST_WITH_GAPS = 4096


def wavelet_estimate(
    batch: Batch,
    method: Method,
    variance: Floats,
    counts: Floats,
    fits: Floats,
    fitted: Floats,
    window: float | None = None,
    *,
    widening: Floats | float = 1.0,
    extent: Floats | float = 1.0,
) -> WaveletMemoryEstimate:
    """From the normalised rows' mean squares and their effective counts at levels 1, 2, ...,
    fits[row, kind, 0] as `Method.report` has them, and fitted[row, 0, level, 0]."""
    used = method.used(variance)
    silent = is_rounding_noise(used, batch, slice(None), method.levels, extent)[:, 0]
    fields = method.report(batch, fits[..., 0], silent, None, widening)
    if isinstance(batch, Series):
        warn_if_partly_flat(batch, fields["d"])
    fitted[silent] = np.nan
    logs = np.log(variance, out=np.full_like(variance, -np.inf), where=variance != 0)
    name = "Wavelet Whittle" if method.name == "whittle" else "Wavelet regression"
    return WaveletMemoryEstimate(
        **fields,
        method=name if window is None else "Online regression",
        log_variance=batch.unbatch(batch.unscale_logs(logs)),
        log_fitted=batch.unbatch(batch.unscale_logs(fitted[:, 0, :, 0])),
        counts=counts.copy(),
        window=window,
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """All that follows from the options and the length, whatever the samples are."""

    method: Method
    levels: tuple[int, ...]  # of the diagram
    counts: Floats  # of their coefficients

    def result(
        self, series: Series, variance: Floats, fits: Floats, fitted: Floats, engines: GapEngines
    ) -> WaveletMemoryEstimate:
        """From the rows without gaps, as in `wavelet_estimate`; `engines` serve the rest."""
        method, n = self.method, series.length
        if not (rows := list(series.gappy)):
            return wavelet_estimate(series, method, variance, self.counts, fits, fitted)
        # One window that holds the whole series.
        everything = Window("rectangular", 2 * n, -n, n)
        local = LocalRequest(
            series, method.bank, self.levels, False, everything, method.confidence, np.zeros(1)
        )
        counts, used = self.counts[:, None], np.array(method.levels) - 1
        gappy = gappy_variances(GapWindows(local, counts, counts), engines.variances)
        chosen = GappyVariances(
            gappy.variance[:, used], gappy.noise[:, used], gappy.counts[:, used], gappy.shares
        )
        widening = np.ones((series.count, 1))
        fits[rows], fitted[rows, 0], widening[rows] = fit_with_gaps(
            engines.fit, method, chosen, counts[used], skip_undefined=True
        )
        variance[rows] = np.where(gappy.variance > 0, gappy.variance, np.nan)[..., 0]
        return wavelet_estimate(
            series, method, variance, self.counts, fits, fitted, widening=widening[:, 0]
        )


def constant_request(
    name: str,
    x: object,
    wavelet: object,
    levels: object,
    weights: object,
    transform: object,
    correct_bias: object,
    confidence: object,
    axis: int,
    workers: int,
) -> tuple[Series, Plan]:
    bank, decimated = filter_bank(wavelet), _rules.is_decimated(transform)
    options = as_flag("correct_bias", correct_bias), as_confidence(confidence)
    series = as_series(x, axis, workers, allow_gaps=True)
    _rules.refuse_decimated_gaps(decimated, series)
    gaps = bool(series.gappy)
    if levels is None:
        chosen = _default_levels(bank, series.most_observed, decimated, gaps)
        if len(chosen) < 2:
            first, stride = bank.grid(2, decimated)
            needed = first + (
                2 * stride + 1 if decimated else 4 * (_OCTAVES_WITH_GAPS if gaps else 1)
            )
            purpose = f"two levels of wavelet {bank.name!r}"
            if series.length >= needed:
                raise ValueError(
                    f"x has only {series.most_observed} observed samples, and {purpose} need "
                    f"{needed}. Use a record with fewer gaps, or a shorter wavelet."
                )
            raise series.too_short(needed, purpose)
    else:
        chosen = _rules.regression_levels(levels)
        require_coefficients(series, bank, chosen[-1], decimated)
    # Planning takes longer than filtering a few thousand samples, so loops share one plan.
    plan = _shared_plan if weights is None or isinstance(weights, str) else _plan
    return series, plan(name, bank, series.length, chosen, decimated, gaps, weights, *options)


def _plan(
    name: str,
    bank: FilterBank,
    length: int,
    levels: tuple[int, ...],
    decimated: bool,
    gaps: bool,
    weights: object,
    correct_bias: bool,
    confidence: float,
) -> Plan:
    if name == "whittle":
        method = whittle(bank, levels, decimated, length, correct_bias, confidence)
    else:
        method = regression(bank, levels, decimated, weights, correct_bias, confidence)
    last = max(levels[-1], min(levels[-1] + 2, _deepest(bank, length, decimated, gaps)))
    shown = tuple(range(1, last + 1))
    return Plan(method, shown, np.array([bank.count(j, length, decimated) for j in shown], float))


_shared_plan: Callable[..., Plan] = lru_cache(maxsize=256)(_plan)


@lru_cache(maxsize=256)
def _default_levels(bank: FilterBank, length: int, decimated: bool, gaps: bool) -> tuple[int, ...]:
    deepest = _deepest(bank, length, decimated, gaps)
    return _rules.default_levels(length, deepest)[:_MOST_DEFAULT_LEVELS]


def _deepest(bank: FilterBank, length: int, decimated: bool, gaps: bool) -> int:
    """The last level with a few coefficients that are nearly independent."""
    if gaps:
        return deepest_level(
            lambda j: (
                bank.count(j, length) >= _OCTAVES_WITH_GAPS << j
                and bank.width(j) <= _WIDEST_WITH_GAPS
            )
        )
    return deepest_level(lambda j: bank.count(j, length, decimated) >= (3 if decimated else 1 << j))
