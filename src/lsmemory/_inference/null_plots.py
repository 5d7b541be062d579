"""Plots of tests from their statistics and p-values alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from lsmemory._display import intervals, labels, plots
from lsmemory._result import series_names
from lsmemory._typing import Floats

if TYPE_CHECKING:
    from lsmemory._inference.hypothesis import HypothesisTest

SIZE = 0.05
_SMALLEST_DRAWN = 1e-12
_FURTHEST = 2.5  # times the law's own extent, beyond which a statistic is drawn at the edge


class _Law(NamedTuple):
    """On the scale on which the statistic is drawn."""

    label: str
    statistic: float
    density: Callable[[Floats], Any]
    critical: float
    start: float
    stop: float


def draw_null_law(ax: plots.Axes, test: HypothesisTest, row: tuple[int, ...]) -> None:
    """One statistic against its law under the null hypothesis."""
    statistic, pvalue, df = _numbers(test, row)
    law = _law_of(statistic, pvalue, df)
    place = float(np.clip(law.statistic, _FURTHEST * law.start, _FURTHEST * law.stop))
    grid = np.linspace(np.fmin(law.start, place), 1.05 * np.fmax(law.stop, place), 600)
    density = law.density(grid)
    (curve,) = ax.plot(grid, density, color="C0")
    rejected = ax.fill_between(grid, density, where=grid >= law.critical, alpha=0.3, lw=0)
    top = min(density.max(), 3 * law.density(np.array(law.critical / 4)).item() + 0.5)
    (critical,) = ax.plot([law.critical] * 2, [0, top / 2], **plots.REFERENCE)
    marker = "o" if place == law.statistic else ">" if place > 0 else "<"
    (seen,) = ax.plot([place] * 2, [0, top / 2], color="C3", marker=marker, markevery=[1])
    ax.set(ylim=(0, 1.08 * top), ylabel="density")
    ax.margins(x=0.02)
    labels.set_label(ax.xaxis, law.label)
    entries = [
        (seen, f"observed, {law.statistic:.3g}"),
        (curve, "law under the null"),
        ((rejected, critical), f"5% critical value, {law.critical:.3g}"),
    ]
    plots.legend(ax, entries, corners=["upper right", "upper left"])


def _law_of(statistic: float, pvalue: float, df: int) -> _Law:
    """Any law but these two is known only by the p-value, which is uniform under the null."""
    if df > 0 and np.isclose(special.chdtrc(df, statistic), pvalue, 1e-9, 0, equal_nan=True):

        def density(x: Floats) -> Any:
            logs = special.xlogy(df / 2 - 1, x / 2) - x / 2 - special.gammaln(df / 2)
            return np.exp(logs) / 2

        critical, stop = special.chdtri(df, [SIZE, 1e-3])
        label = f"statistic (chi-square, df = {df})"
        return _Law(label, statistic, density, critical, stop / 1000, stop)
    label = "statistic (one-sided normal)"
    if not np.isclose(special.ndtr(-statistic), pvalue, 1e-9, 0):
        label, statistic = "normal score of the p-value", -special.ndtri(pvalue)
    return _Law(label, statistic, _normal_density, -special.ndtri(SIZE), -3.5, 3.5)


def _normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def outcome(test: HypothesisTest, row: tuple[int, ...]) -> str:
    statistic, pvalue, df = _numbers(test, row)
    return f"statistic {statistic:.3g}{f', df = {df}' if df else ''}, p = {pvalue:.2g}"


def _numbers(test: HypothesisTest, row: tuple[int, ...]) -> tuple[float, float, int]:
    """The statistic, the p-value, and the degrees of freedom or 0."""
    statistic, pvalue, df = np.broadcast_arrays(
        test.statistic, test.pvalue, 0 if test.df is None else test.df
    )
    return float(statistic[row]), float(pvalue[row]), int(df[row])


def draw_side_by_side(ax: plots.Axes, test: HypothesisTest) -> None:
    """A row for each series of a batch, with its p-value or the smallest of them."""
    batch_shape = test._batch_shape
    pvalues = np.fmin.reduce(np.reshape(test.pvalue, (int(np.prod(batch_shape)), -1)), axis=1)
    ax.set_xscale("log")
    ax.plot(np.maximum(pvalues, _SMALLEST_DRAWN), np.arange(len(pvalues)), "o", markersize=4)
    plots.plain_log_ticks(ax.xaxis)
    ax.axvline(SIZE, **plots.REFERENCE)
    intervals.name_rows(ax, series_names(batch_shape, test.names), np.isnan(pvalues))
    ax.set_xlim(np.nanmin([*np.maximum(pvalues, _SMALLEST_DRAWN), 0.01]) / 2, 1.5)
    what = "smallest p-value" if np.size(test.pvalue) > len(pvalues) else "p-value"
    labels.set_label(ax.xaxis, f"{_with_floor(what, pvalues)}; the line is at 5%")


def draw_along_axis(
    ax: plots.Axes, test: HypothesisTest, chosen: list[tuple[tuple[int, ...], str]]
) -> None:
    """The p-values of some series by level or by time."""
    name, places = list(test.axes.items())[-1]
    style: dict[str, Any] = {"marker": "o", "markersize": 4, "lw": 0.6}
    if name == "time":
        x = plots.time_axis(ax, places, np.arange(len(places)), test.time_unit)
        style = {"marker": "o" if len(x) == 1 else None}
        if ax.get_xlabel() == "time" and test.dt is None and np.asarray(places).dtype.kind == "i":
            ax.set_xlabel("sample")
    else:
        x = np.asarray(places)
        ax.set(xticks=x, xlabel=name)
    order, entries = np.argsort(x, kind="stable"), []
    ax.set_yscale("log")
    for row, label in chosen:
        pvalues = np.maximum(test.pvalue[row], _SMALLEST_DRAWN)
        entries.append((ax.plot(x[order], pvalues[order], **style)[0], label or "p-value"))
    (level,) = ax.plot(x[order[[0, -1]]], [SIZE] * 2, marker="_", **plots.REFERENCE)
    labels.set_label(ax.yaxis, _with_floor("p-value", [test.pvalue[row] for row, _ in chosen]))
    plots.legend(ax, [*entries, (level, "5% level")], in_rows=True)
    # The legend's room may reach above 1, where no p-value lies.
    lowest = ax.get_ylim()[0]
    decades = np.arange(0, np.log10(lowest), -1 if lowest > 1e-6 else -3)
    ax.set_yticks(10.0**decades, [f"{10.0**decade:g}" for decade in decades])
    ax.minorticks_off()


def _with_floor(what: str, pvalues: Any) -> str:
    is_cut = np.less(pvalues, _SMALLEST_DRAWN).any()
    return f"{what}, down to {_SMALLEST_DRAWN:g}" if is_cut else what
