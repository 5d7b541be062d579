"""Tests of whether a level of the evolutionary spectrum is silent."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._inference.hypothesis import HypothesisTest, holm
from lsmemory._input.options import as_choice, as_levels, as_reals
from lsmemory._input.positions import Timeline, holds_times, show, span_as_shares
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_SPECTRUM, Filling
from lsmemory._result import describe_levels
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import Bools, DurationLike, Floats, Ints, LevelsLike, SpanLike, WaveletLike
from lsmemory.spectrum._autocorrelation import autocorrelation
from lsmemory.spectrum._periodogram import (
    Pilot,
    periodogram_sums,
    plan_pilot,
    plan_sums,
    spectrum_model,
    variance_densities,
)
from lsmemory.transforms._filter_bank import require_coefficients
from lsmemory.transforms._modwt import ModwtPlan

BAND = 256  # lags of the autocovariance that count toward its norm
_LAWS = {"normal": "one-sided normal", "bound": "non-asymptotic bound"}
_FEWEST_PERIODS = 4
_USUAL_SIZE = 0.05


def sparsity_test(
    x: ArrayLike,
    level: int,
    span: SpanLike = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: Literal["normal", "bound"] = "normal",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    r"""Test whether a level of the evolutionary wavelet spectrum is zero over a span of time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    level : int
        The level j, from 1 for the finest.
    span : pair of floats, dates or durations
        The samples t with ``span[0] <= t / n < span[1]``, where n counts any missing ends too; at
        least 4 * 2**j of them.
        Or a first and a last time, as in ("1990", "1999-06"); None leaves an end open.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    calibration : {"normal", "bound"}
        A one-sided normal law, or the paper's non-asymptotic bound. The bound needs at least
        5.9 standard errors at 5%, and far more when its constants are estimated, so it only
        rejects in very long series.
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
    HypothesisTest
        With ``statistic`` and ``pvalue``. A small p-value says that the level has power.

    Warns
    -----
    UnreliableIntervalWarning
        If the bound could not have rejected at 5%, even had the level held all the variance.

    See Also
    --------
    sparsity_by_level : Which levels have power.
    evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    The statistic is :math:`Q / \sigma`, where Q is the mean of the corrected periodogram over
    the span R. Q is a quadratic form x'Ux, with variance :math:`2 \operatorname{tr}(U \Sigma)^2`
    for a Gaussian series. No matrix is formed: with :math:`G_j` the corrected squared gain
    and S a pilot estimate of the spectrum at time t,

    .. math:: \sigma^2 = \frac{\phi}{|R|^2} \sum_{t \in R} 2 \int G_j(f)^2 S(t, f)^2 \, df,

    where :math:`\phi < 1` allows for a short span. If most of Q has spilled in at the span's ends
    from a loud stretch outside, those ends are left out. See Van Bellegem and von Sachs. The cost
    is O(n log n) in time and O(n) in memory.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 2: lambda u: u >= 0.5}, n=2000, rng=0)
    >>> [bool(lsm.sparsity_test(x, 2, span).pvalue < 0.01) for span in [(0, 0.5), (0.5, 1)]]
    [False, True]
    """
    return run(_ONE_LEVEL, (x,), (level, span, wavelet, calibration), dt, axis, workers, progress)


def sparsity_by_level(
    x: ArrayLike,
    levels: LevelsLike = None,
    span: SpanLike = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: Literal["normal", "bound"] = "normal",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Find the levels that have power: `sparsity_test` for each, corrected for their number.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    levels : int or sequence of int, optional
        By default, all that the span is long enough for.
    span : pair of floats, dates or durations
        The samples t with ``span[0] <= t / n < span[1]``, where n counts any missing ends too; at
        least 4 * 2**j of them for level j.
        Or a first and a last time, as in ("1990", "1999-06"); None leaves an end open.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    calibration : {"normal", "bound"}
        A one-sided normal law, or a non-asymptotic bound that only rejects in very long series.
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
    HypothesisTest
        With a ``statistic`` and a ``pvalue`` for each level along the last axis.

    Warns
    -----
    UnreliableIntervalWarning
        If the bound could not have rejected at 5%, even had a level held all the variance.

    See Also
    --------
    sparsity_test : Whether one level is silent.

    Notes
    -----
    The p-values are Holm's: of K, the i-th smallest is multiplied by K + 1 - i, and raised to
    the one before. Taking those below 0.05 then names any silent level with a chance of at
    most 5%. The cost is that of one test.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw([1, 0, 1, 0], n=4000, rng=0)
    >>> lsm.sparsity_by_level(x, 4).pvalue < 0.05
    array([ True, False,  True, False])
    """
    return run(_BY_LEVEL, (x,), (levels, span, wavelet, calibration), dt, axis, workers, progress)


class SparsityPlan(NamedTuple):
    transform: ModwtPlan
    length: int
    levels: tuple[int, ...]
    span: slice
    calibration: str
    one_level: bool  # and so no axis of levels, and no correction for their number
    place: str  # the span, in words

    @property
    def settings(self) -> dict[str, Any]:
        law = _LAWS[self.calibration]
        if self.one_level:
            return {"null": f"level {self.levels[0]} has no power in {self.place}", "law": law}
        return {
            "null": f"the level has no power in {self.place}",
            "law": f"{law}, with Holm's correction",
            "axes": {"level": list(self.levels)},
        }


def plan_sparsity(
    series: Series,
    levels: object,
    span: object,
    wavelet: object,
    calibration: object,
    one_level: bool = False,
) -> SparsityPlan:
    law, transform = as_choice("calibration", calibration, _LAWS), plan_sums(series, wavelet)
    samples = _as_span(span, series)
    count = samples.stop - samples.start
    most = (count // _FEWEST_PERIODS).bit_length() - 1
    chosen = as_levels(max(min(most, transform.depth), 1) if levels is None else levels)
    require_coefficients(series, transform.bank, chosen[-1])
    if chosen[-1] > most:
        raise ValueError(
            f"The span is too short for level {chosen[-1]}: it has {count} samples, and the test "
            f"needs {_FEWEST_PERIODS * 2 ** chosen[-1]}. Use a longer span or a finer level."
        )
    ends = series.trimmed[0] + np.array([samples.start, samples.stop - 1])
    place = f"samples {ends[0]} to {ends[1]}"
    if holds_times(span):
        place += _as_times(ends, series.timeline)
    return SparsityPlan(transform, series.length, chosen, samples, law, one_level, place)


def _plan_one_level(
    series: Series, level: object, span: object, wavelet: object, calibration: object
) -> SparsityPlan:
    return plan_sparsity(series, [level], span, wavelet, calibration, one_level=True)


def _filling(series: Series, levels: object, span: object, *others: object) -> Filling:
    """Power from outside the span must not enter the draws inside it."""
    return FOR_SPECTRUM._replace(breaks=_as_shares(span, series))


def _as_shares(span: object, series: Series) -> tuple[float, ...]:
    ends = as_reals("span", span_as_shares(span, series.timeline) if holds_times(span) else span)
    if ends.shape != (2,) or ends.min() < 0 or ends.max() > 1:
        raise ValueError(
            f"span must be two rescaled times in [0, 1], not {span!r}. Divide sample numbers by "
            "len(x)."
        )
    if ends[0] > ends[1]:
        raise ValueError(f"span={span!r} is reversed. Put the earlier time first.")
    return tuple(ends.tolist())


def _as_span(span: object, series: Series) -> slice:
    """From shares of the input to samples of the series, which lacks the input's missing ends."""
    length = series.length + sum(series.trimmed)
    # The margin keeps t / n, once rounded, from passing for a later time than sample t's.
    start, stop = (math.ceil(end * length * (1 - 1e-15)) for end in _as_shares(span, series))
    if start == stop:
        raise ValueError(
            f"span={span!r} is empty: it holds none of the {length} samples. Widen it."
        )
    start, stop = max(start - series.trimmed[0], 0), min(stop - series.trimmed[0], series.length)
    if start >= stop:
        raise ValueError(f"span={span!r} lies in a missing end of x. Choose another.")
    return slice(start, stop)


def _as_times(ends: Ints, timeline: Timeline) -> str:
    (dt, unit, _), labels = timeline.step, timeline.labels
    first, last = ends * (dt or 1) if labels is None else labels.take(ends)
    return f", from {show(first)} to {show(last)}" + (f" {unit}" if labels is None and unit else "")


class SparsityFit(NamedTuple):
    statistic: Floats
    pvalue: Floats
    is_flat: Bools  # by row: whether it is constant over the span
    least_pvalue: Floats  # by row and level: the bound's, had the level held all the variance


def _fit(series: Series, plan: SparsityPlan) -> SparsityFit:
    model = spectrum_model(plan.transform.bank, plan.transform.depth)
    statistic, pvalue, least = np.full((3, series.count, len(plan.levels)), np.nan)
    within, usable = series.samples[:, plan.span], ~np.isnan(series.offset)
    is_flat = usable & (within.min(axis=1) == within.max(axis=1))

    slots, count = np.array(plan.levels) - 1, within.shape[1]
    pilot = plan_pilot(model, count)
    cells = _cell_edges(plan.span, pilot)
    inner = np.array([_without_spill(plan, level) for level in plan.levels], np.int64)
    edges = np.union1d(cells, inner)
    if is_bound := plan.calibration == "bound":  # which needs the spectrum of the whole series
        whole_pilot = plan_pilot(model, plan.length)
        whole_cells = _cell_edges(slice(0, plan.length), whole_pilot)
        edges = np.union1d(edges, whole_cells)

    def test(row: int) -> None:
        x = series.with_gaps(row)
        sums = model.correction @ list(periodogram_sums(x, plan.transform, edges))
        by_cell = _regrouped(sums, edges, cells)
        ends = zip(slots, edges.searchsorted(inner), strict=True)
        middles = [sums[j, a:b].sum() for j, (a, b) in ends] / np.ptp(inner, axis=1)
        means = _unspilled(by_cell[slots].sum(axis=1) / count, middles)
        variances = variance_densities(model, pilot.spectrum(by_cell)) @ pilot.sizes
        errors = np.sqrt(variances * pilot.shrinkages)[slots] / count
        statistic[row] = means / errors
        if is_bound:
            spectrum = whole_pilot.spectrum(_regrouped(sums, edges, whole_cells))
            sizes = np.array([np.abs(means), np.maximum(np.abs(means), x[plan.span].var())])
            pvalue[row], least[row] = bound(plan, sizes / errors, errors, spectrum)

    rows = np.flatnonzero(usable & ~is_flat).tolist()
    for_rows(test, rows, model.depth * series.length, series.workers)
    pvalue = pvalue if is_bound else special.ndtr(-statistic)
    if plan.one_level:
        return SparsityFit(statistic[:, 0], pvalue[:, 0], is_flat, least)
    return SparsityFit(statistic, holm(pvalue), is_flat, least)


def _cell_edges(span: slice, pilot: Pilot) -> Ints:
    return np.append(np.arange(span.start, span.stop, pilot.cell, dtype=np.int64), span.stop)


def _regrouped(sums: Floats, edges: Ints, coarser: Ints) -> Floats:
    places = edges.searchsorted(coarser)
    return np.add.reduceat(sums[:, : places[-1]], places[:-1], axis=1)


def _without_spill(plan: SparsityPlan, level: int) -> tuple[int, int]:
    """The span less the filter's length by which a loud stretch outside would spill into it."""
    start, stop = plan.span.start, plan.span.stop
    spill = min(plan.transform.bank.width(level), (stop - start) // 4)
    return (start + spill if start > 0 else 0), (stop - spill if stop < plan.length else stop)


def _unspilled(whole: Floats, middle: Floats) -> Floats:
    """If the mean without the ends is under half the whole mean, the ends are what was measured."""
    return np.where((middle < whole / 2) & (whole > 0), middle, whole)


def bound(plan: SparsityPlan, eta: Floats, errors: Floats, pilot: Floats) -> Floats:
    """The paper's Theorem 1, with the nuisance estimates of its Remark 3."""
    bank, length = plan.transform.bank, plan.length
    every, tested = np.arange(1, plan.transform.depth + 1), np.array(plan.levels)
    variation = np.abs(np.diff(pilot, axis=1)).sum(axis=1)
    rho = np.array([float(bank.width(j)) ** 2 for j in every.tolist()]) @ variation
    wavelets = np.array([autocorrelation(bank, j, BAND) for j in every.tolist()])
    norm = np.abs(pilot.T @ wavelets).max(axis=0).sum()
    correction = spectrum_model(bank, len(every)).correction
    nu = np.abs(correction * 2.0 ** (np.add.outer(every, every) / 2)).max()
    spread = 2.0 ** (-tested / 2) * nu * math.sqrt(length) * (norm + (1 + 0.5**0.5) * rho)
    slack = eta * (variation[tested - 1] + spread) / (plan.span.stop - plan.span.start) / errors
    return np.asarray(np.minimum((1 + math.e) * np.exp(-(eta**2) / 8 / (1 + slack)), 1.0))


def _constant_span(series: Series, plan: SparsityPlan, fit: SparsityFit, notes: Notes) -> None:
    if not np.count_nonzero(fit.is_flat):
        return
    cause = "constant over the span, so there is no variance to test against"
    if not series.batch_shape:
        raise ValueError(f"x is {cause}. Look for a stuck sensor, or choose another span.")

    def warning(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} series are {cause}, and are NaN. The "
            f"first is series {affected.first}."
        )

    notes.add(Code.UNDEFINED, np.flatnonzero(fit.is_flat), Fault.CONSTANT_SPAN, warning=warning)


def _powerless_bound(series: Series, plan: SparsityPlan, fit: SparsityFit, notes: Notes) -> None:
    def warning(affected: Affected) -> str:
        levels = describe_levels(np.unique(affected.records["values"][:, 0]).astype(int))
        which = f" in {len(affected.rows)} of {affected.batch_size} series" * affected.is_batch
        return (
            f"The bound could not have rejected {levels} at 5%{which}, even had the level held "
            "all the variance, so a large p-value says nothing. Use calibration='normal'."
        )

    rows, slots = np.nonzero(fit.least_pvalue >= _USUAL_SIZE)
    notes.add(Code.POWERLESS_BOUND, rows, np.take(plan.levels, slots), warning=warning)


_CHECKS = _constant_span, _powerless_bound
_ONE_LEVEL = Estimator(_plan_one_level, _fit, HypothesisTest, _CHECKS, gaps=_filling)
_BY_LEVEL = Estimator(plan_sparsity, _fit, HypothesisTest, _CHECKS, gaps=_filling)
