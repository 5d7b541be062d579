"""The conditional draw of missing samples, as weighted least squares on explicit cosines."""

import numpy as np
from scipy import fft, special

from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._missing.filling import LEAST_INFORMATION
from lsmemory._typing import Floats
from lsmemory.reference._wavelet_fit import root


def conditional_draw(rows: Floats, steady: bool = False) -> rules.Filled:
    return rules.Filled(*map(np.array, zip(*(_filled(y, steady) for y in rows), strict=True)))


def _filled(y: Floats, steady: bool) -> rules.Filled:
    """In units of the series' own range, and without a steep slope at either end."""
    missing, low, high = np.isnan(y), np.nanmin(y), np.nanmax(y)
    if low == high or np.count_nonzero(~missing) < 3:
        return rules.Filled(2 * rules.bridged(y / 2), np.zeros(len(rules.FREQUENCIES)))
    middle, radius = low / 2 + high / 2, high / 2 - low / 2
    trend = _end_slopes((y - middle) / radius)
    rest = (y - middle) / radius - trend
    if np.nanmax(rest) - np.nanmin(rest) < rules.ROUNDING:
        values, invented = rules.bridged(rest), np.zeros(len(rules.FREQUENCIES))
    else:
        values, invented = _draw(rest, steady)
    return rules.Filled(np.where(missing, middle + radius * (values + trend), y), invented)


def _end_slopes(y: Floats) -> Floats:
    """A parabola with the slope of each end that rises or falls steadily."""
    observed, places, slopes = np.flatnonzero(~np.isnan(y)), np.arange(len(y)), []
    for near in observed[:9], observed[-9:]:
        steps = np.diff(y[near]) / np.diff(near)
        slopes.append(mean if abs(mean := steps.mean()) > 1.9 * steps.std() else 0.0)
    return np.asarray(places * (slopes[0] + (slopes[1] - slopes[0]) / (2 * len(y) - 2) * places))


def _draw(y: Floats, steady: bool) -> rules.Filled:
    n, gaps, bands = len(y), np.flatnonzero(np.isnan(y)), rules.bands(len(y))
    waves = np.sqrt(2 / n) * np.cos(np.outer(bands.frequencies, gaps + 0.5))
    known = fft.dct(np.nan_to_num(y), norm="ortho")[1:]
    following = _precision(bands, fft.dct(rules.bridged(y), norm="ortho")[1:] ** 2)
    for _ in range(rules.MOST_ROUNDS):
        precision, whitening = following, np.sqrt(following)
        inverse = np.linalg.pinv(whitening[:, None] * waves)
        cosines = known - waves @ (inverse @ (whitening * known))
        open_power = ((waves @ (inverse @ inverse.T)) * waves).sum(axis=1)
        following = _precision(bands, cosines**2 + open_power)
        if np.abs(np.log(following / precision)).max() < rules.SETTLED:
            break
    noise = _noise(y, fft.idct(np.append(0, whitening * cosines), norm="ortho"), steady)
    values = y.copy()
    values[gaps] = inverse @ (fft.dct(noise, norm="ortho")[1:] - whitening * known)
    invented = np.interp(rules.FREQUENCIES, bands.frequencies, open_power * precision)
    return rules.Filled(values, invented)


def _precision(bands: rules.FillingBands, power: Floats) -> Floats:
    power, c, edges = power + rules.DYNAMIC_RANGE * power.max(), bands.centred, bands.edges
    logs = np.log(power[: len(c)])
    d = root(lambda d: float(c @ special.softmax(logs + 2 * d * c)), -1e3, 1e3)
    whitening = np.exp(2 * np.clip(d, *rules.D_RANGE) * bands.logs)
    levels = np.add.reduceat(power * whitening, edges[:-1]) / np.diff(edges)
    line = np.interp(np.arange(len(power)), (edges[1:] + edges[:-1] - 1) / 2, np.log(levels))
    return np.asarray(whitening / np.exp(line))


def _noise(y: Floats, residuals: Floats, steady: bool) -> Floats:
    """Seeded by the series, and as loud as its residuals."""
    gaps, observed = np.flatnonzero(np.isnan(y)), np.flatnonzero(~np.isnan(y))
    steps = np.sign(np.diff(y[observed]))
    sign = steps[np.argmax(steps != 0)]
    seed = np.append(sign * steps[: rules.SEED_STEPS] + 1, gaps[: rules.SEED_GAPS])
    starts = np.arange(0, max(len(observed) - rules.CELL // 2, 1), len(y) if steady else rules.CELL)
    edges = np.concatenate([[0], observed[starts[1:]], [len(y)]])
    variances = np.add.reduceat(residuals**2, edges[:-1]) / np.diff(starts, append=len(observed))
    spread = np.sqrt(np.interp(np.arange(len(y)), (edges[1:] + edges[:-1] - 1) / 2, variances))
    normal = np.random.default_rng(seed.astype(np.uint32)).standard_normal(len(y))
    return np.asarray(sign * spread * normal)


def widening_by_row(series: Series, frequencies: Floats) -> Floats:
    """The factor by which filling raises the standard error of a log spectrum's slope."""
    factors = np.ones(series.count)
    for row, invented in (series.invented or {}).items():
        factors[row] = slope_widening(invented, frequencies)
    return factors


def slope_widening(invented: Floats, frequencies: Floats) -> float:
    logs = np.log(frequencies)
    weights = (1 - np.interp(logs, np.log(rules.FREQUENCIES), invented)) ** 2 + 1e-12
    information = weights @ (logs - np.average(logs, weights=weights)) ** 2
    kept = np.clip(information / np.sum((logs - logs.mean()) ** 2), LEAST_INFORMATION, 1)
    return float(np.sqrt(1 / kept + 1 - kept))
