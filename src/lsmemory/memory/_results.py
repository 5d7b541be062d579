"""What the results of all estimators of the memory parameter share."""

from typing import Any, Literal

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import by_series, described, result, setting
from lsmemory._result import (
    describe_missing,
    first_of_batch,
    percent,
    series_names,
)
from lsmemory.memory._hurst import HurstExponent, read_as, readings


@result
class MemoryResult(Analysis):
    d: Any = by_series()
    stderr: Any = by_series()
    lower: Any = by_series()
    upper: Any = by_series()
    confidence: float = setting()
    length: int

    _FLAGGED = "stuck out_of_range suspect"

    @property
    @described(by_series())
    def hurst(self) -> Any:
        """d + 1/2 where the series reads as a noise (d < 1/2), and d - 1/2 as a motion.

        That jumps at d = 1/2, and leaves 0 to 1 if d does not lie between -1/2 and 3/2. If you
        know which the series is, use `hurst_as`.
        """
        return self.d + np.where(self.d < 0.5, 0.5, -0.5)

    def hurst_as(self, kind: Literal["noise", "motion"]) -> HurstExponent:
        """The Hurst exponent and its limits, for a series that is known to be of one kind.

        Parameters
        ----------
        kind : {"noise", "motion"}
            A noise, such as returns or river flow, has H = d + 1/2. A motion is the running sum of
            a noise, such as log prices, and has H = d - 1/2.

        Returns
        -------
        HurstExponent
            With ``hurst``, ``stderr``, ``lower`` and ``upper``, each shaped like ``d``.

        Warns
        -----
        MemoryRangeWarning
            If an interval for d rules that kind out. H is then NaN.

        Examples
        --------
        >>> import lsmemory as lsm
        >>> h = lsm.local_whittle(lsm.datasets.nile()).hurst_as("noise")
        >>> print(h.hurst.round(2), h.lower.round(2), h.upper.round(2))
        0.91 0.78 1.0
        """
        return read_as(kind, self.d, self.stderr, self.lower, self.upper)

    def _notes(self) -> list[str]:
        if not (np.any(self.d < 0.5) and np.any(self.d >= 0.5)):
            return super()._notes()
        jump = (
            "hurst is d + 1/2 for a noise and d - 1/2 for a motion, so it jumps from 1 to 0 where "
            "d passes 1/2. To compare these estimates, use d, or hurst_as for one reading of all."
        )
        return [jump, *super()._notes()]

    def _frame_columns(self) -> dict[str, Any]:
        hurst = np.where((self.d > -0.5) & (self.d < 1.5), self.hurst, np.nan)
        reading = readings(self.d, self.lower, self.upper)
        return super()._frame_columns() | {"hurst": hurst, "reading": reading}

    def _columns(self, batch_shape: tuple[int, ...]) -> dict[str, Any]:
        """The estimates as text, of the first series if `batch_shape` is given."""
        shown = {
            name: first_of_batch(values, batch_shape).ravel()
            for name, values in self._frame_columns().items()
            if name != "u"
        }
        reading = shown.pop("reading")
        columns = {name: decimals(values) for name, values in shown.items()}
        columns["hurst"] = np.where(reading == "neither", "-", columns["hurst"])
        return columns | {"read as": reading}


@result
class MemoryEstimate(MemoryResult):
    """One memory parameter for a series, or for each of a batch.

    Estimators return one of the two subclasses, which add their settings and their plot.

    Attributes
    ----------
    d, stderr, lower, upper : float or ndarray
        The estimate, its standard error and its confidence limits.
    hurst : float or ndarray
        d + 1/2 if d < 1/2 (a noise), and d - 1/2 otherwise (a motion). The table that the
        result prints says which, and `hurst_as` lets you choose.
    missing : int or ndarray
        How many samples each series lacks.
    method, confidence, length, names
        The estimator's name, the nominal coverage, the input's length, and a DataFrame's columns.
    """

    method: str

    def _table(self) -> Table:
        columns = self._columns(())
        if np.ndim(self.d):
            columns = {"series": series_names(self.d.shape, self.names), **columns}
        heading = (
            f"{self.method}: {self._settings()}, n = {self.length}{describe_missing(self.missing)}"
        )
        return table(f"{heading}, {percent(self.confidence)} interval", columns, rows=9)

    def _settings(self) -> str:
        return "constant d"

    def _plot(self, ax: plots.Axes | None, series: Any, detail: str) -> plots.Axes:
        """`detail` says what `_draw` shows of one series."""
        batch_shape = np.shape(self.d)
        if plots.is_overview(batch_shape, series):
            title = f"{self.method}: d by series, with {percent(self.confidence)} intervals"
            names, estimates = (
                series_names(batch_shape, self.names),
                (self.d, self.lower, self.upper),
            )
            return plots.overview(ax, names, estimates, "memory parameter d", title)
        ((row, name),) = plots.chosen_series(batch_shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        own._draw(ax, place, name)
        plots.set_title(ax, f"{detail}\n{own._method()}", labels.subject(self, name))
        return ax

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        raise NotImplementedError

    def _method(self) -> str:
        """For a plot's title."""
        return f"{self.method}, {self._settings()}"

    def _label(self, row: tuple[int, ...]) -> str:
        return labels.estimate("d", self.d, self.lower, self.upper, row)
