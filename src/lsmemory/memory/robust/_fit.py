"""The robust estimate of d for one series, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._cosines import Cosines, cosines_of, weighted_slope
from lsmemory.memory.robust._level_shift import LevelShift, find_level_shift
from lsmemory.memory.robust._powers import History, Powers, band_powers
from lsmemory.memory.robust._prior import prior_for

GRID_POINTS = 128
_GRID_REACH = 4.0  # standard deviations
_GRID_LEAST_WEIGHT = 5e-4
# The gain in log likelihood at which a level shift is as likely as not. Series without one reach
# it in 1 to 2% of runs.
_EVEN_ODDS = 7.5


class Reading(NamedTuple):
    """A series' band powers. With a likely level shift they are of the series without it."""

    cosines: Cosines
    powers: Powers
    shift: LevelShift | None = None
    shift_probability: float = 0.0
    rival: Powers | None = None  # the less likely of the readings with and without the shift


def read_powers(x: Floats, history: History, engine: type[Posterior]) -> Reading:
    """Of a `detrended` series."""
    cosines = cosines_of(x)
    powers = band_powers(cosines, history)
    shift = find_level_shift(x, cosines, powers)
    if shift is None:
        return Reading(cosines, powers)
    level_cosines = cosines_of(shift.taken_from(x))
    level_powers = band_powers(level_cosines, history)
    # A true step leaves a plausible spectrum behind, and a false one leaves a hole in it.
    prior = prior_for(cosines.bands)
    before, after = (
        engine.given(prior, logs, powers.variance) for logs, _ in (powers, level_powers)
    )
    log_odds = shift.gain + after.log_evidence - before.log_evidence - _EVEN_ODDS
    probability = float(special.expit(log_odds))
    if probability > 0.5:
        return Reading(level_cosines, level_powers, shift, probability, rival=powers)
    return Reading(cosines, powers, shift, probability, rival=level_powers)


class PlainFit(NamedTuple):
    d: float
    shortest_period: float


@dataclass(frozen=True)
class Fit:
    reading: Reading
    posterior: Posterior
    rival: Posterior | None

    @classmethod
    def of(cls, reading: Reading, engine: type[Posterior]) -> "Fit":
        prior = prior_for(reading.cosines.bands)
        rival = None if reading.rival is None else engine.given(prior, *reading.rival)
        return cls(reading, engine.given(prior, *reading.powers), rival)

    @cached_property
    def law(self) -> Posterior:
        """Of d, over both readings."""
        if self.rival is None:
            return self.posterior
        chance = self.reading.shift_probability
        return self.posterior.mixed_with(self.rival, min(chance, 1 - chance))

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
