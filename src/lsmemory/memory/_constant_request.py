"""Checked arguments and finished results of the wavelet estimators of a constant d."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lsmemory._levels import deepest_level, require_coefficients
from lsmemory._options import as_confidence, as_flag
from lsmemory._series import Batch, Series, as_series
from lsmemory._typing import Floats
from lsmemory._wavelets import FilterBank, filter_bank
from lsmemory.memory import _rules
from lsmemory.memory._degenerate import is_rounding_noise, warn_if_partly_flat
from lsmemory.memory._estimate import WaveletMemoryEstimate
from lsmemory.memory._method import Method, regression, whittle

# Later levels would add under 3% to the information, and memory in proportion to the series.
_MOST_DEFAULT_LEVELS = 11
# The first level moves up at two thirds of the length at which the mean squared error would
# break even under mild short memory. That costs a little precision and buys much coverage.
_CAUTION = 1.5


def wavelet_estimate(
    batch: Batch,
    method: Method,
    variance: Floats,
    counts: Floats,
    fits: Floats,
    fitted: Floats,
    window: float | None = None,
) -> WaveletMemoryEstimate:
    """From the normalised rows' mean squares and their effective counts at levels 1, 2, ...,
    fits[row, kind, 0] as `Method.report` has them, and fitted[row, level, 0]."""
    silent = is_rounding_noise(method.used(variance), batch, slice(None), method.levels)[:, 0]
    fields = method.report(batch, fits[..., 0], silent)
    if window is None and isinstance(batch, Series):
        warn_if_partly_flat(batch, fields["d"])
    fitted[silent] = np.nan
    logs = np.log(variance, out=np.full_like(variance, -np.inf), where=variance != 0)
    name = "Wavelet Whittle" if method.name == "whittle" else "Wavelet regression"
    return WaveletMemoryEstimate(
        **fields,
        method=name if window is None else "Online regression",
        log_variance=batch.unbatch(batch.unscale_logs(logs)),
        log_fitted=batch.unbatch(batch.unscale_logs(fitted[..., 0])),
        counts=counts.copy(),
        window=window,
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """All that follows from the options and the length, whatever the samples are."""

    method: Method
    levels: tuple[int, ...]  # of the diagram
    counts: Floats  # of their coefficients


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
    series = as_series(x, axis, workers)
    if levels is None:
        chosen = _default_levels(bank, series.length, decimated)
        if len(chosen) < 2:
            first, stride = bank.grid(2, decimated)
            needed = first + (2 * stride + 1 if decimated else 4)
            raise series.too_short(needed, f"two levels of wavelet {bank.name!r}")
    else:
        chosen = _rules.regression_levels(levels)
        require_coefficients(series, bank, chosen[-1], decimated)
    # Planning takes longer than filtering a few thousand samples, so loops share one plan.
    plan = _shared_plan if weights is None or isinstance(weights, str) else _plan
    return series, plan(name, bank, series.length, chosen, decimated, weights, *options)


def _plan(
    name: str,
    bank: FilterBank,
    length: int,
    levels: tuple[int, ...],
    decimated: bool,
    weights: object,
    correct_bias: bool,
    confidence: float,
) -> Plan:
    if name == "whittle":
        method = whittle(bank, levels, decimated, length, correct_bias, confidence)
    else:
        method = regression(bank, levels, decimated, weights, correct_bias, confidence)
    last = max(levels[-1], min(levels[-1] + 2, _deepest(bank, length, decimated)))
    shown = tuple(range(1, last + 1))
    return Plan(method, shown, np.array([bank.count(j, length, decimated) for j in shown], float))


_shared_plan: Callable[..., Plan] = lru_cache(maxsize=256)(_plan)


@lru_cache(maxsize=256)
def _default_levels(bank: FilterBank, length: int, decimated: bool) -> tuple[int, ...]:
    deepest = _deepest(bank, length, decimated)
    return _rules.default_levels(_CAUTION * length, deepest)[:_MOST_DEFAULT_LEVELS]


def _deepest(bank: FilterBank, length: int, decimated: bool) -> int:
    """The last level with a few coefficients that are nearly independent."""
    return deepest_level(lambda j: bank.count(j, length, decimated) >= (3 if decimated else 1 << j))
