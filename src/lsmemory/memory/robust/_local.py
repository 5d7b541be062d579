"""The memory parameter as a function of time, for a series as it was measured."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsm_core import robust_curve
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import DurationLike, Floats, KernelLike, PointsLike
from lsmemory.memory.robust._local_plan import FEWEST_SAMPLES, CurveOptions, CurvePlan, plan_curve
from lsmemory.memory.robust._results import RobustMemoryCurve
from lsmemory.memory.robust._rows import all_records, check_range, kernel_rows, result_fields
from lsmemory.screening._blocks import Fitted, fit_in_blocks
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import screen

BY_POINT = "d", "stderr", "lower", "upper", "band_lower", "band_upper"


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
        Whether to show a progress bar. Needs tqdm.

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
        return on_spans_at(partial(estimate_curve, options=options, fit=fit_curves), series, at)


def estimate_curve(
    series: Series, at: object, options: CurveOptions, fit: Callable[[Floats, CurvePlan], Fitted]
) -> RobustMemoryCurve:
    plan = plan_curve(series, at, options)
    fitted = fit_in_blocks(series, lambda samples: fit(samples, plan))
    _warn_of_undefined(with_code(fitted.records, Code.UNDEFINED_POINTS), series.count, plan.u)
    return RobustMemoryCurve(
        u=plan.u,
        samples=plan.samples,
        time=series.time_at(plan.samples),
        kernel=plan.window.kernel,
        window=plan.window.width,
        short_memory=plan.short_memory,
        confidence=plan.confidence,
        **result_fields(series, fitted, check_range(fitted.fields["d"])),
    )


def fit_curves(samples: Floats, plan: CurvePlan) -> Fitted:
    screened, tail = screen(samples, plan.screening), (1 - plan.confidence) / 2
    rows = kernel_rows(screened, plan.screening.precision, FEWEST_SAMPLES)
    estimates = np.full((len(BY_POINT), len(samples), len(plan.samples)), np.nan)
    slowest, statistic, df = numbers = np.full((3, len(samples)), np.nan)
    limits = tail, -special.ndtri(tail), -special.ndtri(min(tail, 0.49))
    wanted = plan.samples, plan.short_memory == "shared", *limits
    found = robust_curve.estimate(rows, plan.table, *wanted, estimates, numbers)
    fields = dict(zip(BY_POINT, estimates, strict=True)) | {
        "slowest_memory": slowest,
        "constancy_statistic": statistic,
        "constancy_df": np.fmax(df, 0).astype(int),
    }
    return Fitted(fields, all_records(screened, found))


def _warn_of_undefined(undefined: Records, count: int, u: Floats) -> None:
    if len(undefined):
        points, first = undefined["values"].T[:2].astype(np.int64)
        warn(
            f"{points.sum()} of {count * len(u)} estimates are NaN, the first at u = "
            f"{u[first[0]]:.4g}, where three quarters of the window are "
            "missing, constant or beyond the series. A wider window would bridge them.",
            UndefinedEstimateWarning,
        )
