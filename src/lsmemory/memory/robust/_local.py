"""The memory parameter as a function of time, for a series as it was measured."""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, DurationLike, Floats, KernelLike, PointsLike
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.memory.robust._curve_fit import (
    Constancy,
    Estimates,
    LocalSpectra,
    fit_separately,
    fit_shared,
)
from lsmemory.memory.robust._findings import (
    DRIFT,
    LEAKAGE,
    describe_fit,
    describe_slowest,
    describe_stuck,
)
from lsmemory.memory.robust._fit import fit_series
from lsmemory.memory.robust._local_plan import FEWEST_SAMPLES, CurveOptions, CurvePlan, plan_curve
from lsmemory.memory.robust._method import COMPILED, Method
from lsmemory.memory.robust._results import RobustMemoryCurve
from lsmemory.memory.robust._rows import (
    Row,
    UnfitError,
    finding_fields,
    fit_rows,
    warn_if_out_of_range,
)
from lsmemory.memory.robust._windows import Sliding
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import Screened


def robust_local_memory(
    x: ArrayLike,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    short_memory: Literal["shared", "local"] = "shared",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryCurve:
    r"""Estimate d(u) as it changes over time, with intervals that allow for short memory.

    Parameters
    ----------
    x : array_like
        A real series of at least 128 values, or a batch of them, with d between -1 and 2. NaN,
        masked entries and ``pd.NA`` are gaps.
    bandwidth, window : float, optional
        The window's width, as a share of the series or in samples; give at most one. `window`
        may also be a duration, such as "30 years". The default is that of `local_memory`,
        1.5 n**0.75 samples, and the least is worth 64.
    kernel : {"rectangular", "epanechnikov", "gaussian", "exponential"} or callable
        The window's shape, as for `local_memory`. The exponential one looks back, but cycles,
        gaps and short memory are judged from the whole series, so no curve is free of the future,
        and "trailing" is refused.
    at : array_like, optional
        Rescaled times u in [0, 1], which stand for samples round(u (n - 1)) of x, its missing
        ends included. Or dates such as "1990-06", or durations since the start. By default, 256
        even points over the stretch that the window can estimate.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps.
    short_memory : {"shared", "local"}
        Whether the short memory is the same throughout, or each window has its own. The second
        assumes less, but its intervals are about twice as wide, and it allows only for short
        memory that fades within a hundredth of the window.
    confidence : float
        The probability that an interval holds, and that the simultaneous band does.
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
    RobustMemoryCurve
        With ``u``, ``time``, ``d``, ``stderr``, ``lower``, ``upper``, ``band_lower``,
        ``band_upper``, ``findings`` and ``constancy_test()``.

    Warns
    -----
    UndefinedEstimateWarning
        If three quarters of a window are missing or constant, which makes its estimate NaN.
    MemoryRangeWarning
        If an estimate is well outside -1 to 2.

    See Also
    --------
    robust_memory : One d for the whole series.
    local_memory : The published estimator, which assumes no short memory at its levels.

    Notes
    -----
    Each band of `robust_memory` is taken back to time, which gives log powers y(u) for every
    window. A shared short memory cancels in their difference from their mean over time,

    .. math:: y(u) - \bar y = c(u) + (d(u) - \bar d) \, g + \text{error},

    so all bands measure how d moves, by generalised least squares. The law of :math:`\bar d`
    is that of `robust_memory`, after allowing for how a moving d bends the whole series'
    spectrum. A constant d thus gives a curve that wavers about `robust_memory`'s estimate.
    Where the differences are not straight lines, the bands at fault count for less, and
    ``findings`` says that the short memory changes. A small change of it goes unseen, and is
    read as a change of d.

    The curve is computed 16 times a window and joined by straight lines. Its intervals leave
    out the bias from d curving within a window. The cost is O(n log n) for any number of points.
    With local short memory, each window that a point needs adds one average over the models.

    References
    ----------
    Coifman and Meyer (1991), Remarques sur l'analyse de Fourier a fenetre, *Comptes Rendus de
    l'Academie des Sciences* 312.

    Hotelling (1939), Tubes and spheres in n-spaces, and a class of statistical problems,
    *American Journal of Mathematics* 61.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(2**16, d=lambda u: 0.4 * u, ar=[0.8], rng=1)
    >>> curve = lsm.robust_local_memory(x, at=[0.25, 0.5, 0.75])
    >>> curve.d.round(1)
    array([0.1, 0.2, 0.3])
    >>> bool(curve.constancy_test().pvalue < 0.001)
    True
    """
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = CurveOptions(
            bandwidth=bandwidth,
            window=window,
            kernel=kernel,
            period=period,
            spikes=spikes,
            short_memory=short_memory,
            confidence=confidence,
        )
        return on_spans_at(partial(estimate_curve, options=options, method=COMPILED), series, at)


class _Outcome(NamedTuple):
    estimates: Floats  # by field of `Estimates` and point
    undefined: Bools  # the points that are NaN although the series reaches them
    constancy: Constancy = Constancy(np.nan, 0)
    slowest: float = np.nan
    findings: tuple[str, ...] = ()


def estimate_curve(
    series: Series, at: object, options: CurveOptions, method: Method
) -> RobustMemoryCurve:
    plan = plan_curve(series, at, options)
    screened = method.screen(series, options.period, options.spikes)
    fit = partial(_fit_row, series=series, plan=plan, engine=method.engine)
    points = len(plan.u)
    blank = _Outcome(np.full((len(Estimates._fields), points), np.nan), np.zeros(points, bool))
    outcomes = [found or blank for found in fit_rows(series, screened, FEWEST_SAMPLES, fit)]
    return _report(series, screened, outcomes, plan)


def _fit_row(row: Row, series: Series, plan: CurvePlan, engine: type[Posterior]) -> _Outcome:
    length, tail = len(row.values), (1 - plan.confidence) / 2
    sliding = plan.sliding if length == series.length else Sliding.of(plan.window, length)
    stuck = _stuck(series.samples[row.number, row.start : row.start + length], sliding.span / 2)
    whole = fit_series(row.values, row.history, engine)
    informative = ~(stuck | np.isnan(row.values))
    spectra = LocalSpectra.of(whole.reading.cosines, sliding, informative)
    if not spectra.is_usable:
        raise UnfitError("has no window in which a quarter of the samples vary. Check the data.")

    # Each point lies between two of the windows, at the edges of a cell.
    place = np.clip((plan.samples - row.start + 0.5) / length, 0, 1) * sliding.cells
    before = np.minimum(place.astype(np.int64), sliding.cells - 1)
    if plan.short_memory == "shared":
        fit, slowest = fit_shared(spectra, whole, tail), slowest_memory(length)
    else:
        wanted = np.isin(np.arange(sliding.cells + 1), [before, before + 1])
        fit, slowest = fit_separately(spectra, wanted, tail, engine), slowest_memory(sliding.span)
    left, right = np.array(fit.estimates)[:, [before, before + 1]].swapaxes(0, 1)
    reached = (plan.samples >= row.extent.start) & (plan.samples < row.extent.stop)
    estimates = np.where(reached, left + (place - before) * (right - left), np.nan)

    findings = describe_fit(fit.common or whole, row)
    if fit.drifts:
        findings.append(DRIFT)
    if spectra.leaks:
        findings.append(LEAKAGE)
    if stuck.any():
        findings.append(describe_stuck(int(stuck.sum())))
    return _Outcome(
        estimates=estimates,
        undefined=reached & np.isnan(Estimates(*estimates).d),
        constancy=fit.constancy,
        slowest=slowest,
        findings=(*findings, describe_slowest(slowest)),
    )


def _report(
    series: Series, screened: Screened, outcomes: list[_Outcome], plan: CurvePlan
) -> RobustMemoryCurve:
    estimates = Estimates(*np.stack([each.estimates for each in outcomes], axis=1))
    _warn_of_undefined(np.array([each.undefined for each in outcomes]), plan.u)
    warn_if_out_of_range(estimates.d)
    return RobustMemoryCurve(
        u=plan.u,
        samples=plan.samples,
        time=series.time_at(plan.samples),
        **{name: series.unbatch(values) for name, values in estimates._asdict().items()},
        **finding_fields(series, screened, [each.findings for each in outcomes]),
        slowest_memory=series.unbatch(np.array([each.slowest for each in outcomes])),
        constancy_statistic=series.unbatch(np.array([o.constancy.statistic for o in outcomes])),
        constancy_df=series.unbatch(np.array([each.constancy.df for each in outcomes])),
        kernel=plan.window.kernel,
        window=plan.window.width,
        short_memory=plan.short_memory,
        confidence=plan.confidence,
        length=series.length,
        missing=series.missing(),
        names=series.names,
        index=series.index,
        **series.about,
    )


def _stuck(samples: Floats, shortest: float) -> Bools:
    """Which samples lie in a run of at least `shortest` equal ones."""
    changes = samples[1:] != samples[:-1]
    if len(samples) - np.count_nonzero(changes) < shortest:
        return np.zeros(len(samples), dtype=bool)
    runs = np.diff(np.flatnonzero(changes), prepend=-1, append=len(changes))
    return np.repeat(runs >= shortest, runs)


def _warn_of_undefined(undefined: Bools, u: Floats) -> None:
    if undefined.any():
        warn(
            f"{undefined.sum()} of {undefined.size} estimates are NaN, the first at u = "
            f"{u[np.argwhere(undefined)[0, 1]]:.4g}, where three quarters of the window are "
            "missing, constant or beyond the series. A wider window would bridge them.",
            UndefinedEstimateWarning,
        )
