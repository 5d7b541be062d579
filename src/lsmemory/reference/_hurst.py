"""H by SciPy's searches on the contrast."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft, linalg, special, stats

from lsmemory._driver.estimator import twin
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats
from lsmemory.models.hurst import _hurst
from lsmemory.models.hurst._gaps import MOST_FITS, SETTLED, TREND_PRECISION
from lsmemory.models.hurst._hurst import rows_with_usable_gaps
from lsmemory.models.hurst._law import (
    HIGHEST,
    LOW_FREQUENCY,
    LOW_WEIGHT,
    LOWEST,
    MIMICKED_BELOW,
    ON_ZERO,
    ROUGHEST_MOTION,
    SUMMED_BELOW,
    CosineBands,
)
from lsmemory.models.hurst._likelihood import HurstFit, HurstPlan
from lsmemory.reference._hurst_law import (
    cosines_without_trend,
    log_band_powers,
    place_of,
    variances,
)


class _Contrast(ABC):
    """Minus the log-likelihood of one series, read as one kind, at the best level."""

    is_motion: bool
    hurst: float

    @abstractmethod
    def __call__(self, hurst: float) -> float: ...

    @abstractmethod
    def stderr(self, hurst: float) -> float: ...

    def evidence(self) -> float:
        judged = min(max(self.hurst, ROUGHEST_MOTION if self.is_motion else LOWEST), 1.0)
        return float(np.log(self.stderr(judged)) - self(judged))

    def limits(self, reach: float) -> tuple[float, float]:
        ceiling = self(self.hurst) + reach**2 / 2
        return (
            _root(lambda hurst: ceiling - self(hurst), LOWEST, self.hurst),
            _root(lambda hurst: self(hurst) - ceiling, self.hurst, HIGHEST),
        )


class _OfBands(_Contrast):
    """From the cosines' squares, in the bands below some frequency."""

    def __init__(self, squares: Floats, bands: CosineBands, is_motion: bool, below: float = np.inf):
        self.squares, self.bands, self.is_motion = squares, bands, is_motion
        used = bands.frequencies < below
        self.counts, self.series = bands.counts[used], log_band_powers(is_motion, bands)[:, used]
        self.power = np.add.reduceat(squares, bands.edges[:-1])[used] / self.counts
        self.hurst = _root(self._gradient, LOWEST, HIGHEST)

    def fitted(self, hurst: float) -> Floats:
        shape = np.exp(chebyshev.chebval(place_of(hurst), self.series))
        return np.asarray(shape * np.average(self.power / shape, weights=self.counts))

    def __call__(self, hurst: float) -> float:
        return float(self.counts @ np.log(self.fitted(hurst)) / 2)

    def slopes(self, hurst: float) -> Floats:
        stretch = 1 / (np.sqrt(hurst) * (HIGHEST**0.5 - LOWEST**0.5))
        slopes = chebyshev.chebval(place_of(hurst), chebyshev.chebder(self.series)) * stretch
        return np.asarray(slopes - np.average(slopes, weights=self.counts))

    def _gradient(self, hurst: float) -> float:
        return float(-self.counts @ (self.slopes(hurst) * self.power / self.fitted(hurst)))

    def stderr(self, hurst: float) -> float:
        return float((self.counts @ self.slopes(min(hurst, 1.0)) ** 2 / 2) ** -0.5)

    def misfits(self) -> tuple[float, float]:
        hurst, counts = min(self.hurst, 1.0), self.counts
        ratios, roots = self.power / self.fitted(hurst), np.sqrt(counts / 2)
        deviance = counts @ ((ratios - 1 - np.log(ratios)) / (1 + 1 / (3 * counts)))
        design = [np.ones(len(counts)), self.slopes(hurst), np.cos(self.bands.frequencies)]
        bend = np.linalg.qr(np.transpose(design) * roots[:, None])[0][:, 2]
        return float(deviance), float(bend @ (roots * (ratios - 1))) ** 2

    def innovations(self, cosines: Floats) -> Floats:
        spread = np.repeat(self.fitted(min(self.hurst, 1.0)), np.diff(self.bands.edges)) ** 0.5
        first = self.bands.edges[0]
        return np.asarray(fft.idct(np.pad(cosines[first:] / spread, (first, 0))))


class _WithGaps(_Contrast):
    """The missing samples are integrated out, by least squares on their explicit cosines."""

    def __init__(self, cosines: Floats, seen: Bools, degree: int, is_motion: bool) -> None:
        from scipy import optimize

        self.cosines, self.degree, self.is_motion, n = cosines, degree, is_motion, len(seen)
        phases = np.pi * np.outer(np.arange(n), np.flatnonzero(~seen) + 0.5) / n
        self.waves, self.count = np.sqrt(2 / n) * np.cos(phases), seen.sum() - degree - 1
        self._at = cache(lambda hurst: self.filled(hurst)[0])
        found = optimize.minimize_scalar(self, bounds=(LOWEST, HIGHEST), options={"xatol": 1e-6})
        self.hurst = min(float(found.x), LOWEST, HIGHEST, key=self)

    def __call__(self, hurst: float) -> float:
        return self._at(hurst)

    def filled(self, hurst: float) -> tuple[float, Floats, Floats]:
        """The contrast, and the mean and the variance of each cosine given the observed samples."""
        inverse = 1 / variances(self.is_motion, len(self.cosines), self.degree, hurst)
        precision = np.concatenate([[0], [TREND_PRECISION * inverse[0]] * self.degree, inverse])
        factor = linalg.cholesky(self.waves.T * precision @ self.waves, lower=True)
        unknown = linalg.solve_triangular(factor, self.waves.T, lower=True)
        mean = self.cosines - unknown @ (precision * self.cosines) @ unknown
        level = precision @ mean**2 / self.count
        logs = self.count * np.log(level) - np.log(inverse).sum()
        return logs / 2 + np.log(factor.diagonal()).sum(), mean, level * (unknown**2).sum(axis=0)

    def stderr(self, hurst: float) -> float:
        """From the curvature over about one standard error."""
        step = min(0.5 / np.sqrt(self.count), max(hurst / 2, LOWEST))
        middle = min(max(hurst, LOWEST + step), HIGHEST - step)
        bend = self(middle - step) + self(middle + step) - 2 * self(middle)
        return float(step / np.sqrt(max(bend, step**2)))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Or the bound beyond which it lies."""
    from scipy import optimize

    if rising(low) >= 0 or rising(high) <= 0:
        return low if rising(low) >= 0 else high
    return float(optimize.brentq(rising, low, high, xtol=1e-14))


def _estimate(x: Floats, plan: HurstPlan) -> dict[str, Any]:
    """Gaps start as lines. The row is filled and fitted again while its trend can move H."""
    bands, seen, time = plan.bands, ~np.isnan(x), np.arange(len(x))
    if seen.all():
        return _fitted(x, seen, plan)[0]
    if np.sum(~seen) * np.log(len(x)) / np.sqrt(len(x)) <= 2 * SETTLED:
        found = _fitted(np.interp(time, time[seen], x[seen]), np.ones(len(x), bool), plan)[0]
        gaps = np.diff(time[seen]) - 1
        step = np.average(
            found["scaled_power"] * 4 * np.sin(bands.frequencies / 2) ** 2, 0, bands.counts
        )
        added = gaps @ gaps * step * np.average(1 / found["scaled_fitted"], 0, bands.counts)
        if added * np.log(len(x)) * found["stderr"] <= SETTLED:
            return found
    rest = x[seen] - legendre.Legendre.fit(time[seen], x[seen], bands.degree)(time[seen])
    x = np.interp(time, time[seen], rest)
    for _ in range(MOST_FITS):
        found, cosines = _fitted(x, seen, plan)
        x = fft.idct(cosines, norm="ortho")
        trend = (cosines - cosines_without_trend(x, bands.degree))[bands.edges[0] :]
        added = np.sum(trend**2 / np.repeat(found["scaled_fitted"], np.diff(bands.edges)))
        if added * np.log(len(x)) * found["stderr"] <= SETTLED:
            break
    return found


def _fitted(x: Floats, seen: Bools, plan: HurstPlan) -> tuple[dict[str, Any], Floats]:
    """Also the cosines, with conditional means in the place of what was not seen."""
    bands = plan.bands
    cosines = cosines_without_trend(x, bands.degree)
    fits = [
        _OfBands(cosines**2, bands, is_motion)
        if seen.all()
        else _WithGaps(cosines, seen, bands.degree, is_motion)
        for is_motion in ([False, True] if plan.kind == "auto" else [plan.kind == "motion"])
    ]
    probability, other_hurst, final = float(plan.kind == "noise"), np.nan, fits[0]
    if plan.kind == "auto":
        probability = float(special.expit(fits[0].evidence() - fits[1].evidence()))
        final, other = fits if probability >= 0.5 else fits[::-1]
        other_hurst = other.hurst

    squares = cosines**2
    if isinstance(final, _WithGaps):
        _, cosines, open_power = final.filled(min(final.hurst, 1.0))
        squares = cosines**2 + open_power
    check = _OfBands(squares, bands, final.is_motion)
    if plan.kind == "auto" and probability < LOW_WEIGHT and final.hurst < MIMICKED_BELOW:
        low = [_OfBands(squares, bands, kind, LOW_FREQUENCY).evidence() for kind in (False, True)]
        probability = max(probability, LOW_WEIGHT * special.expit(low[0] - low[1]))
    if seen.all() and not final.is_motion and final.hurst < SUMMED_BELOW:
        summed = cosines_without_trend(np.append(0, np.cumsum(x - x.mean())), bands.degree + 1)
        final = _OfBands(summed**2, bands.of_sums, True)

    shares, lags = check.innovations(cosines)[seen] ** 2, np.arange(1, 17)
    shares /= shares.mean()
    products = [np.mean(shares[lag:] * shares[:-lag]) for lag in lags]
    inflation = max(float(np.average(products, weights=1 / lags**2)), 1.0)
    lower, upper = final.limits(stats.norm.interval(plan.confidence)[1] * inflation**0.5)
    deviance, squared_score = check.misfits()
    tails = stats.chi2.sf(
        [deviance / inflation, squared_score / inflation], [len(bands.counts) - 2, 1]
    )
    fitted = check.fitted(min(check.hurst, 1.0))
    return {
        "hurst": min(final.hurst, 1.0),
        "stderr": final.stderr(final.hurst) * inflation**0.5,
        "lower": min(lower, 1.0) if lower > ON_ZERO else 0.0,
        "upper": min(upper, 1.0),
        "other_hurst": min(other_hurst, 1.0),
        "noise_probability": probability,
        "fit_pvalue": min(2 * np.min(tails), 1.0),
        "low_excess": np.mean((check.power / fitted)[:6]),
        "peak": shares.max(),
        "scaled_power": check.power,
        "scaled_fitted": fitted,
    }, cosines


def _fit(series: Series, plan: HurstPlan) -> HurstFit:
    fields = {name: np.full(series.count, np.nan) for name in HurstFit._fields}
    for name in "scaled_power", "scaled_fitted":
        fields[name] = np.full((series.count, len(plan.bands.counts)), np.nan)
    for row in [*series.complete_rows, *rows_with_usable_gaps(series)]:
        for name, value in _estimate(series.with_gaps(row), plan).items():
            fields[name][row] = value
    return HurstFit(**fields | {"log_unit": np.log(series.scale) * -2})


hurst = twin(_hurst.hurst, fit=_fit)
