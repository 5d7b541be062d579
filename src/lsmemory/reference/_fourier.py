"""The Fourier methods by direct sums, with no FFT and no Newton steps."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

from lsmemory._driver.estimator import twin
from lsmemory._input.containers import laid_out_like
from lsmemory._input.options import as_flag
from lsmemory._input.series import Series, as_series
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.fourier import _exact_local_whittle, _local_whittle, _log_periodogram
from lsmemory.memory.fourier._bandwidths import at_any_bandwidths
from lsmemory.memory.fourier._periodogram import FourierFit, Periodogram, is_rounding_noise
from lsmemory.memory.fourier._plan import (
    FourierPlan,
)
from lsmemory.reference._filling import conditional_draw, widening_by_row
from lsmemory.reference._wavelet_fit import root
from lsmemory.transforms._blocks import named_taper
from lsmemory.transforms._fractional import from_start, order_by_sample
from lsmemory.transforms._periodogram import BlockPeriodogram, block_result, plan_blocks

_Numbers = NDArray[np.inexact]


def fractional_difference(
    x: ArrayLike,
    d: ArrayLike,
    *,
    start: Literal["zero", "first"] | None = None,
    like_input: bool = False,
    axis: int = -1,
    workers: int = 1,
) -> Any:
    """Twin of `lsmemory.fractional_difference`."""
    series = as_series(x, axis, workers, allow_constant=True)
    order, keeps_layout = order_by_sample(series, d), as_flag("like_input", like_input)
    rows = np.where(np.isnan(series.offset)[:, None], np.nan, from_start(series, order, start))
    y = [rows[:, t::-1] @ _difference_weights(order[t], t + 1) for t in range(series.length)]
    result = series.unbatch(np.stack(y, axis=1))
    return laid_out_like(x, axis, result) if keeps_layout else result


def block_periodogram(
    x: ArrayLike,
    block_length: int,
    *,
    step: int | None = None,
    n_frequencies: int | None = None,
    taper: Literal["bartlett", "cosine", "kolmogorov"] | ArrayLike | None = None,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> BlockPeriodogram:
    """Twin of `lsmemory.block_periodogram`."""
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_blocks(series, block_length, step=step, n_frequencies=n_frequencies, taper=taper)
    n = plan.block_length
    blocks = series.normalised()[:, np.add.outer(plan.starts, np.arange(n))]
    taper = np.ones(n) if plan.taper is None else plan.taper
    power = direct_periodogram(blocks, taper, np.arange(1, plan.frequencies + 1))
    return block_result(series, plan, power)


def _fit_regression(series: Series, plan: FourierPlan, _: object) -> FourierFit:
    periodogram = _periodogram(series, plan)
    design = np.column_stack([-2 * np.log(2 * np.sin(plan.frequencies / 2)), np.ones(plan.count)])
    d = _logs(periodogram) @ np.linalg.pinv(design)[0]
    variance = np.pi**2 / 6 * np.linalg.inv(design.T @ design)[0, 0]
    return _with_limits(series, plan, periodogram, d, np.sqrt(variance))


def _fit_whittle(series: Series, plan: FourierPlan, _: object) -> FourierFit:
    periodogram = _periodogram(series, plan)
    d = _whittle(periodogram, plan.frequencies)
    return _with_limits(series, plan, periodogram, d, _whittle_error(plan))


def _fit_exact(series: Series, plan: FourierPlan, _: object) -> FourierFit:
    tapered = _periodogram(series, plan.first_step)
    d = _whittle(tapered, plan.first_step.frequencies)
    rows, power = series.normalised(), np.full(tapered.power.shape, np.nan)
    for row in np.flatnonzero(np.isfinite(d)):
        d[row], power[row] = _exact_minimum(rows[row], plan.frequencies, d[row])
    return _with_limits(series, plan, Periodogram(power, tapered.silent), d, _whittle_error(plan))


log_periodogram = twin(
    _log_periodogram.log_periodogram, fit=at_any_bandwidths(_fit_regression), fill=conditional_draw
)
local_whittle = twin(
    _local_whittle.local_whittle, fit=at_any_bandwidths(_fit_whittle), fill=conditional_draw
)
exact_local_whittle = twin(
    _exact_local_whittle.exact_local_whittle,
    fit=at_any_bandwidths(_fit_exact),
    fill=conditional_draw,
)


def _with_limits(
    series: Series, plan: FourierPlan, periodogram: Periodogram, d: Floats, error: float
) -> FourierFit:
    stderr = np.where(np.isnan(d), np.nan, error * widening_by_row(series, plan.frequencies))
    lower, upper = d + np.outer(stats.norm.interval(plan.confidence), stderr)
    log_unit = np.log(series.scale) * -2
    return FourierFit(d, stderr, lower, upper, periodogram.power, log_unit, periodogram.silent)


def _difference_weights(d: complex, count: int) -> _Numbers:
    k = np.arange(1, count)
    return np.cumprod(np.append(1, (k - 1 - d) / k))


def direct_periodogram(x: Floats, taper: _Numbers, harmonics: NDArray[np.integer]) -> Floats:
    n = len(taper)
    waves = np.exp(2j * np.pi * (np.outer(np.arange(n), harmonics) % n) / n)
    transform = ((x - x.mean(axis=-1, keepdims=True)) * taper) @ waves
    return np.asarray(np.abs(transform) ** 2 / (2 * np.pi * np.sum(np.abs(taper) ** 2)))


def _taper(plan: FourierPlan) -> _Numbers:
    n, name = plan.length, plan.variant.taper
    if name == "hc":
        return np.asarray(1 - np.exp(2j * np.pi * (np.arange(1, n) - 0.5) / (n - 1)))
    return named_taper(name, n) if name else np.ones(n)


def _periodogram(series: Series, plan: FourierPlan) -> Periodogram:
    rows, taper = series.normalised(), _taper(plan)
    if plan.variant.taper == "hc":
        power = direct_periodogram(np.diff(rows), taper, plan.harmonics) / plan.frequencies**2
    else:
        power = direct_periodogram(rows, taper, plan.harmonics)
    silent = is_rounding_noise(series, plan, power)
    if plan.variant.taper:
        silent |= _periodogram(series, plan.untapered).silent
    return Periodogram(power, silent)


def _logs(periodogram: Periodogram) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.where(periodogram.silent[:, None], np.nan, periodogram.power))


def _whittle(periodogram: Periodogram, frequencies: Floats) -> Floats:
    c = np.log(frequencies) - np.log(frequencies).mean()

    def solve(logs: Floats) -> float:
        return root(lambda d: float(c @ special.softmax(logs + 2 * d * c)), -1e3, 1e3)

    return np.array([np.nan if np.isnan(logs[0]) else solve(logs) for logs in _logs(periodogram)])


def _whittle_error(plan: FourierPlan) -> float:
    c = np.log(plan.frequencies) - np.log(plan.frequencies).mean()
    energy = np.abs(_taper(plan)) ** 2
    waves = np.exp(2j * np.pi * np.outer(plan.harmonics, np.arange(len(energy))) / len(energy))
    correlation = np.abs((waves * energy) @ waves.conj().T / energy.sum()) ** 2
    return float(np.sqrt(c @ correlation @ c) / (2 * c @ c))


def _exact_minimum(x: Floats, frequencies: Floats, start: float) -> tuple[float, Floats]:
    n = len(x)
    angles = np.outer(np.arange(n), frequencies)
    cosines, sines = np.cos(angles), np.sin(angles)

    def spectrum(d: complex) -> _Numbers:
        share = 1 if d.real <= 0.5 else 0 if d.real >= 0.75 else (1 + np.cos(4 * np.pi * d)) / 2
        y = np.convolve(x - share * x.mean() - (1 - share) * x[0], _difference_weights(d, n))[:n]
        return np.asarray(((y @ cosines) ** 2 + (y @ sines) ** 2) / (2 * np.pi * n))

    def gradient(d: float) -> float:
        # The contrast is analytic in d, so an imaginary step differentiates it exactly.
        return float(
            np.log(spectrum(d + 1e-30j).sum()).imag * 1e30 - 2 * np.log(frequencies).mean()
        )

    step = -0.01 * np.sign(gradient(start))
    while step * gradient(start + step) < 0:
        start += step
    d = root(gradient, start, start + step)
    return d, spectrum(d).real * frequencies ** (-2 * d)
