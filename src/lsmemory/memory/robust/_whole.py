"""One d for a series as it was measured."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import robust_whole
from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.tables import Table
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._fields import by_series, result
from lsmemory._findings.records import Records, joined
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_confidence
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike, Floats
from lsmemory.diagnostics.filters import check_filters
from lsmemory.diagnostics.interpolation import check_interpolation
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.memory._results import MemoryEstimate
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._screened import (
    FEWEST_SAMPLES,
    Screening,
    all_records,
    check_faults,
    check_range,
    kernel_rows,
    note_slowest_memory,
)
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    Screened,
    ScreenPlan,
    plan_screening,
    screen,
)
from lsmemory.screening._spurious_memory import Levelled, check_spurious_memory

_GRID_POINTS = 128
_BY_BAND = "frequencies", "log_power", "log_power_stderr", "log_fitted"
_INSET_WIDTH, _INSET_HEIGHT = 0.3, 0.22  # as shares of the axes
_INSET_LABELS = 18  # points


def robust_memory(
    x: ArrayLike,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryEstimate:
    r"""Estimate the memory parameter d, with an interval that allows for short memory.

    Pass the series as it was measured. A straight or curved trend, cycles, spikes and level shifts
    are taken out first, and ``findings`` says what was found.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them, with d between -1 and 2. NaN,
        masked entries and ``pd.NA`` are gaps. Do not difference it, or d comes out 1 lower.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`: those that are found, none, or those with
        the given periods, in samples or as durations.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps.
    confidence : float
        The probability that the interval holds.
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
    RobustMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``findings`` and ``plot()``.

    Warns
    -----
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary.
    UnreliableIntervalWarning
        If a fifth of a series is constant.
    MemoryRangeWarning
        If an estimate is well outside -1 to 2.

    See Also
    --------
    robust_local_memory : The same as a function of time.
    wavelet_whittle, exact_local_whittle : The published estimators, which assume that short
        memory does not reach the frequencies they use.

    Notes
    -----
    The squares of the series' cosine coefficients are averaged in bands, two an octave. Each of
    several hundred models says that the logs y of those powers are normal,

    .. math:: y \sim N(c + d g + s_k, \; K_k + V),

    where g is the log spectrum of fractional noise for d = 1 and V the sampling variance, which
    grows with gaps and with a changing variance. The shape :math:`s_k` is that of the slowest
    part of the short memory (a root, two roots, a sum of roots, added noise or none), and
    :math:`K_k` leaves room for whatever is faster. The law of d is the average of the models'
    posteriors, each weighted by its evidence, so it is narrow where one shape fits and wide where
    several do. The estimate is its mean, kept between its quartiles. If the law has two modes, the
    estimate is the likelier of them, and ``findings`` names both.

    Short memory with a time constant above about n / 100 samples cannot be told from long
    memory, and counts towards d. Noise that hides the signal at nearly all frequencies makes d
    read too low.

    The cost is O(n log n), plus a Cholesky factor of size 2 log2(n) for each model. Gaps are
    filled from an autoregression, and the power which that loses is measured and put back; with
    more than one gap in 200 samples that takes about three times as long.

    References
    ----------
    Hoeting, Madigan, Raftery and Volinsky (1999), Bayesian model averaging: a tutorial,
    *Statistical Science* 14.

    Examples
    --------
    An autoregressive part and a cycle, each of which would mislead a plain estimate:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.arfima(4096, 0.4, ar=[0.8], rng=1)
    >>> estimate = lsm.robust_memory(x + 3 * np.sin(2 * np.pi * np.arange(4096) / 12))
    >>> print(f"{estimate.d:.1f}, with a period of {estimate.periods[0]:.0f}")
    0.4, with a period of 12
    """
    options = period, spikes, as_confidence(confidence)
    return run(_ROBUST_MEMORY, (x,), options, dt, axis, workers, progress)


class WholePlan(NamedTuple):
    screening: ScreenPlan
    confidence: float

    @property
    def settings(self) -> dict[str, Any]:
        return {"method": "Robust memory", "confidence": self.confidence}


def _plan(series: Series, period: object, spikes: object, confidence: float) -> WholePlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "robust_memory")
    return WholePlan(plan_screening(series, period, spikes), confidence)


class WholeFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    slowest_memory: Floats
    d_grid: Floats
    density: Floats
    frequencies: Floats
    log_power: Floats
    log_power_stderr: Floats
    log_fitted: Floats
    records: Records

    def without_unused_bands(self) -> WholeFit:
        """Spikes at its ends shorten a row, which may cost it a band."""
        if np.count_nonzero(self.frequencies[:, -1] > 0):
            return self
        used = max(np.isfinite(self.frequencies).sum(axis=1).max(), 1)
        return self._replace(**{name: getattr(self, name)[:, :used] for name in _BY_BAND})


def fit_screened(
    screened: Screened, precision: float, tail: float, spent: int = 0
) -> tuple[WholeFit, Levelled]:
    """With `tail` beyond each limit. Also gives each row without its likeliest level shifts.

    The lowest `spent` cosines get no weight.
    """
    count, length = screened.samples.shape
    numbers, law = np.full((9, count), np.nan), np.full((2, count, _GRID_POINTS), np.nan)
    spectrum = np.full((4, count, len(plan_bands(length, length).slope)), np.nan)
    levelled = np.empty((count, length))
    rows = kernel_rows(screened, precision, FEWEST_SAMPLES, spent)
    found = robust_whole.estimate(rows, tail, numbers, law, spectrum, levelled)
    fit = WholeFit._make([*numbers[:5], *law, *spectrum, all_records(screened, found)])
    return fit, Levelled._make([*numbers[5:], levelled])


def fit_and_check(screened: Screened, plan: WholePlan) -> tuple[WholeFit, Levelled]:
    """`fit_screened`, with the findings of spurious memory."""
    fit, levelled = fit_screened(screened, plan.screening.precision, (1 - plan.confidence) / 2)
    spurious = check_spurious_memory(levelled, fit.records)
    return fit._replace(records=joined([fit.records, *spurious])) if spurious else fit, levelled


def _fit_rows(samples: Floats, plan: WholePlan) -> WholeFit:
    return fit_and_check(screen(samples, plan.screening), plan)[0]


_fit_blocks = in_blocks(_fit_rows, Series.as_given, SCREENING_WORK)


def _fit(series: Series, plan: WholePlan) -> WholeFit:
    return _fit_blocks(series, plan).without_unused_bands()


@result
class RobustMemoryEstimate(Screening, MemoryEstimate):
    """A `MemoryEstimate` that allows for short memory, with what was found on the way.

    Attributes
    ----------
    d, stderr, lower, upper : float or ndarray
        The mean (kept between the quartiles) or the likelier of two modes, the standard deviation
        and two quantiles of the law of d. It can be skewed, so quote the limits, and not d plus or
        minus two standard errors.
    flags : dict
        For each kind of finding, such as "cycle", whether a series has it.
    findings : tuple of Finding
        What was found and done, in plain sentences. For a batch, this and the next two are
        arrays of such tuples.
    periods, spikes : tuple
        The periods of the cycles that were removed, and the samples that were treated as gaps.
    slowest_memory : float or ndarray
        The longest time constant of the short memory that was allowed for, in samples.
    frequencies : ndarray, shape (..., J)
        The middles of the bands, in radians a sample. A shorter series' last ones are NaN.
    log_power, log_power_stderr, log_fitted : ndarray, shape (..., J)
        The natural log of each band's power, which is the variance for white noise; its
        standard error; and what the average over the models gives for it.
    d_grid, density : ndarray, shape (..., 128)
        Values of d, and the density of its law there.
    """

    frequencies: Floats = by_series(along=("band",), unit=timed.frequency, shown="nowhere")
    log_power: Floats = by_series(along=("band",), shown="nowhere")
    log_power_stderr: Floats = by_series(along=("band",), shown="nowhere")
    log_fitted: Floats = by_series(along=("band",), shown="nowhere")
    d_grid: Floats = by_series(along=("grid",), shown="nowhere")
    density: Floats = by_series(along=("grid",), shown="nowhere")

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the band powers, the fitted shape, and inset the law of d.

        The dashed line has the slope of d alone, and the shape's distance from it is the short
        memory. A batch's estimates are drawn side by side, unless `series` picks one.
        """
        return self._plot(ax, series, "Spectrum and fit")

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        periods, d = 2 * np.pi / self.frequencies[row], np.asarray(self.d)[row]
        power, fitted = self.log_power[row] / np.log(10), self.log_fitted[row] / np.log(10)
        margin = normal_quantile(self.confidence) * self.log_power_stderr[row] / np.log(10)
        marks = plots.bars(ax, periods, power, power - margin, power + margin, linestyle="none")
        (shape,) = ax.plot(periods, fitted, color="C3")
        law = -2 * d * np.log10(np.sin(np.pi / periods))
        (line,) = ax.plot(periods, law - law[0] + fitted[0], **plots.REFERENCE)
        labels.set_label(ax.yaxis, labels.quantity(self, name, "log10 power", squared=True))
        ax.set_xlabel("period (samples)")
        taken = []
        if np.isfinite(d):
            ax.set_xscale("log")
            plots.duration_axis(ax, self, "period")
            taken.append(self._inset_law(ax, row, on_left=bool(d >= 0)))
        entries = [(marks, "band powers"), (shape, "fitted shape"), (line, self._label(row))]
        plots.legend(ax, entries, legends.LOWER, taken)

    def _inset_law(self, ax: plots.Axes, row: tuple[int, ...], on_left: bool) -> legends.Box:
        left = 0.04 if on_left else 0.96 - _INSET_WIDTH
        inset = ax.inset_axes((left, 0.97 - _INSET_HEIGHT, _INSET_WIDTH, _INSET_HEIGHT))
        grid, density = self.d_grid[row], self.density[row]
        lower, upper = np.asarray(self.lower)[row], np.asarray(self.upper)[row]
        shown = grid[density > 0.002 * density.max()]
        inset.plot(grid, density, color="C3", lw=1)
        inset.axvspan(lower, upper, color="C3", alpha=0.15, lw=0)
        inset.set(xlim=(min(shown[0], lower), max(shown[-1], upper)), yticks=[])
        inset.set_ylim(0, 1.45 * density.max())
        inset.tick_params(labelsize="x-small", pad=1)
        inset.text(0.03, 0.95, "law of d", fontsize="x-small", va="top", transform=inset.transAxes)
        height = _INSET_HEIGHT + _INSET_LABELS / labels.size_in_points(ax)[1]
        return legends.Box(left, left + _INSET_WIDTH, height, is_upper=True)

    def _method(self) -> str:
        return "Robust estimate of d"

    def _settings(self) -> str:
        return "averaged over short-memory shapes"

    def _table(self) -> Table:
        return self._with_findings(super()._table())


ROBUST_CHECKS = (
    check_faults,
    check_interpolation,
    note_slowest_memory,
    check_filters,
    check_range,
    check_stuck,
)
_ROBUST_MEMORY = Estimator(_plan, _fit, RobustMemoryEstimate, ROBUST_CHECKS)
