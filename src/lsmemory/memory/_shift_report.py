"""What is doubtful about a level-shift test, and its result."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._result import series_labels
from lsmemory._runtime.warnings import (
    POOR_SHARE,
    LsmemoryWarning,
    MemoryRangeWarning,
    PoorFitWarning,
    UnreliableIntervalWarning,
    warn,
)
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.memory._reports import report_silence
from lsmemory.memory._shift_result import LevelShiftTest
from lsmemory.screening._shift_law import pvalue_of

_LOWEST_D, _HIGHEST_D = -0.5, 0.75
_LEVEL = 0.05
_NEIGHBOURS = 8  # on each side of an ordinate
_PEAK = 60  # times their median, which chance gives one ordinate in ten million


class ShiftPlan(NamedTuple):
    n_tested: int  # the frequencies behind the statistic
    n_apart: int
    trim: float
    prewhiten: bool


class Found(NamedTuple):
    """By row: the periodogram that was tested, and the result's fields of the same names."""

    power: Floats
    scores: Floats
    statistic: Floats
    d: Floats
    d_apart: Floats
    ar: Floats
    ma: Floats
    converged: Bools

    @classmethod
    def blank(cls, rows: int, count: int) -> "Found":
        power, scores = np.full((2, rows, count), np.nan)
        statistic, d, d_apart, ar, ma = np.full((5, rows), np.nan)
        return cls(power, scores, statistic, d, d_apart, ar, ma, np.zeros(rows, bool))


def shift_result(series: Series, plan: ShiftPlan, found: Found) -> LevelShiftTest:
    report_silence(series, np.isnan(found.d) & ~np.isnan(series.offset), "most low frequencies")
    warn_if_partly_flat(series, found.d)
    pvalue = pvalue_of(found.statistic, plan.trim)
    _warn_of_doubts(series, found, pvalue)
    fields = {name: values for name, values in found._asdict().items() if name != "power"}
    return LevelShiftTest(
        df=None,
        pvalue=series.unbatch(pvalue),
        null="no level shifts or smooth trend",
        law=f"Qu's limit law, trim {plan.trim:g}",
        axes=series_labels(series.batch_shape, series.names),
        missing=series.missing(),
        names=series.names,
        **series.about,
        n_frequencies=plan.n_tested,
        n_frequencies_apart=plan.n_apart,
        trim=plan.trim,
        prewhiten=plan.prewhiten,
        **{name: series.unbatch(values) for name, values in fields.items()},
    )


def _warn_of_doubts(series: Series, found: Found, pvalue: Floats) -> None:
    def tell(flags: Bools, message: str, category: type[LsmemoryWarning]) -> None:
        if flags.any():
            which = f"{flags.sum()} of {series.count} series, first series {flags.argmax()}"
            warn(f"In {which if series.batch_shape else 'x'}, {message}", category)

    known = ~np.isnan(found.d)
    tell(
        _has_peak(found.power) & known,
        "a cycle stands out among the frequencies of the test, and passes for level shifts or "
        "hides them. Use remove_cycles first.",
        UnreliableIntervalWarning,
    )
    # Large shifts raise d that far too. That is no fault if the test finds them.
    is_memory = (found.d_apart > _HIGHEST_D) | (pvalue > _LEVEL)
    outside = (found.d < _LOWEST_D) | ((found.d > _HIGHEST_D) & is_memory)
    tell(
        outside,
        f"d lies outside [{_LOWEST_D}, {_HIGHEST_D}], where the test does not hold: it is for "
        "stationary series. Use robust_memory.",
        MemoryRangeWarning,
    )
    unsettled = known & ~found.converged & ~outside
    if unsettled.sum() >= POOR_SHARE * known.sum():
        tell(
            unsettled,
            "the filter or d_apart has not converged or sits on a bound, and cannot be trusted. "
            "Compare with robust_memory, and with prewhiten=False.",
            PoorFitWarning,
        )


def _has_peak(power: Floats) -> Bools:
    """The lowest frequencies are passed over, as shifts rule there."""
    width = 2 * _NEIGHBOURS + 1
    if power.shape[1] < width:
        return np.zeros(len(power), bool)
    rows = np.arange(len(power))[:, None]
    # Memory would otherwise always make the first ordinate the highest.
    top = (power * np.arange(1, power.shape[1] + 1))[:, _NEIGHBOURS:].argmax(axis=1)[:, None]
    around = np.minimum(top, power.shape[1] - width) + np.arange(width)
    level = np.median(power[rows, around], axis=1)
    return np.asarray(power[rows, top + _NEIGHBOURS][:, 0] > _PEAK * level)
