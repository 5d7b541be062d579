"""A mean or a polynomial trend, with limits that allow for memory."""

from __future__ import annotations

import reprlib
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsm_core import trend_fit
from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._fields import by_series, result, setting
from lsmemory._findings.catalogue import Subject
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._findings.wording import term_name
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.durations import SECONDS, parts_of
from lsmemory._input.options import as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._input.units import Step
from lsmemory._result import describe_missing, percent, series_labels, series_names
from lsmemory._runtime.warnings import MemoryRangeWarning
from lsmemory._typing import DurationLike, Floats
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.memory.robust._screened import (
    FEWEST_SAMPLES,
    Screening,
    all_records,
    check_faults,
    kernel_rows,
    note_slowest_memory,
)
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    ScreenPlan,
    plan_screening,
    screen,
)

BLOCKS = 32
_BY_TERM = "coefficients", "stderr", "lower", "upper"
_HIGHEST_DEGREE = 5
_NODES, _MOST_DOF = 150, 64


def fit_trend(
    x: ArrayLike,
    degree: int = 1,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TrendFit:
    r"""Fit a mean or a polynomial trend, with limits and a test that allow for memory.

    They also allow for the doubt about d. Pass the series as it was measured: cycles and spikes
    are taken out first, and ``findings`` says what was found.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them. NaN, masked entries and
        ``pd.NA`` are gaps.
    degree : int
        0 for the mean, 1 for a line, and up to 5.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`: those that are found, none, or those with
        the given periods, in samples or as durations.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps. Pass None if they belong in the mean.
    confidence : float
        The probability that each interval holds.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    TrendFit
        With ``coefficients``, ``lower`` and ``upper`` from the constant up, ``trend_test()``,
        ``per()`` for a unit of time, ``findings`` and ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If d may be degree + 1/2 or more. A mean is not defined from d = 1/2 on, nor a slope
        from 3/2. Where that is more likely than not, the limits are infinite.
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary about the trend.
    UnreliableIntervalWarning
        If a fifth of a series is constant.

    See Also
    --------
    robust_memory : The law of d that is used here.

    Notes
    -----
    The series and the powers of time are projected on their slowest cosines: 24 of them in 1600
    samples, and never many more. Short memory hardly touches those, so d fixes their covariance
    :math:`\Sigma_d` up to a factor, gaps included. Generalised least squares then gives

    .. math:: \beta \mid d \sim t_\nu(\hat\beta_d, \; s_d^2 (X' \Sigma_d^{-1} X)^{-1}),

    with as many degrees of freedom as cosines are left over. These laws are mixed over the law of
    d that `robust_memory`'s method gives for the series less its polynomial. A level shift stays
    in the series and counts as memory. The cost is little more than `robust_memory`'s.

    References
    ----------
    Müller, U. K. and Watson, M. W. (2008). Testing models of low-frequency variability.
    Econometrica 76, 979-1016.

    Examples
    --------
    A rise of 0.002 a sample under long memory:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.arfima(2000, 0.3, rng=0) + 0.002 * np.arange(2000)
    >>> trend = lsm.fit_trend(x)
    >>> bool(trend.lower[1] < 0.002 < trend.upper[1]), bool(trend.trend_test().pvalue < 0.01)
    (True, True)
    """
    options = _as_degree(degree), period, spikes, as_confidence(confidence)
    return run(_FIT_TREND, (x,), options, dt, axis, workers, progress)


def _as_degree(value: object) -> int:
    degree = as_integer("degree", value, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}. A higher one would take up "
            "the slow movements from which d is estimated."
        )
    return degree


class TrendPlan(NamedTuple):
    degree: int
    confidence: float
    first_sample: int  # of the rows, in the input
    screening: ScreenPlan

    @property
    def settings(self) -> dict[str, Any]:
        return {"degree": self.degree, "confidence": self.confidence}


def _plan(
    series: Series, degree: int, period: object, spikes: object, confidence: float
) -> TrendPlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_trend")
    return TrendPlan(degree, confidence, series.trimmed[0], plan_screening(series, period, spikes))


class Trends(NamedTuple):
    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    undefined: Floats
    block_samples: Floats
    block_means: Floats
    block_trend: Floats
    block_lower: Floats
    block_upper: Floats
    d: Floats
    d_lower: Floats
    d_upper: Floats
    slowest_memory: Floats
    trend_statistic: Floats
    trend_pvalue: Floats
    records: Records


def _fit_rows(samples: Floats, plan: TrendPlan) -> Trends:
    screened, count, tail = screen(samples, plan.screening), len(samples), (1 - plan.confidence) / 2
    rows = kernel_rows(screened, plan.screening.precision, FEWEST_SAMPLES)
    terms, numbers = np.full((5, count, plan.degree + 1), np.nan), np.full((5, count), np.nan)
    blocks, test = np.full((5, count, BLOCKS), np.nan), np.full((2, count, _NODES), np.nan)
    settings = plan.degree, plan.first_sample, tail, _student_quantiles(tail)
    found = trend_fit.estimate(rows, *settings, terms, numbers, blocks, test)

    # Each value of d gives an F ratio and its p-value, and both are averaged over its law.
    (*of_memory, dof), (weights, ratios) = numbers, test
    statistic = (weights * ratios).sum(axis=1)
    pvalue = np.minimum((weights * special.fdtrc(plan.degree, dof[:, None], ratios)).sum(axis=1), 1)
    return Trends._make(
        [*terms, *blocks, *of_memory, statistic, pvalue, all_records(screened, found)]
    )


@lru_cache(maxsize=8)
def _student_quantiles(tail: float) -> Floats:
    """By degrees of freedom."""
    return np.asarray(special.stdtrit(np.arange(_MOST_DOF, dtype=float).clip(1), tail))


def _check_highest_term(series: Series, plan: TrendPlan, fit: Trends, notes: Notes) -> None:
    """That is the one which was asked for. The others' findings need no warning."""
    if len(undefined := with_code(fit.records, Code.UNDEFINED_TERM)):
        highest = undefined.compress(undefined["values"][:, 0] == plan.degree)
        notes.warn_of(highest, _too_high_a_d, MemoryRangeWarning)


def _too_high_a_d(affected: Affected) -> str:
    message = f"{affected.sentence} The differences of x have a d lower by 1."
    if not affected.is_batch:
        return message
    return (
        f"{len(affected.rows)} of {affected.batch_size} series may have too high a d. For the "
        f"first, series {affected.first}: {message}"
    )


def _per_time(result: Any, values: Floats) -> Floats:
    return np.asarray(values / float(result.dt or 1) ** np.arange(result.degree + 1))


@result
class TrendFit(Screening):
    """A mean or a polynomial trend, for one series or for each of a batch.

    Attributes
    ----------
    coefficients, stderr, lower, upper : ndarray, shape (..., degree + 1)
        Of 1, t, t^2 and so on, where t counts samples from the input's first. ``timed`` has them
        for t in `time_unit`, which `per` changes. The law has heavy tails, so quote the limits.
    undefined : ndarray, shape (..., degree + 1)
        For the power j, the probability that d is j + 1/2 or more, when it is not defined.
    trend_statistic, trend_pvalue : float or ndarray
        What `trend_test` reports; NaN for a mean.
    d, d_lower, d_upper : float or ndarray
        The memory about the trend, level shifts included, and its limits.
    flags, findings, periods, spikes, slowest_memory
        As in a `RobustMemoryEstimate`.
    block_samples, block_means : ndarray, shape (..., 32)
        For `plot`: the middles of 32 blocks, and their means without cycles and spikes.
    block_trend, block_lower, block_upper : ndarray, shape (..., 32)
        The trend there. Its limits are for its distance from its own average, unless it is a mean.
    degree, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    coefficients: Floats = by_series(unit=_per_time)
    stderr: Floats = by_series(unit=_per_time)
    lower: Floats = by_series(unit=_per_time)
    upper: Floats = by_series(unit=_per_time)
    undefined: Floats = by_series()
    trend_statistic: Any = by_series(along=(), shown="dataset")
    trend_pvalue: Any = by_series(along=(), shown="dataset")
    d: Any = by_series(along=(), shown="dataset")
    d_lower: Any = by_series(along=(), shown="dataset")
    d_upper: Any = by_series(along=(), shown="dataset")
    block_samples: Floats = by_series(along=("block",), shown="nowhere")
    block_means: Floats = by_series(along=("block",), shown="nowhere")
    block_trend: Floats = by_series(along=("block",), shown="nowhere")
    block_lower: Floats = by_series(along=("block",), shown="nowhere")
    block_upper: Floats = by_series(along=("block",), shown="nowhere")
    degree: int = setting()
    confidence: float = setting()
    length: int

    _AXES: ClassVar = {"term": "_terms"}

    def trend_test(self) -> HypothesisTest:
        """Test whether all coefficients but the constant are zero.

        Each d gives an F statistic and its p-value. Both are averaged over the law of d.
        """
        if not self.degree:
            raise ValueError("A mean has no trend to test. Use fit_trend(x, degree=1).")
        doubt = "d may be 3/2 or more. No trend can be told from that, and the p-value is too low."
        return HypothesisTest(
            statistic=self.trend_statistic,
            df=None,
            pvalue=self.trend_pvalue,
            null="there is no trend",
            tested=self,
            law="F, averaged over the law of d",
            caveat=doubt if (self.undefined[..., 1] > 0.5).any() else "",
            axes=series_labels(np.shape(self.d), self.names),
            names=self.names,
            **self._gap_fields,
        )

    def per(self, unit: str) -> Self:
        """The same fit with another unit of time in its table, its frame and ``timed``.

        Parameters
        ----------
        unit : str
            Such as "year", "day" or "100 years". The input needs dates, or a duration as ``dt``.
        """
        if not isinstance(unit, str):
            raise TypeError(f"unit must be text such as 'year', not {reprlib.repr(unit)}.")
        if len(parts := parts_of(unit)) != 1 or not parts[0][0]:
            raise ValueError(f"unit must be like 'year' or '10 days', not {reprlib.repr(unit)}.")
        (count, name), seconds = parts[0], self._seconds
        if seconds is None:
            raise ValueError(
                f"per({unit!r}) needs the time between samples, but x had no index of dates or "
                "durations. Fit again with it, as in dt='1D'."
            )
        label = name if count == 1 else f"{count:.15g} {name}"
        return self._with(dt=seconds / (count * SECONDS[name]), time_unit=label)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the means of 32 blocks, and the trend with its limits.

        A batch's highest coefficients are drawn side by side, unless `series` picks one.
        """
        if plots.is_overview(np.shape(self.d), series):
            return self._overview(ax)
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax = plots.axes(ax)
        self._draw(ax, row, name)
        plots.set_title(ax, f"{self._kind}\n{self._summary(row)}", labels.subject(self, name))
        return ax

    def _overview(self, ax: plots.Axes | None) -> plots.Axes:
        in_time, degree = self.timed, self.degree
        estimates = in_time.coefficients[..., -1], in_time.lower[..., -1], in_time.upper[..., -1]
        what = labels.with_units(term_name(degree, degree), self)
        if degree:
            what += f" per {self._unit}" + (f" to the power {degree}" if degree > 1 else "")
        title = f"{self._kind} by series, with {percent(self.confidence)} intervals"
        ax = plots.overview(ax, series_names(self.d.shape, self.names), estimates, what, title)
        if degree:
            ax.axvline(0, **plots.REFERENCE)
        return ax

    def _draw(
        self, ax: plots.Axes, row: tuple[int, ...], name: str, with_null: bool = False
    ) -> None:
        samples = np.nan_to_num(self.block_samples[row]).astype(np.int64)
        x = np.asarray(plots.time_axis(ax, timed.position(self, samples), samples, self.time_unit))
        (means,) = ax.plot(x, self.block_means[row], "o", color="0.35", markersize=4)
        limits = self.block_lower[row], self.block_upper[row]
        band = plots.band(ax, x, self.block_trend[row], *limits, color="C3")
        label = "trend" if self.degree else "mean"
        if np.isfinite(limits).all():
            label += (
                f", {percent(self.confidence)} limits{' about its average' if self.degree else ''}"
            )
        entries = [(means, "means of blocks"), (band, label)]
        if with_null:
            level = self.block_trend[row].mean()
            entries.append((ax.plot(x[[0, -1]], [level] * 2, **plots.REFERENCE)[0], "no trend"))
        ax.margins(x=0.02)
        labels.set_label(ax.yaxis, labels.quantity(self, name))
        plots.legend(ax, entries)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        self._draw(ax, row, name, with_null=True)

    @property
    def _terms(self) -> range:
        return range(self.degree + 1)

    @property
    def _unit(self) -> str:
        """Of time, in the singular."""
        unit = "sample" if self.dt is None else str(self.time_unit or "unit of time")
        return unit.removesuffix("s") if unit in SECONDS else unit

    @property
    def _seconds(self) -> float | None:
        """Between samples, also if the unit is one such as "10 years" that `per` has made."""
        if self.dt is None or len(parts := parts_of(str(self.time_unit))) != 1:
            return None
        return Step(self.dt * parts[0][0], parts[0][1]).seconds

    @property
    def _subject(self) -> Subject:
        return Subject(self.index, self._seconds, is_screened=True)

    @property
    def _kind(self) -> str:
        return ("Mean", "Linear trend", f"Trend of degree {self.degree}")[min(self.degree, 2)]

    def _summary(self, row: tuple[int, ...]) -> str:
        d, lower, upper, pvalue = (
            np.asarray(values)[row]
            for values in (self.d, self.d_lower, self.d_upper, self.trend_pvalue)
        )
        test = f", p = {pvalue:.2g} for no trend" if self.degree else ""
        return f"d = {d:.2f} ({lower:.2f} to {upper:.2f}){test}"

    def _table(self) -> Table:
        batch_shape, count = np.shape(self.d), self.degree + 1
        columns: dict[str, Any] = {}
        if batch_shape:
            names = series_names(batch_shape, self.names)
            columns["series"] = [name for name in names for _ in range(count)]
        columns["term"] = [term_name(term, self.degree) for term in range(count)] * np.size(self.d)
        for name in _BY_TERM:
            values = getattr(self.timed, name).ravel()
            columns["estimate" if name == "coefficients" else name] = values
        if batch_shape:
            columns["d"] = decimals(np.repeat(self.d, count), 2)
            if self.degree:
                columns["p, no trend"] = np.char.mod("%.2g", np.repeat(self.trend_pvalue, count))
        heading = (
            f"{self._kind}{f' per {self._unit}' if self.degree else ''}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        shown = table(heading, columns)
        if not batch_shape:
            shown = shown._replace(footer=[self._summary(())])
        return self._with_findings(shown)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        if not self.degree:
            del layout.variables["trend_statistic"], layout.variables["trend_pvalue"]
        for name in _BY_TERM if self.dt is not None else ():
            layout.variables[f"{name}_per_time"] = Field(("term",), getattr(self.timed, name))
        return layout


_FIT_TREND = Estimator(
    _plan,
    in_blocks(_fit_rows, Series.as_given, SCREENING_WORK),
    TrendFit,
    (check_faults, note_slowest_memory, _check_highest_term, check_stuck),
)
