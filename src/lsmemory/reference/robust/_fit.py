"""The robust estimate of d for one series, as plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._prior import prior_for
from lsmemory.reference.robust._average import Posterior
from lsmemory.reference.robust._cosines import Cosines, cosines_of, weighted_slope
from lsmemory.reference.robust._level_shift import LevelShift, add_shift, without_shifts
from lsmemory.reference.robust._powers import History, Powers, band_powers

GRID_POINTS = 128
_GRID_REACH = 4.0  # standard deviations
_GRID_LEAST_WEIGHT = 5e-4
# The gain in log likelihood at which a level shift is as likely as not. Series without one reach
# it in 1 to 2% of runs.
_EVEN_ODDS = 7.5
_MOST_SHIFTS = 4

prior_of = lru_cache(maxsize=4)(prior_for)


@dataclass(frozen=True)
class Reading:
    """The band powers of a series without some level shifts, and the law of d that they give."""

    cosines: Cosines
    powers: Powers
    shifts: tuple[LevelShift, ...] = ()
    log_odds: float = 0.0  # against the reading that takes none out

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior.given(prior_of(self.cosines.bands), *self.powers)

    def plausibility(self, logs: Floats) -> float:
        """The log of how much likelier other log powers are.

        A true step leaves a plausible spectrum behind, and a false one leaves a hole in it.
        """
        other = replace(self, powers=Powers(logs, self.powers.variance))
        return other.posterior.log_evidence - self.posterior.log_evidence


def fit_series(x: Floats, history: History) -> "Fit":
    """Read a `detrended` series as it is, and then without one more possible shift each time."""
    level, cosines = x, cosines_of(x)
    readings = [Reading(cosines, band_powers(cosines, history))]
    for _ in range(_MOST_SHIFTS):
        last = readings[-1]
        found = add_shift(level, last.cosines, last.powers, last.shifts, last.plausibility)
        if found is None:
            break
        level = without_shifts(x, found.shifts)
        cosines = cosines_of(level)
        powers = band_powers(cosines, history)
        log_odds = last.log_odds + found.gain + last.plausibility(powers.logs) - _EVEN_ODDS
        if not np.isfinite(log_odds):  # the steps were all that there was
            break
        readings.append(Reading(cosines, powers, found.shifts, log_odds))
    return Fit(readings)


class PlainFit(NamedTuple):
    d: float
    shortest_period: float


@dataclass(frozen=True)
class Fit:
    readings: list[Reading]  # by the number of shifts that they take out

    @cached_property
    def reading(self) -> Reading:
        """The likeliest."""
        return max(self.readings, key=lambda reading: reading.log_odds)

    @property
    def posterior(self) -> Posterior:
        return self.reading.posterior

    def with_powers(self, change: Callable[[Powers], Powers]) -> "Fit":
        return Fit([replace(each, powers=change(each.powers)) for each in self.readings])

    @property
    def chances(self) -> Floats:
        """Of each reading."""
        return np.asarray(special.softmax([reading.log_odds for reading in self.readings]))

    @cached_property
    def law(self) -> Posterior:
        """Of d, over all readings."""
        if len(self.readings) == 1:
            return self.posterior
        laws = [reading.posterior for reading in self.readings]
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

    def plain(self) -> PlainFit:
        """A power law over the usual n^0.65 Fourier frequencies, or the nearest whole bands."""
        bands = self.reading.cosines.bands
        count = max(int(np.argmin(np.abs(np.log(bands.edges / (2 * bands.length**0.65))))), 3)
        logs, variance = self.reading.powers
        d = weighted_slope(bands.slope[:count], logs[:count], 1 / variance[:count])
        return PlainFit(d, 2 * bands.length / int(bands.edges[count]))
