"""Each series' robust d, and the correlation of their slow parts once the memory is out."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lsm_core import long_run
from lsmemory._driver.estimator import in_blocks
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Records
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_integer
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.multivariate._correlation import (
    Correlation,
    covariance_kept,
    normalised,
    products_where_present,
    refuse_repeats,
)
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.memory.robust._whole import ROBUST_CHECKS, WholeFit, WholePlan, fit_and_check
from lsmemory.screening._screen import SCREENING_WORK, plan_screening, screen

FEWEST_FREQUENCIES = 6
FEWEST_SHARED_CELLS = 8
END_CELLS = 2  # at each end of a series, in which the filter lacks the samples beyond
# Of a robust estimate's variance. The rest allows for short memory, which is each series' own.
SAMPLING_SHARE = 0.5
DOUBT = 0.2  # of what gaps are taken to cost a correlation
LEAST_KEPT = 0.25  # of a correlation, by the gaps
_DELAY_LEVEL, _NOTABLE_LOSS = 1e-3, 0.05
_USED_UP = 5  # cells: two by the correlation, and three by the mean and the first frequency
_HALVINGS = 30


class RobustPlan(NamedTuple):
    separate: WholePlan
    highest: int  # of the frequencies behind the correlation

    @property
    def settings(self) -> dict[str, Any]:
        confidence = self.separate.confidence
        return {"method": "robust", "n_frequencies": self.highest, "confidence": confidence}


def plan_robust(
    series: Series, period: object, spikes: object, n_frequencies: object, confidence: float
) -> RobustPlan:
    length, most = series.length, (series.length - 1) // 2
    if length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "a robust estimate")
    if n_frequencies is None:
        spans = np.diff(series.spans()[:, :2])
        usual = np.median(spans[spans > 0]) if spans.any() else length
        count = min(max(int(length / np.sqrt(usual)), FEWEST_FREQUENCIES), most)
    elif (count := as_integer("n_frequencies", n_frequencies, FEWEST_FREQUENCIES)) > most:
        raise series.too_short(2 * count + 1, f"{count} frequencies", f"at most {most}")
    return RobustPlan(WholePlan(plan_screening(series, period, spikes), confidence), count)


class RobustFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    covariance: Floats
    correlation: Floats
    correlation_lower: Floats
    correlation_upper: Floats
    missing: Ints
    records: Records
    separate: WholeFit
    cleaned: Floats  # by row and sample: without cycles, and NaN at spikes
    coefficients: Any  # by row: the whitened ones behind the correlation


def whitened_coefficients(
    values: Floats, marks: Floats, d: Floats, count: int
) -> tuple[Any, Floats]:
    """Complex, by row and frequency from the first; and each row's autoregression. The kernel
    explains the arguments."""
    out, ar = np.empty((len(d), count, 2)), np.zeros(len(d))
    long_run.whitened_coefficients(values, marks, d, ar, out)
    return out.view(complex)[..., 0], ar


def _fit_each(series: Series, plan: RobustPlan) -> tuple[WholeFit, Floats, Any]:
    """The robust fit, the cleaned rows, and their whitened coefficients from frequency 0 on."""
    cleaned = np.empty((series.count, series.length))
    coefficients = np.zeros((series.count, plan.highest + 1), complex)

    def fit_rows(rows: slice, separate: WholePlan) -> WholeFit:
        screened = screen(series.as_given(rows), separate.screening)
        fit, levelled = fit_and_check(screened, separate)
        cleaned[rows], whitened = screened.cleaned, (levelled.values, screened.cleaned, fit.d)
        coefficients[rows, 1:] = whitened_coefficients(*whitened, plan.highest)[0]
        return fit

    fit_all = in_blocks(fit_rows, lambda _, rows: rows, SCREENING_WORK)
    return fit_all(series, plan.separate), cleaned, coefficients


def fit_robust(series: Series, plan: RobustPlan) -> RobustFit:
    separate, cleaned, coefficients = _fit_each(series, plan)
    is_missing = np.isnan(cleaned)
    # The first frequency holds what the trends' removal has left, which differs with d.
    coefficients[:, 1] = 0
    slow = fft.irfft(coefficients, 2 * plan.highest + 1)  # each value stands for a cell of time
    has_values, attenuation = np.ones(slow.shape, bool), np.ones(1)
    if is_missing.any():
        has_values, attenuation = _allow_for_gaps(is_missing, separate, slow.shape[1])
    before, after = has_values.cumsum(axis=1), has_values[:, ::-1].cumsum(axis=1)[:, ::-1]
    present = 1.0 * (has_values & (np.minimum(before, after) > END_CELLS))
    shared = present @ present.T
    found = _correlation_of(slow * present, present, shared)
    refuse_repeats(series, found.measured)
    attenuation = np.where(attenuation >= LEAST_KEPT, attenuation, np.nan)
    found = found._replace(attenuation=attenuation, doubt=DOUBT * np.abs(1 - attenuation))
    correlation = found.with_limits(plan.separate.confidence)
    covariance = _covariance_of_estimates(separate.stderr, correlation[0], shared)
    estimates = separate.d, separate.stderr, separate.lower, separate.upper
    others = series.spans()[:, 2], separate.records, separate, cleaned, coefficients
    return RobustFit._make([*estimates, covariance, *correlation, *others])


def _correlation_of(slow: Floats, present: Floats, shared: Floats) -> Correlation:
    """Of each pair, over the cells that they share."""
    cells = np.where(shared >= FEWEST_SHARED_CELLS, shared, np.nan)
    np.fill_diagonal(cells, np.maximum(shared.diagonal(), FEWEST_SHARED_CELLS))
    products, scale = products_where_present(slow, present)
    scale = np.where(scale > 0, scale, np.nan) + 0 * cells
    measured, squares = products / scale, slow**2
    # Where the series are loud at the same times, fewer of the cells count.
    kurtosis = cells * (squares @ squares.T) / scale**2 / (1 + 2 * measured**2)
    return Correlation(measured, np.maximum(kurtosis, 1) / (cells - _USED_UP), 1.0)


def _allow_for_gaps(is_missing: Bools, fit: WholeFit, cells: int) -> tuple[Bools, Any]:
    """The cells in which each series has a value, and what the gaps in those do to each pair."""
    length = is_missing.shape[1]
    starts = np.arange(cells) * length // cells
    present = ~np.logical_and.reduceat(is_missing, starts, axis=1)
    is_inside = present.repeat(np.diff(starts, append=length), axis=1)
    is_gap = is_missing & is_inside
    gaps, runs = is_gap.sum(axis=1), (is_gap[:, 1:] > is_gap[:, :-1]).sum(axis=1) + is_gap[:, 0]
    share, run = gaps / np.maximum(is_inside.sum(axis=1), 1), gaps / np.maximum(runs, 1)
    kept = covariance_kept(is_gap, is_inside, _share_lost(fit, share, run, np.pi * cells / length))
    return present, normalised(kept)


def _share_lost(fit: WholeFit, share: Floats, run: Floats, highest: float) -> Floats:
    """By row: of the power below the `highest` frequency, by filling that `share` of the samples.

    Scattered gaps act like added white noise, whose level t makes the mean of t / (S + t) over
    the spectrum S equal to their share. Gaps that come in a `run` are scattered gaps of the series'
    means over such runs, which lack the higher frequencies.
    """
    frequencies, logs = np.nan_to_num(fit.frequencies), np.nan_to_num(fit.log_fitted)
    # Bands are as wide as they are high.
    low = frequencies * (frequencies <= np.maximum(highest, frequencies[:, :1]))
    upto = np.maximum(np.pi / np.maximum(run, 1), low.max(axis=1))
    widths = frequencies * (frequencies <= upto[:, None])
    level, step = (widths * logs).sum(axis=1) / (widths.sum(axis=1) + 1e-300), 32.0
    for _ in range(_HALVINGS):
        lost, step = (1 + np.tanh((level[:, None] - logs) / 2)) / 2, step / 2
        level -= step * np.sign((widths * (lost - share[:, None])).sum(axis=1))
    return np.asarray((share > 0) * (low * lost).sum(axis=1) / (low.sum(axis=1) + 1e-300))


def _covariance_of_estimates(stderr: Floats, correlation: Floats, shared: Floats) -> Floats:
    cells = np.sqrt(np.maximum(shared.diagonal(), 1))
    alike = np.nan_to_num(correlation) ** 2 * shared / np.outer(cells, cells)
    if shared.min() < shared.max():  # pairs from different stretches need not fit together
        values, vectors = np.linalg.eigh(alike)
        alike = (vectors * values.clip(0)) @ vectors.T
    alike = SAMPLING_SHARE * alike.clip(-1, 1)
    np.fill_diagonal(alike, 1)
    return np.asarray(alike * np.outer(stderr, stderr))


def check_series(series: Series, plan: RobustPlan, fit: RobustFit, notes: Notes) -> None:
    for check in ROBUST_CHECKS:
        check(series, plan.separate, fit.separate, notes)


def check_overlap(series: Series, plan: RobustPlan, fit: RobustFit, notes: Notes) -> None:
    has_estimate = np.isfinite(fit.d)
    apart = np.isnan(fit.correlation) & np.outer(has_estimate, has_estimate)
    (rows,) = np.nonzero(apart.any(axis=1))
    notes.add(Code.NO_OVERLAP, rows, apart[rows].sum(axis=1))


def check_delays(series: Series, plan: RobustPlan, fit: RobustFit, notes: Notes) -> None:
    """A delay turns a part of the correlation imaginary."""
    with np.errstate(divide="ignore", invalid="ignore"):
        coherency = normalised(fit.coefficients @ fit.coefficients.conj().T)
        real, turned = np.abs(coherency.real), np.abs(coherency.imag)
        scores = np.arctanh(turned / np.sqrt(1 - real**2)) * np.sqrt(2 * plan.highest - _USED_UP)
    # So does an error in the difference of two d's, of which two standard errors are allowed.
    angle = np.arctan2(turned, real) - np.pi * np.hypot(fit.stderr, fit.stderr[:, None])
    is_delayed = scores > normal_quantile(1 - 2 * _DELAY_LEVEL / series.count**2)
    is_delayed &= np.abs(coherency) * (1 - np.cos(angle.clip(0))) > _NOTABLE_LOSS
    (rows,) = np.nonzero((is_delayed & np.isfinite(fit.correlation)).any(axis=1))
    notes.add(Code.DELAYED, rows, is_delayed[rows].sum(axis=1))
