"""A batch, screened and fitted a block of rows at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._findings.catalogue import describe_fault, describe_shortfall
from lsmemory._findings.records import (
    NO_SAMPLE,
    Code,
    Fault,
    Records,
    joined,
    records_of,
    with_code,
)
from lsmemory._findings.result import input_records
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats

_WORK_PER_SAMPLE = 8  # against a pass of the wavelet pyramid


class Fitted(NamedTuple):
    fields: dict[str, NDArray[Any]]  # of the result, each with the rows in front
    records: Records


def fit_in_blocks(series: Series, fit: Callable[[Floats], Fitted], estimate: str = "d") -> Fitted:
    """`fit` takes samples by row, and counts the rows and samples of its records within them.

    A row without its `estimate` costs a warning, or an error if it is the only one.
    """
    blocks: dict[int, Fitted] = {}

    def task(rows: slice) -> None:
        blocks[rows.start] = fit(plain(series.samples[rows]))
        blocks[rows.start].records["row"] += rows.start

    for_row_blocks(task, series.count, _WORK_PER_SAMPLE * series.length, series.workers)
    fields, records = zip(*(blocks.pop(start) for start in sorted(blocks)), strict=True)
    whole = fields[0]
    if len(fields) > 1:
        whole = {name: np.concatenate([each.pop(name) for each in fields]) for name in list(whole)}
    found, of_input = joined(records), input_records(series)
    found["sample"][found["sample"] != NO_SAMPLE] += series.trimmed[0]
    if (is_blank := np.isnan(whole[estimate]).reshape(series.count, -1).all(axis=1)).any():
        found = joined([found, _unexplained(is_blank, joined([found, of_input]))])
    _report_short_rows(series, with_code(found, Code.CYCLE_KEPT))
    _report_faults(series, with_code(found, Code.UNDEFINED))
    return Fitted(whole, joined([found, of_input]))


def _unexplained(is_blank: Bools, records: Records) -> Records:
    """Where no step says why there is no estimate, rounding has left nothing to divide by."""
    explained = records["row"][np.isin(records["code"], [Code.UNDEFINED, Code.UNDEFINED_POINTS])]
    rows = np.setdiff1d(np.flatnonzero(is_blank), explained)
    return records_of(Code.UNDEFINED, rows, Fault.NO_VARIATION)


def _report_short_rows(series: Series, short: Records) -> None:
    if not len(short):
        return
    shortfall = describe_shortfall(*short["values"][0, :3])
    if not series.batch_shape:
        raise ValueError(f"x {shortfall} for the periods given. Use a longer series.")
    warn(
        f"{len(short)} of {series.count} series are too short for the periods given, and keep "
        f"their cycles. The first, series {short['row'][0]}, {shortfall}.",
        UndefinedEstimateWarning,
    )


def _report_faults(series: Series, faults: Records) -> None:
    if not len(faults):
        return
    fault = describe_fault(*faults["values"][0, :3])
    if not series.batch_shape:
        raise ValueError(f"x {fault}")
    warn(
        f"{len(faults)} of {series.count} series cannot be estimated, so their results are NaN. "
        f"The first, series {faults['row'][0]}, {fault}",
        UndefinedEstimateWarning,
    )
