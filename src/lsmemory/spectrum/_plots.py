"""Plots of the evolutionary spectrum, and of the changes that the stationarity test found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.coverage import Foot
from lsmemory._display.images import power_image

if TYPE_CHECKING:
    from lsmemory.spectrum._result import EvolutionarySpectrum
    from lsmemory.spectrum._stationarity_result import StationarityTest

_MOST_COLUMNS = 4096
_LOUDER, _QUIETER = ("C3", "more power"), ("C0", "less power")
_UNSIGNED = ("0.45", "clearest pair: first span"), ("0.75", "second span")


class _Pair(NamedTuple):
    level: int
    start: int
    middle: int
    stop: int
    statistic: float  # 0 if its sign is not known


def draw_spectrum(
    ax: plots.Axes, result: EvolutionarySpectrum, row: tuple[int, ...], name: str
) -> None:
    starts = np.arange(0, result.length, -(-result.length // _MOST_COLUMNS))
    samples = result._samples[starts]
    x = plots.time_axis(ax, result.time[starts], samples, result.time_unit)
    sums = np.add.reduceat(result.spectrum[row], starts, axis=1)
    periods = np.exp2(np.arange(1, len(result.levels) + 2))
    power_image(ax, result, x, periods, sums / np.diff([*starts, result.length]), name)

    edges = np.geomspace(*ax.get_ylim(), len(periods))
    side = ax.secondary_yaxis("right")
    side.set_yticks(np.sqrt(2) * edges[:-1], list(map(str, result.levels)))
    side.minorticks_off()
    side.set_ylabel("level")
    foot = Foot(ax, x, samples)
    foot.gaps(result, [plots.flat_row(row, result.spectrum.shape[:-2])], ["0.3"])
    if foot.taken:
        room = 1.3 * foot.taken[0].height
        ax.set_ylim(edges[0] * (edges[0] / edges[-1]) ** (room / (1 - room)), edges[-1])
        labels.set_label(ax.xaxis, f"{ax.get_xlabel()} (gaps at the foot)")


def draw_changes(ax: plots.Axes, test: StationarityTest, row: tuple[int, ...]) -> None:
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
            rivals = (kept for kept in pairs if kept.level == pair.level)
            if all(pair.stop <= kept.start or pair.start >= kept.stop for kept in rivals):
                pairs.append(pair)
    level, start, middle, stop = (
        int(np.asarray(values)[row]) for values in (test.level, test.start, test.middle, test.stop)
    )
    return pairs or [_Pair(level, start, middle, stop, 0.0)]
