"""Checked arguments and the finished result of `local_memory`, for both implementations."""

from dataclasses import dataclass

import numpy as np

from lsmemory._levels import require_coefficients
from lsmemory._options import as_confidence, as_flag
from lsmemory._series import Series, as_series
from lsmemory._typing import Bools, Floats
from lsmemory._warnings import UndefinedEstimateWarning, warn
from lsmemory._wavelets import FilterBank, filter_bank
from lsmemory.memory import _rules
from lsmemory.memory._results import MemoryCurve
from lsmemory.variance._limits import normal_quantile
from lsmemory.variance._local_request import LocalRequest, as_points, deepest_in_window
from lsmemory.variance._window import Window, as_window


@dataclass(frozen=True)
class CurveRequest:
    local: LocalRequest
    weights_name: str
    weights: Floats
    correct_bias: bool

    def result(self, d: Floats, stderr: Floats, empty: Bools, silent: Bools) -> MemoryCurve:
        """`empty` is by level and point; `silent`, by row and point, marks rounding noise."""
        series = self.local.series
        d[silent] = stderr[silent] = np.nan
        self._report_undefined(empty, silent)
        _rules.warn_outside_range(d, self.local.bank)
        margin = normal_quantile(self.local.confidence) * stderr
        return MemoryCurve(
            d=series.unbatch(d),
            stderr=series.unbatch(stderr),
            lower=series.unbatch(d - margin),
            upper=series.unbatch(d + margin),
            weights=self.weights_name,
            regression_weights=self.weights,
            transform="dwt" if self.local.decimated else "modwt",
            correct_bias=self.correct_bias,
            **self.local.settings(),
        )

    def _report_undefined(self, empty: Bools, silent: Bools) -> None:
        self.local.warn_of_empty(empty)
        if not silent.any():
            return
        cause = (
            "a level has no variance beyond rounding error: x is constant, exactly periodic or "
            "a polynomial there"
        )
        if silent.all() and not self.local.series.batch_shape:
            raise ValueError(f"d is undefined at every point, as {cause}. Check the data.")
        first = self.local.u[silent.any(axis=0)][0]
        warn(
            f"{silent.sum()} of {silent.size} estimates are NaN, the first at u = {first:.4g}, "
            f"as {cause}. Look for a stuck sensor or filled values.",
            UndefinedEstimateWarning,
        )


def curve_request(
    x: object,
    wavelet: object,
    levels: object,
    *,
    bandwidth: object,
    window: object,
    kernel: object,
    at: object,
    weights: object,
    transform: object,
    correct_bias: object,
    confidence: object,
    axis: int,
    workers: int,
) -> CurveRequest:
    bank, share, points = filter_bank(wavelet), as_confidence(confidence), as_points(at)
    decimated, correct = _rules.is_decimated(transform), as_flag("correct_bias", correct_bias)
    series = as_series(x, axis, workers)
    require_coefficients(series, bank, 2, decimated)
    time_weights = as_window(kernel, bandwidth, window, series.length)
    if levels is None:
        chosen = _default_levels(series, bank, time_weights)
    else:
        chosen = _rules.regression_levels(levels)
    require_coefficients(series, bank, chosen[-1], decimated)
    if 2 ** chosen[-1] > time_weights.width:
        raise ValueError(
            f"A window of {time_weights.width:g} samples is too short for level {chosen[-1]}, "
            f"whose periods start at {2 ** chosen[-1]} samples. Use a wider window or fewer levels."
        )
    local = LocalRequest(series, bank, chosen, decimated, time_weights, share, points)
    return CurveRequest(local, *_rules.regression_weights(weights, chosen), correct)


def _default_levels(series: Series, bank: FilterBank, window: Window) -> tuple[int, ...]:
    deepest = deepest_in_window(bank, window, series.length)
    if deepest < 2:
        raise ValueError(
            f"A window of {window.width:g} in {series.length} samples is too short for the two "
            f"levels of wavelet {bank.name!r} that d needs. Use a longer series (the defaults "
            f"suit about 500 samples or more), a wider window or a shorter wavelet."
            f"{series.axis_hint}"
        )
    return _rules.default_levels(window.width, deepest)
