"""Qu's test on what robust fits have left, for shifts that are too many to find one by one."""

from functools import cache
from typing import NamedTuple

import numpy as np

from lsmemory._findings.records import Code, Records, records_of
from lsmemory._typing import Floats, Ints
from lsmemory.screening._shift_law import critical_value, pvalue_of
from lsmemory.screening._shift_loops import COMPILED_SHIFT_LOOPS as LOOPS
from lsmemory.screening._shift_spectrum import (
    TRIM,
    Filter,
    Periodograms,
    apart_from_both,
    default_counts,
    qu_scores,
    short_memory,
)

_LEVEL = 0.01
_PLAUSIBLE = 0.05  # plain fractional noise's probability
_LEAST_D = 0.4  # shifts that matter read as more than this, and most memory under noise as less
_LEAST_FALL = 0.1  # in d


class Levelled(NamedTuple):
    """By row: the likeliest reading of a series, which is without the shifts that were found."""

    d: Floats
    plain_probability: Floats  # of no short memory
    shifts: Floats
    length: Floats  # of its part of `values`; 0 if it was summed or differenced
    values: Floats  # with the gaps filled


def check_spurious_memory(series: Levelled) -> list[Records]:
    """The cheap conditions come first, and settle it for most series."""
    is_suspect = (series.plain_probability <= _PLAUSIBLE) & (series.d >= _LEAST_D)
    lengths = set(series.length[is_suspect].tolist()) - {0}
    return [_rejections(series, np.flatnonzero(is_suspect & (series.length == n))) for n in lengths]


def _rejections(series: Levelled, rows: Ints) -> Records:
    """Among rows of one length. Each step keeps those that are still suspect."""
    power, length = Periodograms.of(series.values[rows, : int(series.length[rows[0]])])
    count, count_apart = default_counts(length)
    # Shifts put too much power in the lowest frequencies, which makes the sums negative.
    kept = qu_scores(power[:, :count], TRIM, LOOPS).running.min(axis=1) < -_critical_value()
    rows, periodograms = rows[kept], Periodograms(power[kept], length)
    if not len(rows):
        return records_of(Code.SPURIOUS_MEMORY, rows)
    part = short_memory(periodograms, LOOPS)
    statistic = qu_scores(part.whitened(periodograms, count), TRIM, LOOPS).statistic
    kept = statistic > _critical_value()
    rows, periodograms = rows[kept], Periodograms(periodograms.power[kept], length)
    if not len(rows):
        return records_of(Code.SPURIOUS_MEMORY, rows)
    part = Filter._make(each[kept] for each in part)
    d = apart_from_both(periodograms, part, count_apart, LOOPS).d
    pvalue = pvalue_of(statistic[kept], TRIM)
    records = records_of(Code.SPURIOUS_MEMORY, rows, pvalue, d, series.shifts[rows])
    return records.compress(series.d[rows] - d > _LEAST_FALL)


@cache
def _critical_value() -> float:
    return critical_value(_LEVEL, TRIM)
