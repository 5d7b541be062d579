"""Qu's test of long memory against level shifts."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_flag, as_integer, as_real, reporting
from lsmemory._input.series import Batch, Series, as_series
from lsmemory._missing.filling import Filling
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, DurationLike, Floats
from lsmemory.memory._degenerate import are_vanishing
from lsmemory.memory._shift_report import Found, ShiftPlan, shift_result
from lsmemory.memory._shift_result import LevelShiftTest
from lsmemory.screening._shift_law import TRIMS
from lsmemory.screening._shift_loops import COMPILED_SHIFT_LOOPS, ShiftLoops
from lsmemory.screening._shift_spectrum import (
    Filter,
    Periodograms,
    apart_from_both,
    apart_from_shifts,
    default_counts,
    qu_scores,
    short_memory,
)

FILLING = Filling("robust_memory, which looks for shifts too, or wavelet_whittle")

_FEWEST_SAMPLES, _FEWEST_FREQUENCIES = 32, 8
_WORK_A_SAMPLE = 8  # against a pass of a kernel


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
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = ShiftOptions(n_frequencies, trim, prewhiten)
        analyse = partial(run_shift_test, options=options, loops=COMPILED_SHIFT_LOOPS)
        return on_filled_spans(analyse, series, FILLING)


class ShiftOptions(NamedTuple):
    n_frequencies: object
    trim: object
    prewhiten: object


def run_shift_test(series: Series, options: ShiftOptions, loops: ShiftLoops) -> LevelShiftTest:
    plan = _plan(series, options)
    found = Found.blank(series.count, plan.n_tested)

    def task(block: slice) -> None:
        periodograms = Periodograms.of(series.normalised(block))
        found.power[block] = periodograms.power[:, : plan.n_tested]
        rows = np.arange(block.start, block.stop)
        usable = ~np.isnan(series.offset[block]) & ~_is_silent(series, block, found.power[block])
        if usable.any():
            periodograms = periodograms._replace(power=periodograms.power[usable])
            for name, values in _measure(periodograms, plan, loops).items():
                getattr(found, name)[rows[usable]] = values

    for_row_blocks(task, series.count, _WORK_A_SAMPLE * series.length, series.workers)
    return shift_result(series, plan, found)


def _plan(series: Series, options: ShiftOptions) -> ShiftPlan:
    trim, prewhiten = as_real("trim", options.trim), as_flag("prewhiten", options.prewhiten)
    if not 0 <= trim <= TRIMS[-1]:
        raise ValueError(f"trim must lie between 0 and {TRIMS[-1]}, not {trim}. 0.02 is usual.")
    if series.length < _FEWEST_SAMPLES:
        raise series.too_short(_FEWEST_SAMPLES, "level_shift_test")
    count, count_apart = default_counts(series.length)
    if options.n_frequencies is not None:
        count = count_apart = as_integer(
            "n_frequencies", options.n_frequencies, _FEWEST_FREQUENCIES
        )
    if count > (most := (series.length - 1) // 2):
        raise series.too_short(2 * count + 1, f"{count} frequencies", f"at most {most}")
    return ShiftPlan(n_tested=count, n_apart=count_apart, trim=trim, prewhiten=prewhiten)


def _is_silent(series: Series, block: slice, power: Floats) -> Bools:
    """Whether half of a row's ordinates are only rounding error."""
    rows = Batch(
        offset=series.offset[block],
        scale=series.scale[block],
        length=series.length,
        batch_shape=(len(power),),
        precision=series.precision,
    )
    return are_vanishing(power[:, None] / (2 * np.pi), rows, (power.shape[1] - 1) // 2)[:, 0]


def _measure(
    periodograms: Periodograms, plan: ShiftPlan, loops: ShiftLoops
) -> dict[str, ArrayLike]:
    """The fields of `Found`."""
    if plan.prewhiten:
        part = short_memory(periodograms, loops)
        apart = apart_from_both(periodograms, part, plan.n_apart, loops)
    else:
        part = Filter.none(len(periodograms.power))
        apart = apart_from_shifts(periodograms.power[:, : plan.n_apart], loops)
    scores = qu_scores(part.whitened(periodograms, plan.n_tested), plan.trim, loops)
    return {
        "statistic": scores.statistic,
        "d": scores.d,
        "scores": scores.running,
        "d_apart": apart.d,
        "ar": part.ar,
        "ma": part.ma,
        "converged": part.is_settled & apart.is_settled,
    }
