"""A mean or a polynomial trend, with limits that allow for memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsm_core import trend_fit
from lsmemory._findings.catalogue import Subject, findings_of
from lsmemory._findings.records import Code, Records, records_of, with_code
from lsmemory._input.options import as_confidence, as_integer, reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.spans import on_spans
from lsmemory._runtime.warnings import MemoryRangeWarning, warn
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.memory.robust._rows import FEWEST_SAMPLES, all_records, kernel_rows, result_fields
from lsmemory.models.trend._result import TrendFit
from lsmemory.screening._blocks import Fitted, fit_in_blocks
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import ScreenPlan, plan_screening, screen

BY_TERM = "coefficients", "stderr", "lower", "upper", "undefined"
BY_BLOCK = "block_samples", "block_means", "block_trend", "block_lower", "block_upper"
BLOCKS = 32
_OF_MEMORY = "d", "d_lower", "d_upper", "slowest_memory"
_HIGHEST_DEGREE = 5
_NODES, _MOST_DOF = 150, 64


def fit_trend(
    x: ArrayLike,
    degree: int = 1,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TrendFit:
    r"""Fit a mean or a polynomial trend, with limits and a test that allow for memory.

    They also allow for the doubt about d. Pass the series as it was measured: cycles and spikes
    are taken out first, and ``findings`` says what was found.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them. NaN, masked entries and
        ``pd.NA`` are gaps.
    degree : int
        0 for the mean, 1 for a line, and up to 5.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`: those that are found, none, or those with
        the given periods, in samples or as durations.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps. Pass None if they belong in the mean.
    confidence : float
        The probability that each interval holds.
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
    TrendFit
        With ``coefficients``, ``lower`` and ``upper`` from the constant up, ``trend_test()``,
        ``per()`` for a unit of time, ``findings`` and ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If d may be degree + 1/2 or more. A mean is not defined from d = 1/2 on, nor a slope
        from 3/2. Where that is more likely than not, the limits are infinite.
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary about the trend.
    UnreliableIntervalWarning
        If a fifth of a series is constant.

    See Also
    --------
    robust_memory : The law of d that is used here.

    Notes
    -----
    The series and the powers of time are projected on their slowest cosines: 24 of them in 1600
    samples, and never many more. Short memory hardly touches those, so d fixes their covariance
    :math:`\Sigma_d` up to a factor, gaps included. Generalised least squares then gives

    .. math:: \beta \mid d \sim t_\nu(\hat\beta_d, \; s_d^2 (X' \Sigma_d^{-1} X)^{-1}),

    with as many degrees of freedom as cosines are left over. These laws are mixed over the law of
    d that `robust_memory`'s method gives for the series less its polynomial. A level shift stays
    in the series and counts as memory. The cost is little more than `robust_memory`'s.

    References
    ----------
    Müller, U. K. and Watson, M. W. (2008). Testing models of low-frequency variability.
    Econometrica 76, 979-1016.

    Examples
    --------
    A rise of 0.002 a sample under long memory:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.arfima(2000, 0.3, rng=0) + 0.002 * np.arange(2000)
    >>> trend = lsm.fit_trend(x)
    >>> bool(trend.lower[1] < 0.002 < trend.upper[1]), bool(trend.trend_test().pvalue < 0.01)
    (True, True)
    """
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = TrendOptions(as_degree(degree), period, spikes, as_confidence(confidence))
        return on_spans(partial(estimate_trend, options=options, fit=fit_trends), series)


class TrendOptions(NamedTuple):
    degree: int
    period: object  # the screening checks this and the next
    spikes: object
    confidence: float


class TrendPlan(NamedTuple):
    degree: int
    tail: float  # the probability beyond each limit
    first_sample: int  # of the rows, in the input
    screening: ScreenPlan


def as_degree(value: object) -> int:
    degree = as_integer("degree", value, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}. A higher one would take up "
            "the slow movements from which d is estimated."
        )
    return degree


def estimate_trend(
    series: Series, options: TrendOptions, fit: Callable[[Floats, TrendPlan], Fitted]
) -> TrendFit:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_trend")
    screening = plan_screening(series, options.period, options.spikes)
    plan = TrendPlan(options.degree, (1 - options.confidence) / 2, series.trimmed[0], screening)
    fitted = fit_in_blocks(series, lambda samples: fit(samples, plan))
    _warn_if_undefined(series, with_code(fitted.records, Code.UNDEFINED_TERM), plan.degree)
    stuck = records_of(Code.STUCK, warn_if_partly_flat(series, fitted.fields["d"]))
    fields = result_fields(series, fitted, stuck)
    return TrendFit(degree=plan.degree, confidence=options.confidence, **fields)


def fit_trends(samples: Floats, plan: TrendPlan) -> Fitted:
    screened, count = screen(samples, plan.screening), len(samples)
    rows = kernel_rows(screened, plan.screening.precision, FEWEST_SAMPLES)
    terms, numbers = np.full((5, count, plan.degree + 1), np.nan), np.full((5, count), np.nan)
    blocks, test = np.full((5, count, BLOCKS), np.nan), np.full((2, count, _NODES), np.nan)
    settings = plan.degree, plan.first_sample, plan.tail, _student_quantiles(plan.tail)
    found = trend_fit.estimate(rows, *settings, terms, numbers, blocks, test)
    names, values = (*BY_TERM, *BY_BLOCK, *_OF_MEMORY), (*terms, *blocks, *numbers[:-1])
    fields = dict(zip(names, values, strict=True))

    # Each value of d gives an F ratio and its p-value, and both are averaged over its law.
    weights, ratios = test
    pvalues = special.fdtrc(plan.degree, numbers[-1, :, None], ratios)
    fields["trend_statistic"] = (weights * ratios).sum(axis=1)
    fields["trend_pvalue"] = np.minimum((weights * pvalues).sum(axis=1), 1.0)
    return Fitted(fields, all_records(screened, found))


@lru_cache(maxsize=8)
def _student_quantiles(tail: float) -> Floats:
    """By degrees of freedom."""
    return np.asarray(special.stdtrit(np.arange(_MOST_DOF, dtype=float).clip(1), tail))


def _warn_if_undefined(series: Series, undefined: Records, degree: int) -> None:
    """Of the highest term, which is the one that was asked for."""
    highest = undefined.compress(undefined["values"][:, 0] == degree)
    if not len(highest):
        return
    message: str = findings_of(highest[:1], Subject())[0]
    if series.batch_shape:
        which = f"{len(highest)} of {series.count} series may have too high a d"
        message = f"{which}. For the first, series {highest['row'][0]}: {message}"
    warn(f"{message} The differences of x have a d lower by 1.", MemoryRangeWarning)
