"""The result of a statistical test with its plots, and Holm's and Wald's procedures."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from lsmemory._display import intervals, labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import LEVEL, by_series, result, setting
from lsmemory._input.options import as_reals
from lsmemory._result import frame, series_labels, series_names
from lsmemory._typing import Floats

_RECORDED = "wavelet", "calibration", "level"  # options that a Dataset keeps, as a test does not
_SIZE = 0.05
_SMALLEST_DRAWN = 1e-12
_FURTHEST = 2.5  # times the law's own extent, beyond which a statistic is drawn at the edge


class _AllAxes:
    """The field `axes`. It may be given without the batch's, which follow from the statistic."""

    def __set__(self, test: Any, axes: dict[str, Any] | None) -> None:
        vars(test)["axes"] = axes

    def __get__(self, test: Any, owner: type | None = None) -> Any:
        if test is None:
            return None  # the field's default
        return series_labels(test._batch_shape, test.names) | (vars(test).get("axes") or {})


@result
class HypothesisTest(Analysis):
    """The outcome of a test, for one series or for each of a batch.

    Attributes
    ----------
    statistic, pvalue : float or ndarray
        A small p-value speaks against the null hypothesis.
    law : str
        What the statistic is compared with.
    df : int, ndarray or None
        The degrees of freedom, if that law is chi-square.
    null : str
        The null hypothesis, in words.
    caveat : str
        What to know before trusting the p-value, if anything.
    axes : dict
        The labels along each axis of `statistic`.
    tested : result or None
        The fit that was tested, if `plot` draws it.
    """

    statistic: Any = by_series()
    df: Any = by_series(shown="nowhere", default=None)
    pvalue: Any = by_series()
    null: str = setting()
    axes: Any = _AllAxes()
    law: str = setting(default="chi-square")
    caveat: str = ""
    tested: Any = None

    _FLAGGED = "powerless_bound"

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each statistic."""
        df = {} if self.df is None else {"df": self.df}
        return frame(
            self.axes, {"statistic": self.statistic, **df, "pvalue": self.pvalue} | self._details()
        )

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw what was tested, or else the statistic against its law under the null hypothesis.

        Tests by level or by time draw their p-values along that axis. A batch's p-values are drawn
        side by side, unless `series` picks one.
        """
        batch_shape, title = self._batch_shape, f"Null hypothesis: {self.null}"
        has_axis = bool(self._own_axes)
        if plots.is_overview(batch_shape, series, most=plots.MOST_SERIES if has_axis else 1):
            ax = plots.axes(ax, int(np.prod(batch_shape)))
            _draw_side_by_side(ax, self)
            plots.set_title(ax, title)
            return ax
        chosen, ax = plots.chosen_series(batch_shape, self.names, series), plots.axes(ax)
        if has_axis:
            _draw_along_axis(ax, self, chosen)
            outcome = f"p-values by {list(self.axes)[-1]}"
        else:
            ((row, name),) = chosen
            own, place = self._part_with(row)
            own._draw(ax, place, name)
            title, outcome = f"Null hypothesis: {own.null}", _outcome(self, row)
        subject = labels.subject_of(self, chosen)
        plots.set_title(ax, f"{title}\n{subject}{': ' if subject else ''}{outcome}")
        return ax

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        if self.tested is None or np.isnan(np.asarray(self.pvalue)[row]):
            _draw_null_law(ax, self, row)
        else:
            self.tested._draw_tested(ax, row, name, self)

    @property
    def _own_axes(self) -> dict[str, Any]:
        """Those after the batch's. They vary from test to test, so `_AXES` cannot name them."""
        given = vars(self).get("axes") or {}
        return {name: labels for name, labels in given.items() if not name.startswith("series")}

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.statistic)[: -len(self._own_axes) or None])

    def _table(self) -> Table:
        places = np.indices(np.shape(self.statistic)).reshape(len(self.axes), np.size(self.pvalue))
        labels = zip(self.axes.items(), places, strict=True)
        columns: dict[str, Any]
        columns = {name: [values[i] for i in place] for (name, values), place in labels}
        columns |= {"statistic": decimals(np.ravel(self.statistic), 2)}
        law = self.law
        if np.ndim(self.df):
            columns |= {"df": np.ravel(self.df)}
        elif self.df is not None:
            law += f", df = {self.df}"
        columns |= {"p-value": np.char.mod("%.3g", np.ravel(self.pvalue))}
        columns |= {name: np.ravel(values) for name, values in self._details().items()}
        heading = [f"Null hypothesis: {self.null} ({law})", *textwrap.wrap(self.caveat, 88)]
        return table("\n".join(heading), columns, rows=12)

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        axes, df = self._own_axes, self.df
        if np.ndim(df):  # by series, and the same along any other axes
            df = np.broadcast_to(df.reshape(df.shape + (1,) * len(axes)), self.pvalue.shape)
        caveat = max((part.caveat for part in parts), key=len)
        return self._with(df=df, axes=axes, caveat=caveat, tested=None)  # each part has its own

    def _details(self) -> dict[str, Any]:
        """More columns, shaped like the statistic."""
        return {}

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.settings.update({name: options[name] for name in _RECORDED if name in options})
        if "span" in options:
            layout.settings["span"] = np.array(options["span"], float)
        if LEVEL in self.axes:
            layout.settings["levels"] = levels = np.array(self.axes[LEVEL])
            for name in "statistic", "pvalue":
                layout.variables[name] = Field((LEVEL,), getattr(self, name))
            layout.coords[LEVEL] = Field((LEVEL,), levels)
            layout.coords["scale"] = Field((LEVEL,), 2.0 ** (levels - 1), timed.duration)
        return layout


def holm(pvalues: Floats) -> Floats:
    """Holm's step-down correction along the last axis."""
    order = np.argsort(pvalues, axis=-1)
    steps = np.take_along_axis(pvalues, order, -1) * np.arange(pvalues.shape[-1], 0, -1)
    corrected = np.minimum(np.maximum.accumulate(steps, axis=-1), 1.0)
    return np.take_along_axis(corrected, np.argsort(order, axis=-1), -1)


def as_restrictions(matrix: object, target: object, terms: int) -> tuple[Floats, Floats]:
    """R and r, with each restriction scaled to a largest coefficient of 1."""
    rows, values = np.atleast_2d(as_reals("R", matrix)), as_reals("r", target)
    if rows.ndim > 2 or rows.shape[1] != terms or not len(rows):
        raise ValueError(
            f"R must have a row for each restriction and a column for each of the {terms} "
            f"coefficients, not shape {rows.shape}."
        )
    if values.shape not in ((), (len(rows),)):
        raise ValueError(
            f"r must be a number or have one for each of the {len(rows)} rows of R, not shape "
            f"{values.shape}."
        )
    sizes = np.abs(rows).max(axis=1)
    if not sizes.all() or np.linalg.matrix_rank(rows / sizes[:, None], 1e-7) < len(rows):
        raise ValueError("A row of R is zero or follows from the others. Leave it out.")
    return rows / sizes[:, None], values / sizes


def wald_statistic(errors: Floats, covariance: Floats) -> Floats:
    """e' covariance^-1 e for each row e."""
    with np.errstate(over="ignore"):  # an absurd restriction has an infinite statistic
        return np.asarray(((errors @ np.linalg.inv(covariance)) * errors).sum(axis=1))


def stars(pvalue: float) -> str:
    """One for each of the levels 10%, 5% and 1% that is reached."""
    return "*" * sum(bool(pvalue < level) for level in (0.1, 0.05, 0.01))


# Plots of tests from their statistics and p-values alone.


class _Law(NamedTuple):
    """On the scale on which the statistic is drawn."""

    label: str
    statistic: float
    density: Callable[[Floats], Any]
    critical: float
    start: float
    stop: float


def _draw_null_law(ax: plots.Axes, test: HypothesisTest, row: tuple[int, ...]) -> None:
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

        critical, stop = special.chdtri(df, [_SIZE, 1e-3])
        label = f"statistic (chi-square, df = {df})"
        return _Law(label, statistic, density, critical, stop / 1000, stop)
    label = "statistic (one-sided normal)"
    if not np.isclose(special.ndtr(-statistic), pvalue, 1e-9, 0):
        label, statistic = "normal score of the p-value", -special.ndtri(pvalue)
    return _Law(label, statistic, _normal_density, -special.ndtri(_SIZE), -3.5, 3.5)


def _normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def _outcome(test: HypothesisTest, row: tuple[int, ...]) -> str:
    statistic, pvalue, df = _numbers(test, row)
    return f"statistic {statistic:.3g}{f', df = {df}' if df else ''}, p = {pvalue:.2g}"


def _numbers(test: HypothesisTest, row: tuple[int, ...]) -> tuple[float, float, int]:
    """The statistic, the p-value, and the degrees of freedom or 0."""
    statistic, pvalue, df = np.broadcast_arrays(
        test.statistic, test.pvalue, 0 if test.df is None else test.df
    )
    return float(statistic[row]), float(pvalue[row]), int(df[row])


def _draw_side_by_side(ax: plots.Axes, test: HypothesisTest) -> None:
    """A row for each series of a batch, with its p-value or the smallest of them."""
    batch_shape = test._batch_shape
    pvalues = np.fmin.reduce(np.reshape(test.pvalue, (int(np.prod(batch_shape)), -1)), axis=1)
    ax.set_xscale("log")
    ax.plot(np.maximum(pvalues, _SMALLEST_DRAWN), np.arange(len(pvalues)), "o", markersize=4)
    plots.plain_log_ticks(ax.xaxis)
    ax.axvline(_SIZE, **plots.REFERENCE)
    intervals.name_rows(ax, series_names(batch_shape, test.names), np.isnan(pvalues))
    ax.set_xlim(np.nanmin([*np.maximum(pvalues, _SMALLEST_DRAWN), 0.01]) / 2, 1.5)
    what = "smallest p-value" if np.size(test.pvalue) > len(pvalues) else "p-value"
    labels.set_label(ax.xaxis, f"{_with_floor(what, pvalues)}; the line is at 5%")


def _draw_along_axis(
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
    (level,) = ax.plot(x[order[[0, -1]]], [_SIZE] * 2, marker="_", **plots.REFERENCE)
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
