"""The result of a statistical test."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lsmemory._display import plots
from lsmemory._display.layout import LEVEL, Layout, Options, fields_of, layout_of, level_coords
from lsmemory._display.tables import Table, decimals, table
from lsmemory._missing.result import Analysis
from lsmemory._result import frame, series_labels
from lsmemory._typing import Floats

_SMALLEST_DRAWN = 1e-12
_MOST_TICKS = 20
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
    """

    statistic: Any
    df: Any
    pvalue: Any
    null: str
    axes: dict[str, Any]
    law: str = "chi-square"
    caveat: str = ""

    _BY_SERIES = "statistic pvalue df"

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each statistic."""
        df = {} if self.df is None else {"df": self.df}
        return frame(
            self.axes, {"statistic": self.statistic, **df, "pvalue": self.pvalue} | self._details()
        )

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the p-values on a log scale, against the 5% level."""
        ax, pvalues = plots.axes(ax), np.ravel(self.pvalue)
        ax.semilogy(np.maximum(pvalues, _SMALLEST_DRAWN), "o", markersize=4)
        ax.axhline(0.05, color="0.6", lw=0.8, ls="--")
        if len(self.axes) == 1 and len(pvalues) <= _MOST_TICKS:
            labels = map(str, *self.axes.values())
            ax.set_xticks(range(len(pvalues)), labels, parse_math=False, usetex=False)
        ax.set(
            xlabel=" by ".join(self.axes) or "test", ylabel=f"p-value, down to {_SMALLEST_DRAWN:g}"
        )
        plots.set_title(ax, f"Null hypothesis: {self.null}")
        return ax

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
