"""Checked arguments and the finished result of `local_memory`, for both implementations."""

from dataclasses import dataclass

import numpy as np

from lsmemory._input.options import as_confidence, as_points
from lsmemory._input.series import as_series
from lsmemory._typing import Bools, Floats
from lsmemory.memory._curve import MemoryCurve
from lsmemory.memory._degenerate import warn_of_flat_stretches
from lsmemory.memory.wavelet import _rules
from lsmemory.memory.wavelet._gaps import GapEngines, fit_with_gaps
from lsmemory.memory.wavelet._method import Method, regression
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import require_coefficients
from lsmemory.variance._local_plan import LocalRequest, deepest_in_window
from lsmemory.variance._window import Window, as_window
from lsmemory.variance.gaps._windows import GapWindows, gappy_variances


@dataclass(frozen=True)
class CurveRequest:
    local: LocalRequest
    method: Method

    def result(
        self, fits: Floats, silent: Bools, counts: Floats, square_mass: Floats, engines: GapEngines
    ) -> MemoryCurve:
        """From the rows without gaps: d, its error and the misfit by row, kind and point, and
        `silent`, which marks rounding noise by row and point. `engines` serve the others."""
        local, empty, widening = self.local, np.isnan(counts), np.ones(silent.shape)
        if rows := list(local.series.gappy):
            gappy = gappy_variances(GapWindows(local, counts, square_mass), engines.variances)
            fits[rows], _, widening[rows] = fit_with_gaps(
                engines.fit, self.method, gappy, square_mass, skip_undefined=False
            )
            empty |= np.isnan(gappy.variance).any(axis=0)
        local.warn_of_empty(empty)
        d = np.where(silent, np.nan, fits[:, 0])
        warn_of_flat_stretches(local.series, d, *local.main_stretches(), local.u)
        fields = self.method.report(local.series, fits, silent, local.u, widening)
        return MemoryCurve(**local.settings() | fields)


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
    decimated = _rules.is_decimated(transform)
    series = as_series(x, axis, workers, allow_gaps=True)
    _rules.refuse_decimated_gaps(decimated, series)
    require_coefficients(series, bank, 2, decimated)
    time_weights = as_window(kernel, bandwidth, window, series.length, _narrowest_default(bank))
    chosen = window_levels(
        levels, bank, time_weights, series.length, series.axis_hint, bool(series.gappy)
    )
    require_coefficients(series, bank, chosen[-1], decimated)
    local = LocalRequest(series, bank, chosen, decimated, time_weights, share, points)
    return CurveRequest(local, regression(bank, chosen, decimated, weights, correct_bias, share))


def window_levels(
    levels: object,
    bank: FilterBank,
    window: Window,
    length: int,
    hint: str = "",
    gaps: bool = False,
) -> tuple[int, ...]:
    """The levels asked for, or the default ones, which the window must hold."""
    if levels is not None:
        chosen = _rules.regression_levels(levels)
        if 2 ** chosen[-1] > window.width and bank.width(chosen[-1]) <= length:
            raise ValueError(
                f"A window of {window.width:g} samples is too short for level {chosen[-1]}, whose "
                f"periods start at {2 ** chosen[-1]} samples. Use a wider window or fewer levels."
            )
        return chosen
    deepest = deepest_in_window(bank, window, length, gaps)
    if deepest < 2:
        raise ValueError(
            f"A window of {min(window.width, length):g} samples is too short for the two levels of "
            f"wavelet {bank.name!r} that d needs. Use a wider window, a shorter wavelet or a "
            f"longer series; the defaults suit about 500 samples or more.{hint}"
        )
    return _rules.default_levels(window.width, deepest)


def _narrowest_default(bank: FilterBank) -> int:
    """A window that holds two levels of a long filter, one-sided or not."""
    return 2 * (bank.width(2) + 12)
