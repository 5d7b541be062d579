"""The Hurst exponent of a fractional Gaussian noise or motion."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, Gaps, in_blocks, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault, Records, joined, records_of, with_code
from lsmemory._findings.wording import describe_spikes_at
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.warnings import POOR_SHARE, holding
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.diagnostics.examining import examined_at_once, most_kept
from lsmemory.diagnostics.interpolation import check_interpolation
from lsmemory.diagnostics.level_shifts import note_level_shifts
from lsmemory.diagnostics.silence import are_vanishing, blank, highest_floor, note_silence
from lsmemory.diagnostics.stuck import note_stuck_series
from lsmemory.models.hurst._gaps import estimate_gappy_rows
from lsmemory.models.hurst._law import ON_ZERO, CosineBands
from lsmemory.models.hurst._likelihood import HurstFit, HurstPlan, estimate
from lsmemory.models.hurst._result import POOR_FIT, SURE, HurstEstimate

SHORTEST = 32
_HIGHEST_DEGREE = 3
_LARGEST_MISSING_SHARE = 0.5
_GAUSSIAN_PEAK = 25.0  # no Gaussian innovation's square reaches this many times their mean
_USUAL_EXCESS = 2.4  # of the lowest cosines; one clean series in 70 has more
_LIKE_A_SHIFT = 0.35  # a noise with a level shift reads as a motion with an H below this
_FITS_A_SHIFT = 0.15  # and below this, one with long memory fits so well that it shows no sign


def hurst(
    x: ArrayLike,
    kind: Literal["auto", "noise", "motion"] = "auto",
    *,
    degree: int = 1,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HurstEstimate:
    r"""Estimate the Hurst exponent H of a fractional Gaussian noise, or of its running sum.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 samples, or a batch of them. Up to half may be missing.
    kind : {"auto", "noise", "motion"}
        A noise, such as returns or river flow, stays near one level. A motion, such as log prices,
        is the running sum of a noise. "auto" takes the likelier, and warns if it cannot tell.
    degree : int
        Of the polynomial trend that is removed, from 1 to 3. A motion's drift has degree 1.
    confidence : float
        The interval's nominal coverage.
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
    HurstEstimate
        With ``hurst``, ``stderr``, ``lower``, ``upper``, ``kind``, ``flags`` and ``plot()``.

    Warns
    -----
    PoorFitWarning
        If the spectrum is not that of any H, at the 1% level. Use `robust_memory` then.
    BiasedEstimateWarning
        If spikes have moved H by more than a standard error, or x has a level shift.
    UnreliableIntervalWarning
        If "auto" is less than 95% sure of the kind.
    MemoryRangeWarning
        If H sits on 0 or 1.

    See Also
    --------
    robust_memory : d, and with it H, for series that also have short memory, cycles or spikes.
    dfa : The exponent of detrended fluctuation analysis.

    Notes
    -----
    The noise has the autocovariance
    :math:`\gamma(h) = \sigma^2 (|h + 1|^{2H} - 2 |h|^{2H} + |h - 1|^{2H}) / 2`. With :math:`c_k`
    the series' cosine coefficients apart from the trend, and :math:`\sigma^2 v_k(H)` their
    variances at this length, H minimises Whittle's contrast

    .. math:: \sum_k \log(\sigma^2 v_k(H)) + c_k^2 / (\sigma^2 v_k(H)),

    with :math:`v_k` averaged over narrow bands. The limits are those of the likelihood ratio,
    widened if volatility clusters. The cost is O(n log n); a few gaps make it about ten times
    as much in a batch, and 20 to 50 times for one long series.

    References
    ----------
    .. [1] Mandelbrot, B. B. and Van Ness, J. W. (1968). Fractional Brownian motions, fractional
           noises and applications. SIAM Review 10, 422-437.
    .. [2] Beran, J. (1994). Statistics for Long-Memory Processes. Chapman and Hall.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> h = lsm.hurst(lsm.simulate.fbm(2500, 0.3, rng=0))
    >>> print(h.kind, h.hurst.round(2), h.lower.round(2), h.upper.round(2))
    motion 0.29 0.27 0.31
    """
    return run(_HURST, (x,), (kind, degree, confidence), dt, axis, workers, progress)


_shared_bands = lru_cache(maxsize=64)(CosineBands)  # their tables take milliseconds


def _plan(series: Series, kind: object, degree: object, confidence: object) -> HurstPlan:
    chosen = as_choice("kind", kind, ("auto", "noise", "motion"))
    if (order := as_integer("degree", degree, 1)) > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}: a more flexible trend "
            "cannot be told from memory."
        )
    if series.length < SHORTEST:
        raise series.too_short(SHORTEST, "the Hurst exponent")
    return HurstPlan(chosen, _shared_bands(series.length, order), as_confidence(confidence))


def rows_with_usable_gaps(series: Series) -> Ints:
    rows = np.array(list(series.gappy), np.int64)
    return rows[series.observed >= _samples_needed(series)] if series.gappy else rows


def _samples_needed(series: Series) -> int:
    return max(SHORTEST, math.ceil((1 - _LARGEST_MISSING_SHARE) * series.length))


_estimate_complete_rows = in_blocks(estimate, work=4)


def _fit(series: Series, plan: HurstPlan) -> HurstFit:
    if len(series.gappy) < series.count:
        found = _estimate_complete_rows(series, plan)
    else:
        found = HurstFit.blank(series.count, plan.bands)
    if series.gappy:
        estimate_gappy_rows(series, rows_with_usable_gaps(series), plan, found)
    np.multiply(np.log(series.scale), -2.0, out=found.log_unit)
    return found


def _check_gaps(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    if not series.gappy or not (few := series.observed < (needed := _samples_needed(series))).any():
        return
    rows, observed = np.array(list(series.gappy))[few], series.observed[few]
    cause = (
        f"has {observed[0]} observed samples among {series.length}, and H needs {needed}. "
        "Analyse a stretch with fewer gaps, or use wavelet_whittle."
    )
    if not series.batch_shape:
        raise ValueError(f"x {cause}")

    def warning(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} series have too many gaps, so their "
            f"results are NaN. Series {affected.first} {cause}"
        )

    why: tuple[Any, ...] = Fault.MANY_GAPS, 1 - observed / series.length, _LARGEST_MISSING_SHARE
    if needed == SHORTEST:
        why = Fault.FEW_VALUES, observed, SHORTEST
    notes.add(Code.UNDEFINED, rows, *why, warning=warning)


def _check_silence(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    if not all_between(power := fit.scaled_power, highest_floor(series), np.inf):
        silent = are_vanishing(power[:, None], series, power.shape[1] // 4)[:, 0]
        note_silence(series, notes, silent, "many frequencies", estimate="H")
        blank(silent, *(values for values in fit if values is not fit.log_unit))


def _check_fit(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    if all_between(fit.fit_pvalue, POOR_FIT, np.inf):
        return

    def warning(affected: Affected) -> str:
        if len(affected.rows) < POOR_SHARE * affected.batch_size:  # as a batch has by chance
            return ""
        return (
            f"Fractional Gaussian noise does not fit {_which(affected)} "
            f"(p = {affected.values[0]:.2g}), so neither H nor its interval can be trusted. Use "
            "robust_memory, which allows for short memory, noise, cycles and spikes."
        )

    rows = np.flatnonzero(fit.fit_pvalue < POOR_FIT)
    notes.add(Code.POOR_FIT, rows, fit.fit_pvalue[rows], warning=warning)


def _check_kind(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    probability = fit.noise_probability
    if all_between(probability, SURE, np.inf) or all_between(probability, -1.0, 1 - SURE):
        return

    def warning(affected: Affected) -> str:
        as_noise, as_motion, probability, _ = affected.values
        return (
            f"It cannot be told whether {_which(affected)} is a noise with H = {as_noise:.2f} or "
            f"a motion with H = {as_motion:.2f}. It is read as a {_kind(probability)}; if you know "
            "which it is, pass kind=."
        )

    rows = np.flatnonzero(np.abs(probability - 0.5) < SURE - 0.5)
    both = np.array([fit.hurst[rows], fit.other_hurst[rows]])
    as_noise, as_motion = np.where(probability[rows] >= 0.5, both, both[::-1])
    notes.add(Code.UNSURE_KIND, rows, as_noise, as_motion, probability[rows], warning=warning)


def _check_bounds(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    if all_between(fit.hurst, ON_ZERO, 1.0):
        return

    def warning(affected: Affected) -> str:
        is_high, hint = bool(affected.values[0]), ""
        if plan.kind == ("noise" if is_high else "motion"):
            hint = f"Check whether it is a {'motion' if is_high else 'noise'}. "
        return (
            f"H of {_which(affected)} sits on the bound of {is_high:d}. {hint}"
            "robust_memory gives d, which has no such bound."
        )

    rows = np.flatnonzero((fit.hurst >= 1) | (fit.hurst < ON_ZERO))
    notes.add(Code.H_AT_BOUND, rows, fit.hurst[rows] >= 1, warning=warning)


def _check_stuck(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    if series.has_repeats:
        note_stuck_series(series, notes, fit.hurst)


def _check_spikes(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    """Their spectrum is smooth, so the test of the fit misses them."""
    if all_between(fit.peak, 0.0, limit := _highest_plain_peak(series.length)):
        return
    if not len(rows := np.flatnonzero(fit.peak > limit)):
        return
    from lsmemory.diagnostics import causes  # most programs never need these
    from lsmemory.screening._screen import screen

    rows = rows[np.argsort(-fit.peak[rows])][: most_kept(series.length)]
    screening, d = causes.plan_examination(series, None), fit.d
    suspects = [(row, series.samples[row].astype(np.float64), d[row]) for row in rows.tolist()]

    def examine(suspect: tuple[int, Floats, float]) -> tuple[Records, int]:
        row, x, d = suspect
        spikes = with_code(screen(x[None], screening).records, Code.SPIKES)["sample"]
        apart = _fit_without(x, spikes, plan) if len(spikes) else None
        if apart is None or not abs(d - apart.d[0]) > apart.stderr[0]:
            return joined([]), row
        values = apart.hurst[0], apart.noise_probability[0] < 0.5
        return records_of(Code.MOVED_BY_SPIKES, [row] * len(spikes), *values, samples=spikes), row

    for records, row in examined_at_once(notes, suspects, len(suspects), examine):
        if len(records):
            apart, is_motion, *_ = records["values"][0]
            has = (
                f"{describe_spikes_at(records['sample'], series.index)}, so this estimate is "
                f"likely wrong: it reads as a {_kind(fit.noise_probability[row])} with "
                f"H = {fit.hurst[row]:.2f}, but as a {_kind(1 - is_motion)} with H = {apart:.2f} "
                "with NaN there. Make spikes NaN, or use robust_memory."
            )
            notes.warn_of(records, partial(causes.has_warning, has))
            return


def _fit_without(x: Floats, spikes: Ints, plan: HurstPlan) -> HurstFit | None:
    """None if too little is left."""
    x = x.copy()
    x[spikes] = np.nan
    observed = np.flatnonzero(~np.isnan(x))
    try:
        with holding():
            rest = as_series(x[observed[0] : observed[-1] + 1], 0, 1, allow_gaps=True)
        return _fit(rest, _plan(rest, plan.kind, plan.bands.degree, plan.confidence))
    except ValueError:
        return None


def _check_level_shifts(series: Series, plan: HurstPlan, fit: HurstFit, notes: Notes) -> None:
    """A small one shows in the lowest cosines, and a large one as a wild innovation."""
    # A short series hides it in the other kind, which leaves less of both.
    least = min(math.sqrt(series.length) / 14, _USUAL_EXCESS)
    highest_peak = min(10 + series.length / 16, _highest_plain_peak(series.length))
    is_plain = all_between(fit.low_excess, 0.0, least) and all_between(fit.peak, 0.0, highest_peak)
    if is_plain and all_between(fit.hurst, _FITS_A_SHIFT, 2.0):
        return
    probability = fit.noise_probability
    may_hide = np.where(probability < 0.5, fit.hurst < _LIKE_A_SHIFT, probability < SURE)
    excess = fit.low_excess / np.where(may_hide, least, _USUAL_EXCESS)
    is_rough = (probability < 0.5) & (fit.hurst < _FITS_A_SHIFT) & (plan.kind == "auto")
    note_level_shifts(series, notes, np.maximum(excess, fit.peak / highest_peak), fit.d, is_rough)


def _highest_plain_peak(length: int) -> float:
    """A spike moves H by about its share of the squared innovations, and H's standard error is some
    1 / sqrt(n)."""
    return _GAUSSIAN_PEAK + math.sqrt(length) / 2


def _kind(noise_probability: float) -> str:
    return "motion" if noise_probability < 0.5 else "noise"


def _which(affected: Affected) -> str:
    if not affected.is_batch:
        return "x"
    others = len(affected.rows) - 1
    return f"series {affected.first}" + f" (and {others} more of {affected.batch_size})" * (
        others > 0
    )


_CHECKS = (
    _check_gaps,
    check_interpolation,
    _check_silence,
    _check_fit,
    _check_kind,
    _check_bounds,
    _check_stuck,
    _check_spikes,
    _check_level_shifts,
)
_HURST = Estimator(_plan, _fit, HurstEstimate, _CHECKS, gaps=Gaps.INSIDE)
