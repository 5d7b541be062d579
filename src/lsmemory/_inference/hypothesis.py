"""The result of a statistical test."""

import textwrap
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import LEVEL, by_series, result, setting
from lsmemory._inference import null_plots
from lsmemory._result import frame, series_labels
from lsmemory._typing import Floats

_RECORDED = "wavelet", "calibration", "level"  # options that a Dataset keeps, as a test does not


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
            ax = plots.axes(ax)
            null_plots.draw_side_by_side(ax, self)
            plots.set_title(ax, title)
            return ax
        chosen, ax = plots.chosen_series(batch_shape, self.names, series), plots.axes(ax)
        if has_axis:
            null_plots.draw_along_axis(ax, self, chosen)
            outcome = f"p-values by {list(self.axes)[-1]}"
        else:
            ((row, name),) = chosen
            own, place = self._part_with(row)
            own._draw(ax, place, name)
            title, outcome = f"Null hypothesis: {own.null}", null_plots.outcome(self, row)
        subject = labels.subject_of(self, chosen)
        plots.set_title(ax, f"{title}\n{subject}{': ' if subject else ''}{outcome}")
        return ax

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        if self.tested is None or np.isnan(np.asarray(self.pvalue)[row]):
            null_plots.draw_null_law(ax, self, row)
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
