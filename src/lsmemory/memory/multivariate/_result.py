"""The results that compare several series."""

from __future__ import annotations

import reprlib
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from lsmemory._display import intervals, labels, plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._fields import result
from lsmemory._inference.hypothesis import HypothesisTest, wald_statistic
from lsmemory._result import describe_missing, percent, series_names
from lsmemory._typing import Floats, Ints
from lsmemory.memory._results import MemoryResult

_MOST_PRINTED = 6  # series, up to which a table has a column for each
_MOST_ANNOTATED = 8  # series, up to which the plot's matrix shows its numbers
_MOST_LABELLED = 24
_MATRIX_WIDTH = 0.55  # as a share of the axes
_OF_ALL = "unequal_memory", "may_be_noise", "unsure_rank"  # findings that every series gets alike


@result
class Comparison(MemoryResult):
    """Each series' d, beside what holds for all of them together."""

    method: str
    n_frequencies: int | None = None
    index: Any = None

    _IS_SCREENED = True
    _layout = None  # type: ignore[assignment]  # a cell of a grid has no result of its own

    @property
    def _labels(self) -> list[str]:
        return list(map(str, series_names(self.d.shape, self.names)))

    def _by_series_table(self, heading: str, more: dict[str, Any]) -> Table:
        columns = {name: decimals(getattr(self, name)) for name in ("d", "lower", "upper")}
        size = f"n = {self.length}{describe_missing(self.missing)}"
        heading = f"{heading}, {size}, {percent(self.confidence)} intervals"
        return table(heading, {"series": self._labels} | columns | more)

    def _notes(self) -> list[str]:
        """Sentences for each of many series would bury the table."""
        found = [
            f"{name} ({count})"
            for name, flags in self.flags.items()
            if (count := np.count_nonzero(flags)) and name not in ("slowest_memory", *_OF_ALL)
        ]
        listed = [f"Series with findings, which findings explains: {', '.join(found)}."]
        return listed * bool(found) + self._note_on_filling() + self._note_on_ends()


def equality_of(d: Floats, covariance: Floats) -> tuple[float, float]:
    """Wald's statistic for the differences of the estimates, and its p-value."""
    differences = np.diff(np.diff(covariance, axis=0), axis=1)
    statistic = float(wald_statistic(np.diff(d)[None], differences)[0])
    return statistic, float(special.chdtrc(len(d) - 1, statistic))


@result
class MultivariateMemory(Comparison):
    """The memory of several series, and their long-run correlation.

    Attributes
    ----------
    d, stderr, lower, upper : ndarray, shape (p,)
        Each series' estimate, its standard error and its confidence limits.
    covariance : ndarray, shape (p, p)
        Of the estimates of d.
    correlation, correlation_lower, correlation_upper : ndarray, shape (p, p)
        The correlation of the series' slow changes once their memory is filtered out, and its
        limits for each pair alone. ``pandas.DataFrame(correlation, names, names)`` labels it.
    findings, flags
        By series, as for `robust_memory`.
    method, n_frequencies, wavelet, levels, confidence, length, missing, names
        The settings used, the input's length and gaps, and the series' names.
    """

    covariance: Floats
    correlation: Floats
    correlation_lower: Floats
    correlation_upper: Floats
    wavelet: str | None = None
    levels: Ints | None = None

    def equality_test(self, series: Sequence[Any] | None = None) -> HypothesisTest:
        """Test whether the series have the same d, by Wald's test on the differences.

        Parameters
        ----------
        series : sequence, optional
            The names or the positions of two or more series. By default, all that have an estimate.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> import lsmemory as lsm
        >>> x = [lsm.simulate.arfima(8192, d, rng=k) for k, d in enumerate([0.4, 0.4, 0.1])]
        >>> joint = lsm.multivariate_memory(x)
        >>> print(joint.equality_test().pvalue < 0.01, joint.equality_test([0, 1]).pvalue < 0.01)
        True False
        """
        rows = np.flatnonzero(np.isfinite(self.d)) if series is None else self._rows_of(series)
        if len(rows) < 2:
            raise ValueError(
                "The test needs two or more different series with an estimate. Pass their names "
                "or their positions, as in equality_test([0, 1])."
            )
        statistic, pvalue = equality_of(self.d[rows], self.covariance[np.ix_(rows, rows)])
        named = ", ".join(self._labels[row] for row in rows)
        which = named if len(rows) <= _MOST_PRINTED else f"{len(rows)} series"
        caveat = "Short memory that differs between the series reads as a difference in d."
        return HypothesisTest(
            statistic=np.float64(statistic),
            df=len(rows) - 1,
            pvalue=np.float64(pvalue),
            null=f"the same d for {which}",
            caveat=caveat * (self.method != "robust"),
        )

    def _rows_of(self, series: Any) -> Ints:
        names = self.names or ()
        wanted: list[Any] = (
            [series] if isinstance(series, str) or not np.iterable(series) else list(series)
        )
        for one in wanted:
            is_place = isinstance(one, int | np.integer) and not isinstance(one, bool)
            if not (one in names or (is_place and -len(self.d) <= one < len(self.d))):
                raise ValueError(
                    f"{reprlib.repr(one)} is not one of the {len(self.d)} series. Pass column "
                    "names, or positions that count from 0."
                )
        places = [names.index(one) if one in names else one % len(self.d) for one in wanted]
        rows = np.array(list(dict.fromkeys(places)), int)
        if np.isnan(self.d[rows]).any():
            blank = self._labels[rows[np.isnan(self.d[rows])][0]]
            raise ValueError(f"Series {blank} has no estimate. Leave it out.")
        return rows

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw each series' d, and in the same row its long-run correlation with the others.

        A correlation whose interval includes 0 is drawn pale.
        """
        ax, names = plots.axes(ax, len(self._labels)), self._labels
        intervals.side_by_side(ax, names, self.d, self.lower, self.upper)
        low, high = ax.get_xlim()
        ax.locator_params(axis="x", nbins=4)
        ax.set_xticks([tick for tick in ax.get_xticks() if low <= tick <= high])
        ax.set_xlim(low, low + 1.04 * (high - low) / (1 - _MATRIX_WIDTH))
        ax.set_xlabel("memory parameter d", loc="left")

        matrix = ax.inset_axes((1 - _MATRIX_WIDTH, 0, _MATRIX_WIDTH, 1))
        is_clear = (self.correlation_lower > 0) | (self.correlation_upper < 0)
        places = np.arange(len(names))
        image = plots.signed_image(matrix, places, places, self.correlation, is_clear)
        columns = range(0, len(names), -(-len(names) // _MOST_LABELLED))
        shown = [intervals.shortened(names[column]) for column in columns]
        turn = 90 if sum(map(len, shown)) > _MOST_LABELLED else 0
        matrix.set_xticks(columns, shown, rotation=turn, fontsize="small", **labels.AS_TEXT)
        matrix.set(ylim=ax.get_ylim(), yticks=[])
        for (row, column), value in np.ndenumerate(self.correlation[: _MOST_ANNOTATED + 1]):
            if len(names) <= _MOST_ANNOTATED and row != column and np.isfinite(value):
                colour = "white" if abs(value) > 0.7 and is_clear[row, column] else "black"
                matrix.text(column, row, f"{value:.2f}", ha="center", va="center", size=7, c=colour)
        ax.figure.colorbar(image, ax=ax, label="long-run correlation")
        how = f"{self.method} estimates, {percent(self.confidence)} intervals"
        plots.set_title(ax, f"Memory and long-run correlation\n{how}; pale if it may be 0")
        return ax

    def _table(self) -> Table:
        pairs = zip(self._labels, self.correlation, strict=True)
        more = {f"with {name}": decimals(row, 2) for name, row in pairs}
        heading = f"Memory and long-run correlation: {self.method}"
        return self._by_series_table(heading, more if len(self.d) <= _MOST_PRINTED else {})


@result
class Cointegration(Comparison):
    """Whether several series share persistent parts, and the weighted sums that are free of them.

    Attributes
    ----------
    statistic, pvalue : float
        Of the test that no weighted sum has less memory than the series.
    rank : int
        How many independent sums were shown to have less. There may be more.
    vectors : ndarray, shape (rank, p)
        The weights of each such sum, in the series' own units. Each has a series of its own, which
        has the weight 1 in it and 0 in the others.
    d, stderr, lower, upper : ndarray, shape (p,)
        Each series' robust estimate, its standard error and its confidence limits.
    d_residual, d_residual_lower, d_residual_upper : ndarray, shape (rank,)
        The memory of each sum, and its limits.
    residuals : ndarray, shape (rank, n)
        The sums themselves, with NaN where any series is missing.
    pvalues : ndarray, shape (p - 1,)
        Of each sum that was tested, from the weakest on. The first is `pvalue`.
    equality_pvalue : float
        Of the test that the series have the same d.
    findings, flags
        By series, as for `robust_memory`. All have "unequal_memory" if their d's differ and
        the question does not arise, "may_be_noise" if noise could explain a relation, and
        "unsure_rank" if there could well be one more.
    method, n_frequencies, is_rank_given, confidence, length, missing, names
        The settings used, the input's length and gaps, and the series' names.
    """

    statistic: float
    pvalues: Floats
    equality_pvalue: float
    vectors: Floats
    d_residual: Floats
    d_residual_lower: Floats
    d_residual_upper: Floats
    residuals: Floats
    is_rank_given: bool

    @property
    def pvalue(self) -> float:
        return float(self.pvalues[0])

    @property
    def rank(self) -> int:
        return len(self.vectors)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the d of each series, and beneath those the d of each weighted sum."""
        sums = [f"sum {number + 1}" for number in range(self.rank)]
        own = self.d, self.lower, self.upper
        left = self.d_residual, self.d_residual_lower, self.d_residual_upper
        d, lower, upper = map(np.concatenate, zip(own, left, strict=True))
        title = f"Cointegration: {self._outcome()}\n{percent(self.confidence)} intervals"
        ax = plots.overview(ax, self._labels + sums, (d, lower, upper), "memory parameter d", title)
        if self.rank:
            ax.axhline(len(self.d) - 0.5, **plots.REFERENCE)
        return ax

    def _outcome(self) -> str:
        if self.flags["unequal_memory"].any():
            return "the d's differ"
        return f"rank {self.rank}{' as given' * self.is_rank_given}, p = {self.pvalue:.2g}"

    def _frame_columns(self) -> dict[str, Any]:
        weights = {f"weight_{k + 1}": vector for k, vector in enumerate(self.vectors)}
        return super()._frame_columns() | weights

    def _table(self) -> Table:
        vectors = enumerate(self.vectors[:_MOST_PRINTED], 1)
        weights = {f"in sum {k}": np.char.mod("%.4g", vector) for k, vector in vectors}
        shown = self._by_series_table(f"Cointegration: {self._outcome()}, {self.method}", weights)
        left = self.d_residual, self.d_residual_lower, self.d_residual_upper
        lines = [f"Sum {k + 1} has {labels.estimate('d', *left, (k,))}." for k in range(self.rank)]
        for finding in self.findings[0]:
            lines += textwrap.wrap(finding, 88) if finding.code in _OF_ALL else []
        return shown._replace(footer=[*shown.footer, *lines])
