"""The result of a multifractal analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import by_series, by_span, described, result, setting
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_generator
from lsmemory._result import describe_missing, frame, percent, series_names
from lsmemory._runtime.warnings import UndefinedEstimateWarning, holding, warn
from lsmemory._typing import Bools, Floats, Ints, RngLike
from lsmemory.multifractals._clustering import GROUP, Shuffles, clustering_test, steps_of

_BY_Q = ("q",)
_STEPS_A_SCALE = 16  # that the test takes, of the first scale that was fitted
_MOST_DRAWN = 5  # orders
_INSET_WIDTH, _INSET_HEIGHT = 0.3, 0.3  # as shares of the axes
_INSET_LABELS = 18  # points
_OTHER_CAUSES = (
    "A variance that follows a slow season, jumps several times or has a long GARCH memory also "
    "makes this test reject."
)
_TOO_FEW_STEPS = (
    f"The test needs {GROUP} pairs of neighbouring steps that vary, so a series with fewer has a "
    "p-value of NaN. Use a longer series, or sums over a longer time step."
)
_METHODS = {"leaders": "wavelet leaders", "p_leaders": "p-leaders", "mfdfa": "MFDFA"}


@result
class MultifractalSpectrum(Analysis):
    """How the moments of a series' changes grow with scale, for a series or each of a batch.

    Attributes
    ----------
    c1, c1_stderr, c1_lower, c1_upper : float or ndarray
        The commonest local exponent, which is H for fractional Brownian motion, or H + 1 if that
        was `summed`. The limits allow for the bias of fine scales, so they are wider than two
        standard errors and not centred.
    c2, c2_stderr, c2_lower, c2_upper : float or ndarray
        Minus the spread of the local exponents: 0 if there is only one, and otherwise negative.
        Heavy tails alone make it negative too, so let `monofractal_test` decide.
    q : ndarray, shape (Q,)
        The orders of the moments.
    zeta : ndarray, shape (..., Q)
        The scaling function.
    holder, dimension : ndarray, shape (..., Q)
        The spectrum: each local exponent, and the dimension of the times that have it.
    is_supported : ndarray of bool, shape (..., Q)
        Whether those three can be trusted: at least five values share the moment, and the order is
        below sqrt(2 / abs(c2)), beyond which one record shows only a straight line.
    summed : bool or ndarray
        Whether all these are of the running sums of the series.
    scales : ndarray, shape (S,)
        In samples. If the series differ in their missing ends, the shape is (..., S), and 0 marks
        a scale that a series lacks.
    first_scale : float or ndarray
        The finest that was fitted.
    log_mean, log_variance : ndarray, shape (..., S)
        Of the natural logs of the sizes. Their slopes on the log of the scale are c1 and c2.
    log_moments : ndarray, shape (..., Q, S)
        The natural log of the sizes' mean of order q, whose slope is `generalised_hurst`.
    series : ndarray, shape (..., n)
        A copy of the input without its missing ends, which `monofractal_test` reads.
    findings, flags
        What was done and what is doubtful, as sentences and as booleans by code.
    method, wavelet, p, order, weighted, confidence, length, missing, names
        The settings used, the input's length and gaps, and a DataFrame's columns.
    """

    c1: Any = by_series()
    c1_stderr: Any = by_series()
    c1_lower: Any = by_series()
    c1_upper: Any = by_series()
    c2: Any = by_series()
    c2_stderr: Any = by_series()
    c2_lower: Any = by_series()
    c2_upper: Any = by_series()
    q: Floats = setting(along=_BY_Q)
    zeta: Floats = by_series(along=_BY_Q, shown="dataset")
    holder: Floats = by_series(along=_BY_Q, shown="dataset")
    dimension: Floats = by_series(along=_BY_Q, shown="dataset")
    is_supported: Bools = by_series(along=_BY_Q, shown="dataset")
    summed: Any = by_series()
    scales: Ints = by_span(along=("scale",), unit=timed.duration)
    first_scale: Any = by_series(unit=timed.duration, shown="dataset")
    log_mean: Floats = by_series(along=("scale",), shown="nowhere")
    log_variance: Floats = by_series(along=("scale",), shown="nowhere")
    log_moments: Floats = by_series(along=("q", "scale"), shown="nowhere")
    series: Floats = by_series(along=("sample",), shown="nowhere")
    method: str = setting()
    wavelet: str | None = setting(default=None)
    p: float | None = setting(default=None)
    order: int | None = setting(default=None)
    weighted: bool = setting()
    confidence: float = setting()
    length: int

    _FLAGGED = "summed not_straight unsupported_orders flat_stretches too_smooth too_rough"

    @property
    def generalised_hurst(self) -> Floats:
        """MFDFA's h(q), which is zeta / q, and c1 at q = 0."""
        is_zero = self.q == 0
        return np.where(is_zero, self.holder, self.zeta / (self.q + is_zero))

    def monofractal_test(self, rng: RngLike = None) -> HypothesisTest:
        """Test whether one exponent is enough, against large changes that cluster at all scales.

        Long memory, heavy tails and a skewed law do not count as multifractal. Nor does a variance
        that only drifts, or one that clusters only briefly. One that follows a slow season or jumps
        several times does count, so divide a season's variance out first.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The source of the shuffles.

        Returns
        -------
        HypothesisTest
            With a ``pvalue`` of at least 0.001, and a ``statistic`` in standard deviations.

        Notes
        -----
        An autoregression is taken out of the series' steps. If the series is multifractal, nearby
        sizes of what is left are alike, and their likeness is compared with that of 999 shuffles.
        That is done within groups of 128 steps, of which the most alike is left out, and for the
        means of sqrt(n) cells that span the series; and each for the steps and for their normal
        scores. The p-value is the largest of the four. The normal scores are left out if the steps
        are lopsided and the scores have an H over 0.93, since that is how a cascade looks. Steps
        that pile up at one extreme, as dry days do, count as gaps. The cost is O(n log n).

        Examples
        --------
        >>> import numpy as np, lsmemory as lsm
        >>> heavy_tailed = np.random.default_rng(0).standard_t(3, 8192).cumsum()
        >>> print(lsm.multifractal(heavy_tailed).monofractal_test(rng=0).pvalue > 0.05)
        True
        """
        shuffles, shape = Shuffles(as_generator(rng)), self._batch_shape
        found = np.full((*shape, 2), np.nan)
        for row in filter(lambda row: np.isfinite(self.c1[row]), np.ndindex(shape)):
            steps = steps_of(self.series[row], int(self.first_scale[row]) // _STEPS_A_SCALE)
            found[row] = clustering_test(steps, shuffles)
        if np.any(np.isnan(found[..., 1]) & np.isfinite(self.c1)):
            warn(_TOO_FEW_STEPS, UndefinedEstimateWarning)
        return HypothesisTest(
            caveat=_OTHER_CAUSES if np.any(found[..., 1] <= 0.05) else "",
            statistic=found[..., 0][()],
            pvalue=found[..., 1][()],
            null="one exponent is enough",
            law="shuffles",
            names=self.names,
            **self._gap_fields,
        )

    @property
    @described(by_series(shown="dataset", label="monofractal_pvalue"))
    def _monofractal_pvalue(self) -> Any:
        with holding():  # a grid has its flags
            return self.monofractal_test(rng=0).pvalue

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and order."""
        names = "zeta", "generalised_hurst", "holder", "dimension", "is_supported"
        columns = {name: getattr(self, name) for name in names}
        columns |= {name: values[..., None] for name, values in self._frame_columns().items()}
        return frame(self._axes() | {"q": self.q}, columns)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw some moments against the scale with their lines, and inset the spectrum.

        Lines that are not parallel are multifractal. Hollow points of the spectrum are not
        supported. A batch's c2 are drawn side by side, unless `series` picks one.
        """
        shape, estimates = self._batch_shape, (self.c2, self.c2_lower, self.c2_upper)
        if plots.is_overview(shape, series):
            title = f"c2 by series, with {percent(self.confidence)} intervals"
            ax = plots.overview(ax, series_names(shape, self.names), estimates, "c2", title)
            ax.axvline(0, **plots.REFERENCE)
            return ax
        ((row, name),) = plots.chosen_series(shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        ax.set_xscale("log")
        plots.duration_axis(ax, self, "scale")
        labels.set_label(ax.yaxis, labels.quantity(self, name, "log10 mean size"))
        title = f"Scaling and spectrum by {_METHODS[self.method]}"
        title += ", of the running sums" * bool(self.summed[row])
        title += "\nThere is no estimate" * bool(np.isnan(self.c1[row]))
        if np.isfinite(self.c1[row]):
            entries, taken = own._draw_scaling(ax, place), own._inset_spectrum(ax, place)
            plots.legend(ax, entries, legends.LOWER, [taken])
            title += f"\nc1 = {self.c1[row]:.2f}, {labels.estimate('c2', *estimates, row)}"
        plots.set_title(ax, title, labels.subject(self, name))
        return ax

    def _draw_scaling(self, ax: plots.Axes, row: tuple[int, ...]) -> list[tuple[Any, str]]:
        order, entries = np.argsort(self.q)[::-1], []
        drawn = order[np.unique(np.linspace(0, len(order) - 1, _MOST_DRAWN).round().astype(int))]
        is_fitted = (self.scales >= self.first_scale[row]) & np.isfinite(self.log_mean[row])
        scales = self.scales[is_fitted]
        for k, colour in zip(drawn, plots.level_colours(len(drawn)), strict=True):
            logs = self.log_moments[row][k] / np.log(10)
            line = self.generalised_hurst[row][k] * np.log10(scales)
            line += np.average(logs[is_fitted] - line, weights=scales ** -float(self.weighted))
            (marks,) = ax.plot(self.scales, logs, "o", ms=4, color=colour)
            ax.plot(scales, line, color=colour, lw=1)
            entries.append((marks, f"q = {self.q[k]:g}"))
        return entries

    def _inset_spectrum(self, ax: plots.Axes, row: tuple[int, ...]) -> legends.Box:
        left, order = 0.1, np.argsort(self.q)
        inset = ax.inset_axes((left, 0.97 - _INSET_HEIGHT, _INSET_WIDTH, _INSET_HEIGHT))
        holder, dimension = self.holder[row][order], self.dimension[row][order]
        inset.plot(holder, dimension, color="C3", lw=1)
        fills = np.where(self.is_supported[row][order], "C3", "white")
        inset.scatter(holder, dimension, 10, fills, edgecolors="C3", lw=0.7, zorder=3)
        middle, half = (holder.max() + holder.min()) / 2, max(0.6 * np.ptp(holder), 0.25)
        inset.set(xlim=(middle - half, middle + half), ylim=(min(dimension.min() - 0.1, 0), 1.35))
        inset.tick_params(labelsize="x-small", pad=1)
        inset.text(0.03, 0.96, "D(h)", fontsize="x-small", va="top", transform=inset.transAxes)
        height = _INSET_HEIGHT + _INSET_LABELS / labels.size_in_points(ax)[1]
        return legends.Box(0, left + _INSET_WIDTH, height, is_upper=True)

    def _table(self) -> Table:
        columns: dict[str, Any] = {}
        if shape := self._batch_shape:
            columns["series"] = series_names(shape, self.names)
        for name in "c1", "c1_lower", "c1_upper", "c2", "c2_lower", "c2_upper":
            columns[name] = decimals(np.ravel(getattr(self, name)))
        if shape and self.summed.any():
            columns["summed"] = np.ravel(self.summed)
        first = np.fmin.reduce(np.ravel(self.first_scale), initial=self.scales.max())
        heading = (
            f"Multifractal analysis: {_METHODS[self.method]}, scales {first:.0f} to "
            f"{self.scales.max()}, n = {self.length}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} intervals"
        )
        return self._with_findings(table(heading, columns))

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        is_shared = all(np.array_equal(part.scales, parts[0].scales) for part in parts)
        return self._with(scales=parts[0].scales) if is_shared else self
