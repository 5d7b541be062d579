"""The law of d from band powers: an average over short memory, level shifts and curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import FIRST, Bands, unit_slope
from lsmemory.memory.robust._prior import Prior, prior_for
from lsmemory.reference._band_powers import (
    TINY,
    Cosines,
    History,
    Powers,
    band_powers,
    cosines_of,
    detrended,
    weighted_slope,
)

_COEFFICIENTS = 192  # a step's power falls as the square of the frequency
_PLACES = 99
_MARGIN = 0.01
_REWEIGHTINGS = 3
# A smaller gain in log likelihood hardly ever makes a step likely, and is not pursued: first the
# gain if each band may have any power, and then that with the plausibility of the powers.
_LEAST_GAIN, _LEAST_FULL_GAIN = 5.0, 3.5

GRID_POINTS = 128
_GRID_REACH = 4.0  # standard deviations
_GRID_LEAST_WEIGHT = 5e-4
# The gain in log likelihood at which a level shift is as likely as not. Series without one reach
# it in 1 to 2% of runs.
_EVEN_ODDS = 7.5
_MOST_SHIFTS = 4
_EVEN_CURVE_ODDS = 2.0
_CURVED = 3.0  # the least ratio of powers at which a curve is tried
_MODE_DISTANCE, _MODE_SHARE, _MODE_DIP = 0.25, 0.03, 0.6

prior_of = lru_cache(maxsize=4)(prior_for)


# The average over the prior's models.


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """The law of d: normal with mean d[k] and deviation spread[k], with probability weight[k]."""

    weight: Floats
    d: Floats
    spread: Floats
    fitted: Floats  # the log band powers without their sampling error
    log_evidence: float  # how well the models predicted those powers

    @classmethod
    def given(
        cls, prior: Prior, logs: Floats, variance: Floats, skewness: float = 0
    ) -> "Posterior":
        """Each model is a Bayesian regression on a level and a slope; arrays are by model."""
        covariance = prior.covariance + np.diag(variance)
        design = np.stack([np.ones_like(prior.slope), prior.slope], axis=-1)
        data = (logs - prior.mean)[..., None]
        weighted = np.linalg.solve(covariance, design).swapaxes(1, 2)
        information = weighted @ design + prior.precision[:, None, None] * np.diag([0, 1])
        coefficients = np.linalg.solve(information, weighted @ data)
        residual = data - design @ coefficients
        pull = np.linalg.solve(covariance, residual)

        step = coefficients[:, 1, 0]
        misfit = (residual * pull).sum(axis=(1, 2)) + prior.precision * step**2
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        log_evidence = (np.log(prior.precision) - volume - misfit) / 2
        d = prior.centre + step
        penalty = prior.unusual_cost * np.clip((prior.lowest_usual - d) / prior.unusual_ramp, 0, 1)
        gain = prior.skewed_gain * min(skewness / prior.full_skewness, 1) * prior.is_noise
        log_weight = prior.log_weight + log_evidence + gain - penalty
        weight = special.softmax(log_weight)
        return cls(
            weight=weight,
            d=d,
            spread=prior.widening * np.sqrt(np.linalg.inv(information)[:, 1, 1]),
            fitted=logs - variance * (weight @ pull[..., 0]),
            log_evidence=float(special.logsumexp(log_weight)),
        )

    def quantiles(self, shares: Floats) -> Floats:
        from scipy import optimize

        def excess(d: float, share: float) -> float:
            return float(self.weight @ special.ndtr((d - self.d) / self.spread) - share)

        low, high = (self.d - 10 * self.spread).min(), (self.d + 10 * self.spread).max()
        return np.array([optimize.brentq(excess, low, high, (share,)) for share in shares])

    def density(self, grid: Floats) -> Floats:
        z = (grid[:, None] - self.d) / self.spread
        return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) @ (self.weight / self.spread))

    @cached_property
    def mean(self) -> float:
        return float(self.weight @ self.d)

    @cached_property
    def deviation(self) -> float:
        return float(np.sqrt(self.weight @ (self.spread**2 + (self.d - self.mean) ** 2)))

    @cached_property
    def estimate(self) -> float:
        """The mean, which has the least squared error, kept between the quartiles.

        A small mode far away could otherwise drag it out of a narrow interval.
        """
        below = float(self.weight @ special.ndtr((self.mean - self.d) / self.spread))
        if 0.25 <= below <= 0.75:
            return self.mean
        return float(self.quantiles(np.clip([below], 0.25, 0.75))[0])


# Steps in the mean, which would pass for long memory.


class LevelShift(NamedTuple):
    sample: int  # the first at the new level
    size: float


class Shifts(NamedTuple):
    shifts: tuple[LevelShift, ...]
    gain: float  # in log likelihood from the last one, if each band may have any power


class _Steps(NamedTuple):
    """The low cosine coefficients of unit steps less their trends, by place and coefficient."""

    places: Ints
    coefficients: Floats
    squares: Floats


def without(x: Floats, shifts: tuple[LevelShift, ...], degree: int) -> Floats:
    level = x.copy()
    for sample, size in shifts:
        level[sample:] -= size
    return detrended(level, degree)


def add_shift(
    x: Floats,
    cosines: Cosines,
    powers: Powers,
    earlier: tuple[LevelShift, ...],
    degree: int,
    plausibility: Callable[[Floats], float],
) -> Shifts | None:
    """One more step, if the low bands lose enough power with it; all sizes are then refitted.

    `x` and its cosines and powers are without the `earlier` steps and a trend of that `degree`.
    `plausibility` is the log of how much likelier other log powers are than those.
    """
    if cosines.differences:
        return None
    steps = _steps(cosines.bands)
    low = _Regression.of(cosines, powers, steps.coefficients.shape[1], degree)
    place, size, rest = low.best_step(steps)
    gain = low.gain(rest)
    if gain < _LEAST_GAIN:
        return None
    logs = powers.logs.copy()
    logs[: len(rest)] -= low.losses(rest)
    if gain + plausibility(logs) < _LEAST_FULL_GAIN:
        return None

    # Only the high bands tell a step from a stretch that wanders.
    full = _Regression.of(cosines, powers, len(x) - FIRST, degree)
    shifts = [*earlier, LevelShift(_exact_place(x, place, size), 0.0)]
    samples, sizes = map(np.array, zip(*shifts, strict=True))
    shapes = _step_coefficients(len(x), samples, len(full.data))
    changes, rest = full.regress(shapes, np.append(rest, full.sums(full.data)[len(rest) :]))
    refitted = map(LevelShift, samples.tolist(), (sizes + changes).tolist())
    return Shifts(tuple(refitted), full.gain(rest))


class _Regression(NamedTuple):
    """Of the first cosine coefficients on those of steps.

    A step hides in the spectrum that weights its fit. So each fit is weighted by the `rest` of
    the one before: the bands' sums of squares without the step.
    """

    edges: Ints  # of the bands, counted from the first coefficient in use
    flattening: Floats
    data: Floats  # the flattened coefficients
    precision: Floats  # of each band's log power

    @classmethod
    def of(cls, cosines: Cosines, powers: Powers, count: int, degree: int) -> "_Regression":
        bands = cosines.bands
        edges = bands.edges[bands.edges <= FIRST + count] - FIRST
        slopes = unit_slope(np.arange(FIRST, FIRST + count) * np.pi / bands.length)
        flattening = np.exp(-cosines.pilot / 2 * slopes)
        flattening[: degree + 1 - FIRST] = 0.0
        data = cosines.coefficients[FIRST : FIRST + count] * flattening
        return cls(edges, flattening, data, 1 / powers.variance[: len(edges) - 1])

    def best_step(self, steps: _Steps) -> tuple[int, float, Floats]:
        """Its rough place, its size and its rest."""
        rest = self.sums(self.data)
        for _ in range(2):
            weight = self._weights(rest) * self.flattening
            match = steps.coefficients @ (self.data * weight)
            mass = steps.squares @ (self.flattening * weight)
            best = int((match**2 / mass).argmax())
            size = float(match[best] / mass[best])
            rest = self.sums(self.data - size * self.flattening * steps.coefficients[best])
        return int(steps.places[best]), size, rest

    def regress(self, shapes: Floats, rest: Floats) -> tuple[Floats, Floats]:
        """The sizes of some steps, and their rest."""
        design = (shapes * self.flattening).T
        for _ in range(_REWEIGHTINGS):
            root = np.sqrt(self._weights(rest))
            sizes = np.linalg.lstsq(design * root[:, None], self.data * root, rcond=None)[0]
            rest = self.sums(self.data - design @ sizes)
        return np.asarray(sizes), rest

    def losses(self, rest: Floats) -> Floats:
        """Of log power, by band."""
        return np.asarray(np.log(self.sums(self.data) / rest))

    def gain(self, rest: Floats) -> float:
        return float(self.losses(rest) @ self.precision)

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values**2, self.edges[:-1]) + TINY)

    def _weights(self, rest: Floats) -> Floats:
        return np.repeat(2 * self.precision / rest, np.diff(self.edges))


def _exact_place(x: Floats, near: int, size: float) -> int:
    reach = max(len(x) // 50, 2)
    start = max(near - reach, 0)
    around = x[start : near + reach] * np.sign(size)
    if np.isnan(around).all():
        return near
    middle = np.nanmean(around)
    return start + 1 + int(np.argmin(np.nancumsum(around - middle)[:-1]))


def _steps(bands: Bands) -> _Steps:
    length, edges = bands.length, bands.edges[bands.edges <= _COEFFICIENTS]
    places = np.rint(np.linspace(_MARGIN, 1 - _MARGIN, _PLACES) * length).astype(np.int64)
    places = places.clip(2, length - 2)
    coefficients = _step_coefficients(length, places, edges[-1] - FIRST)
    return _Steps(places, coefficients, coefficients**2)


def _step_coefficients(length: int, places: Ints, count: int) -> Floats:
    steps = (np.arange(length)[:, None] >= places).astype(float)
    line = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0]
    coefficients = fft.dct((steps - line @ (line.T @ steps)).T, norm="ortho")
    return np.asarray(coefficients[:, FIRST : FIRST + count])


# The robust estimate of d for one series, as plain arrays.


@dataclass(frozen=True)
class Candidate:
    """The band powers of a series without a trend and some level shifts, and their law of d."""

    values: Floats
    cosines: Cosines
    powers: Powers
    shifts: tuple[LevelShift, ...]
    degree: int
    log_odds: float = 0.0  # against the candidate that takes out only the series' own trend

    @classmethod
    def of(cls, x: Floats, history: History, shifts: tuple[LevelShift, ...] = ()) -> "Candidate":
        cosines = cosines_of(x)
        return cls(x, cosines, band_powers(cosines, history), shifts, history.degree)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior.given(prior_of(self.cosines.bands), *self.powers, self.cosines.skewness)

    def plausibility(self, logs: Floats) -> float:
        """The log of how much likelier other log powers are.

        A true step leaves a plausible spectrum behind, and a false one leaves a hole in it.
        """
        other = replace(self, powers=Powers(logs, self.powers.variance))
        return other.posterior.log_evidence - self.posterior.log_evidence


def fit_series(x: Floats, history: History) -> "Fit":
    """Fit a `detrended` series as it is, without its possible shifts, and without a curve."""
    plain = Candidate.of(x, history)
    fit = Fit([plain, *_with_shifts(x, history, plain)])
    if (history.removed * len(x) < np.pi * plain.cosines.bands.edges[1]).any():
        return fit
    if fit.candidate is not plain and looks_curved(fit.candidate.cosines):
        fit = Fit(fit.candidates + _with_curve(x, history, fit.candidate, 3))
    if looks_curved(plain.cosines) and (cubic := _with_curve(x, history, plain, 3)):
        fit = Fit(fit.candidates + cubic)
        if fit.candidate is cubic[0]:
            fit = Fit([*fit.candidates, *_with_shifts(x, history, cubic[0])])
            fit = Fit(fit.candidates + _with_curve(x, history, fit.candidate, 5))
    return fit


def looks_curved(cosines: Cosines) -> bool:
    """A cubic is nearly all in the first two cosines beyond the line's."""
    k = FIRST - cosines.differences + np.arange(11)
    tilt = max(min(cosines.pilot, 0.5) - cosines.differences, 0)
    power = cosines.coefficients[k] ** 2 * k ** (2.0 * tilt)
    return bool(power[:2].mean() > _CURVED * power[2:].mean())


def _with_curve(x: Floats, history: History, base: Candidate, degree: int) -> list[Candidate]:
    if degree <= base.degree:
        return []
    rest = without(x, base.shifts, degree)
    curved = Candidate.of(rest, history._replace(degree=degree), base.shifts)
    low = base.cosines.bands.edges[1:] <= _COEFFICIENTS
    gain = ((base.powers.logs - curved.powers.logs) / curved.powers.variance)[low].sum()
    gain += curved.posterior.log_evidence - base.posterior.log_evidence
    log_odds = base.log_odds + gain - _EVEN_CURVE_ODDS
    return [replace(curved, log_odds=log_odds)] if np.isfinite(log_odds) else []


def _with_shifts(x: Floats, history: History, last: Candidate) -> Iterator[Candidate]:
    """Without one more possible shift each time."""
    history = history._replace(degree=last.degree)
    for _ in range(_MOST_SHIFTS):
        known = last.values, last.cosines, last.powers, last.shifts, last.degree
        if (found := add_shift(*known, last.plausibility)) is None:
            return
        shifted = Candidate.of(without(x, found.shifts, last.degree), history, found.shifts)
        log_odds = last.log_odds + found.gain + last.plausibility(shifted.powers.logs) - _EVEN_ODDS
        if not np.isfinite(log_odds):  # the steps were all that there was
            return
        yield (last := replace(shifted, log_odds=log_odds))


class Modes(NamedTuple):
    highest: float
    second: float
    probability: float  # of the second


class PlainFit(NamedTuple):
    d: float
    shortest_period: float


@dataclass(frozen=True)
class Fit:
    # First those with the series' own trend, by their number of shifts.
    candidates: list[Candidate]

    @cached_property
    def candidate(self) -> Candidate:
        """The likeliest."""
        return max(self.candidates, key=lambda candidate: candidate.log_odds)

    @property
    def posterior(self) -> Posterior:
        return self.candidate.posterior

    def with_powers(self, change: Callable[[Powers], Powers]) -> "Fit":
        return Fit([replace(each, powers=change(each.powers)) for each in self.candidates])

    @property
    def chances(self) -> Floats:
        """Of each candidate."""
        return np.asarray(special.softmax([candidate.log_odds for candidate in self.candidates]))

    @cached_property
    def law(self) -> Posterior:
        """Of d, over all candidates."""
        if len(self.candidates) == 1:
            return self.posterior
        laws = [candidate.posterior for candidate in self.candidates]
        return replace(
            self.posterior,
            weight=(self.chances[:, None] * [each.weight for each in laws]).ravel(),
            d=np.concatenate([each.d for each in laws]),
            spread=np.concatenate([each.spread for each in laws]),
        )

    def limits(self, tail: float) -> Floats:
        return self.law.quantiles(np.array([tail, 1 - tail]))

    @cached_property
    def grid(self) -> Floats:
        """Evenly spaced values of d that span its law."""
        likely = self.law.weight > _GRID_LEAST_WEIGHT * self.law.weight.max()
        d, reach = self.law.d[likely], _GRID_REACH * self.law.spread[likely]
        low, high = (d - reach).min(), (d + reach).max()
        return np.asarray(low + (high - low) / (GRID_POINTS - 1) * np.arange(GRID_POINTS))

    @cached_property
    def density(self) -> Floats:
        return self.law.density(self.grid)

    @cached_property
    def modes(self) -> Modes | None:
        """The highest peak, and the heaviest part of the law that a clear dip parts from it."""
        density, grid = self.density, self.grid
        top, rising = int(density.argmax()), density[1:] > density[:-1]
        modes = []
        for peak in (np.flatnonzero(rising[:-1] & ~rising[1:]) + 1).tolist():
            if abs(grid[peak] - grid[top]) > _MODE_DISTANCE:
                dip = min(peak, top) + int(density[min(peak, top) : max(peak, top)].argmin())
                if density[dip] < _MODE_DIP * density[peak]:
                    share = (density[dip:] if peak > top else density[:dip]).sum() * (
                        grid[1] - grid[0]
                    )
                    modes.append((min(share, 0.99), density[peak], grid[peak]))
        share, _, place = max(modes, default=(0.0, 0.0, 0.0))
        return Modes(grid[top], place, share) if share > _MODE_SHARE else None

    @property
    def estimate(self) -> float:
        """Of two modes the likelier, since the mean may lie between them."""
        if self.modes is None:
            return self.law.estimate
        return self.modes.second if self.modes.probability > 0.5 else self.modes.highest

    def plain(self) -> PlainFit:
        """A power law over the usual n^0.65 Fourier frequencies, or the nearest whole bands."""
        bands = self.candidate.cosines.bands
        count = max(int(np.argmin(np.abs(np.log(bands.edges / (2 * bands.length**0.65))))), 3)
        logs, variance = self.candidate.powers
        d = weighted_slope(bands.slope[:count], logs[:count], 1 / variance[:count])
        return PlainFit(d, 2 * bands.length / int(bands.edges[count]))
