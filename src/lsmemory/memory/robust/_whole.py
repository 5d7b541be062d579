"""One d for a series as it was measured."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import robust_whole
from lsmemory._findings.records import Code, records_of
from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._results import RobustMemoryEstimate
from lsmemory.memory.robust._rows import (
    FEWEST_SAMPLES,
    all_records,
    check_range,
    kernel_rows,
    result_fields,
)
from lsmemory.screening._blocks import Fitted, fit_in_blocks
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import Screened, ScreenPlan, plan_screening, screen
from lsmemory.screening._spurious_memory import Levelled, check_spurious_memory

GRID_POINTS = 128
_NUMBERS = "d", "stderr", "lower", "upper", "slowest_memory"
_BY_BAND = "frequencies", "log_power", "log_power_stderr", "log_fitted"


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

    Pass the series as it was measured. A linear trend, cycles, spikes and level shifts are
    taken out first, and ``findings`` says what was found.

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
    part of the short memory (a root, two roots, added noise or none), and :math:`K_k` leaves
    room for whatever is faster. The law of d is the average of the models' posteriors, each
    weighted by its evidence, so it is narrow where one shape fits and wide where several do.
    The estimate is its mean, kept between its quartiles.

    Short memory with a time constant above about n / 100 samples cannot be told from long
    memory, and counts towards d. So does a curved trend. Noise that hides the signal at nearly
    all frequencies makes d read too low.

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
    >>> x = lsm.simulate.arfima(4096, 0.2, ar=[0.8], rng=1)
    >>> estimate = lsm.robust_memory(x + 3 * np.sin(2 * np.pi * np.arange(4096) / 12))
    >>> print(f"{estimate.d:.1f}, with a period of {estimate.periods[0]:.0f}")
    0.2, with a period of 12
    """
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = WholeOptions(period=period, spikes=spikes, confidence=as_confidence(confidence))
        return on_spans(partial(estimate_whole, options=options, fit=fit_whole), series)


class WholeOptions(NamedTuple):
    period: object  # the screening checks this and the next
    spikes: object
    confidence: float


def estimate_whole(
    series: Series, options: WholeOptions, fit: Callable[[Floats, ScreenPlan, float], Fitted]
) -> RobustMemoryEstimate:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "robust_memory")
    plan = plan_screening(series, options.period, options.spikes)
    tail = (1 - options.confidence) / 2
    fitted = fit_in_blocks(series, lambda samples: fit(samples, plan, tail))
    d, bands = fitted.fields["d"], np.isfinite(fitted.fields["frequencies"]).sum(axis=1).max()
    fitted.fields.update({name: fitted.fields[name][:, : max(bands, 1)] for name in _BY_BAND})
    checks = check_range(d), records_of(Code.STUCK, warn_if_partly_flat(series, d))
    return RobustMemoryEstimate(
        method="Robust memory",
        confidence=options.confidence,
        **result_fields(series, fitted, *checks),
    )


def fit_whole(samples: Floats, plan: ScreenPlan, tail: float) -> Fitted:
    """`tail` is the probability beyond each limit."""
    screened = screen(samples, plan)
    fields, found, levelled = fit_screened(screened, plan.precision, tail)
    return Fitted(fields, all_records(screened, found, *check_spurious_memory(levelled, found)))


def fit_screened(
    screened: Screened, precision: float, tail: float
) -> tuple[dict[str, Floats], bytearray, Levelled]:
    """The result's fields, the kernel's findings, and the likeliest reading of each series."""
    count, length = screened.samples.shape
    numbers, law = np.full((9, count), np.nan), np.full((2, count, GRID_POINTS), np.nan)
    spectrum = np.full((4, count, len(plan_bands(length, length).slope)), np.nan)
    levelled, rows = np.empty((count, length)), kernel_rows(screened, precision, FEWEST_SAMPLES)
    found = robust_whole.estimate(rows, tail, numbers, law, spectrum, levelled)
    names = *_NUMBERS, "d_grid", "density", *_BY_BAND
    fields = dict(zip(names, (*numbers[:5], *law, *spectrum), strict=True))
    return fields, found, Levelled._make([*numbers[5:], levelled])
