"""The evolutionary spectrum from long filters, sums over frequency, and every pair of intervals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import twin
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints, WaveletLike
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._spectrum_intervals import Fit, fit_intervals, follows_swing, shared_swing
from lsmemory.spectrum import _evolutionary
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._autocorrelation import plan_autocorrelation
from lsmemory.spectrum._evolutionary import SpectrumFit, SpectrumPlan
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._modwt import ModwtPlan


def autocorrelation_wavelet(
    wavelet: WaveletLike, level: int, *, max_lag: int | None = None
) -> Floats:
    """Twin of `lsmemory.autocorrelation_wavelet`."""
    bank, level, lags = plan_autocorrelation(wavelet, level, max_lag)
    taps = np.pad(unit_filter(bank, level), lags)
    return np.correlate(taps, unit_filter(bank, level), "valid")


def gram_matrix(wavelet: WaveletLike, levels: int | Iterable[int]) -> Floats:
    """Twin of `lsmemory.gram_matrix`."""
    chosen = as_levels(levels)
    lags = filter_bank(wavelet).width(chosen[-1])
    wavelets = np.array([autocorrelation_wavelet(wavelet, j, max_lag=lags) for j in chosen])
    return np.asarray(wavelets @ wavelets.T)


def unit_filter(bank: FilterBank, level: int) -> Floats:
    return np.asarray(2 ** (level / 2) * bank.taps(level))


def squared_gains(bank: FilterBank, depth: int, size: int) -> Floats:
    filters = (unit_filter(bank, j) for j in range(1, depth + 1))
    return np.array([np.abs(np.fft.fft(taps, size)) ** 2 for taps in filters])


def correction(bank: FilterBank, depth: int) -> Floats:
    gains = squared_gains(bank, depth, 2 * bank.width(depth))
    return np.linalg.inv(gains @ gains.T / gains.shape[1])


def coefficients(plan: ModwtPlan, x: Floats, level: int) -> Floats:
    """The centred unit-energy coefficients of series along the last axis."""
    taps, ahead = unit_filter(plan.bank, level), plan.bank.delay(level)
    pads = [(0, 0)] * (x.ndim - 1) + [(len(taps) - 1 - ahead, ahead)]
    padded = (
        np.pad(x, pads, "wrap") if plan.boundary == "periodic" else np.pad(x, pads, "symmetric")
    )
    return np.apply_along_axis(np.convolve, -1, padded, taps, "valid")


def corrected_periodogram(plan: ModwtPlan, x: Floats) -> Floats:
    squares = [coefficients(plan, x, j) ** 2 for j in range(1, plan.depth + 1)]
    return np.asarray(correction(plan.bank, plan.depth) @ squares)


def pilot(periodogram: Floats, smoothing: int | None = None) -> Floats:
    """By level and sample."""
    depth, length = periodogram.shape
    cell, windows = rules.pilot_rule(length, depth, smoothing)
    means = [
        [
            values[max(c - window // 2, 0) * cell : (c - window // 2 + window) * cell].mean()
            for c in range(-(-length // cell))
        ]
        for values, window in zip(periodogram, windows, strict=True)
    ]
    return np.repeat(means, cell, axis=1)[:, :length]


def shrinkage(plan: ModwtPlan, level: int, counts: ArrayLike) -> Floats:
    """For white noise: m times the variance of a mean of m values of the corrected periodogram,
    over its limit."""
    depth = min(plan.depth, level + rules.COUPLED_LEVELS)
    shift = max(depth - rules.DEEPEST_TABULATED, 0)
    bank, level, depth = plan.bank, level - shift, depth - shift
    width = bank.width(depth)
    impulse = np.arange(2 * width + 1) == width
    centred = plan._replace(boundary="periodic")
    filters = [coefficients(centred, impulse.astype(float), j + 1) for j in range(depth)]
    weighted = list(zip(correction(bank, depth)[level - 1], filters, strict=True))
    # The squares of two normal values have twice the square of their covariance.
    covariances = sum(
        2 * v * w * np.correlate(f, g, "same") ** 2 for v, f in weighted for w, g in weighted
    )
    lags = np.abs(np.arange(-width, width + 1))

    def share(m: Floats) -> Floats:
        triangles = np.maximum(m[:, None] - lags, 0) / np.maximum(m[:, None], 1)
        return np.asarray(triangles @ covariances / np.sum(covariances))

    # A stretched level's counts need not be whole, and within a filter's length are interpolated.
    m, places = np.unique(np.maximum(counts, 1) / 2**shift, return_inverse=True)
    between = (1 - m % 1) * share(np.floor(m)) + m % 1 * share(np.ceil(m))
    return np.asarray(np.where(m > width, share(m), between)[places].reshape(np.shape(counts)))


def _fit(series: Series, plan: SpectrumPlan) -> SpectrumFit:
    count, depth, n = plan.shape
    spectrum, stderr = np.full((2, count, depth, n), np.nan)
    swing, swing_stderr = np.full((2, count, n), np.nan)
    scores, follows = np.zeros((count, depth)), np.zeros((count, depth), bool)
    limits: Any = np.zeros((2, count, depth, n), np.int32)
    if plan.window is not None:
        ends = np.arange(n) - plan.window // 2 + np.array([0, plan.window])[:, None]
        limits = limits + ends.clip(0, n)[:, None, None]

    for row in series.complete_rows:
        x = series.normalised()[row]
        periodogram = corrected_periodogram(plan.transform, x)
        densities = _densities(plan, pilot(periodogram, plan.window))
        shares = [shrinkage(plan.transform, j + 1, n) for j in range(depth)]
        errors = np.sqrt(densities.sum(axis=1) * shares)
        scores[row] = periodogram.sum(axis=1) / np.where(errors > 0, errors, np.inf)
        if plan.window is not None:
            for j in range(depth):
                means = _fixed(plan, j + 1, periodogram[j], densities[j], *limits[:, row, j])
                spectrum[row, j], stderr[row, j] = means
            continue
        fit = _adaptive(plan, periodogram, np.ones(n), plan.adaptation.threshold)
        swing[row], swing_stderr[row] = 1, 0
        if plan.adaptation.pool and (found := _under_swing(plan, x, periodogram, fit)):
            fit, (swing[row], swing_stderr[row]), follows[row] = found
        spectrum[row], stderr[row], limits[0, row], limits[1, row] = fit[:4]

    start, stop = limits + np.int64(plan.first_sample) if plan.first_sample else limits
    pooled = (swing, swing_stderr, follows) if plan.adaptation.pool else (None, None, None)
    return SpectrumFit(spectrum, stderr, start, stop, scores, False, *pooled)


evolutionary_spectrum = twin(_evolutionary.evolutionary_spectrum, fit=_fit, fill=conditional_draw)


def _gains(plan: SpectrumPlan) -> Floats:
    bank, depth = plan.transform.bank, plan.transform.depth
    return squared_gains(bank, depth, 4 * bank.width(depth))


def _densities(plan: SpectrumPlan, spectrum: Floats) -> Floats:
    gains = _gains(plan)
    corrected_gains = correction(plan.transform.bank, plan.transform.depth) @ gains
    return np.asarray(2 * corrected_gains**2 @ (gains.T @ spectrum) ** 2 / gains.shape[1])


def _fixed(
    plan: SpectrumPlan, level: int, values: Floats, density: Floats, starts: Ints, stops: Ints
) -> Floats:
    means, densities = np.transpose(
        [(values[a:b].mean(), density[a:b].mean()) for a, b in zip(starts, stops, strict=True)]
    )
    variances = densities * shrinkage(plan.transform, level, stops - starts) / (stops - starts)
    return np.array([means, np.sqrt(variances)])


def _adaptive(plan: SpectrumPlan, periodogram: Floats, swing: Floats, threshold: float) -> Fit:
    """By level and sample, relative to the swing."""
    n, (_, average, pool) = len(swing), plan.adaptation
    relative = pilot(periodogram) / pilot(np.broadcast_to(swing, periodogram.shape))
    densities, fits = _densities(plan, relative * swing), []
    for level, (values, density) in enumerate(zip(periodogram, densities, strict=True), 1):
        grid = rules.interval_grid(n, level, threshold)
        shares = shrinkage(
            plan.transform, level, np.minimum(np.arange(grid.cells + 1) * grid.cell, n)
        )
        stride = rules.level_stride(n, grid.cell) if pool else 1
        fits.append(fit_intervals(values, density, swing, grid, shares, stride, average))
    return Fit(*np.swapaxes(fits, 0, 1))


def _under_swing(
    plan: SpectrumPlan, x: Floats, periodogram: Floats, alone: Fit
) -> tuple[Fit, Floats, list[bool]] | None:
    """The fit, the swing with its error and who follows it, if that beats the levels `alone`."""
    gains, count = _gains(plan), min(rules.POOLED_LEVELS, len(periodogram))
    threshold = plan.adaptation.threshold
    raw = np.array([coefficients(plan.transform, x, j + 1) ** 2 for j in range(count)])
    means, weights = raw.mean(axis=1, keepdims=True), rules.pooling_weights(count)
    if len(x) <= rules.SWING_CELL or means.min() <= rules.SILENT_LEVEL:
        return None
    relative_gains = gains[:count] / means
    gaussian = 2 * np.mean((weights @ relative_gains * (periodogram.mean(axis=1) @ gains)) ** 2)
    swing = shared_swing(raw / means, weights, gaussian, threshold)
    if swing.factor is None:
        return None
    fit = _adaptive(plan, periodogram, swing.factor, threshold * rules.THRESHOLD_UNDER_SWING)
    error = np.hypot(fit.error * swing.factor, fit.mean * swing.stderr)
    start, stop = np.maximum(fit.start, swing.limits[0]), np.minimum(fit.stop, swing.limits[1])
    fit = fit._replace(mean=fit.mean * swing.factor, error=error, start=start, stop=stop)
    follows = [
        follows_swing(
            values, j + 1, Fit(*np.array(alone)[:, j]), Fit(*np.array(fit)[:, j]), threshold
        )
        for j, values in enumerate(periodogram)
    ]
    fit = Fit(*np.where(np.array(follows)[:, None], fit, alone))
    expectation = relative_gains @ gains.T / gains.shape[1]
    gain = swing.misfit(expectation @ alone.mean) - swing.misfit(expectation @ fit.mean)
    saved = alone.leverage[:count].sum() - fit.leverage[:count].sum()
    if not (any(follows) and rules.swing_pays(gain / swing.unit, swing.dof, saved)):
        return None
    return fit, np.array([swing.factor, swing.stderr]), follows
