"""The result of `stationarity_test`."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lsmemory._display import timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._result import series_labels
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory.spectrum._stationarity_plan import StationarityPlan

_NARROWEST = 0.15
_PLACE = "level", "start", "middle", "stop"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StationarityTest(HypothesisTest):
    """A `HypothesisTest` that also says where the spectrum changed most clearly.

    Attributes
    ----------
    level, start, middle, stop : int or ndarray
        That level's power differs between the samples from `start` to `middle` and those from
        `middle` to `stop`. They are 0 where the p-value is NaN.
    comparisons : int
        How many pairs of intervals the p-value allows for.
    index
        The input's, from which ``timed`` takes the labels of `start`, `middle` and the last sample.
    """

    level: Any
    start: Any
    middle: Any
    stop: Any
    comparisons: int
    index: Any = None

    _BY_SERIES = "statistic pvalue level start middle stop"
    _TIMED: ClassVar = {
        "start": timed.position,
        "middle": timed.position,
        "stop": timed.last_before,
    }

    def _details(self) -> dict[str, Any]:
        times = self._timed_columns(**{f"timed_{name}": name for name in self._TIMED})
        return {name: getattr(self, name) for name in _PLACE} | times

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        for name in _PLACE:
            values = getattr(self, name)
            layout.variables[name] = Field((), np.where(np.isnan(self.pvalue), np.nan, values))
        levels = "all" if options["levels"] is None else np.array(as_levels(options["levels"]))
        layout.settings.update(levels=levels, comparisons=self.comparisons)
        return layout


class Change(NamedTuple):
    """A series' clearest change."""

    statistic: float
    pvalue: float  # corrected for the number of comparisons, and so perhaps above 1
    comparison: int  # its place in the plan
    bandwidth: float  # the narrowest of any tested level's spectrum, as a share of its octave


def stationarity_result(
    series: Series, plan: StationarityPlan, changes: dict[int, Change]
) -> StationarityTest:
    statistic, pvalue = np.full((2, series.count), np.nan)
    places = np.zeros((len(_PLACE), series.count), np.int64)
    for row, change in changes.items():
        statistic[row], pvalue[row] = change.statistic, min(change.pvalue, 1.0)
        places[:, row] = plan.comparisons[change.comparison]
        places[1:, row] += series.trimmed[0]
    if peaked := sum(change.bandwidth < _NARROWEST for change in changes.values()):
        which = f"{peaked} of {series.count} series have" if series.batch_shape else "x has"
        warn(
            f"{which} a cycle or a very narrow spectral peak, which hides changes from this "
            "test or feigns them. Remove it first, as by subtracting seasonal means.",
            UnreliableIntervalWarning,
        )
    pairs = len(plan.comparisons)
    return StationarityTest(
        statistic=series.unbatch(statistic),
        df=None,
        pvalue=series.unbatch(pvalue),
        null="the spectrum does not change",
        law=f"with Bonferroni's correction for {pairs} pair{'s' if pairs > 1 else ''}",
        axes=series_labels(series.batch_shape, series.names),
        missing=series.missing(),
        names=series.names,
        index=series.index,
        **series.about,
        comparisons=pairs,
        **{name: series.unbatch(values) for name, values in zip(_PLACE, places, strict=True)},
    )
