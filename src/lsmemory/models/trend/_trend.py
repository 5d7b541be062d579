"""A mean or a polynomial trend, steps and regressors, with limits that allow for memory."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._findings.catalogue import describe_collinearity
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, with_code
from lsmemory._input.options import as_confidence
from lsmemory._input.regressors import Regression, as_regression
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import MemoryRangeWarning, UnreliableIntervalWarning
from lsmemory._typing import DurationLike
from lsmemory.diagnostics.interpolation import check_interpolation
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.memory.robust._screened import (
    check_faults,
    note_slowest_memory,
)
from lsmemory.models.noise._components import (
    ComponentsLike,
    note_misfit,
)
from lsmemory.models.trend._fit import Trends, fit_rows, rows_of, trends_of
from lsmemory.models.trend._plan import TrendPlan, as_degree, plan_trend
from lsmemory.models.trend._result import TrendFit
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
)


def fit_trend(
    x: ArrayLike,
    degree: int = 1,
    *,
    regressors: Any = None,
    steps: Any = None,
    noise: ComponentsLike | None = None,
    d: float | tuple[float | None, float | None] | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TrendFit:
    r"""Fit a trend, steps and regressors, with limits and tests that allow for memory.

    They also allow for the doubt about d. Pass the series as it was measured: cycles and spikes
    are taken out first, and ``findings`` says what was found.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them. NaN, masked entries and
        ``pd.NA`` are gaps.
    degree : int
        0 for the mean, 1 for a line, and up to 5.
    regressors : array_like, DataFrame or dict, optional
        Other series on which x may depend, with time down the rows: n values, or n by k. If x and
        they both have an index, they are aligned by it. A batch shares them, unless their shape is
        the batch's followed by (n, k), or a dict holds arrays that are shaped like x.
    steps : "auto", or one or more sample numbers or dates, optional
        The first time of each new level. "auto" looks for up to 12 steps.
    noise : "auto", or names of components, optional
        Model the noise as a sum, as `fit_noise` does. By default it has any smooth spectrum.
    d : float or (low, high), optional
        What is known of d, from -0.49 to 2.49; None leaves one end open. With `noise`, it is the
        d of its "power_law".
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
        ``per()`` for a unit of time, ``effects``, ``noise``, ``findings`` and ``plot()``.

    Raises
    ------
    ValueError
        If a regressor lacks times or values that x has, or is a sum of the trend and the others.

    Warns
    -----
    MemoryRangeWarning
        If d may be degree + 1/2 or more. A mean is not defined from d = 1/2 on, nor a slope
        from 3/2. Where that is more likely than not, the limits are infinite.
    PoorFitWarning
        If the components of `noise` do not explain the spectrum.
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary about the trend, or if its gaps
        hide an effect.
    UnreliableIntervalWarning
        If a fifth of a series is constant, if the data contradict `d`, or if a mean rests on a part
        of a cycle that is never observed.

    See Also
    --------
    robust_memory : The law of d that is used here.

    Notes
    -----
    The series and the powers of time are projected on their slowest cosines: 24 of them in 1600
    samples, and never many more. Short memory hardly touches those, so d fixes their covariance
    :math:`\Sigma_d` up to a factor, gaps included. Generalised least squares then gives

    .. math:: \beta \mid d \sim t_\nu(\hat\beta_d, \; s_d^2 (X' \Sigma_d^{-1} X)^{-1}),

    with as many degrees of freedom as cosines are left over. All faster cosines are independent,
    with the variances of the residual's fitted spectrum. They add what they know of the regressors,
    of the steps, and of any cycle that could be confused with those or with the mean.

    These laws are mixed over the law of d that `robust_memory`'s method gives for the residual.
    With `noise` they are mixed over its power at the slowest cosine, so a random walk that cannot
    be ruled out widens the limits. The samples between the limits of a found step's date are left
    out. A shift or a curve that is not fitted counts as memory, and is named in ``findings``.

    A trend alone costs little more than `robust_memory`. With k regressors or steps the cost is
    O(k n log n + k^2 n), and about four times as much for a few.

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

    With a step of 3 and a regressor whose effect is 0.5:

    >>> rain = np.random.default_rng(1).standard_normal(2000)
    >>> y = x + 0.5 * rain + 3 * (np.arange(2000) >= 700)
    >>> effects = lsm.fit_trend(y, regressors={"rain": rain}, steps=700).effects
    >>> effects.names, effects.coefficients.round(1).tolist()
    (('rain', 'step at 700'), [0.5, 3.2])
    """
    finds_steps = isinstance(steps, str) and steps == "auto"
    model = as_degree(degree), finds_steps, noise, d
    options = *model, period, spikes, as_confidence(confidence)
    inputs = x, regressors, None if finds_steps else steps
    return run(_FIT_TREND, inputs, options, dt, axis, workers, progress)


def _check_columns(series: Series, plan: TrendPlan, fit: Trends, notes: Notes) -> None:
    """One series of a batch may lose an effect to its own gaps or regressors. The rest go on."""
    if not (isinstance(series, Regression) and len(lost := with_code(fit.records, Code.COLLINEAR))):
        return

    def describe(column: float, has_variation: float) -> str:
        return f"{plan.effect_names[int(column)]!r} {describe_collinearity(has_variation)}"

    def wording(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} series have an effect that is NaN. In "
            f"series {affected.label}, {describe(*affected.values[:2])}."
        )

    if series.batch_shape:
        is_whole = ~np.isnan(series.offset[lost["row"]]) & (plan.ends == (0, 0))
        if not (series.are_shared and is_whole.any()):
            return notes.warn_of(notes.in_input(lost), wording)
        lost = lost[is_whole]
    raise ValueError(f"The column {describe(*lost['values'][0, :2])}. Leave it out.")


def _check_limits(series: Series, plan: TrendPlan, fit: Trends, notes: Notes) -> None:
    """The highest term is the one that was asked for, unless effects were."""
    code = Code.UNDEFINED_BY_NOISE if plan.noise else Code.UNDEFINED_TERM
    if len(undefined := with_code(fit.records, code)) and (plan.degree or not plan.slots):
        highest = undefined.compress(undefined["values"][:, 0] == plan.degree)
        notes.warn_of(highest, _too_high_a_d, MemoryRangeWarning)
    if not (plan.degree or plan.slots):
        notes.warn_of(
            with_code(fit.records, Code.UNSEEN_PHASES), category=UnreliableIntervalWarning
        )
    if plan.effect_names:
        notes.warn_of(with_code(fit.records, Code.REGRESSOR_CYCLE))
    if plan.noise is not None:
        note_misfit(notes, np.asarray(fit.noise_misfit_pvalue))
    elif plan.lowest_d > -math.inf or plan.highest_d < math.inf:
        notes.warn_of(with_code(fit.records, Code.D_CONTRADICTED))


def _too_high_a_d(affected: Affected) -> str:
    message = f"{affected.sentence} The differences of x have a d lower by 1."
    if not affected.is_batch:
        return message
    return (
        f"{len(affected.rows)} of {affected.batch_size} series may have too high a d. For the "
        f"first, series {affected.first}: {message}"
    )


_FIT_TREND = Estimator(
    plan_trend,
    in_blocks(partial(trends_of, fit_rows), rows_of, SCREENING_WORK),
    TrendFit,
    (
        check_faults,
        _check_columns,
        note_slowest_memory,
        _check_limits,
        check_stuck,
        check_interpolation,
    ),
    read=as_regression,
)
