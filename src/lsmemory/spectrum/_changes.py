"""The changes that `stationarity_test` finds: its result, and their plot."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.layout import Layout, Options
from lsmemory._fields import by_series, result, setting
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_levels
from lsmemory._input.positions import show

PLACE = "level", "start", "middle", "stop"
_POSITIONS = {"start": timed.position, "middle": timed.position, "stop": timed.last_before}
_MOST_SHOWN = 3
_LOUDER, _QUIETER = ("C3", "more power"), ("C0", "less power")
_UNSIGNED = ("0.45", "clearest pair: first span"), ("0.75", "second span")


def _timed_changes(result: Any, changes: dict[str, Any]) -> dict[str, Any]:
    return changes | {name: label(result, changes[name]) for name, label in _POSITIONS.items()}


@result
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

    level: Any = by_series()
    start: Any = by_series(unit=timed.position)
    middle: Any = by_series(unit=timed.position)
    stop: Any = by_series(unit=timed.last_before)
    comparisons: int = setting()
    index: Any = None
    changes: dict[str, Any] | None = setting(unit=_timed_changes, shown="nowhere", default=None)
    trending: Any = by_series(shown="dataset", default=None)
    heavy_tails: Any = by_series(shown="dataset", default=None)

    _FLAGGED = "narrow_peak trending"

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        if np.isnan(np.asarray(self.pvalue)[row]):
            super()._draw(ax, row, name)
        else:
            _draw_changes(ax, self, row)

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
        return super()._for_batch(parts)._with(changes=changes)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        for name, field in layout.variables.items():  # whole numbers and flags had 0 for NaN
            values = np.where(np.isnan(self.pvalue), np.nan, field.values)
            layout.variables[name] = field._replace(values=values)
        levels = options["levels"]
        layout.settings["levels"] = "all" if levels is None else np.array(as_levels(levels))
        return layout


class _Pair(NamedTuple):
    level: int
    start: int
    middle: int
    stop: int
    statistic: float  # 0 if its sign is not known


def _draw_changes(ax: plots.Axes, test: StationarityTest, row: tuple[int, ...]) -> None:
    """Pairs of spans whose power differs, by time and level."""
    pairs = _clearest_pairs(test, row)
    last = max(pair.stop for pair in pairs) - 1 if test.index is None else len(test.index) - 1
    edges = [(pair.start, pair.middle, pair.stop - 1) for pair in pairs]
    samples = np.array([0, last, *np.ravel(edges)])
    x = plots.time_axis(ax, timed.position(test, samples), samples, test.time_unit)
    handles: dict[str, Any] = {}
    for pair, ends in zip(pairs, x[2:].reshape(-1, 3), strict=True):
        halves = (_QUIETER, _LOUDER) if pair.statistic > 0 else (_LOUDER, _QUIETER)
        for half, (colour, label) in enumerate(halves if pair.statistic else _UNSIGNED):
            handles[label] = ax.fill_between(
                ends[half : half + 2], pair.level - 0.3, pair.level + 0.3, color=colour, lw=0
            )
        ax.plot(ends[[1, 1]], [pair.level - 0.4, pair.level + 0.4], color="k", lw=1)
    levels = np.arange(1, max(pair.level for pair in pairs) + 1)
    names = [f"{j} ({timed.in_words(test, 2.0 ** (j - 1))})" for j in levels]
    ax.set_yticks(levels, names, **labels.AS_TEXT)
    ax.set(xlim=tuple(x[:2]), ylim=(0.4, levels[-1] + 0.6), ylabel="level (scale)")
    entries = [(handle, label) for label, handle in handles.items()]
    plots.legend(ax, entries, legends.UPPER, in_rows=True)


def _clearest_pairs(test: StationarityTest, row: tuple[int, ...]) -> list[_Pair]:
    """Those that differ at 5% and overlap no clearer one of their level; or else the clearest."""
    pairs: list[_Pair] = []
    if test.changes is not None:
        is_own = test.changes["series"] == plots.flat_row(row, test._batch_shape)
        for pair in map(_Pair, *(test.changes[name][is_own].tolist() for name in _Pair._fields)):
            others = (kept for kept in pairs if kept.level == pair.level)
            if all(pair.stop <= kept.start or pair.start >= kept.stop for kept in others):
                pairs.append(pair)
    level, start, middle, stop = (
        int(np.asarray(values)[row]) for values in (test.level, test.start, test.middle, test.stop)
    )
    return pairs or [_Pair(level, start, middle, stop, 0.0)]
