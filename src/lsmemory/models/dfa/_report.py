"""The exponent, its interval and its doubts, from the mean squares of DFA."""

import numpy as np

from lsmemory._findings.records import Code, Fault, Records, joined, records_of
from lsmemory._findings.result import input_records
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Series
from lsmemory._missing.filling import widening
from lsmemory._runtime.warnings import MemoryRangeWarning, warn
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import EPS, highest_floor, warn_if_partly_flat
from lsmemory.memory._reports import report_silence
from lsmemory.models.dfa._plan import DfaPlan
from lsmemory.models.dfa._result import DetrendedFluctuation

_NEAR_THE_CEILING = 0.2  # closer than this, the slope saturates and its interval is too narrow


def detrended_fluctuation(
    series: Series, plan: DfaPlan, squares: Floats, profile_size: Floats
) -> DetrendedFluctuation:
    """`squares` is by row and scale, and `profile_size` the largest of each row's running sums."""
    silent = _is_rounding_noise(series, plan, squares, profile_size)
    report_silence(series, silent, "some scales", estimate="The exponent")
    exponent = (np.log(np.where(silent[:, None], np.nan, squares)) * plan.weights).sum(axis=1)
    stderr = np.interp(exponent, plan.law.mean, plan.law.stderr)
    if series.invented:
        stderr = stderr * widening(series, 2 * np.pi / plan.scales[::-1])
    margin = normal_quantile(plan.confidence) * stderr
    lower, upper = plan.law.limits(exponent - margin, exponent + margin)
    records = [input_records(series), *_near_ceiling(exponent, plan.order)]
    if np.count_nonzero(silent):
        records.append(records_of(Code.UNDEFINED, np.flatnonzero(silent), Fault.NO_NOISE))
    if len(stuck := warn_if_partly_flat(series, exponent)):
        records.append(records_of(Code.STUCK, stuck))
    return DetrendedFluctuation(
        exponent=series.unbatch(exponent),
        stderr=series.unbatch(stderr),
        lower=series.unbatch(np.minimum(lower, exponent)),
        upper=series.unbatch(np.maximum(upper, exponent)),
        scales=plan.scales.copy(),
        fluctuation=series.unbatch(np.sqrt(squares) / series.scale[:, None]),
        order=plan.order,
        windows=plan.windows,
        confidence=plan.confidence,
        length=series.length,
        missing=series.missing(),
        records=joined(records),
        names=series.names,
        **series.about,
    )


def _is_rounding_noise(series: Series, plan: DfaPlan, squares: Floats, size: Floats) -> Bools:
    """The samples' own rounding errors add up along a window, and so do those of the sums."""
    floor = highest_floor(series) + (4 * EPS * size[:, None]) ** 2
    return np.asarray((squares <= floor * plan.scales).any(axis=1))


def _near_ceiling(exponent: Floats, order: int) -> list[Records]:
    """Warns of them too."""
    rows = (exponent > order + 1 - _NEAR_THE_CEILING).nonzero()[0]
    if not (high := len(rows)):
        return []
    which = f"{high} of {exponent.size} exponents lie" if exponent.size > 1 else "The exponent lies"
    warn(
        f"{which} near {order + 1}, the most that DFA of order {order} can give. That "
        f"may be a trend, and the interval is too narrow there. Use order={order + 1}.",
        MemoryRangeWarning,
    )
    return [records_of(Code.NEAR_CEILING, rows, exponent[rows], order + 1)]
