"""Whether a weighted sum of several series has less memory than the series have."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, Gaps, run
from lsmemory._findings.notes import Notes, same_for_all
from lsmemory._findings.records import Code, records_of
from lsmemory._input.group import as_group, label_of, shared_span
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike
from lsmemory.memory.multivariate._result import Cointegration
from lsmemory.memory.multivariate._robust import check_series, plan_robust
from lsmemory.memory.multivariate._sums import (
    EQUALITY_LEVEL,
    CointegrationFit,
    CointegrationPlan,
    fit_cointegration,
)
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.screening._screen import PeriodLike

_EXTRA_FREQUENCIES = 4  # beyond one a series, that choose the sums
_LARGE_DROP = 0.4  # in d, which a verdict of no relation should rule out


def cointegration(
    x: ArrayLike,
    *,
    method: Literal["robust", "fourier"] = "robust",
    rank: int | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    n_frequencies: int | None = None,
    vector_frequencies: int | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> Cointegration:
    r"""Test whether series share a persistent part, and find the weighted sums that are free of it.

    The series need not be random walks, and the sums need not be stationary: any fall in d counts.

    Parameters
    ----------
    x : array_like
        Two or more series, as they were measured: a DataFrame, an array with a row for each, or a
        list or dict of them. The sums exist only at the times that all series have.
    method : {"robust", "fourier"}
        How the memory of a sum is estimated: as by `robust_memory`, or by local Whittle as in
        Chen and Hurvich's test. That assumes that short memory does not reach its frequencies,
        depends on the series' units, and takes no gaps between their ends.
    rank : int, optional
        How many sums to give, whatever the tests say.
    period, spikes : optional
        The cycles and the wild values that the robust estimates take out, as for `robust_memory`.
    n_frequencies : int, optional
        The highest Fourier frequency that "fourier" tests with, and against which "robust" finds
        the sums that are weakest at the lowest. The default is n**0.65.
    vector_frequencies : int, optional
        How many of the lowest frequencies give the weights; n**0.4 by default. More make them
        steadier, but biased if a sum is correlated with the series.
    confidence : float
        The intervals' nominal coverage. The rank comes from tests at the level 1 - confidence.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share the series; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    Cointegration
        With ``pvalue``, ``rank``, ``vectors``, ``d``, ``d_residual``, ``residuals`` and ``plot()``.

    Warns
    -----
    PoorFitWarning
        If the series' d's differ at the 1% level, and no sum lies below the lowest of them.

    See Also
    --------
    multivariate_memory : The series' d's and their long-run correlation.

    Notes
    -----
    For p series, the eigenvectors of the real part of the periodogram matrix, summed over the
    lowest p + 4 or so frequencies, give p weighted sums. Each sum's d is estimated from the *other*
    frequencies, so that choosing it does not bias it. Counting from the weakest, sum j passes if

    .. math:: (d - d_j) / \sqrt{s^2 + s_j^2}

    exceeds the normal law's one-sided limit, where s is a standard error. In "fourier", d is that
    of the strongest sum, and in "robust" the series' weighted mean. If the series' d's differ, it
    is the lowest of them. For j > 1 it is lowered by 0.05, since the first relation gets into the
    other sums. The rank is 0 unless the first sum passes. Otherwise it is the j up to which the
    sums that pass most outweigh those that fail.

    "robust" first filters a first-order autoregression out of each series. It takes the
    eigenvectors from cosines, and relative to the same matrix at the higher frequencies, so that
    neither units nor plain correlation matter. Its :math:`d_j` is the median of the law of d, and
    :math:`s_j` the distance from there to the 84% quantile.

    The vectors are fitted by narrow-band least squares, in "robust" without straight trends, cycles
    and spikes. The cost is that of 2p to 3p robust estimates.

    References
    ----------
    .. [1] Chen, W. W. and Hurvich, C. M. (2006). Semiparametric estimation of fractional
           cointegrating subspaces. Annals of Statistics 34, 2939-2979.
    .. [2] Robinson, P. M. and Marinucci, D. (2001). Narrow-band analysis of nonstationary
           processes. Annals of Statistics 29, 947-986.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> trend = lsm.simulate.arfima(4096, 0.9, rng=0)
    >>> found = lsm.cointegration([2 * trend + lsm.simulate.arfima(4096, 0.3, rng=2), trend])
    >>> print(found.rank, found.vectors.round(1), found.d_residual.round(1))
    1 [[ 1. -2.]] [0.3]
    """
    counts = rank, n_frequencies, vector_frequencies
    options = method, period, spikes, *counts, as_confidence(confidence)
    return run(_COINTEGRATION, (x,), options, dt, axis, workers, progress)


def _plan(
    series: Series,
    method: object,
    period: object,
    spikes: object,
    rank: object,
    n_frequencies: object,
    vector_frequencies: object,
    confidence: float,
) -> CointegrationPlan:
    method = as_choice("method", method, ["robust", "fourier"])
    joint, count = plan_robust(series, period, spikes, None, confidence), series.count
    wanted = None if rank is None else as_integer("rank", rank, 0)
    if wanted is not None and wanted >= count:
        raise ValueError(f"{count} series have a rank of at most {count - 1}, not {rank}.")
    span = _shared_span(series, takes_gaps=method == "robust")
    length, choosing = span.stop - span.start, count + _EXTRA_FREQUENCIES
    fewest, most = 2 * choosing, (length - 2) // 2
    highest = min(int(length**0.65), most)
    if n_frequencies is not None:
        highest = _as_count("n_frequencies", n_frequencies, fewest, most)
    elif highest < fewest:
        raise ValueError(
            f"The {count} series of x need {fewest} frequencies, and the {length} samples that "
            f"they share give {max(highest, 0)}. Use fewer series or longer ones.{series.axis_hint}"
        )
    spent = 0
    if method == "robust":  # whole bands of cosines, of which two make a Fourier frequency
        edges = plan_bands(length, length).edges
        spent = int(edges[edges.searchsorted(2 * choosing)])
    vector_count = max(int(length**0.4), count + _EXTRA_FREQUENCIES)
    if vector_frequencies is not None:
        vector_count = _as_count("vector_frequencies", vector_frequencies, count, most)
    return CointegrationPlan(joint, method, wanted, span, choosing, spent, highest, vector_count)


def _as_count(name: str, value: object, fewest: int, most: int) -> int:
    if not fewest <= (count := as_integer(name, value)) <= most:
        remedy = f"Use {fewest} to {most}." if fewest <= most else "Use fewer or longer series."
        raise ValueError(f"{name}={count} does not suit this many series of this length. {remedy}")
    return count


def _shared_span(series: Series, takes_gaps: bool) -> slice:
    if series.unusable.any():
        raise ValueError(
            f"Series {label_of(series, int(series.unusable.argmax()))} of x is constant, infinite "
            "or all missing, and the test needs each series. Leave it out."
        )
    if not series.gappy:
        return slice(0, series.length)
    missing = np.isnan(series.samples)
    if missing[:, (span := shared_span(missing))].any() and not takes_gaps:
        raise ValueError("x has gaps, which method='fourier' cannot take. Use method='robust'.")
    return span


def _check(series: Series, plan: CointegrationPlan, fit: CointegrationFit, notes: Notes) -> None:
    check_series(series, plan.joint, fit.joint, notes)
    is_related = fit.pvalues[0] < 1 - plan.joint.separate.confidence
    if fit.equality_pvalue < EQUALITY_LEVEL and not is_related:
        numbers = fit.d.min(), fit.d.max(), fit.equality_pvalue
        notes.add(Code.UNEQUAL_MEMORY, np.arange(series.count), *numbers, warning=same_for_all)
        return
    rows, rank = np.arange(series.count), len(fit.vectors)
    if is_related and rank and fit.d_residual_upper.min() > fit.d.mean():
        notes.keep(records_of(Code.MAY_BE_NOISE, rows))
    if rank < series.count - 1 and fit.tested_lower[rank] < fit.d.mean() - _LARGE_DROP:
        limits = fit.tested_lower[rank], fit.tested_upper[rank]
        notes.keep(records_of(Code.UNSURE_RANK, rows, *limits))


_COINTEGRATION = Estimator(
    _plan, fit_cointegration, Cointegration, (_check,), Gaps.UNCUT, read=as_group
)
