"""What the robust estimators share: screened rows for their kernels, and their results' fields."""

from functools import lru_cache
from typing import Any

import numpy as np

from lsm_core.bands import BandTable
from lsm_core.screened_rows import ScreenedRows
from lsmemory._findings.records import RECORD, Code, Records, joined, records_of
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory._reports import warn_of_range
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._prior import prior_for
from lsmemory.screening._blocks import Fitted
from lsmemory.screening._screen import Screened

FEWEST_SAMPLES = 32
_LOWEST_D, _HIGHEST_D = -1.25, 2.25


def kernel_rows(screened: Screened, precision: float, fewest: int) -> ScreenedRows:
    records = screened.records.view(np.uint8)
    return ScreenedRows(screened.samples, screened.cleaned, records, precision, fewest, band_table)


@lru_cache(maxsize=64)
def band_table(length: int) -> BandTable:
    bands = plan_bands(length, length)
    return BandTable(bands, prior_for(bands))


def all_records(screened: Screened, from_kernel: bytearray, *more: Records) -> Records:
    return joined([screened.records, np.frombuffer(from_kernel, RECORD), *more])


def result_fields(series: Series, fitted: Fitted, *checks: Records) -> dict[str, Any]:
    """In the batch's shape. `checks` are the findings that follow those of the fit."""
    slowest, own = fitted.fields["slowest_memory"], fitted.records
    (estimated,) = np.isfinite(slowest).nonzero()
    limits = records_of(Code.SLOWEST_MEMORY, estimated, slowest[estimated])
    # What is wrong with the input comes after what the fit has to say.
    is_late = (own["code"] == int(Code.MISSING_CODE)) | (own["code"] == int(Code.UNDEFINED_POINTS))
    return {
        **{name: series.unbatch(values) for name, values in fitted.fields.items()},
        "records": joined([own.compress(~is_late), limits, own.compress(is_late), *checks]),
        "length": series.length,
        "missing": series.missing(),
        "names": series.names,
        "index": series.index,
        **series.about,
    }


def check_range(d: Floats) -> Records:
    """Of estimates by row, and perhaps by point."""
    remedy = "the differences of x for a high d, or its running sums for a low one"
    warn_of_range(d, _LOWEST_D, _HIGHEST_D, "the robust estimate", remedy)
    by_row = d.reshape(len(d), -1)
    lowest, highest = np.fmin.reduce(by_row, axis=1), np.fmax.reduce(by_row, axis=1)
    (rows,) = ((lowest < _LOWEST_D) | (highest > _HIGHEST_D)).nonzero()
    farthest = np.where(highest > _HIGHEST_D, highest, lowest)[rows]
    return records_of(Code.OUT_OF_RANGE, rows, farthest, _LOWEST_D, _HIGHEST_D)
