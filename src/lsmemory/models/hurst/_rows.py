"""The fit of H to a batch, whose rows may have gaps."""

import numpy as np

from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory.models.hurst._fit import Estimates, estimate
from lsmemory.models.hurst._gaps import estimate_with_gaps
from lsmemory.models.hurst._plan import HurstPlan
from lsmemory.models.hurst._report import rows_with_usable_gaps


def estimate_rows(series: Series, plan: HurstPlan) -> Estimates:
    if series.count == 1 and not series.gappy:
        return estimate(series.normalised(), plan)
    whole = Estimates.blank(series.count, plan.bands)
    gappy = np.array(rows_with_usable_gaps(series), np.int64)
    offsets = np.array([series.gappy[row] for row in gappy.tolist()])

    def complete(rows: slice) -> None:
        if not np.isnan(series.offset[rows]).all():
            whole.store(rows, estimate(series.normalised(rows), plan))

    def with_gaps(block: slice) -> None:
        rows = gappy[block]
        values = (plain(series.samples[rows]) - offsets[block, None]) * series.scale[rows, None]
        whole.store(rows, estimate_with_gaps(values, plan))

    for_row_blocks(complete, series.count, 4 * series.length, series.workers)
    for_row_blocks(with_gaps, len(gappy), 2 * series.length, series.workers)
    return whole
