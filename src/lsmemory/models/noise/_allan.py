"""The Allan deviation and its kin."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import allan
from lsmemory._display import labels, plots, timed
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import Analysis
from lsmemory._driver.estimator import Estimator, Gaps, in_blocks, run
from lsmemory._fields import by_series, result, setting
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import chi_square_factors
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_choice, as_confidence, as_reals
from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._missing.conditional import conditional_draw
from lsmemory._missing.filling import LEAST_INFORMATION
from lsmemory._result import describe_missing, first_of_batch, percent
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.models.noise._allan_law import STATISTICS, Law, Statistic, law_of

_FEWEST_SAMPLES = 4
_FEWEST_TO_FILL = 32
SAMPLED_TERMS = 4096  # at each octave, which tell the noises apart well enough for the limits
_PEAK = 2.3  # the frequency that the differences weigh most, times tau
_TITLES = {
    "overlapping": "Overlapping Allan deviation",
    "modified": "Modified Allan deviation",
    "hadamard": "Overlapping Hadamard deviation",
}


def allan_deviation(
    x: ArrayLike,
    taus: ArrayLike | DurationLike | Iterable[DurationLike] | None = None,
    *,
    kind: Literal["overlapping", "modified", "hadamard"] = "overlapping",
    data: Literal["frequency", "phase"] = "frequency",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> AllanDeviation:
    r"""Measure how much neighbouring averages over each duration tau differ.

    Parameters
    ----------
    x : array_like
        A real series of at least 4 values, or a batch of them. NaN, masked entries and ``pd.NA``
        are gaps.
    taus : int, duration, or several of them, optional
        The lengths of the averages, in samples or as durations such as "10s". By default they are
        1, 2, 4 and so on, up to a quarter of the series.
    kind : {"overlapping", "modified", "hadamard"}
        The modified deviation tells white from flicker noise in the phase. Hadamard's, which also
        overlaps, is blind to a linear drift of the frequency.
    data : {"frequency", "phase"}
        Whether x is a rate, such as a fractional frequency or a gyroscope's output, or the running
        sum of one, such as a clock's time error. A phase is divided by tau, in seconds if ``dt``
        has a unit.
    confidence : float
        The probability that each interval holds.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1s", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    AllanDeviation
        With ``taus``, ``deviation``, ``lower``, ``upper`` and ``plot()``.

    Warns
    -----
    UndefinedEstimateWarning
        If gaps or missing ends leave no term at some tau.

    See Also
    --------
    fit_noise : The sizes of the noises that make up the curve.
    wavelet_variance : With the Haar wavelet, half the Allan variance at tau = 2^(level - 1).

    Notes
    -----
    For the phase p and :math:`\tau = m` samples, the Allan variance is

    .. math:: \sigma^2(\tau) = \overline{(p_{t+2m} - 2 p_{t+m} + p_t)^2} / (2 \tau^2).

    The modified variance first averages the differences over m values of t. Hadamard's takes third
    differences, and divides by 6.

    The limits are chi-square ones. Their degrees of freedom are exact for the sum of power-law
    noises that best fits the differences at all octaves, from white phase noise to a random walk of
    the frequency. They assume normal noise of a steady size.

    A difference of a phase is left out if one of its samples is missing. Otherwise gaps are filled
    with a draw from a fitted spectrum, a term is left out if half of its span is missing, and the
    limits widen for what was drawn.

    The cost is O(n) for each tau.

    References
    ----------
    Riley, W. J. (2008). Handbook of Frequency Stability Analysis. NIST Special Publication 1065.

    Examples
    --------
    Averages of white noise improve as the root of their length:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> rate = np.random.default_rng(0).standard_normal(100_000)
    >>> lsm.allan_deviation(rate, [1, 100]).deviation.round(1).tolist()
    [1.0, 0.1]
    """
    options = taus, kind, data, as_confidence(confidence)
    return run(_ALLAN_DEVIATION, (x,), options, dt, axis, workers, progress)


class AllanPlan(NamedTuple):
    taus: Ints
    widths: Ints  # those of them that the series holds without its missing ends
    kind: str
    data: str
    confidence: float
    step: float  # by which a phase is divided
    law: Law
    has_gaps: bool

    @property
    def statistic(self) -> Statistic:
        return STATISTICS[self.kind]

    @property
    def skips_gaps(self) -> bool:
        """Whether each term reads only a few samples, and is left out if it lacks one."""
        return self.data == "phase" and not self.statistic.is_summed

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("taus", "kind", "data", "confidence")}


def _plan(series: Series, taus: object, kind: object, data: object, confidence: float) -> AllanPlan:
    kind, data = (
        as_choice("kind", kind, STATISTICS),
        as_choice("data", data, ("frequency", "phase")),
    )
    if series.length < _FEWEST_SAMPLES:
        raise series.too_short(_FEWEST_SAMPLES, "allan_deviation")
    statistic, points = STATISTICS[kind], series.length + (data == "frequency")
    whole = series.length + sum(series.trimmed)
    octaves = 2 ** np.arange((series.length // 4).bit_length(), dtype=np.int64)
    chosen = octaves if taus is None else _as_taus(taus, series)
    if (lack := 1 - statistic.term_count(points + whole - series.length, int(chosen.max()))) > 0:
        raise series.too_short(whole + int(lack), f"a tau of {chosen.max()}", "smaller taus")
    widths = chosen[statistic.term_count(points, chosen) > 0]
    if not len(widths):
        raise ValueError("x is too short for any of the taus. Use smaller ones.")
    step = (series.step.seconds or series.step.dt or 1.0) if data == "phase" else 1.0
    law = law_of(statistic, points, tuple(widths.tolist()))
    return AllanPlan(chosen, widths, kind, data, confidence, step, law, bool(series.gappy))


def _as_taus(taus: Any, series: Series) -> Ints:
    if isinstance(taus, range):
        require_memory(100 * ((taus.stop - taus.start) // taus.step), "These taus", "Use fewer")
    if isinstance(taus, DURATION_TYPES):
        taus = [taus]
    if isinstance(taus, Iterable) and getattr(getattr(taus, "dtype", None), "kind", "O") in "OUm":
        taus = [
            as_samples("taus", tau, series.step, "None, a number of samples")
            if isinstance(tau, DURATION_TYPES)
            else tau
            for tau in taus
        ]
    values = np.atleast_1d(as_reals("taus", taus))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"taus must be a flat list, as in [1, 10, 100], not {reprlib.repr(taus)}.")
    whole = np.rint(values)
    if (is_odd := (np.abs(values - whole) > 1e-6 * whole) | (whole < 1)).any():
        raise ValueError(
            f"taus holds {values[is_odd][0]:.6g} samples, and needs whole numbers from 1 up. A "
            "number counts samples: round it, or give a duration such as '10s' along with dt."
        )
    if (whole[1:] <= whole[:-1]).any():
        raise ValueError("taus must ascend without repeats. Sort them, and give each once.")
    return np.asarray(np.minimum(whole, 2.0**60).astype(np.int64))


class Rows(NamedTuple):
    """As kernels read them, with any gaps."""

    samples: Floats
    offset: Floats
    scale: Floats


def rows_of(series: Series, rows: slice) -> Rows:
    samples, _, scale = series.block(rows)
    return Rows(samples, series.offsets_with_gaps(rows), scale)


class Filled(NamedTuple):
    samples: Floats
    missing: Floats  # running counts from 0, by row; there are no rows if there are no gaps
    invented: Floats  # by row: the share of the power at `rules.FREQUENCIES` that was drawn


def filled(rows: Rows, plan: AllanPlan, fill: rules.Filler) -> Filled:
    """Too few samples for a spectrum are joined by lines."""
    (count, length), samples = rows.samples.shape, rows.samples
    if not plan.has_gaps:
        return Filled(samples, np.empty((0, 0)), np.empty((0, 0)))
    missing, samples = np.zeros((count, length + 1)), samples.copy()
    missing[:, 1:] = (np.isnan(samples) & ~np.isnan(rows.offset)[:, None]).cumsum(axis=1)
    invented, has_gaps = np.zeros((count, len(rules.FREQUENCIES))), missing[:, -1] > 0
    is_drawn = has_gaps & (length - missing[:, -1] >= _FEWEST_TO_FILL) & (not plan.skips_gaps)
    if is_drawn.any():
        samples[is_drawn], invented[is_drawn] = fill(samples[is_drawn])
    for row in np.flatnonzero(has_gaps & ~is_drawn):
        samples[row] = rules.bridged(samples[row])
    return Filled(samples, missing, invented)


class Deviations(NamedTuple):
    deviation: Floats
    lower: Floats
    upper: Floats
    dof: Floats


def _fit_rows(rows: Rows, plan: AllanPlan) -> Deviations:
    count, statistic, widths = len(rows.samples), plan.statistic, plan.widths
    whole, sums = filled(rows, plan, conditional_draw), np.full((count, len(widths), 3), np.nan)
    noises = np.full((count, len(statistic.memories)), np.nan)
    inputs = whole.samples, rows.offset, rows.scale, whole.missing, plan.data == "phase"
    how = statistic.order, statistic.is_summed, widths, plan.law.octaves, SAMPLED_TERMS
    allan.estimate(*inputs, *how, sums, noises)
    squares, used, spanned = np.moveaxis(sums, 2, 0)
    used = np.where(used > 0, used, np.nan)
    dof = plan.law.dof(noises)
    if plan.has_gaps:
        dof = dof_with_gaps(dof, used, spanned, whole, plan)
    return deviations_from(squares / used, dof, rows.scale, plan)


def dof_with_gaps(
    dof: Floats, used: Floats, spanned: Floats, rows: Filled, plan: AllanPlan
) -> Floats:
    """Long gaps shorten the series to the `spanned` terms. Short ones thin those, or are drawn."""
    points = rows.samples.shape[1] + (plan.data == "frequency")
    spanned = np.maximum(spanned, used)
    share = spanned / plan.statistic.term_count(points, plan.widths)
    dof = np.maximum(dof * share, 1)
    if plan.skips_gaps:
        return np.asarray(1 / (1 / dof + 1 / used - 1 / spanned))
    # A frequency of which a share g was drawn keeps (1 - g)^2 of its information. The terms that
    # were left out have taken their part of g with them.
    places = np.log(_PEAK / plan.widths), np.log(rules.FREQUENCIES)
    kept = ((1 - rules.interpolated(*places, rows.invented)) / share) ** 2
    return np.asarray(dof * np.clip(kept, LEAST_INFORMATION, 1))


def deviations_from(squares: Floats, dof: Floats, scale: Floats, plan: AllanPlan) -> Deviations:
    """From the mean squares of the normalised terms. The taus that were not measured get NaN."""
    dof = np.where(squares == 0, 1.0, dof)  # of no noise at all, which has limits of 0
    limits = squares * chi_square_factors(dof, plan.confidence)[1:3].reshape(2, *dof.shape)
    tau = plan.widths.astype(np.float64)
    unit = scale[:, None] * np.sqrt(plan.statistic.divisor) * tau ** (1 + plan.statistic.is_summed)
    found = np.full((4, len(squares), len(plan.taus)), np.nan)
    found[:3, :, : len(tau)] = np.sqrt([squares, *limits]) / unit / plan.step
    found[3, :, : len(tau)] = dof
    return Deviations(*found)


def _check_terms(series: Series, plan: AllanPlan, fit: Deviations, notes: Notes) -> None:
    if series.gappy or len(plan.widths) < len(plan.taus):
        is_empty = np.isnan(fit.deviation) & ~series.unusable[:, None]
        rows = np.flatnonzero(is_empty.any(axis=1))
        first = plan.taus[is_empty[rows].argmax(axis=1)]
        notes.add(Code.EMPTY_TAUS, rows, is_empty[rows].sum(axis=1), first)


@result
class AllanDeviation(Analysis):
    """An Allan or Hadamard deviation by tau, for one series or for each of a batch.

    Attributes
    ----------
    taus : ndarray, shape (taus,)
        The lengths of the averages, in samples. ``timed.taus`` has them as durations.
    deviation, lower, upper : ndarray, shape (..., taus)
        In the units of a rate, or in those of a phase per second or per unit of ``dt``.
    dof : ndarray, shape (..., taus)
        The degrees of freedom of the chi-square law behind the limits.
    findings, flags
        What is doubtful about each series, as sentences and as booleans by code.
    kind, data, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    deviation: Floats = by_series()
    lower: Floats = by_series()
    upper: Floats = by_series()
    dof: Floats = by_series()
    taus: Ints = setting(along=("tau",), unit=timed.duration, label="tau")
    kind: str = setting()
    data: str = setting()
    confidence: float = setting()
    length: int

    _AXES: ClassVar = {"tau": "taus"}
    _FLAGGED = "empty_taus"

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the deviation against tau, with its limits. `series` picks one from a batch."""
        chosen = plots.chosen_series(self.deviation.shape[:-1], self.names, series)
        ax, entries = plots.axes(ax), []
        ax.set(xscale="log", yscale="log")
        for row, name in chosen:
            middle, low, high = (np.where(v[row] > 0, v[row], np.nan) for v in self._estimates)
            entries.append((plots.bars(ax, self.taus, middle, low, high), name))
        plots.duration_axis(ax, self, "tau")
        subject = labels.subject_of(self, chosen)
        label = "deviation" if self.data == "phase" else labels.with_units("deviation", self)
        labels.set_label(ax.yaxis, label)
        if len(chosen) > 1:
            plots.legend(ax, entries)
        plots.set_title(ax, f"{_TITLES[self.kind]}, {percent(self.confidence)} intervals", subject)
        return ax

    @property
    def _estimates(self) -> Sequence[Floats]:
        return self.deviation, self.lower, self.upper

    def _table(self) -> Table:
        shape, columns = self.deviation.shape[:-1], dict[str, Any](tau=self.taus)
        if self.dt is not None:
            columns[timed.unit_of(self)] = self.timed.taus
        for name in "deviation", "lower", "upper":
            columns[name] = first_of_batch(getattr(self, name), shape)
        heading = (
            f"{_TITLES[self.kind]} from {self.data}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        return self._with_findings(table(heading, columns, shape, rows=20))


_ALLAN_DEVIATION = Estimator(
    _plan, in_blocks(_fit_rows, rows_of, 4), AllanDeviation, (_check_terms,), Gaps.INSIDE
)
