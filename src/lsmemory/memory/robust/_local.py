"""The memory parameter as a function of time, for a series as it was measured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsm_core import robust_curve
from lsm_core.local_powers import CurveTable
from lsmemory._display import timed
from lsmemory._display.tables import Table
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._fields import by_series, described, result, setting
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_choice, as_confidence, as_points
from lsmemory._input.series import Series
from lsmemory._result import describe_missing, series_labels
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import DurationLike, Floats, Ints, KernelLike, PointsLike
from lsmemory.diagnostics.interpolation import check_interpolation
from lsmemory.memory._curve import Curve
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._prior import drifts_for, prior_for
from lsmemory.memory.robust._screened import (
    Screening,
    all_records,
    check_range,
    kernel_rows,
    note_slowest_memory,
)
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    ScreenPlan,
    note_faults,
    plan_screening,
    screen,
)
from lsmemory.variance._window import Window, as_window

FEWEST_FOR_A_CURVE = 128
CELLS_A_WINDOW = 16
NEGLIGIBLE_WEIGHT = 1e-7  # of the heaviest cell's
_NARROWEST = 64
_LEAST_HELD = 0.375  # of a window's weight: half as much again as an estimate needs


def robust_local_memory(
    x: ArrayLike,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    short_memory: Literal["shared", "local"] = "shared",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryCurve:
    r"""Estimate d(u) as it changes over time, with intervals that allow for short memory.

    Parameters
    ----------
    x : array_like
        A real series of at least 128 values, or a batch of them, with d between -1 and 2. NaN,
        masked entries and ``pd.NA`` are gaps.
    bandwidth, window : float, optional
        The window's width, as a share of the series or in samples; give at most one. `window`
        may also be a duration, such as "30 years". The default is that of `local_memory`,
        1.5 n**0.75 samples, and the least is worth 64.
    kernel : {"rectangular", "epanechnikov", "gaussian", "exponential"} or callable
        The window's shape, as for `local_memory`. The exponential one looks back, but cycles,
        gaps and short memory are judged from the whole series, so no curve is free of the future,
        and "trailing" is refused.
    at : array_like, optional
        Rescaled times u in [0, 1], which stand for samples round(u (n - 1)) of x, its missing
        ends included. Or dates such as "1990-06", or durations since the start. By default, 256
        even points over the stretch that the window can estimate.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps.
    short_memory : {"shared", "local"}
        Whether the short memory is the same throughout, or each window has its own. The second
        assumes less, but its intervals are about twice as wide, and it allows only for short
        memory that fades within a hundredth of the window.
    confidence : float
        The probability that an interval holds, and that the simultaneous band does.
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
    RobustMemoryCurve
        With ``u``, ``time``, ``d``, ``stderr``, ``lower``, ``upper``, ``band_lower``,
        ``band_upper``, ``findings`` and ``constancy_test()``.

    Warns
    -----
    UndefinedEstimateWarning
        If three quarters of a window are missing or constant, which makes its estimate NaN.
    MemoryRangeWarning
        If an estimate is well outside -1 to 2.

    See Also
    --------
    robust_memory : One d for the whole series.
    local_memory : The published estimator, which assumes no short memory at its levels.

    Notes
    -----
    Each band of `robust_memory` is taken back to time, which gives log powers y(u) for every
    window. A shared short memory cancels in their difference from their mean over time,

    .. math:: y(u) - \bar y = c(u) + (d(u) - \bar d) \, g + \text{error},

    so all bands measure how d moves, by generalised least squares. The law of :math:`\bar d`
    is that of `robust_memory`, after allowing for how a moving d bends the whole series'
    spectrum. A constant d thus gives a curve that wavers about `robust_memory`'s estimate.
    Where the differences are not straight lines, the bands at fault count for less, and
    ``findings`` says that the short memory changes. A small change of it goes unseen, and is
    read as a change of d.

    The curve is computed 16 times a window and joined by straight lines. Its intervals leave
    out the bias from d curving within a window. The cost is O(n log n) for any number of points.
    With local short memory, each window that a point needs adds one average over the models.

    References
    ----------
    Coifman and Meyer (1991), Remarques sur l'analyse de Fourier a fenetre, *Comptes Rendus de
    l'Academie des Sciences* 312.

    Hotelling (1939), Tubes and spheres in n-spaces, and a class of statistical problems,
    *American Journal of Mathematics* 61.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(2**16, d=lambda u: 0.4 * u, ar=[0.8], rng=1)
    >>> curve = lsm.robust_local_memory(x, at=[0.25, 0.5, 0.75])
    >>> curve.d.round(1)
    array([0.1, 0.2, 0.3])
    >>> bool(curve.constancy_test().pvalue < 0.001)
    True
    """
    options = bandwidth, window, kernel, period, spikes, short_memory, confidence, at
    return run(_ROBUST_LOCAL_MEMORY, (x,), options, dt, axis, workers, progress)


class CurvePlan(NamedTuple):
    window: Window
    u: Floats
    samples: Ints
    short_memory: str
    confidence: float
    screening: ScreenPlan

    @property
    def settings(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("u", "samples", "short_memory", "confidence")}
        return own | {"kernel": self.window.kernel, "window": self.window.width}

    def table(self, length: int) -> CurveTable:
        """For a row of this length, which spikes at its ends may have shortened."""
        return _curve_table(self.window, length, self.short_memory == "local")


def _plan(
    series: Series,
    bandwidth: object,
    width: object,
    kernel: object,
    period: object,
    spikes: object,
    short_memory: object,
    confidence: object,
    at: object,
) -> CurvePlan:
    length = series.length
    if length < FEWEST_FOR_A_CURVE:
        raise series.too_short(FEWEST_FOR_A_CURVE, "robust_local_memory", "robust_memory")
    # A kernel that tapers is worth fewer samples than it spans.
    window = as_window(kernel, bandwidth, width, series, narrowest_default=5 * _NARROWEST // 4)
    if window.kernel == "trailing":
        raise ValueError(
            "kernel='trailing' promises to use no future, but robust_local_memory judges cycles, "
            "spikes and short memory from the whole series. Use local_memory(x, "
            "kernel='trailing'), or robust_memory on each trailing stretch."
        )
    sliding = sliding_windows(window, length)
    if round(sliding.span) < _NARROWEST:
        raise ValueError(
            f"The window is worth {sliding.span:.0f} equally weighted samples, and needs "
            f"{_NARROWEST}. Widen it; window is in samples, and bandwidth is a share of the series."
        )
    if (u := as_points(at)) is None:
        u = sliding.default_points
    require_memory(16 * series.count * len(u), "The curves", "Use fewer points in at")
    return CurvePlan(
        window=window,
        u=u,
        samples=np.rint(u * (length - 1)).astype(np.int64),
        short_memory=as_choice("short_memory", short_memory, ("shared", "local")),
        confidence=as_confidence(confidence),
        screening=plan_screening(series, period, spikes),
    )


class CurveFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats
    slowest_memory: Floats
    constancy_statistic: Floats
    constancy_df: Ints
    undefined_count: Ints  # of the points whose windows hold too little
    first_undefined: Ints
    records: Records


def _fit_rows(samples: Floats, plan: CurvePlan) -> CurveFit:
    screened, tail = screen(samples, plan.screening), (1 - plan.confidence) / 2
    rows = kernel_rows(screened, plan.screening.precision, FEWEST_FOR_A_CURVE)
    estimates = np.full((6, len(samples), len(plan.samples)), np.nan)
    numbers, counts = np.full((2, len(samples)), np.nan), np.zeros((3, len(samples)), np.int64)
    limits = tail, -special.ndtri(tail), -special.ndtri(min(tail, 0.49))
    wanted = plan.samples, plan.short_memory == "shared", *limits
    found = robust_curve.estimate(rows, plan.table, *wanted, estimates, numbers, counts)
    return CurveFit._make([*estimates, *numbers, *counts, all_records(screened, found)])


def _check_faults(series: Series, plan: CurvePlan, fit: CurveFit, notes: Notes) -> None:
    is_blank = np.isnan(fit.d).all(axis=1) & (fit.undefined_count == 0)
    note_faults(series, fit.records, is_blank, notes)


def _check_points(series: Series, plan: CurvePlan, fit: CurveFit, notes: Notes) -> None:
    def warning(affected: Affected) -> str:
        return (
            f"{affected.total(0)} of {affected.batch_size * len(plan.u)} estimates are NaN, the "
            f"first at u = {plan.u[int(affected.values[1])]:.4g}, where three quarters of the "
            "window are missing, constant or beyond the series. A wider window would bridge them."
        )

    (rows,) = fit.undefined_count.nonzero()
    values = fit.undefined_count[rows], fit.first_undefined[rows]
    notes.add(Code.UNDEFINED_POINTS, rows, *values, warning=warning, has_places=True)


@dataclass(frozen=True, kw_only=True)
class Sliding:
    """A window at each edge of the cells. The one at edge i gives cell i + first + k taps[k]."""

    cells: int
    first: int
    taps: Floats
    span: float  # how many equally weighted samples a full window is worth

    @property
    def overlap(self) -> float:
        """The correlation between the errors of neighbouring windows."""
        return float(self.taps[1:] @ self.taps[:-1] / (self.taps @ self.taps))

    def sums(self, cells: Floats, power: int = 1) -> Floats:
        """Of a value for each cell, with the taps to that power."""
        before, after = max(-self.first, 0), max(self.first + len(self.taps), 0)
        padded = np.concatenate([np.zeros(before), cells, np.zeros(after)])[before + self.first :]
        return np.correlate(padded, self.taps**power)[: self.cells + 1]

    def effective(self) -> Floats:
        """How many equally weighted cells each window is worth."""
        ones = np.ones(self.cells)
        return self.sums(ones) ** 2 / np.maximum(self.sums(ones, 2), 1e-300)

    @cached_property
    def default_points(self) -> Floats:
        """A window that looks one way holds too little at one end."""
        held = np.flatnonzero(self.sums(np.ones(self.cells)) > _LEAST_HELD)
        first, last = held[[0, -1]] / self.cells if len(held) else (0.0, 1.0)
        return np.linspace(first, last, DEFAULT_POINTS)


@lru_cache(maxsize=16)
def sliding_windows(window: Window, length: int) -> Sliding:
    weights = window.weights()
    span = min(_effective_width(weights), length)
    cells = int(np.ceil(CELLS_A_WINDOW * length / span))
    size = length / cells
    bounds = np.arange(window.earliest, window.latest + 2) - 0.5
    edges = np.arange(np.floor(bounds[0] / size), np.ceil(bounds[-1] / size) + 1)
    taps = np.diff(np.interp(edges * size, bounds, np.append(0.0, np.cumsum(weights))))
    start, last = np.flatnonzero(taps > NEGLIGIBLE_WEIGHT * taps.max())[[0, -1]]
    taps = taps[start : last + 1]
    return Sliding(cells=cells, first=int(edges[start]), taps=taps / taps.sum(), span=span)


def _effective_width(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@lru_cache(maxsize=16)
def _curve_table(window: Window, length: int, needs_prior: bool) -> CurveTable:
    sliding = sliding_windows(window, length)
    bands = plan_bands(length, sliding.span, soft=True)
    blocks = max(round(length / sliding.span), 2)
    prior = prior_for(bands) if needs_prior else None
    return CurveTable(bands, prior, plan_bands(length, length), sliding, blocks, drifts_for(bands))


@result
class RobustMemoryCurve(Screening, Curve):
    """The memory parameter as a function of time, allowing for short memory.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `RobustMemoryEstimate`, for each point by itself.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    flags, findings, periods, spikes, slowest_memory
        As in a `RobustMemoryEstimate`.
    constancy_statistic, constancy_df : float or ndarray
        What `constancy_test` reports.
    kernel, window, bandwidth, short_memory, confidence
        The settings used.
    length, missing, names
        The input's length, how many samples each series lacks, and a DataFrame's columns.
    """

    band_lower: Floats = by_series()
    band_upper: Floats = by_series()
    constancy_statistic: Any = by_series(along=(), shown="nowhere")
    constancy_df: Any = by_series(along=(), shown="nowhere")
    kernel: str = setting()
    window: float = setting(unit=timed.duration)
    short_memory: str = setting()

    @property
    @described(setting())
    def bandwidth(self) -> float:
        return self.window / self.length

    def constancy_test(self) -> HypothesisTest:
        """Test whether d is the same throughout.

        The series is cut into blocks of about a window, and the statistic is the weighted sum
        of squares of their estimates about their mean. A short memory that all blocks share
        drops out of it, whatever its shape. One that changes can pass for a change of d, unless
        the curve was made with ``short_memory="local"``, whose test has far less power.
        """
        shared = "It assumes that the short memory stays the same."
        return HypothesisTest(
            statistic=self.constancy_statistic,
            df=self.constancy_df,
            pvalue=self._constancy_pvalue,
            null="d is constant",
            tested=self,
            caveat=shared if self.short_memory == "shared" else "",
            axes=series_labels(self.d.shape[:-1], self.names),
            names=self.names,
            **self._gap_fields,
        )

    @property
    @described(by_series(along=(), shown="dataset", label="constancy_pvalue"))
    def _constancy_pvalue(self) -> Any:
        return special.chdtrc(self.constancy_df, self.constancy_statistic)

    def _frame_columns(self) -> dict[str, Any]:
        columns = super()._frame_columns()
        band = {name: columns.pop(name) for name in ("band_lower", "band_upper")}
        return columns | band

    def _heading(self) -> str:
        return (
            f"Robust local memory: {self.kernel} window of {self.window:.10g} in "
            f"{self.length} samples{describe_missing(self.missing)}"
        )

    def _subheading(self) -> str:
        return f"{self.short_memory} short memory, {super()._subheading()} and simultaneous band"

    def _table(self) -> Table:
        return self._with_findings(super()._table())

    def _method(self) -> str:
        return f"Robust estimate, {self.kernel} window"


_ROBUST_LOCAL_MEMORY = Estimator(
    _plan,
    in_blocks(_fit_rows, Series.as_given, SCREENING_WORK),
    RobustMemoryCurve,
    (_check_faults, check_interpolation, note_slowest_memory, _check_points, check_range),
    has_points=True,
)
