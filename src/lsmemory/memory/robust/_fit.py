"""The robust estimate of d for one series, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._cosines import Cosines, cosines_of, weighted_slope
from lsmemory.memory.robust._level_shift import LevelShift, add_shift, without_shifts
from lsmemory.memory.robust._powers import History, Powers, band_powers
from lsmemory.memory.robust._prior import prior_for

GRID_POINTS = 128
_GRID_REACH = 4.0  # standard deviations
_GRID_LEAST_WEIGHT = 5e-4
# The gain in log likelihood at which a level shift is as likely as not. Series without one reach
# it in 1 to 2% of runs.
_EVEN_ODDS = 7.5
_MOST_SHIFTS = 4


class Reading(NamedTuple):
    """The band powers of a series without some level shifts."""

    cosines: Cosines
    powers: Powers
    shifts: tuple[LevelShift, ...] = ()
    log_odds: float = 0.0  # against the reading that takes none out


def read_powers(x: Floats, history: History, engine: type[Posterior]) -> list[Reading]:
    """Of a `detrended` series: as it is, and then without one more possible shift each time."""
    cosines = cosines_of(x)
    readings = [Reading(cosines, band_powers(cosines, history))]
    level = x
    for _ in range(_MOST_SHIFTS):
        last = readings[-1]
        found = add_shift(level, last.cosines, last.powers, last.shifts)
        if found is None:
            break
        level = without_shifts(x, found.shifts)
        cosines = cosines_of(level)
        powers = band_powers(cosines, history)
        # A true step leaves a plausible spectrum behind, and a false one leaves a hole in it.
        prior, variance = prior_for(cosines.bands), last.powers.variance
        before, after = (engine.given(prior, logs, variance) for logs, _ in (last.powers, powers))
        gain = found.gain + after.log_evidence - before.log_evidence - _EVEN_ODDS
        readings.append(Reading(cosines, powers, found.shifts, last.log_odds + gain))
    return readings


def likeliest(readings: list[Reading]) -> Reading:
    return max(readings, key=lambda reading: reading.log_odds)


class PlainFit(NamedTuple):
    d: float
    shortest_period: float


@dataclass(frozen=True)
class Fit:
    readings: list[Reading]  # by the number of shifts that they take out
    posteriors: list[Posterior]

    @classmethod
    def of(cls, readings: list[Reading], engine: type[Posterior]) -> "Fit":
        prior = prior_for(readings[0].cosines.bands)
        return cls(readings, [engine.given(prior, *reading.powers) for reading in readings])

    @property
    def reading(self) -> Reading:
        return likeliest(self.readings)

    @property
    def posterior(self) -> Posterior:
        """Given the likeliest reading."""
        return self.posteriors[len(self.reading.shifts)]

    @property
    def chances(self) -> Floats:
        """Of each reading."""
        return np.asarray(special.softmax([reading.log_odds for reading in self.readings]))

    @cached_property
    def law(self) -> Posterior:
        """Of d, over all readings."""
        if len(self.readings) == 1:
            return self.posterior
        return replace(
            self.posterior,
            weight=(self.chances[:, None] * [each.weight for each in self.posteriors]).ravel(),
            d=np.concatenate([each.d for each in self.posteriors]),
            spread=np.concatenate([each.spread for each in self.posteriors]),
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
