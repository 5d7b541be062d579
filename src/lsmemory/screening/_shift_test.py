"""Qu's test of long memory against level shifts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._display import labels, plots
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._fields import by_series, result, setting
from lsmemory._findings.notes import Affected, Notes, Wording
from lsmemory._findings.records import Code
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_flag, as_integer, as_real
from lsmemory._input.series import Series
from lsmemory._missing.filling import Filling
from lsmemory._runtime.warnings import POOR_SHARE, UnreliableIntervalWarning
from lsmemory._typing import Bools, DurationLike, Floats
from lsmemory.diagnostics.silence import are_vanishing, blank, note_silence
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.screening import _qu as qu

_FEWEST_SAMPLES, _FEWEST_FREQUENCIES = 32, 8
_WORK_A_SAMPLE = 8  # against a pass of a kernel
_LOWEST_D, _HIGHEST_D = -0.5, 0.75
_LEVEL = 0.05
_NEIGHBOURS = 8  # on each side of an ordinate
_PEAK = 60  # times their median, which chance gives one ordinate in ten million


@result
class LevelShiftTest(HypothesisTest):
    """A `HypothesisTest` of long memory against level shifts, with d apart from them.

    Attributes
    ----------
    d, d_apart : float or ndarray
        Local Whittle's estimate, which shifts raise, and Hou and Perron's, which lies between -1
        and 1. Both are of the whitened periodogram.
    ar, ma : float or ndarray
        The short memory that was divided out for the statistic; 0 for a part that was not.
    converged : bool or ndarray
        Whether that fit and `d_apart` have converged, and lie inside their bounds.
    scores : ndarray, shape (..., n_frequencies)
        The partial sums, of whose sizes the statistic is the largest. Shifts make them negative.
    n_frequencies, n_frequencies_apart, trim, prewhiten
        The settings used. The second is for `d_apart`.
    """

    d: Any = by_series()
    d_apart: Any = by_series()
    ar: Any = by_series()
    ma: Any = by_series()
    converged: Any = by_series()
    scores: Floats = by_series(along=("frequency",), shown="nowhere")
    n_frequencies: int = setting()
    n_frequencies_apart: int = setting()
    trim: float = setting()
    prewhiten: bool = setting()

    _FLAGGED = "stuck cycle out_of_range unsettled_filter"

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        """The partial sums against the 5% critical value."""
        (line,) = ax.semilogx(np.arange(1, self.scores.shape[-1] + 1), self.scores[row], lw=1)
        tested = qu.first_tested(self.n_frequencies, self.trim) + 1, self.n_frequencies
        limits = qu.critical_value(0.05, self.trim) * np.array([[-1, 1], [-1, 1]])
        lines = ax.plot(tested, limits, **plots.REFERENCE)
        plots.plain_log_ticks(ax.xaxis)
        labels.set_label(ax.xaxis, "frequency (cycles in the series)")
        labels.set_label(ax.yaxis, "partial sum of scores")
        label = f"sums; d apart from shifts = {np.asarray(self.d_apart)[row]:z.2f}"
        plots.legend(ax, [(line, label), (lines[0], "5% critical value")])

    def _details(self) -> dict[str, Any]:
        names = ["d", "d_apart", "ar", "ma"] if self.prewhiten else ["d", "d_apart"]
        return {name: getattr(self, name) for name in names}

    def _notes(self) -> list[str]:
        count = np.count_nonzero(~self.converged & ~np.isnan(self.d))
        which = f" in {count} series" if np.ndim(self.d) else ""
        note = f"The filter or d_apart has not converged or sits on a bound{which}."
        return [note] * bool(count) + super()._notes()

    def _layout(self, options: Options) -> Layout:
        layout, converged = (
            super()._layout(options),
            np.where(np.isnan(self.d), np.nan, self.converged),
        )
        layout.variables["converged"] = Field((), converged)
        return layout


def level_shift_test(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    trim: float = 0.02,
    prewhiten: bool = True,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LevelShiftTest:
    r"""Test whether apparent long memory is due to level shifts or a smooth trend.

    The null hypothesis is a stationary series with true long memory, or with none. Take out any
    cycle first, with `remove_cycles`.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them. Missing ends are cut off, and gaps
        are filled by a conditional draw if they make up at most 5% and none is over 200 samples.
    n_frequencies : int, optional
        How many of the lowest Fourier frequencies to use, m. By default the statistic has
        round(n**0.7) and ``d_apart`` has int(n**0.8).
    trim : float
        The share of those, from 0 to 0.9, below which a partial sum does not count.
    prewhiten : bool
        Whether to divide short memory out of the periodogram. Without that, an autoregressive
        part passes for shifts.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    LevelShiftTest
        With ``statistic``, ``pvalue``, ``d``, ``d_apart`` and ``plot()``.

    Warns
    -----
    UnreliableIntervalWarning
        If a cycle stands out among the frequencies, or a fifth of a series is constant.
    MemoryRangeWarning
        If d lies outside -1/2 to 3/4, and shifts do not account for that.
    PoorFitWarning
        If the filter or ``d_apart`` has not converged, or sits on a bound.

    See Also
    --------
    robust_memory : An estimate of d that finds up to four shifts, and takes them out.
    fit_trend : A trend, with a test that allows for memory.

    Notes
    -----
    With local Whittle's d, let :math:`r_j` be :math:`I_j \lambda_j^{2d}` over its mean, and
    :math:`v_j` the centred log frequencies. Qu's statistic is

    .. math:: W = \max_{k \ge \mathrm{trim} \cdot m} \Big| \sum_{j \le k} v_j (r_j - 1) \Big|
              \Big/ \Big( \sum_{j \le m} v_j^2 \Big)^{1/2},

    and the p-value is from its limit law. ``d_apart`` is Hou and Perron's estimate, which fits
    the spectrum :math:`\lambda^{-2d} + \theta / (n \lambda^2)`.

    The filter is the ARMA part of the ARFIMA model up to order (1, 1) that has the least BIC.
    Models that imitate shifts are passed over: those with an MA coefficient below -0.85, or with a
    negative one and a d above 0.7 or an AR coefficient above 0.95. Such a series, or long memory
    under strong noise, is therefore rejected too. The cost is O(n log n).

    References
    ----------
    .. [1] Qu, Z. (2011). A test against spurious long memory. Journal of Business and Economic
           Statistics 29, 423-438.
    .. [2] Hou, J. and Perron, P. (2014). Modified local Whittle estimator for long memory
           processes in the presence of low frequency (and other) contaminations. Journal of
           Econometrics 182, 309-328.

    Examples
    --------
    White noise whose level changes every 400 samples:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> rng = np.random.default_rng(0)
    >>> test = lsm.level_shift_test(rng.standard_normal(4000) + rng.standard_normal(10).repeat(400))
    >>> bool(test.pvalue < 0.01), bool(test.d > 0.25), bool(abs(test.d_apart) < 0.1)
    (True, True, True)
    """
    options = n_frequencies, trim, prewhiten
    return run(_LEVEL_SHIFT_TEST, (x,), options, dt, axis, workers, progress)


class ShiftPlan(NamedTuple):
    length: int
    n_tested: int  # the frequencies behind the statistic
    n_apart: int
    trim: float
    prewhiten: bool

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "null": "no level shifts or smooth trend",
            "law": f"Qu's limit law, trim {self.trim:g}",
            "n_frequencies": self.n_tested,
            "n_frequencies_apart": self.n_apart,
            "trim": self.trim,
            "prewhiten": self.prewhiten,
        }


def _plan(series: Series, n_frequencies: object, trim: object, prewhiten: object) -> ShiftPlan:
    trim, prewhiten = as_real("trim", trim), as_flag("prewhiten", prewhiten)
    if not 0 <= trim <= qu.TRIMS[-1]:
        raise ValueError(f"trim must lie between 0 and {qu.TRIMS[-1]}, not {trim}. 0.02 is usual.")
    if series.length < _FEWEST_SAMPLES:
        raise series.too_short(_FEWEST_SAMPLES, "level_shift_test")
    count, count_apart = qu.default_counts(series.length)
    if n_frequencies is not None:
        count = count_apart = as_integer("n_frequencies", n_frequencies, _FEWEST_FREQUENCIES)
    if count > (most := (series.length - 1) // 2):
        raise series.too_short(2 * count + 1, f"{count} frequencies", f"at most {most}")
    return ShiftPlan(series.length, count, count_apart, trim, prewhiten)


class ShiftFit(NamedTuple):
    statistic: Floats
    pvalue: Floats
    d: Floats
    d_apart: Floats
    ar: Floats
    ma: Floats
    scores: Floats
    converged: Bools
    power: Floats  # at the frequencies that were tested, before the filter


def _power(series: Series, rows: slice) -> Floats:
    return qu.Periodograms.of(series.normalised(rows)).power


def _fit(power: Floats, plan: ShiftPlan) -> ShiftFit:
    periodograms = qu.Periodograms(power, plan.length)
    with np.errstate(divide="ignore", invalid="ignore"):  # rows without noise become NaN later
        if plan.prewhiten:
            arma = qu.short_memory(periodograms)
            apart = qu.apart_from_both(periodograms, arma, plan.n_apart)
        else:
            arma = qu.Filter.none(len(power))
            apart = qu.apart_from_shifts(power[:, : plan.n_apart])
        statistic, d, scores = qu.qu_scores(arma.whitened(periodograms, plan.n_tested), plan.trim)
    return ShiftFit(
        statistic=statistic,
        pvalue=qu.pvalue_of(statistic, plan.trim),
        d=d,
        d_apart=apart.d,
        ar=arma.ar,
        ma=arma.ma,
        scores=scores,
        converged=arma.is_settled & apart.is_settled,
        power=power[:, : plan.n_tested].copy(),
    )


def _check_silence(series: Series, plan: ShiftPlan, fit: ShiftFit, notes: Notes) -> None:
    """Whether half of a row's ordinates are only rounding error."""
    power, allowed = fit.power[:, None] / (2 * np.pi), (plan.n_tested - 1) // 2
    silent = are_vanishing(power, series, allowed)[:, 0] | np.isnan(fit.d)
    if silent.any():
        note_silence(series, notes, silent & ~np.isnan(series.offset), "most low frequencies")
        blank(silent, fit.statistic, fit.pvalue, fit.d, fit.d_apart, fit.ar, fit.ma, fit.scores)
        fit.converged[silent] = False


def _check_cycle(series: Series, plan: ShiftPlan, fit: ShiftFit, notes: Notes) -> None:
    """The lowest frequencies are passed over, as shifts rule there."""
    power, width = fit.power, 2 * _NEIGHBOURS + 1
    if plan.n_tested < width:
        return
    # Memory would otherwise always make the first ordinate the highest.
    top = (power * np.arange(1, plan.n_tested + 1))[:, _NEIGHBOURS:].argmax(axis=1)
    first = np.minimum(top, plan.n_tested - width)
    around = np.sort(np.take_along_axis(power, first[:, None] + np.arange(width), axis=1))
    peak = power[np.arange(len(power)), top + _NEIGHBOURS]
    rows = np.flatnonzero((peak > _PEAK * around[:, _NEIGHBOURS]) & ~np.isnan(fit.d))
    if len(rows):
        period = series.length / (top[rows] + _NEIGHBOURS + 1)
        # A period between two harmonics spreads its power over the nearest.
        amplitude = 2 * np.sqrt(around[rows, -3:].sum(axis=1) / series.length) / series.scale[rows]
        warning = _in_series(
            "a cycle stands out among the frequencies of the test, and passes for level shifts or "
            "hides them. Use remove_cycles first."
        )
        category = UnreliableIntervalWarning
        notes.add(Code.CYCLE, rows, period, amplitude, 1, 1, warning=warning, category=category)


def _check_estimates(series: Series, plan: ShiftPlan, fit: ShiftFit, notes: Notes) -> None:
    # Large shifts raise d that far too. That is no fault if the test finds them.
    is_memory = (fit.d_apart > _HIGHEST_D) | (fit.pvalue > _LEVEL)
    outside = (fit.d < _LOWEST_D) | ((fit.d > _HIGHEST_D) & is_memory)
    warning = _in_series(
        f"d lies outside [{_LOWEST_D}, {_HIGHEST_D}], where the test does not hold: it is for "
        "stationary series. Use robust_memory."
    )
    rows = np.flatnonzero(outside)
    notes.add(Code.OUT_OF_RANGE, rows, fit.d[rows], _LOWEST_D, _HIGHEST_D, warning=warning)

    known = ~np.isnan(fit.d)
    rows = np.flatnonzero(known & ~fit.converged & ~outside)
    warning = _in_series(
        "the filter or d_apart has not converged or sits on a bound, and cannot be trusted. "
        "Compare with robust_memory, and with prewhiten=False."
    )
    is_common = len(rows) >= POOR_SHARE * np.count_nonzero(known)
    notes.add(Code.UNSETTLED_FILTER, rows, warning=warning if is_common else "")


def _in_series(message: str) -> Wording:
    def warning(affected: Affected) -> str:
        which = (
            f"{len(affected.rows)} of {affected.batch_size} series, first series {affected.first}"
        )
        return f"In {which if affected.is_batch else 'x'}, {message}"

    return warning


_LEVEL_SHIFT_TEST = Estimator(
    _plan,
    in_blocks(_fit, _power, _WORK_A_SAMPLE),
    LevelShiftTest,
    checks=(_check_silence, check_stuck, _check_cycle, _check_estimates),
    gaps=Filling("robust_memory, which looks for shifts too, or wavelet_whittle"),
)
