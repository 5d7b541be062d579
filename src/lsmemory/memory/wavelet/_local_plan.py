"""The window, the levels and the method of `local_memory`."""

from lsmemory._input.series import Series
from lsmemory.memory.wavelet import _rules
from lsmemory.memory.wavelet._method import FitOptions
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.transforms._levels import require_coefficients
from lsmemory.variance._local_plan import LocalPlan, deepest_in_window, plan_points
from lsmemory.variance._window import Window, as_window


def plan_curve(
    series: Series, options: FitOptions, levels: object, shape: Window, at: object
) -> LocalPlan:
    bank, decimated, _, confidence = options
    _rules.refuse_decimated_gaps(decimated, series)
    chosen = window_levels(levels, bank, shape, series.length, series.axis_hint)
    return plan_points(
        series, bank, chosen, shape, at, confidence, decimated=decimated, exact=levels is not None
    )


def curve_window(
    series: Series, options: FitOptions, kernel: object, bandwidth: object, window: object
) -> Window:
    """By default wide enough for two levels of a long filter, one-sided or not."""
    require_coefficients(series, options.bank, 2, options.decimated)
    return as_window(kernel, bandwidth, window, series, 2 * (options.bank.width(2) + 12))


def window_levels(
    levels: object,
    bank: FilterBank,
    window: Window,
    length: int,
    hint: str = "",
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
    deepest = deepest_in_window(bank, window, length)
    if deepest < 2:
        raise ValueError(
            f"A window of {min(window.width, length):g} samples is too short for the two levels of "
            f"wavelet {bank.name!r} that d needs. Use a wider window, a shorter wavelet or a "
            f"longer series; the defaults suit about 500 samples or more.{hint}"
        )
    return _rules.default_levels(window.width, deepest)
