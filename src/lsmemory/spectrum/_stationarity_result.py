"""The result of `stationarity_test`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_levels
from lsmemory._input.positions import show
from lsmemory.spectrum._plots import draw_changes

PLACE = "level", "start", "middle", "stop"
_FLAGS = "trending", "heavy_tails"
_POSITIONS = {"start": timed.position, "middle": timed.position, "stop": timed.last_before}
_MOST_SHOWN = 3


def _timed_changes(result: Any, changes: dict[str, Any]) -> dict[str, Any]:
    return changes | {name: label(result, changes[name]) for name, label in _POSITIONS.items()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StationarityTest(HypothesisTest):
    """A `HypothesisTest` that also says where the spectrum changed most clearly.

    Attributes
    ----------
    level, start, middle, stop : int or ndarray
        That level's power differs between the samples from `start` to `middle` and those from
        `middle` to `stop`. They are 0 where the p-value is NaN.
    changes : dict of ndarray
        Every pair of spans that differs at 5%, by series and the clearest first. The columns are
        "series" (its number in the flattened batch), "level", "start", "middle", "stop",
        "statistic" (positive if the power rises) and the corrected "pvalue". One change is
        usually seen by several overlapping pairs. ``timed.changes`` has the input's times, and
        either makes a DataFrame.
    trending : bool or ndarray
        Whether the series looks integrated or trending, which the p-value says nothing about.
    heavy_tails : bool or ndarray
        Whether the series had heavy tails, which were drawn in before the test.
    comparisons : int
        How many pairs of intervals the p-value allows for.
    index
        The input's, from which ``timed`` takes the labels of `start`, `middle` and the last sample.

    Notes
    -----
    `changes`, `trending` and `heavy_tails` are None in a result that was stored without them.
    """

    level: Any
    start: Any
    middle: Any
    stop: Any
    comparisons: int
    index: Any = None
    changes: dict[str, Any] | None = None
    trending: Any = None
    heavy_tails: Any = None

    _BY_SERIES = "statistic pvalue level start middle stop trending heavy_tails"
    _TIMED: ClassVar = _POSITIONS | {"changes": _timed_changes}

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        if np.isnan(np.asarray(self.pvalue)[row]):
            super()._draw(ax, row, name)
        else:
            draw_changes(ax, self, row)

    def _details(self) -> dict[str, Any]:
        times = self._timed_columns(**{f"timed_{name}": name for name in _POSITIONS})
        return {name: getattr(self, name) for name in PLACE} | times

    def _notes(self) -> list[str]:
        return self._notes_on_changes() + self._notes_on_flags() + super()._notes()

    def _notes_on_changes(self) -> list[str]:
        if self.changes is None or not (count := len(self.changes["level"])):
            return []
        pairs = "1 pair of spans differs" if count == 1 else f"{count} pairs of spans differ"
        notes, labelled = [f"{pairs} at 5%; timed.changes lists all."], self.timed.changes
        for k in range(0 if np.ndim(self.pvalue) else min(count, _MOST_SHOWN)):
            start, middle, last = (show(labelled[name][k]) for name in _POSITIONS)
            way = "rises" if labelled["statistic"][k] > 0 else "falls"
            notes.append(f"Level {labelled['level'][k]} {way} at {middle}, in {start} to {last}.")
        return notes

    def _notes_on_flags(self) -> list[str]:
        def which(flags: Any) -> str:
            return f"{np.sum(flags)} of {np.size(flags)} series" if np.ndim(flags) else "the series"

        notes = []
        if np.any(self.trending):
            notes.append(
                f"Looks integrated or trending: {which(self.trending)}. This is no test for a "
                "unit root or a trend."
            )
        if np.any(self.heavy_tails):
            notes.append(f"Heavy tails were drawn in for {which(self.heavy_tails)}.")
        return notes

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        tables = [
            part.changes | {"series": rows[part.changes["series"]]} for rows, part in self.parts
        ]
        joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        order = np.argsort(joined["series"], kind="stable")
        changes = {name: column[order] for name, column in joined.items()}
        return replace(super()._for_batch(parts), changes=changes)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        for name in PLACE + _FLAGS:
            values = getattr(self, name)
            layout.variables[name] = Field((), np.where(np.isnan(self.pvalue), np.nan, values))
        levels = "all" if options["levels"] is None else np.array(as_levels(options["levels"]))
        layout.settings.update(levels=levels, comparisons=self.comparisons)
        return layout
