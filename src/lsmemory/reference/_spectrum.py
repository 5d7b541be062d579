"""The evolutionary spectrum from long filters, sums over frequency, and every pair of intervals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_levels
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.reference._filling import FOR_SPECTRUM
from lsmemory.reference._spectrum_intervals import Fit, fit_intervals, follows_swing, shared_swing
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._autocorrelation import plan_autocorrelation
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._plan import SpectrumPlan, plan_spectrum, plan_transform
from lsmemory.spectrum._report import Estimates, empty_estimates, spectrum_result
from lsmemory.spectrum._result import EvolutionarySpectrum
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._plans import ModwtPlan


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


def evolutionary_spectrum(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    smoothing: Literal["adaptive"] | int | None = "adaptive",
    threshold: float | None = None,
    average: bool = True,
    pool: bool | None = None,
    boundary: Literal["periodic", "reflection"] = "reflection",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> EvolutionarySpectrum:
    """Twin of `lsmemory.evolutionary_spectrum`. It shares the table of shrinkages."""

    def analyse(series: Series) -> EvolutionarySpectrum:
        transform = plan_transform(series, wavelet, levels, boundary)
        plan = plan_spectrum(
            series, transform, smoothing=smoothing, threshold=threshold, average=average, pool=pool
        )
        out = empty_estimates(series, plan)
        for row in series.complete_rows:
            _estimate(plan, series.normalised()[row], out, row)
        return spectrum_result(series, plan, out)

    return on_filled_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_SPECTRUM)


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


def _estimate(plan: SpectrumPlan, x: Floats, out: Estimates, row: int) -> None:
    model, n = spectrum_model(plan.transform.bank, plan.transform.depth), len(x)
    levels, periodogram = range(1, model.depth + 1), corrected_periodogram(plan.transform, x)
    densities = _densities(plan, pilot(periodogram, plan.window))
    errors = np.sqrt(densities.sum(axis=1) * [model.shrinkage(j, n) for j in levels])
    out.scores[row] = periodogram.sum(axis=1) / np.where(errors > 0, errors, np.inf)
    if out.limits is None:
        for j in levels:
            means = _fixed(plan, j, periodogram[j - 1], densities[j - 1])
            out.spectrum[row, j - 1], out.stderr[row, j - 1] = means
        return
    fit = _adaptive(plan, periodogram, np.ones(n), plan.threshold)
    if out.swing is not None and (found := _under_swing(plan, x, periodogram, fit)):
        fit, out.swing[:, row], out.follows[row] = found
    out.spectrum[row], out.stderr[row] = fit.mean, fit.error
    out.limits[:, row] = fit.start, fit.stop


def _gains(plan: SpectrumPlan) -> Floats:
    bank, depth = plan.transform.bank, plan.transform.depth
    return squared_gains(bank, depth, 4 * bank.width(depth))


def _densities(plan: SpectrumPlan, spectrum: Floats) -> Floats:
    gains = _gains(plan)
    corrected_gains = correction(plan.transform.bank, plan.transform.depth) @ gains
    return np.asarray(2 * corrected_gains**2 @ (gains.T @ spectrum) ** 2 / gains.shape[1])


def _fixed(plan: SpectrumPlan, level: int, values: Floats, density: Floats) -> Floats:
    model = spectrum_model(plan.transform.bank, plan.transform.depth)
    starts, stops = plan.window_limits()
    means, densities = np.transpose(
        [(values[a:b].mean(), density[a:b].mean()) for a, b in zip(starts, stops, strict=True)]
    )
    variances = densities * model.shrinkage(level, stops - starts) / (stops - starts)
    return np.array([means, np.sqrt(variances)])


def _adaptive(plan: SpectrumPlan, periodogram: Floats, swing: Floats, threshold: float) -> Fit:
    """By level and sample, relative to the swing."""
    model, n = spectrum_model(plan.transform.bank, plan.transform.depth), len(swing)
    relative = pilot(periodogram) / pilot(np.broadcast_to(swing, periodogram.shape))
    densities, fits = _densities(plan, relative * swing), []
    for level, (values, density) in enumerate(zip(periodogram, densities, strict=True), 1):
        grid = rules.interval_grid(n, level, threshold)
        shrinkage = model.shrinkage(level, np.minimum(np.arange(grid.cells + 1) * grid.cell, n))
        stride = rules.level_stride(n, grid.cell) if plan.pool else 1
        fits.append(fit_intervals(values, density, swing, grid, shrinkage, stride, plan.average))
    return Fit(*np.swapaxes(fits, 0, 1))


def _under_swing(
    plan: SpectrumPlan, x: Floats, periodogram: Floats, alone: Fit
) -> tuple[Fit, Floats, list[bool]] | None:
    """The fit, the swing with its error and who follows it, if that beats the levels `alone`."""
    gains, count = _gains(plan), min(rules.POOLED_LEVELS, len(periodogram))
    raw = np.array([coefficients(plan.transform, x, j + 1) ** 2 for j in range(count)])
    means, weights = raw.mean(axis=1, keepdims=True), rules.pooling_weights(count)
    if len(x) <= rules.SWING_CELL or means.min() <= rules.SILENT_LEVEL:
        return None
    relative_gains = gains[:count] / means
    gaussian = 2 * np.mean((weights @ relative_gains * (periodogram.mean(axis=1) @ gains)) ** 2)
    swing = shared_swing(raw / means, weights, gaussian, plan.threshold)
    if swing.factor is None:
        return None
    fit = _adaptive(plan, periodogram, swing.factor, plan.threshold * rules.THRESHOLD_UNDER_SWING)
    error = np.hypot(fit.error * swing.factor, fit.mean * swing.stderr)
    start, stop = np.maximum(fit.start, swing.limits[0]), np.minimum(fit.stop, swing.limits[1])
    fit = fit._replace(mean=fit.mean * swing.factor, error=error, start=start, stop=stop)
    follows = [
        follows_swing(
            values, j + 1, Fit(*np.array(alone)[:, j]), Fit(*np.array(fit)[:, j]), plan.threshold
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
