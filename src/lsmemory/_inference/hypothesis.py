"""The result of a statistical test."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.layout import LEVEL, Layout, Options, fields_of, layout_of, level_coords
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._inference import null_plots
from lsmemory._result import frame, series_labels
from lsmemory._typing import Floats

_RECORDED = "wavelet", "calibration", "level"  # options that a Dataset keeps, as a test does not


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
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

    statistic: Any
    df: Any
    pvalue: Any
    null: str
    axes: dict[str, Any]
    law: str = "chi-square"
    caveat: str = ""
    tested: Any = None

    _BY_SERIES = "statistic pvalue df"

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
        has_axis = len(self.axes) > len(batch_shape)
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
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(len(v) for name, v in self.axes.items() if name.startswith("series"))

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
        assert self.trimmed is not None
        batch_shape = self.trimmed.shape[:-1]
        others = {name: labels for name, labels in self.axes.items() if name != "series"}
        df = self.df
        if np.ndim(df):  # by series, and the same along any other axes
            df = np.broadcast_to(df.reshape(df.shape + (1,) * len(others)), self.pvalue.shape)
        return replace(
            self,
            df=df,
            tested=None,  # each part has its own
            axes=series_labels(batch_shape, self.names) | others,
            caveat=max((part.caveat for part in parts), key=len),
        )

    def _details(self) -> dict[str, Any]:
        """More columns, shaped like the statistic."""
        return {}

    def _layout(self, options: Options) -> Layout:
        layout = layout_of(self, "statistic pvalue", (), "null law")
        layout.settings.update({name: options[name] for name in _RECORDED if name in options})
        if "span" in options:
            layout.settings["span"] = np.array(options["span"], float)
        if LEVEL in self.axes:
            layout.settings["levels"] = levels = np.array(self.axes[LEVEL])
            layout.variables.update(fields_of(self, "statistic pvalue", LEVEL))
            layout.coords.update(level_coords(levels))
        return layout


def holm(pvalues: Floats) -> Floats:
    """Holm's step-down correction along the last axis."""
    order = np.argsort(pvalues, axis=-1)
    steps = np.take_along_axis(pvalues, order, -1) * np.arange(pvalues.shape[-1], 0, -1)
    corrected = np.minimum(np.maximum.accumulate(steps, axis=-1), 1.0)
    return np.take_along_axis(corrected, np.argsort(order, axis=-1), -1)
