"""A mean or a polynomial trend, steps and regressors, with limits that allow for memory."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsm_core import trend_fit
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._findings.catalogue import describe_collinearity
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._input.options import as_confidence, as_integer, as_real
from lsmemory._input.regressors import Columns, Regression, as_regression
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.warnings import MemoryRangeWarning, UnreliableIntervalWarning
from lsmemory._typing import DurationLike, Floats
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.memory.robust._screened import (
    FEWEST_SAMPLES,
    all_records,
    check_faults,
    kernel_rows,
    note_slowest_memory,
)
from lsmemory.models._effects import DATES, ESTIMATES
from lsmemory.models.noise._components import (
    HIGHEST_D,
    LOWEST_D,
    ComponentsLike,
    NoiseArrays,
    NoisePlan,
    Noises,
    note_misfit,
    plan_noise,
)
from lsmemory.models.trend._result import TrendFit
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    Screened,
    ScreenPlan,
    plan_screening,
    screen,
    screen_nothing,
)

BLOCKS = 32
MOST_FOUND = 12  # steps
_HIGHEST_DEGREE = 5
_NODES, _MOST_DOF = 150, 64
_SAMPLES_A_COLUMN = 3
_CURVES = 2, 3  # the degrees with which a curved trend is tested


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
    (('rain', 'step at 700'), [0.5, 3.0])
    """
    finds_steps = isinstance(steps, str) and steps == "auto"
    model = _as_degree(degree), finds_steps, noise, d
    options = *model, period, spikes, as_confidence(confidence)
    inputs = x, regressors, None if finds_steps else steps
    return run(_FIT_TREND, inputs, options, dt, axis, workers, progress)


def _as_degree(value: object) -> int:
    degree = as_integer("degree", value, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}. A higher one would take up "
            "the slow movements from which d is estimated."
        )
    return degree


def _as_bounds(d: Any) -> tuple[float, float]:
    if d is None:
        return -math.inf, math.inf
    ends = list(d) if isinstance(d, list | tuple) or np.ndim(d) == 1 else [d, d]
    if len(ends) != 2:
        raise ValueError(f"d must be a number or a pair (low, high), not {reprlib.repr(d)}.")
    low, high = (
        open_end
        if end is None or (isinstance(end, float) and end == open_end)
        else as_real("d", end)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError(f"d={reprlib.repr(d)} has its bounds in the wrong order. Swap them.")
    if low > HIGHEST_D or high < LOWEST_D:
        raise ValueError(
            f"d={reprlib.repr(d)} lies outside {LOWEST_D} to {HIGHEST_D}. Choose a d within that, "
            "or leave it out."
        )
    return low, high


class TrendPlan(NamedTuple):
    degree: int
    confidence: float
    ends: tuple[int, int]  # how many of the input's samples lie before and after the rows
    screening: ScreenPlan
    effect_names: tuple[Any, ...]
    steps: tuple[int, ...]  # that were given, and are the last of those effects
    finds_steps: bool
    noise: NoisePlan | None
    lowest_d: float
    highest_d: float

    @property
    def tail(self) -> float:
        return (1 - self.confidence) / 2

    @property
    def fewest(self) -> int:
        """Observed samples."""
        return FEWEST_SAMPLES + _SAMPLES_A_COLUMN * max(len(self.effect_names) - 2, 0)

    @property
    def slots(self) -> int:
        """For effects."""
        return len(self.effect_names) + MOST_FOUND * self.finds_steps

    @property
    def settings(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("degree", "confidence", "effect_names")}
        if self.noise is not None:
            settings.update(noise_tried=self.noise.components, noise_automatic=self.noise.is_auto)
        return settings


def _plan(
    series: Series,
    degree: int,
    finds_steps: bool,
    components: object,
    d: object,
    period: object,
    spikes: object,
    confidence: float,
) -> TrendPlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_trend")
    (low, high), noise = _as_bounds(d), None
    if components is not None:
        noise = plan_noise("noise", components, series.length, confidence)
        if d is not None and "power_law" not in noise.components:
            raise ValueError("d is that of a power law. Add 'power_law' to noise, or leave d out.")
        noise = noise._replace(lowest_d=max(low, LOWEST_D), highest_d=min(high, HIGHEST_D))
    given = (series.column_names, series.steps) if isinstance(series, Regression) else ((), ())
    common = degree, confidence, series.trimmed, plan_screening(series, period, spikes)
    plan = TrendPlan(*common, *given, finds_steps, noise, low, high)
    if series.length < plan.fewest:
        raise series.too_short(plan.fewest, f"{len(plan.effect_names)} effects", "fewer")
    numbers = plan.slots * (2 * series.length + _NODES * plan.slots)
    require_memory(numbers, f"A fit of {plan.slots} effects", "Use fewer")
    return plan


class Rows(NamedTuple):
    samples: Floats
    columns: Columns


def rows_of(series: Series, rows: slice) -> Rows:
    if isinstance(series, Regression):
        return Rows(series.as_given(rows), series.columns.of(rows))
    none = np.empty((1, 0))
    return Rows(series.as_given(rows), Columns(np.empty((1, 0, series.length)), none, none))


class Fitted(NamedTuple):
    """What a kernel or its twin makes of some rows. The first four are by field and row."""

    terms: Floats  # the coefficients, their errors, their limits and the chance of no variance
    effects: Floats  # as `Effects` has them, for the standardised columns
    blocks: Floats
    numbers: Floats  # d, its limits, the slowest memory, and the test's statistic and p-value
    noises: Noises | None
    seasonal: Floats
    records: Records


def _fit_rows(rows: Rows, plan: TrendPlan) -> Fitted:
    count, sizes = len(rows.samples), np.zeros((len(rows.samples), len(plan.effect_names)))
    model = plan.degree, plan.ends[0], *rows.columns[:2], sizes, plan.finds_steps
    limits = plan.lowest_d, plan.highest_d, plan.tail, _student_quantiles(plan.tail)
    request, precision = trend_fit.Request(*model, *limits), plan.screening.precision

    def improve(screened: Screened) -> None:
        trend_fit.improve_sizes(kernel_rows(screened, precision, plan.fewest), request)

    screened = screen_beside(rows, plan, sizes, improve, screen)
    terms, numbers = np.full((5, count, plan.degree + 1), np.nan), np.full((5, count), np.nan)
    blocks, test = np.full((5, count, BLOCKS), np.nan), np.full((2, count, _NODES), np.nan)
    effects = np.full((len(ESTIMATES + DATES), count, plan.slots), np.nan)
    noise = plan.noise and NoiseArrays(plan.noise, count)
    inputs = kernel_rows(screened, precision, plan.fewest), request, noise and noise.fits
    found = trend_fit.estimate(*inputs, terms, effects, numbers, blocks, test)

    # Each node gives an F ratio and its p-value, and both are averaged over the nodes.
    (*of_memory, dof), (weights, ratios) = numbers, test
    statistic = (weights * ratios).sum(axis=1)
    pvalue = np.minimum((weights * special.fdtrc(plan.degree, dof[:, None], ratios)).sum(axis=1), 1)
    arrays = terms, effects, blocks, np.array([*of_memory, statistic, pvalue])
    return Fitted(
        *arrays, noise and noise.filled(), screened.seasonal, all_records(screened, found)
    )


def screen_beside(
    rows: Rows,
    plan: TrendPlan,
    sizes: Floats,
    improve: Callable[[Screened], None],
    screen: Callable[[Floats, ScreenPlan], Screened],
) -> Screened:
    """Screen the rows less their columns, whose own cycles and spikes are no fault of the rows.

    `improve` updates the columns' `sizes`. The first fit may be bent by a spike, so there are two.
    """
    if not plan.effect_names:
        return screen(rows.samples, plan.screening)
    screened = screen_nothing(rows.samples)
    for _ in range(2):
        improve(screened)
        screened = screen(rows.samples - _times(sizes, rows.columns.values), plan.screening)
    return screened


def _times(sizes: Floats, columns: Floats) -> Floats:
    return np.asarray(np.einsum("rk,rkt->rt", sizes, columns))


@lru_cache(maxsize=8)
def _student_quantiles(tail: float) -> Floats:
    """By degrees of freedom."""
    return np.asarray(special.stdtrit(np.arange(_MOST_DOF, dtype=float).clip(1), tail))


class Trends(NamedTuple):
    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    undefined: Floats
    block_samples: Floats
    block_means: Floats
    block_trend: Floats
    block_lower: Floats
    block_upper: Floats
    d: Floats
    d_lower: Floats
    d_upper: Floats
    slowest_memory: Floats
    trend_statistic: Floats
    trend_pvalue: Floats
    curved_pvalue: Floats
    records: Records
    effect_table: Floats | None = None
    data: Floats | None = None
    fitted: Floats | None = None
    noise_bic: Floats | None = None
    noise_misfit_pvalue: Floats | None = None
    noise_parameters: Floats | None = None
    noise_wavelet_deviation: Floats | None = None


def trends_of(fit: Callable[[Rows, TrendPlan], Fitted], rows: Rows, plan: TrendPlan) -> Trends:
    found = fit(rows, plan)
    curved = _test_curves(fit, rows, plan, found.records)
    trends = Trends._make(
        [*found.terms, *found.blocks, *found.numbers, curved, found.records, *[None] * 7]
    )
    if not (plan.slots or plan.noise):
        return trends
    ends, effects = ((0, 0), plan.ends), _in_own_units(found.effects, rows.columns, plan)
    fitted = np.pad(_fitted_values(found, rows, plan), ends, constant_values=np.nan)
    data = np.pad(rows.samples, ends, constant_values=np.nan)
    return Trends._make([*trends[:-7], effects, data, fitted, *(found.noises or [None] * 4)])


def _test_curves(
    fit: Callable[[Rows, TrendPlan], Fitted], rows: Rows, plan: TrendPlan, records: Records
) -> Floats:
    """Fit a curved row again with the lowest degree that leaves no curve, and complete its record."""
    pvalues = np.full(len(rows.samples), np.nan)
    (places,) = np.nonzero(records["code"] == int(Code.CURVED_TREND))
    for degree in _CURVES:
        if degree > plan.degree and len(places):
            curved = records["row"][places]
            again = fit(
                Rows(rows.samples[curved], rows.columns.of(curved)), plan._replace(degree=degree)
            )
            d, pvalues[curved] = again.numbers[0], again.numbers[-1]
            values = records["values"]
            values[places, 0], values[places, 1], values[places, 3] = d, degree, pvalues[curved]
            places = places[with_code(again.records, Code.CURVED_TREND)["row"]]
    return pvalues


def _in_own_units(effects: Floats, columns: Columns, plan: TrendPlan) -> Floats:
    """By row, effect and field, with the dates of the steps that were given."""
    table, given = np.moveaxis(effects, 0, -1).copy(), len(plan.effect_names)
    with np.errstate(over="ignore"):
        table[:, :given, :4] /= columns.spreads[..., None]
    table[:, given - len(plan.steps) : given, len(ESTIMATES) :] = np.array(plan.steps)[:, None]
    return table


def _fitted_values(found: Fitted, rows: Rows, plan: TrendPlan) -> Floats:
    time, given = plan.ends[0] + np.arange(rows.samples.shape[1]), len(plan.effect_names)
    sizes, dates = np.nan_to_num(found.effects[0]), found.effects[len(ESTIMATES), :, given:]
    fitted = found.seasonal + np.polynomial.polynomial.polyval(time, found.terms[0].T)
    fitted += _times(sizes[:, :given], rows.columns.values + rows.columns.centres[..., None])
    for size, date in zip(sizes[:, given:].T, dates.T, strict=True):
        fitted += size[:, None] * (time >= date[:, None])
    # A regressor need not be known in a gap.
    return np.asarray(np.where(np.isnan(rows.samples) & (given > len(plan.steps)), np.nan, fitted))


def _check_columns(series: Series, plan: TrendPlan, fit: Trends, notes: Notes) -> None:
    """One series of a batch may lose an effect to its own gaps or regressors, and the rest go on."""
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
    if len(undefined := with_code(fit.records, Code.UNDEFINED_TERM)) and (
        plan.degree or not plan.slots
    ):
        highest = undefined.compress(undefined["values"][:, 0] == plan.degree)
        notes.warn_of(highest, _too_high_a_d, MemoryRangeWarning)
    if not (plan.degree or plan.slots):
        notes.warn_of(
            with_code(fit.records, Code.UNSEEN_PHASES), category=UnreliableIntervalWarning
        )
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
    _plan,
    in_blocks(partial(trends_of, _fit_rows), rows_of, SCREENING_WORK),
    TrendFit,
    (check_faults, _check_columns, note_slowest_memory, _check_limits, check_stuck),
    read=as_regression,
)
