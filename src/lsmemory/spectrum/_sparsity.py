"""Tests of whether a level of the evolutionary spectrum is silent."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, SpanLike, WaveletLike
from lsmemory.spectrum._level_sums import periodogram_sums
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import variance_densities, window_means
from lsmemory.spectrum._rules import pilot_rule
from lsmemory.spectrum._sparsity_plan import SparsityPlan, filling_for, plan_sparsity
from lsmemory.spectrum._sparsity_report import LevelMeans, sparsity_result, varying_rows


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

    def analyse(series: Series) -> HypothesisTest:
        plan = plan_sparsity(series, [level], span, wavelet, calibration, one_level=True)
        return sparsity_result(series, plan, _level_means(series, plan))

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        return on_filled_spans(analyse, series, filling_for(span, series))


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

    def analyse(series: Series) -> HypothesisTest:
        plan = plan_sparsity(series, levels, span, wavelet, calibration, one_level=False)
        return sparsity_result(series, plan, _level_means(series, plan))

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        return on_filled_spans(analyse, series, filling_for(span, series))


def mean_variances(model: SpectrumModel, spectrum: Floats, cell: int, count: int) -> Floats:
    """Of each level's mean over `count` samples, given their spectrum by level and cell."""
    sizes = np.diff(np.arange(0, count, cell), append=count)
    shrinkage = np.array([model.shrinkage(j, count) for j in range(1, model.depth + 1)])
    return np.asarray(variance_densities(model, spectrum) @ sizes * shrinkage / count**2)


def _level_means(series: Series, plan: SparsityPlan) -> LevelMeans:
    model = spectrum_model(plan.transform.bank, plan.transform.depth)
    mean, stderr = np.full((2, series.count, len(plan.levels)), np.nan)
    pilots, slots, count = {}, np.array(plan.levels) - 1, plan.span.stop - plan.span.start
    within = _pilot_cells(plan.span, model.depth)
    whole = _pilot_cells(slice(0, plan.length), model.depth)
    inner = np.array([_without_spill(plan, level) for level in plan.levels], np.int64)
    edges = np.union1d(within.edges, inner)
    if plan.calibration == "bound":
        edges = np.union1d(edges, whole.edges)

    def measure(row: int) -> None:
        raw = list(periodogram_sums(series.with_gaps(row), plan.transform, edges))
        sums = model.correction @ raw
        cells = _regrouped(sums, edges, within.edges)
        variances = mean_variances(model, _pilot(cells, within), within.size, count)
        middles = [
            sums[j, a:b].sum() for j, (a, b) in zip(slots, edges.searchsorted(inner), strict=True)
        ]
        mean[row] = _unspilled(cells[slots].sum(axis=1) / count, middles / np.ptp(inner, axis=1))
        stderr[row] = np.sqrt(variances[slots])
        if plan.calibration == "bound":
            pilots[row] = _pilot(_regrouped(sums, edges, whole.edges), whole)

    for_rows(measure, varying_rows(series, plan), model.depth * series.length, series.workers)
    return LevelMeans(mean, stderr, pilots)


class _Cells(NamedTuple):
    """The stretches over which a pilot estimate is constant."""

    size: int  # of all but the last
    edges: Ints
    windows: list[int]  # in cells, by level


def _pilot_cells(span: slice, depth: int) -> _Cells:
    rule = pilot_rule(span.stop - span.start, depth, None)
    edges = np.append(np.arange(span.start, span.stop, rule.cell, dtype=np.int64), span.stop)
    return _Cells(rule.cell, edges, rule.windows)


def _regrouped(sums: Floats, edges: Ints, coarser: Ints) -> Floats:
    places = edges.searchsorted(coarser)
    return np.add.reduceat(sums[:, : places[-1]], places[:-1], axis=1)


def _pilot(sums: Floats, cells: _Cells) -> Floats:
    sizes = np.diff(cells.edges).astype(float)
    by_level = zip(sums, cells.windows, strict=True)
    return np.array([window_means(s, w) / window_means(sizes, w) for s, w in by_level])


def _without_spill(plan: SparsityPlan, level: int) -> tuple[int, int]:
    """The span less the filter's length by which a loud stretch outside would spill into it."""
    start, stop = plan.span.start, plan.span.stop
    spill = min(plan.transform.bank.width(level), (stop - start) // 4)
    return (start + spill if start > 0 else 0), (stop - spill if stop < plan.length else stop)


def _unspilled(whole: Floats, middle: Floats) -> Floats:
    """If the mean without the ends is under half the whole mean, the ends are what was measured."""
    return np.where((middle < whole / 2) & (whole > 0), middle, whole)
