"""The evolutionary spectrum from long filters, sums over frequency, and every pair of intervals."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_levels
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.reference._filling import FOR_SPECTRUM
from lsmemory.spectrum._autocorrelation import plan_autocorrelation
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._plan import SpectrumPlan, plan_spectrum, plan_transform
from lsmemory.spectrum._result import EvolutionarySpectrum, spectrum_result
from lsmemory.spectrum._rules import NOISIEST, interval_grid, pilot_rule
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
            series, transform, smoothing=smoothing, threshold=threshold, average=average
        )
        bank, depth = transform.bank, transform.depth
        gains = squared_gains(bank, depth, 4 * bank.width(depth))
        corrected_gains = correction(bank, depth) @ gains
        out = np.full((4, series.count, depth, series.length), np.nan)
        for row in series.complete_rows:
            periodogram = corrected_periodogram(transform, series.normalised()[row])
            local_spectra = gains.T @ pilot(periodogram, plan.window)
            densities = 2 * corrected_gains**2 @ local_spectra**2 / gains.shape[1]
            smooth = _adaptive if plan.window is None else _fixed
            for j in range(depth):
                out[:, row, j] = smooth(plan, j + 1, periodogram[j], densities[j])
        limits = np.nan_to_num(out[2:]).astype(np.int64) if plan.window is None else None
        return spectrum_result(series, plan, out[0], out[1], limits)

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
    cell, windows = pilot_rule(length, depth, smoothing)
    means = [
        [
            values[max(c - window // 2, 0) * cell : (c - window // 2 + window) * cell].mean()
            for c in range(-(-length // cell))
        ]
        for values, window in zip(periodogram, windows, strict=True)
    ]
    return np.repeat(means, cell, axis=1)[:, :length]


def _fixed(plan: SpectrumPlan, level: int, values: Floats, density: Floats) -> Floats:
    model = spectrum_model(plan.transform.bank, plan.transform.depth)
    starts, stops = plan.window_limits()
    means, densities = np.transpose(
        [(values[a:b].mean(), density[a:b].mean()) for a, b in zip(starts, stops, strict=True)]
    )
    variances = densities * model.shrinkage(level, stops - starts) / (stops - starts)
    return np.array([means, np.sqrt(variances), starts, stops])


def _adaptive(plan: SpectrumPlan, level: int, values: Floats, density: Floats) -> Floats:
    model, n = spectrum_model(plan.transform.bank, plan.transform.depth), len(values)
    grid, t, out = interval_grid(n, level, plan.threshold), np.arange(n), np.empty((4, n))
    for here in range(grid.cells):
        ends = np.clip([*(here - grid.offsets), *(here + 1 + grid.offsets)], 0, grid.cells)
        pairs = combinations(np.unique(ends), 2)
        a, b = np.transpose([pair for pair in pairs if pair[1] - pair[0] >= grid.shortest])
        members = (a[:, None] <= t // grid.cell) & (t // grid.cell < b[:, None])
        sizes, shrinkage = (
            members.sum(1),
            model.shrinkage(level, np.minimum((b - a) * grid.cell, n)),
        )
        q, sigma = members @ values / sizes, np.sqrt(members @ density * shrinkage) / sizes
        margin = grid.thresholds[b - a] * sigma
        inside = (a[:, None] <= a) & (b <= b[:, None])
        agree = np.abs(q[:, None] - q) <= margin[:, None] + margin
        candidate = (a <= here) & (here < b)
        steadier = candidate & (sigma[:, None] > NOISIEST * sigma)
        accepted = candidate & (agree & ~steadier | ~inside).all(axis=1)
        best = np.argmax(np.where(accepted, b - a, np.where(candidate, a - b, -np.inf)))
        weights = (
            members[accepted].sum(axis=0) if plan.average and accepted.any() else members[best]
        )
        weights = weights / weights.sum()
        out[:, t // grid.cell == here] = [
            [weights @ values],
            [np.sqrt(weights**2 @ density * shrinkage[best])],
            [a[best] * grid.cell],
            [min(b[best] * grid.cell, n)],
        ]
    return out
