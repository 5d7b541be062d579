"""Detrended fluctuation analysis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import detrended
from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import LIKE_INPUT, by_series, by_span, result, setting
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_choice, as_confidence, as_integer, as_reals
from lsmemory._input.positions import holds_times
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._missing.filling import Filling, widening
from lsmemory._result import describe_missing, frame, percent, series_names
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.diagnostics.bends import note_bends
from lsmemory.diagnostics.interpolation import check_interpolation
from lsmemory.diagnostics.level_shifts import note_level_shifts
from lsmemory.diagnostics.silence import highest_floor, note_silence
from lsmemory.diagnostics.stuck import note_stuck_series
from lsmemory.models._dfa_law import SlopeLaw, slope_law

_HIGHEST_ORDER = 15
_SMALLEST_DEFAULT = 8
_SCALES_AN_OCTAVE = 4
_WINDOWS_AT_THE_LARGEST = 10
_CHEAP_TO_READ = 1 << 16  # so many scales are read first, and their faults then named one by one
_NEAR_THE_CEILING = 0.2  # closer than this, the slope saturates and its interval is too narrow
_USUAL_EXCURSION = 5.5  # a few clean series in a hundred have more


def dfa(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    *,
    order: int = 1,
    windows: Literal["both", "forward", "overlapping"] = "both",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> DetrendedFluctuation:
    r"""Detrended fluctuation analysis, with an interval for its exponent.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    scales : array_like of int or of durations, optional
        The windows' sizes in samples, ascending, or durations such as "2s", which are rounded to
        samples. By default, four an octave from 8 to n / 10.
    order : int
        Of the polynomial that is fitted to the running sums in each window, from 0 to 15. It
        removes a trend of one degree less from x, so a straight line needs order 2.
    windows : {"both", "forward", "overlapping"}
        Side by side from each end of the series, as in MFDFA; from its start only, as in antropy;
        or overlapping by half, as in nolds.
    confidence : float
        The interval's nominal coverage.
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
    DetrendedFluctuation
        With ``scales``, ``fluctuation``, ``exponent``, ``lower``, ``upper``, ``flags`` and
        ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If the exponent is near order + 1, the most that the method can give.
    BiasedEstimateWarning
        If x has a level shift, or if smoothing, a high-pass filter or a cycle bends F.

    See Also
    --------
    hurst : H with about half the error, and a check of the fit.

    Notes
    -----
    With :math:`y_t = \sum_{u \le t} (x_u - \bar x)` and :math:`\hat y_t` its polynomial fit in a
    window of s samples, :math:`F(s)^2` is the mean of :math:`(y_t - \hat y_t)^2` over all windows.
    The exponent is the least-squares slope of log F on log s.

    The interval comes from the slope's bias and variance on fractional Gaussian noise and motion,
    at these scales and this length. It does not allow for short memory, cycles or spikes.
    The cost is O(n (order + 1)) for each scale.

    References
    ----------
    .. [1] Peng, C.-K., Buldyrev, S. V., Havlin, S., Simons, M., Stanley, H. E. and Goldberger,
           A. L. (1994). Mosaic organization of DNA nucleotides. Physical Review E 49, 1685-1689.
    .. [2] Kantelhardt, J. W., Koscielny-Bunde, E., Rego, H. H. A., Havlin, S. and Bunde, A. (2001).
           Detecting long-range correlations with detrended fluctuation analysis. Physica A 295,
           441-454.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> result = lsm.dfa(lsm.simulate.fgn(4096, 0.7, rng=0))
    >>> print(result.exponent.round(2), result.lower.round(2), result.upper.round(2))
    0.72 0.67 0.77
    """
    return run(_DFA, (x,), (scales, order, windows, confidence), dt, axis, workers, progress)


@result
class DetrendedFluctuation(Analysis):
    """Detrended fluctuation analysis of a series, or of each of a batch.

    Attributes
    ----------
    exponent, stderr : float or ndarray
        The least-squares slope of log F on the log of the scale, and its standard error. It
        estimates H for a noise, and H + 1 for a motion.
    lower, upper : float or ndarray
        Confidence limits for the true exponent. They allow for the bias of small scales, so the
        slope need not lie midway.
    scales : ndarray, shape (scales,)
        The windows' sizes in samples. If the series differ in their missing ends, each has its
        own, the shape is (..., scales), and 0 marks one that a series lacks.
    fluctuation : ndarray, shape (..., scales)
        F, in the units of x.
    findings, flags
        What is doubtful about each series, as sentences and as booleans by code. They hold all
        that the call warns of, whatever the warning filters are.
    order, windows, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    exponent: Any = by_series()
    stderr: Any = by_series()
    lower: Any = by_series()
    upper: Any = by_series()
    scales: Ints = by_span(along=("scale",), unit=timed.duration)
    fluctuation: Floats = by_series(along=("scale",), unit=LIKE_INPUT, shown="nowhere")
    order: int = setting()
    windows: str = setting()
    confidence: float = setting()
    length: int

    _FLAGGED = (
        "stuck near_ceiling level_shift cycle high_pass smoothed_scales small_scales interpolated"
    )
    _ARE_FLAGS_DEFERRED = True

    def _notes(self) -> list[str]:
        note = "An interval ends at its estimate, since small windows bias it."
        return [note] * bool(np.any(_is_at_a_limit(self))) + super()._notes()

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and scale."""
        axes, columns = self._axes(), {"fluctuation": self.fluctuation}
        if self.dt is not None:
            columns["timed_scale"] = self.timed.scales
        columns |= {name: values[..., None] for name, values in self._frame_columns().items()}
        if self.scales.ndim == 1:
            return frame(axes | {"scale": self.scales}, columns)
        places = range(self.scales.shape[-1])
        return frame(axes | {"place": places}, {"scale": self.scales} | columns)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw F against the scale with the fitted line.

        A batch's estimates are drawn side by side, unless `series` picks one.
        """
        batch_shape, estimates = np.shape(self.exponent), (self.exponent, self.lower, self.upper)
        if plots.is_overview(batch_shape, series):
            title = (
                f"DFA of order {self.order} by series, with {percent(self.confidence)} intervals"
            )
            names = series_names(batch_shape, self.names)
            return plots.overview(ax, names, estimates, "DFA exponent", title)
        ((row, name),) = plots.chosen_series(batch_shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        ax.set(xscale="log", yscale="log")
        plots.duration_axis(ax, self, "scale")
        labels.set_label(ax.yaxis, labels.quantity(self, name, "fluctuation"))
        if not np.isnan(slope := np.asarray(self.exponent)[row]):
            logs, log_scales = np.log(own.fluctuation[place]), np.log(own.scales)
            fitted = np.exp(logs.mean() + slope * (log_scales - log_scales.mean()))
            (marks,) = ax.plot(own.scales, own.fluctuation[place], "o", ms=4)
            (line,) = ax.plot(own.scales, fitted, color="C3")
            plots.plain_log_ticks(ax.yaxis)
            plots.legend(ax, [(line, labels.estimate("exponent", *estimates, row)), (marks, "F")])
        plots.set_title(
            ax, f"Detrended fluctuation, order {self.order}", labels.subject(self, name)
        )
        return ax

    def _table(self) -> Table:
        columns: dict[str, Any] = {}
        if np.ndim(self.exponent):
            columns["series"] = series_names(self.exponent.shape, self.names)
        for name in "exponent", "stderr", "lower", "upper":
            columns[name] = decimals(np.ravel(getattr(self, name)))
        used = self.scales[self.scales > 0]
        heading = (
            f"DFA of order {self.order}: {self.scales.shape[-1]} scales from {used.min()} to "
            f"{used.max()}, n = {self.length}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} interval"
        )
        return table(heading, columns)

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        is_shared = all(np.array_equal(part.scales, parts[0].scales) for part in parts)
        return self._with(scales=parts[0].scales) if is_shared else self

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        if options.get("scales") is not None:  # the default ones differ with the missing ends
            layout.variables["fluctuation"] = Field(("scale",), self.fluctuation, LIKE_INPUT)
            layout.coords["scale"] = Field(("scale",), self.scales, timed.duration)
        return layout


@dataclass(frozen=True, eq=False)
class DfaPlan:
    length: int
    sizes: tuple[int, ...]
    order: int
    windows: str
    confidence: float

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("scales", "order", "windows", "confidence")}

    @cached_property
    def scales(self) -> Ints:
        return np.array(self.sizes, np.int64)

    @cached_property
    def runs(self) -> Ints:
        """By scale, by end of the series if both are used, and then: width, first sample, step and
        count of the windows."""
        scales, zeros = self.scales, np.zeros_like(self.scales)
        if self.windows == "overlapping":
            counts = (self.length - scales - 1) // (scales // 2) + 1
            return np.column_stack([scales, zeros, scales // 2, counts])[:, None]
        counts, left_over = np.divmod(self.length, scales)
        starts = [zeros, left_over] if self.windows == "both" else [zeros]
        return np.stack([np.column_stack([scales, first, scales, counts]) for first in starts], 1)

    @cached_property
    def weights(self) -> Floats:
        """Of the logs of the mean squares, in the least-squares slope of the fluctuation's log."""
        centred = np.log(self.scales) - np.log(self.scales).mean()
        return np.asarray(centred / (2 * centred @ centred))

    @cached_property
    def table(self) -> Floats:
        """The scales, their weights, and the logs of their reaches: the length over the stretch
        that each of the polynomial's terms follows."""
        reaches = self.length * (self.order + 1) / self.scales
        return np.array([self.scales, self.weights, np.log(reaches)])

    @cached_property
    def law(self) -> SlopeLaw:
        shifts = {
            "forward": np.zeros(len(self.scales)),
            "both": self.length % self.scales / self.scales,
            "overlapping": self.scales // 2 / self.scales,
        }
        return slope_law(self.length, self.scales, self.order, self.weights, shifts[self.windows])


_shared_plan = lru_cache(maxsize=32)(DfaPlan)  # the slope's law takes milliseconds


def _plan(
    series: Series, scales: object, order: object, windows: object, confidence: object
) -> DfaPlan:
    degree = as_order(order)
    layout = as_choice("windows", windows, ("both", "forward", "overlapping"))
    sizes = (
        _default_scales(series, degree) if scales is None else given_scales(series, scales, degree)
    )
    if sizes[-1] >= series.length:
        raise series.too_short(sizes[-1] + 1, f"a scale of {sizes[-1]}", "smaller scales")
    return _shared_plan(series.length, sizes, degree, layout, as_confidence(confidence))


def as_order(order: object) -> int:
    if (degree := as_integer("order", order, 0)) > _HIGHEST_ORDER:
        raise ValueError(f"order must be at most {_HIGHEST_ORDER}, not {order}. Most use 1 or 2.")
    return degree


def given_scales(series: Series, scales: object, order: int) -> tuple[int, ...]:
    _refuse_too_many(series, scales)
    return _as_scales(_in_samples(scales, series) if holds_times(scales) else scales, order)


def _refuse_too_many(series: Series, scales: object) -> None:
    """Before they are read, since a range takes no memory until then."""
    count = _count(scales)
    if count > max(series.length, _CHEAP_TO_READ):
        raise series.too_short(count + 2, f"{count} scales", "fewer and smaller scales")
    # The plan holds some 24 numbers for each scale, and the result and its report 3 for each row.
    require_memory(count * (24 + 3 * series.count), f"DFA at {count} scales", "Use fewer scales")


def _count(scales: object) -> int:
    if isinstance(scales, range):  # whose len() fails beyond 2^63
        return (scales[-1] - scales[0]) // scales.step + 1 if scales else 0
    if isinstance(scales, list | tuple):
        return sum(map(_count, scales))
    return size if isinstance(size := getattr(scales, "size", 1), int) else 1


def _default_scales(series: Series, order: int) -> tuple[int, ...]:
    smallest = max(_SMALLEST_DEFAULT, 2 * (order + 2))
    if series.length < 8 * smallest:
        raise series.too_short(8 * smallest, "the default scales", "scales of your own")
    largest = max(series.length // _WINDOWS_AT_THE_LARGEST, 2 * smallest)
    count = round(_SCALES_AN_OCTAVE * np.log2(largest / smallest)) + 1
    return tuple(sorted({round(scale) for scale in np.geomspace(smallest, largest, count)}))


def _in_samples(durations: Any, series: Series) -> Floats:
    """Rounded, and without those that then repeat."""
    listed = [durations] if np.ndim(durations) == 0 else list(durations)
    if not all(isinstance(each, DURATION_TYPES) for each in listed):
        raise TypeError("scales must be all durations, such as '2s', or all numbers of samples.")
    step = series.step
    return np.unique(np.rint([as_samples("scales", each, step, "samples") for each in listed]))


def _as_scales(scales: object, order: int) -> tuple[int, ...]:
    if type(scales) is np.ndarray and scales.ndim == 1 and scales.dtype.kind == "i":
        return _checked_once(tuple(scales.tolist()), order)
    return _checked(scales, order)


def _checked(scales: object, order: int) -> tuple[int, ...]:
    values = as_reals("scales", scales)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(
            f"scales must list at least two window sizes, as in [16, 32, 64], not {values.size}."
        )
    if (values != np.rint(values)).any():
        raise ValueError(
            f"scales count samples, so {values[values != np.rint(values)][0]:g} cannot be one. "
            "Round them, as in np.unique(np.round(scales))."
        )
    if (values[1:] <= values[:-1]).any():
        raise ValueError("scales must ascend without repeats. Pass np.unique(scales).")
    if values[0] < order + 2:
        raise ValueError(
            f"A polynomial of order {order} leaves nothing of a window of {values[0]:g} samples. "
            f"Use scales of at least {order + 2}."
        )
    return tuple(map(int, values.tolist()))


_checked_once = lru_cache(maxsize=32)(_checked)  # the driver keeps no plan for an array


class DfaFit(NamedTuple):
    exponent: Floats  # NaN if some F is only rounding error
    stderr: Floats
    lower: Floats
    upper: Floats
    fluctuation: Floats
    # The largest running sum, over the least that some scale's F and the exponent predict for it.
    excursion: Floats
    peak: Floats  # the largest squared step between adjacent runs of four samples, over their mean


def _fit(series: Series, plan: DfaPlan) -> DfaFit:
    squares, sizes, peaks = _mean_squares(series, plan)
    exponent, excursion = slopes = np.empty((2, series.count))
    detrended.slopes(squares, sizes, highest_floor(series), plan.table, slopes)
    stderr = np.interp(exponent, plan.law.mean, plan.law.stderr)
    if series.invented:
        stderr *= widening(series, 2 * np.pi / plan.scales[::-1])
    margin = normal_quantile(plan.confidence) * stderr
    lower, upper = plan.law.limits(exponent - margin, exponent + margin)
    return DfaFit(
        exponent=exponent,
        stderr=stderr,
        lower=np.minimum(lower, exponent),
        upper=np.maximum(upper, exponent),
        fluctuation=np.sqrt(squares) / series.scale[:, None],
        excursion=excursion,
        peak=peaks,
    )


def _mean_squares(series: Series, plan: DfaPlan) -> tuple[Floats, Floats, Floats]:
    """By row and scale. Also each row's largest running sum, and its `DfaFit.peak`."""
    runs = plan.runs.reshape(-1, 4)
    squares = np.empty((series.count, len(plan.sizes)))
    sizes, peaks = np.empty(series.count), np.empty(series.count)

    def task(rows: slice) -> None:
        profiles = np.empty((rows.stop - rows.start, series.length))
        detrended.profiles(*series.block(rows), profiles, sizes[rows], peaks[rows])
        basis = np.empty((plan.order + 1) * plan.sizes[-1])
        by_run = np.empty((len(profiles), len(runs)))
        detrended.mean_squares(profiles, runs, plan.order, basis, by_run)
        squares[rows] = (by_run[:, ::2] + by_run[:, 1::2]) / 2 if plan.windows == "both" else by_run

    for_row_blocks(task, series.count, 4 * series.length, series.workers)
    return squares, sizes, peaks


def _check_exponent(series: Series, plan: DfaPlan, fit: DfaFit, notes: Notes) -> None:
    ceiling = plan.order + 1
    if all_between(fit.exponent, -np.inf, ceiling - _NEAR_THE_CEILING):
        return
    silent = np.isnan(fit.exponent) & ~np.isnan(series.offset)
    note_silence(series, notes, silent, "some scales", estimate="The exponent")

    def warning(affected: Affected) -> str:
        count, total = len(affected.rows), affected.batch_size
        which = f"{count} of {total} exponents lie" if total > 1 else "The exponent lies"
        return (
            f"{which} near {ceiling}, the most that DFA of order {plan.order} can give. That "
            f"may be a trend, and the interval is too narrow there. Use order={ceiling}."
        )

    rows = np.flatnonzero(fit.exponent > ceiling - _NEAR_THE_CEILING)
    notes.add(Code.NEAR_CEILING, rows, fit.exponent[rows], ceiling, warning=warning)


def _is_at_a_limit(fit: DfaFit | DetrendedFluctuation) -> Any:
    return (fit.upper == fit.exponent) | (fit.lower == fit.exponent)


def _check_bias(series: Series, plan: DfaPlan, fit: DfaFit, notes: Notes) -> None:
    if len(rows := _is_at_a_limit(fit).nonzero()[0]):
        bias = np.interp(fit.exponent[rows], plan.law.mean, plan.law.bias)
        notes.add(Code.SMALL_SCALES, rows, bias)


def _check_bends(series: Series, plan: DfaPlan, fit: DfaFit, notes: Notes) -> None:
    note_bends(series, notes, plan.sizes, fit.fluctuation)


def _check_stuck(series: Series, plan: DfaPlan, fit: DfaFit, notes: Notes) -> None:
    if series.has_repeats:
        note_stuck_series(series, notes, fit.exponent)


def _check_level_shifts(series: Series, plan: DfaPlan, fit: DfaFit, notes: Notes) -> None:
    """A small one drives the running sums far out. A large one rules F, but is a wild step."""
    highest_peak = 2 * math.log(series.length) + 6  # which a Gaussian series seldom reaches
    if all_between(fit.excursion, 0.0, _USUAL_EXCURSION) and all_between(
        fit.peak, 0.0, highest_peak
    ):
        return
    suspicion = np.maximum(fit.excursion / _USUAL_EXCURSION, fit.peak / highest_peak)
    note_level_shifts(series, notes, suspicion, fit.exponent - 0.5)


_DFA = Estimator(
    _plan,
    _fit,
    DetrendedFluctuation,
    (
        check_interpolation,
        _check_exponent,
        _check_bends,
        _check_stuck,
        _check_level_shifts,
        _check_bias,
    ),
    gaps=Filling("wavelet_whittle or hurst"),
)
