"""The exponent over a band as a function of time."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._driver.estimator import Estimator, Gaps, in_blocks, run
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records, joined
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_points, as_real
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._typing import BandLike, DurationLike, Floats, Ints, PointsLike
from lsmemory.diagnostics.stuck import note_stuck_windows
from lsmemory.memory.band._bursts import burst_records, first_of_each
from lsmemory.memory.band._fit import (
    BAND_WORK,
    FAST,
    Steps,
    check_band,
    findings_of_band,
    lines_in_band,
)
from lsmemory.memory.band._plan import BandPlan, plan_band
from lsmemory.memory.band._results import SpectralSlopeCurve
from lsmemory.memory.band._spectra import Cleaned

_POINTS_A_WINDOW = 8


def local_spectral_slope(
    x: ArrayLike,
    band: BandLike,
    *,
    window: DurationLike,
    at: PointsLike | None = None,
    dt: DurationLike | None = None,
    peaks: int | Literal["auto"] | None = "auto",
    knee: bool = False,
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> SpectralSlopeCurve:
    r"""Estimate the exponent over a band of frequencies as it changes over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps.
    band : (low, high)
        Frequencies in cycles per unit of `dt`, or in Hz if that is a rate, or in seconds or less.
        Each may also be text with a unit, such as "2Hz", or a period, such as "10 years".
    window : int or duration
        The stretch behind each estimate, in samples or as in "20s". It is at most half of x.
    at : array_like, optional
        The windows' middles: rescaled times u in [0, 1], dates, or durations since the start. By
        default there are 8 a window, up to 256, wherever a whole window fits. One that reaches
        beyond the series is cut short.
    dt : float, rate or duration, optional
        The time between samples, such as 0.004, or their rate, such as "250Hz".
    peaks : "auto", int or None
        The most peaks to fit in each window, up to 8; "auto" is 5. None fits none.
    knee : bool
        Whether the spectrum flattens below some frequency, which is then fitted in each window.
    spikes : "auto" or None
        Whether to leave out wild values, and moments that hold much of the band's power.
    confidence : float
        The probability that an interval holds, and that the simultaneous band does.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    SpectralSlopeCurve
        With ``time``, ``exponent``, ``lower``, ``upper``, ``band_lower``, ``band_upper``,
        ``constancy_test()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If the band reaches a filter's edge or a floor of noise.
    UndefinedEstimateWarning
        If gaps leave too little of a window, which makes its estimate NaN.

    See Also
    --------
    spectral_slope : One exponent for the whole recording.
    robust_local_memory : d as the frequency goes to zero, through time.

    Notes
    -----
    Each window gets the fit of `spectral_slope`, at a cost of O(w log w) for w samples. The band
    widens the intervals until Hunter's bound on the chance of any miss,

    .. math:: P(|Z_1| > z) + \sum_i P(|Z_i| \le z < |Z_{i+1}|),

    is 1 less the confidence. Neighbouring errors are correlated by the overlap of their windows.

    References
    ----------
    .. [1] Hunter, D. (1976). An upper bound for the probability of a union. Journal of Applied
           Probability 13, 597-603.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(60_000, d=lambda u: 0.4 + 0.4 * u, rng=0)
    >>> curve = lsm.local_spectral_slope(x, (2, 40), window="40s", at=[0.25, 0.75], dt="250Hz")
    >>> curve.exponent.round(1), bool(curve.constancy_test().pvalue < 0.001)
    (array([1. , 1.4]), True)
    """
    options = window, band, peaks, knee, spikes, confidence, at
    return run(_LOCAL_SPECTRAL_SLOPE, (x,), options, dt, axis, workers, progress)


class CurvePlan(NamedTuple):
    band: BandPlan
    u: Floats
    samples: Ints
    blocks: Ints  # the first samples of windows that do not overlap
    band_quantile: float

    @property
    def window(self) -> int:
        return self.band.bins.length

    @property
    def settings(self) -> dict[str, Any]:
        return self.band.settings | {"u": self.u, "samples": self.samples, "window": self.window}


def _plan(series: Series, window: object, *options: object) -> CurvePlan:
    if isinstance(window, DURATION_TYPES):
        window = as_samples("window", window, series.step, "a number of samples")
    width, length = round(min(as_real("window", window), 1e18)), series.length
    if 2 * width > length:
        raise series.too_short(2 * width, f"two windows of {width}", "a narrower window")
    band = plan_band(series, ("The window", max(width, 0), 1), *options[:-1])
    if (u := as_points(options[-1])) is None:
        count = min(_POINTS_A_WINDOW * (length - width) // width + 1, DEFAULT_POINTS)
        u = np.rint(np.linspace(0, length - width, count) + width // 2) / (length - 1)
    require_memory(16 * series.count * len(u), "The curves", "Use fewer points in at")
    samples = np.rint(u * (length - 1)).astype(np.int64)
    blocks = np.linspace(0, length - width, length // width).astype(np.int64)
    return CurvePlan(band, u, samples, blocks, _band_quantile(samples, band))


def _band_quantile(samples: Ints, plan: BandPlan) -> float:
    """Owen's T gives the chance of crossing a level between two correlated normals. So far out
    in the tail it matters that the errors are estimated from the bins, so the law is Student's."""
    from scipy import optimize

    width, confidence = plan.bins.length, plan.confidence
    apart = np.minimum(np.diff(np.sort(samples)) / width, 1.0)
    slopes, pointwise = np.sqrt(apart / (2 - apart)), normal_quantile(confidence)

    def excess(z: float) -> float:
        return float(2 * special.ndtr(-z) + 4 * special.owens_t(z, slopes).sum() - 1 + confidence)

    z = optimize.brentq(excess, pointwise, 40.0) if excess(pointwise) > 0 else pointwise
    return float(-special.stdtrit(plan.bins.count - 2, special.ndtr(-z)))


class CurveFit(NamedTuple):
    exponent: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats
    constancy_statistic: Floats
    constancy_df: Ints
    records: Records


def _fit_rows(steps: Steps, samples: Floats, plan: CurvePlan) -> CurveFit:
    clean = steps.cleaned(samples[:, None], plan.band)
    starts = np.append(plan.samples - plan.window // 2, plan.blocks)
    (exponents, errors), bursts = _by_window(steps, clean, starts, plan)
    (exponent, of_blocks), (stderr, weights) = (
        np.split(each, [len(plan.samples)], axis=1) for each in (exponents, errors)
    )
    weights, df = np.nan_to_num(weights**-2.0), np.isfinite(of_blocks).sum(axis=1) - 1
    mean = np.nansum(weights * of_blocks, axis=1) / np.where(df > 0, weights.sum(axis=1), np.nan)
    statistic = np.nansum(weights * (of_blocks - mean[:, None]) ** 2, axis=1) + 0 * mean

    # What is wrong with the band shows best in all blocks together.
    places = plan.blocks[:, None] + np.arange(plan.window)
    pooled = clean._replace(
        values=clean.values[:, 0].take(places, 1), is_drawn=clean.is_drawn[:, 0, places]
    )
    found, slopes, _ = steps.slopes(pooled, plan.band)
    of_band = findings_of_band(found.log_power, found.stderr, slopes, plan.band)
    # A spectrum that changes scatters about any one fit.
    of_band = of_band[of_band["code"] != Code.BAND_MISFIT]
    records = joined([clean.records, bursts, lines_in_band(found.is_line, plan.band), of_band])
    pointwise, whole = normal_quantile(plan.band.confidence) * stderr, plan.band_quantile * stderr
    limits = exponent - pointwise, exponent + pointwise, exponent - whole, exponent + whole
    return CurveFit(exponent, stderr, *limits, statistic, df.clip(0), records)


def _by_window(
    steps: Steps, clean: Cleaned, starts: Ints, plan: CurvePlan
) -> tuple[Floats, Records]:
    """Exponents and errors by row and start, and the bursts. Beyond a row all is missing."""
    width, count = plan.window, len(clean.values) * len(starts)
    values: Any
    is_drawn: Any
    values, is_drawn = (
        np.lib.stride_tricks.sliding_window_view(
            np.pad(each[:, 0], [(0, 0), (width, width)], constant_values=beyond), width, axis=1
        )
        for each, beyond in ((clean.values, np.nan), (clean.is_drawn, False))
    )
    found, chunk, bursts = np.empty((2, count)), TASK_SIZE // width + 1, []
    for first in range(0, count, chunk):
        rows, places = np.divmod(np.arange(first, min(first + chunk, count)), len(starts))
        own = rows, width + starts[places]
        windows = Cleaned(
            values[own][:, None], is_drawn[own][:, None], clean.units[rows], clean.records
        )
        spectra, slopes, is_left_in = steps.slopes(windows, plan.band)
        found[:, first : first + chunk] = slopes[:2]
        moments = burst_records(spectra.is_burst, is_left_in, starts[places, None], plan.band.bins)
        moments["row"] = rows[moments["row"]]
        bursts.append(moments)
    moments = joined(bursts)
    moments["sample"] = moments["sample"].clip(0, clean.values.shape[-1] - 1)
    return found.reshape(2, len(clean.values), -1), first_of_each(moments, plan.band.bins)


def _check_points(series: Series, plan: CurvePlan, fit: CurveFit, notes: Notes) -> None:
    def warning(affected: Affected) -> str:
        return (
            f"{affected.total(0)} of {affected.batch_size * len(plan.u)} estimates are NaN, the "
            f"first at u = {plan.u[int(affected.values[1])]:.4g}, where the window is constant or "
            "has no stretch without gaps that is long enough. A wider window would bridge them."
        )

    is_undefined = np.isnan(fit.exponent)
    rows = np.flatnonzero(is_undefined.any(axis=1) & ~series.unusable)
    values = is_undefined[rows].sum(axis=1), is_undefined[rows].argmax(axis=1)
    notes.add(Code.UNDEFINED_POINTS, rows, *values, warning=warning, has_places=True)
    starts = (plan.samples - plan.window // 2).clip(0)
    note_stuck_windows(series, notes, fit.exponent, starts, starts + plan.window, plan.u)


def fit_by(steps: Steps) -> Any:
    """An `Estimator.fit`."""
    return in_blocks(partial(_fit_rows, steps), Series.as_given, BAND_WORK)


_LOCAL_SPECTRAL_SLOPE = Estimator(
    _plan,
    fit_by(FAST),
    SpectralSlopeCurve,
    (check_band, _check_points),
    Gaps.INSIDE,
    has_points=True,
)
