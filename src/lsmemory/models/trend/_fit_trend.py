"""A mean or a polynomial trend, with limits that allow for memory."""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.options import as_confidence, as_integer, reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.robust import _method
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.memory.robust._findings import describe_slowest
from lsmemory.memory.robust._fit import fit_series
from lsmemory.memory.robust._method import Method
from lsmemory.memory.robust._rows import Row, fit_rows
from lsmemory.memory.robust._whole import FEWEST_SAMPLES
from lsmemory.models.trend._design import centred_time, design_for
from lsmemory.models.trend._findings import describe_trend
from lsmemory.models.trend._loops import COMPILED, Loops
from lsmemory.models.trend._mixture import Interval, Mixture, mixture_of
from lsmemory.models.trend._report import BLOCKS, Outcome, trend_result
from lsmemory.models.trend._result import TrendFit
from lsmemory.screening._periods import PeriodLike

_HIGHEST_DEGREE = 5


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
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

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
        analyse = partial(estimate_trend, options=options, method=_method.COMPILED, loops=COMPILED)
        return on_spans(analyse, series)


class TrendOptions(NamedTuple):
    degree: int
    period: object  # the screening checks this and the next
    spikes: object
    confidence: float


def as_degree(value: object) -> int:
    degree = as_integer("degree", value, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}. A higher one would take up "
            "the slow movements from which d is estimated."
        )
    return degree


def estimate_trend(series: Series, options: TrendOptions, method: Method, loops: Loops) -> TrendFit:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_trend")
    screened = method.screen(series, options.period, options.spikes)
    fit = partial(_fit_row, clean=screened.series, options=options, method=method, loops=loops)
    outcomes = fit_rows(series, screened, FEWEST_SAMPLES, fit, max(options.degree, 1))
    return trend_result(series, screened, outcomes, options.degree, options.confidence)


def _fit_row(
    row: Row, clean: Series, options: TrendOptions, method: Method, loops: Loops
) -> Outcome:
    length, tail = len(row.values), (1 - options.confidence) / 2
    values = clean.with_gaps(row.number)[row.start : row.start + length]
    fit = fit_series(row.values, row.history, method.engine)
    with_shifts = fit.readings[0]  # they stay in the values, so they have to count as memory
    design = design_for(values, options.degree, row.history.removed)
    mixture = mixture_of(values, design, with_shifts, loops)

    first, offset = clean.trimmed[0] + row.start, row.offset
    terms = np.arange(design.terms, dtype=np.int64)
    coefficients = mixture.interval(_powers_of_samples(first, length, design.terms), terms, tail)
    samples, means = _block_means(values)
    curve = _curve(mixture, centred_time(samples, length), tail)
    law, slowest, test = with_shifts.posterior, slowest_memory(length), mixture.test()
    d_lower, d_upper = law.quantiles(np.array([tail, 1 - tail])).tolist()
    with np.errstate(over="ignore"):  # wide limits of values near the largest float
        level = offset * (terms == 0)
        return Outcome(
            coefficients=coefficients.estimate / row.scale + level,
            stderr=coefficients.stderr / row.scale,
            lower=coefficients.lower / row.scale + level,
            upper=coefficients.upper / row.scale + level,
            undefined=mixture.undefined,
            trend_statistic=test.statistic,
            trend_pvalue=test.pvalue,
            d=law.estimate,
            d_lower=d_lower,
            d_upper=d_upper,
            slowest_memory=slowest,
            block_samples=first + samples,
            block_means=means / row.scale + offset,
            block_trend=curve.estimate / row.scale + offset,
            block_lower=curve.lower / row.scale + offset,
            block_upper=curve.upper / row.scale + offset,
            findings=(*describe_trend(fit, row, mixture.undefined), describe_slowest(slowest)),
        )


def _powers_of_samples(first: int, length: int, terms: int) -> Floats:
    """Takes coefficients in `centred_time` to those in the input's sample numbers."""
    own, centred = np.indices((terms, terms))
    slope = 2 / (length - 1)
    at_zero = -1 - slope * first
    return np.asarray(special.comb(centred, own) * slope**own * at_zero ** (centred - own))


def _block_means(values: Floats) -> tuple[Floats, Floats]:
    """The middle of each block, and the mean of its values; NaN if it has none."""
    edges = np.arange(BLOCKS + 1, dtype=np.int64) * len(values) // BLOCKS
    observed = ~np.isnan(values)
    counts = np.add.reduceat(observed, edges[:-1], dtype=np.int64)
    sums = np.add.reduceat(np.where(observed, values, 0.0), edges[:-1])
    return (edges[:-1] + edges[1:] - 1) / 2, sums / np.where(counts, counts, np.nan)


def _curve(mixture: Mixture, time: Floats, tail: float) -> Interval:
    """A trend's limits are about its own average, whose far larger doubt would hide its shape."""
    forms = np.vander(time, len(mixture.weights), increasing=True)
    if forms.shape[1] == 1:
        mean = mixture.interval(forms[:1], np.zeros(1, np.int64), tail)
        return Interval(*(values.repeat(len(time)) for values in mean))
    average = forms.mean(axis=0)
    shape = mixture.interval(forms - average, np.ones(len(time), np.int64), tail)
    level = mixture.weights[-1] @ mixture.fits.coefficients @ average
    return Interval(shape.estimate + level, shape.stderr, shape.lower + level, shape.upper + level)
