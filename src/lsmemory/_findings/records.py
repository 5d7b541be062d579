"""The codes of findings, and the table of records in which results keep them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsmemory._typing import Ints


class Code(IntEnum):
    """Pickles and lsm_core/findings.pxd hold these numbers: only add to the end."""

    SLOWEST_MEMORY = 0
    UNDEFINED = 1
    MISSING_CODE = 2
    OUT_OF_RANGE = 3
    STUCK = 4
    CYCLE = 5
    CYCLE_KEPT = 6
    SPIKES = 7
    TAKE_LOGS = 8
    LEVEL_SHIFT = 9
    POSSIBLE_SHIFT = 10
    CURVED_TREND = 11
    COARSE_ROUNDING = 12
    SMOOTHED = 13
    DROWNED_BY_GAPS = 14
    SHORT_MEMORY = 15
    TWO_MODES = 16
    SPURIOUS_MEMORY = 17
    SHORT_MEMORY_CHANGES = 18
    LEAKAGE = 19
    UNDEFINED_POINTS = 20
    UNDEFINED_TERM = 21
    D_AT_BOUND = 22
    POOR_FIT = 23
    UNSURE_KIND = 24
    H_AT_BOUND = 25
    MOVED_BY_SPIKES = 26
    NEAR_CEILING = 27
    NOT_CONVERGED = 28
    FLAT_LIKELIHOOD = 29
    ON_BOUND = 30
    ROOTS_CANCEL = 31
    PERIODOGRAM_LEAKS = 32
    WILD_RESIDUAL = 33
    NOT_WHITE = 34
    RIVAL_MODEL = 35
    ENDS_KEPT = 36
    POINTS_IN_ENDS = 37
    SILENT_POINTS = 38
    UNDEFINED_LEVELS = 39
    NEGATIVE_VARIANCE = 40
    NO_INTERVAL = 41
    FEW_COEFFICIENTS = 42
    EMPTY_WINDOWS = 43
    FEW_FREQUENCIES = 44
    MANY_FREQUENCIES = 45
    SUSPECT = 46
    BIASED = 47
    UNSETTLED_FILTER = 48
    SILENT_BLOCK = 49
    NEGATIVE_POWER = 50
    POWERLESS_BOUND = 51
    NARROW_PEAK = 52
    TRENDING = 53
    UNSEEN_PHASES = 54
    COLLINEAR = 55
    FITTED_STEP = 56
    D_CONTRADICTED = 57
    COMPONENTS_MISFIT = 58
    EMPTY_TAUS = 59
    UNDEFINED_BY_NOISE = 60
    REGRESSOR_CYCLE = 61
    LARGER_ERRORS = 62
    HIGH_PASS = 63
    NARROW_LINE = 64
    FILTER_EDGE = 65
    NOISE_FLOOR = 66
    BAND_MISFIT = 67
    SMOOTHED_SCALES = 68
    BURSTS = 69
    BURSTS_KEPT = 70
    NO_OVERLAP = 71
    UNEQUAL_MEMORY = 72
    MAY_BE_NOISE = 73
    UNSURE_RANK = 74
    DELAYED = 75
    RULED_BY_SPIKES = 76
    SUMMED = 77
    NOT_STRAIGHT = 78
    UNSUPPORTED_ORDERS = 79
    FLAT_STRETCHES = 80
    TOO_SMOOTH = 81
    TOO_ROUGH = 82
    DROPOUT = 83
    SMALL_SCALES = 84
    INTERPOLATED = 85
    SPIKED_VARIANCE = 86
    CHANGING_VARIANCE = 87


class Fault(IntEnum):
    """Why a series is `UNDEFINED`, or has its `CYCLE_KEPT`. It is the record's first value."""

    UNUSABLE = 0
    FEW_VALUES = 1
    MANY_GAPS = 2
    NO_VARIATION = 3
    NO_WINDOW = 4
    SHORT_SPAN = 5
    GAPS_FOR_METHOD = 6
    NO_NOISE = 7
    LONG_GAP = 8
    NO_ESTIMATE = 9
    ONLY_ROUNDING = 10
    NO_MINIMUM = 11
    GAPS_IN_STREAM = 54
    CONSTANT_SPAN = 55
    NO_STRETCH = 56
    FEW_SCALES = 57


NO_SAMPLE = -1
# Rows count through the flattened batch, and samples from the start of the input.
RECORD = np.dtype([("row", "i8"), ("code", "i8"), ("sample", "i8"), ("values", "f8", 4)])
Records: TypeAlias = NDArray[Any]


def records_of(
    code: Code, rows: ArrayLike, *values: ArrayLike, samples: ArrayLike = NO_SAMPLE
) -> Records:
    """One for each of the rows. The catalogue says what the values of each code are."""
    records = np.zeros(np.size(rows), RECORD)
    records["row"], records["code"], records["sample"] = rows, code, samples
    for place, column in enumerate(values):
        records["values"][:, place] = column
    return records


def joined(parts: Iterable[Records]) -> Records:
    """Sorted by row. Each row's keep their order, which is that of its sentences."""
    # As bytes, since NumPy would compare the fields of each part's type with the first's.
    parts = [np.ascontiguousarray(part).view(np.uint8) for part in parts if len(part)]
    if not parts:
        return np.empty(0, RECORD)
    records = np.concatenate(parts).view(RECORD)
    return records.take(records["row"].argsort(kind="stable"))


def renumbered(records: Records, rows: Ints) -> Records:
    """For a batch in which row k of their own is rows[k]."""
    moved = records.copy()
    moved["row"] = rows[records["row"]]
    return moved


def with_code(records: Records, code: Code) -> Records:
    return records.compress(records["code"] == int(code))
