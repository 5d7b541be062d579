"""The fit of H to a batch, whose rows may have gaps."""

from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks, for_rows
from lsmemory.models.hurst._fit import Estimates, estimate
from lsmemory.models.hurst._plan import HurstPlan
from lsmemory.models.hurst._report import rows_with_usable_gaps


def estimate_rows(series: Series, plan: HurstPlan) -> Estimates:
    if series.count == 1 and not series.gappy:
        return estimate(series.normalised(), plan)
    whole = Estimates.blank(series.count, plan.bands)

    def complete(rows: slice) -> None:
        whole.store(rows, estimate(series.normalised(rows), plan))

    def with_gaps(row: int) -> None:
        from lsmemory.models.hurst._gaps import estimate_with_gaps  # most programs never need it

        whole.store(slice(row, row + 1), estimate_with_gaps(series.with_gaps(row), plan))

    gappy = rows_with_usable_gaps(series)
    for_row_blocks(complete, series.count, 4 * series.length, series.workers)
    for_rows(with_gaps, gappy, TASK_SIZE, series.workers)
    return whole
