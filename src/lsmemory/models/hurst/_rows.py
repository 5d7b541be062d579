"""The fit of H to a batch, whose rows may have gaps."""

import numpy as np

from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.models.hurst._fit import Estimates, estimate
from lsmemory.models.hurst._gaps import estimate_bridged, estimate_with_gaps
from lsmemory.models.hurst._plan import HurstPlan, may_bridge
from lsmemory.models.hurst._report import rows_with_usable_gaps


def estimate_rows(series: Series, plan: HurstPlan) -> Estimates:
    if series.count == 1 and not series.gappy:
        return estimate(series.normalised(), plan)
    whole = Estimates.blank(series.count, plan.bands)
    gappy = np.array(rows_with_usable_gaps(series), np.int64)
    offsets = np.array([series.gappy[row] for row in gappy.tolist()])
    missing = np.ravel(series.missing())

    def complete(rows: slice) -> None:
        if not np.isnan(series.offset[rows]).all():
            whole.store(rows, estimate(series.normalised(rows), plan))

    def normalised(chosen: Ints) -> Floats:
        values: Floats = plain(series.samples[gappy[chosen]]) - offsets[chosen, None]
        return values * series.scale[gappy[chosen], None]

    def with_gaps(block: slice) -> None:
        chosen = np.arange(block.start, block.stop)
        if (few := chosen[may_bridge(missing[gappy[chosen]], series.length)]).size:
            found, is_harmless = estimate_bridged(normalised(few), plan)
            whole.store(gappy[few], found)
            chosen = np.setdiff1d(chosen, few[is_harmless])
        if chosen.size:
            whole.store(gappy[chosen], estimate_with_gaps(normalised(chosen), plan))

    for_row_blocks(complete, series.count, 4 * series.length, series.workers)
    for_row_blocks(with_gaps, len(gappy), 2 * series.length, series.workers)
    return whole
