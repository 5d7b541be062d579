"""From the trends of single series to the result for their batch."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.memory.robust._rows import finding_fields
from lsmemory.models.trend._findings import warn_if_undefined
from lsmemory.models.trend._result import TrendFit
from lsmemory.screening._screen import Screened

BLOCKS = 32  # no more than the fewest samples
_NO_BLOCKS = np.full(BLOCKS, np.nan)


class Outcome(NamedTuple):
    """One series' share of the result's fields of the same names."""

    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    undefined: Floats
    trend_statistic: float = np.nan
    trend_pvalue: float = np.nan
    d: float = np.nan
    d_lower: float = np.nan
    d_upper: float = np.nan
    slowest_memory: float = np.nan
    block_samples: Floats = _NO_BLOCKS
    block_means: Floats = _NO_BLOCKS
    block_trend: Floats = _NO_BLOCKS
    block_lower: Floats = _NO_BLOCKS
    block_upper: Floats = _NO_BLOCKS
    findings: tuple[str, ...] = ()


def trend_result(
    series: Series, screened: Screened, found: list[Outcome | None], degree: int, confidence: float
) -> TrendFit:
    nan = np.full(degree + 1, np.nan)
    blank = Outcome(coefficients=nan, stderr=nan, lower=nan, upper=nan, undefined=nan)
    outcomes = [outcome or blank for outcome in found]
    arrays = {
        name: np.array([getattr(outcome, name) for outcome in outcomes])
        for name in Outcome._fields
        if name != "findings"
    }
    warn_if_undefined(series, arrays["undefined"])
    warn_if_partly_flat(series, arrays["d"])
    return TrendFit(
        degree=degree,
        confidence=confidence,
        length=series.length,
        missing=series.missing(),
        names=series.names,
        index=series.index,
        **series.about,
        **finding_fields(series, screened, [outcome.findings for outcome in outcomes]),
        **{name: series.unbatch(values) for name, values in arrays.items()},
    )
