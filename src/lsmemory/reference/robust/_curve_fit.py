"""The robust estimate of d(u) for one series, as plain arrays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Bools, Floats
from lsmemory.memory.robust._bands import Bands, plan_bands
from lsmemory.memory.robust._windows import Sliding
from lsmemory.reference.robust._average import Posterior
from lsmemory.reference.robust._contrasts import fit_baseline, fit_lines, measure_bend
from lsmemory.reference.robust._cosines import Cosines
from lsmemory.reference.robust._fit import Fit, prior_of
from lsmemory.reference.robust._powers import Powers
from lsmemory.reference.robust._tiles import Blocks, LocalPowers, tiles_of

_WIDEST_RANGE = 1e4  # of the windows' variances


class Estimates(NamedTuple):
    """Each by window."""

    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats


class Constancy(NamedTuple):
    statistic: float
    df: int


@dataclass(frozen=True, kw_only=True)
class CurveFit:
    estimates: Estimates  # at every edge of the cells; NaN where unusable or not wanted
    constancy: Constancy
    common: Fit | None = None  # of the short memory that the windows share
    drifts: bool = False  # whether the short memory was seen to change


@dataclass(frozen=True, kw_only=True)
class LocalSpectra:
    sliding: Sliding
    windows: LocalPowers
    blocks: LocalPowers
    bands: Bands

    @classmethod
    def of(cls, cosines: Cosines, sliding: Sliding, informative: Bools) -> "LocalSpectra":
        length = len(informative)
        bands = plan_bands(length, sliding.span, soft=True)
        tiles = tiles_of(cosines, bands, informative, sliding.cells)
        blocks = Blocks(cells=sliding.cells, count=max(round(length / sliding.span), 2))
        return cls(
            sliding=sliding,
            windows=tiles.local_powers(sliding),
            blocks=tiles.local_powers(blocks),
            bands=bands,
        )

    @property
    def is_usable(self) -> bool:
        return bool(self.windows.usable.any() and self.blocks.usable.any())

    @property
    def leaks(self) -> bool:
        """Whether some windows are so quiet that what leaks from loud ones would show."""
        powers = self.windows.powers
        levels = np.average(powers.logs, axis=1, weights=(1 / powers.variance).mean(axis=0))
        return bool(np.ptp(levels) > math.log(_WIDEST_RANGE))


def fit_shared(spectra: LocalSpectra, whole: Fit, tail: float) -> CurveFit:
    """d(u) is the baseline's d, known from the whole series, plus each window's change from it."""
    bands, windows = spectra.bands, spectra.windows
    baseline = fit_baseline(bands, spectra.blocks.powers)
    lines = fit_lines(bands, windows.powers, baseline)
    bend = measure_bend(whole.reading.cosines.bands, lines, windows.present)
    common = whole.with_powers(bend.taken_from)

    variance = common.law.deviation**2 + lines.variance
    band_tail = simultaneous_tail((1 - spectra.sliding.overlap) * lines.variance / variance, tail)
    (lower, upper), centre = common.limits(tail), common.law.estimate
    d, margin = centre + lines.change, special.ndtri(tail) * np.sqrt(lines.variance)
    # The two errors are independent. Adding their squares on each side keeps the law's skew.
    below, above = np.hypot(centre - lower, margin), np.hypot(upper - centre, margin)
    widening = special.ndtri(band_tail) / special.ndtri(min(tail, 0.49))
    limits = d - below, d + above, d - widening * below, d + widening * above
    found = np.full((len(Estimates._fields), len(windows.usable)), np.nan)
    found[:, windows.usable] = [d, np.sqrt(variance), *limits]

    blocks = fit_lines(bands, spectra.blocks.powers, baseline)
    return CurveFit(
        estimates=Estimates(*found),
        constancy=constancy(blocks.change, blocks.variance),
        common=common,
        drifts=baseline.drift is not None,
    )


def fit_separately(spectra: LocalSpectra, wanted: Bools, tail: float) -> CurveFit:
    """Each of the `wanted` windows is a short series with a short memory of its own."""
    prior, windows = prior_of(spectra.bands), spectra.windows

    def posterior(powers: Powers, row: int) -> Posterior:
        return Posterior.given(prior, powers.logs[row], powers.variance[row])

    places = np.flatnonzero(windows.usable)
    band_tail = simultaneous_tail(np.full(len(places), 1 - spectra.sliding.overlap), tail)
    shares = np.array([tail, 1 - tail, band_tail, 1 - band_tail])
    found = np.full((len(Estimates._fields), len(wanted)), np.nan)
    for row in np.flatnonzero(wanted[places]).tolist():
        law = posterior(windows.powers, row)
        found[:, places[row]] = law.estimate, law.deviation, *law.quantiles(shares)

    laws = (posterior(spectra.blocks.powers, row) for row in range(spectra.blocks.usable.sum()))
    means, deviations = np.array([(law.mean, law.deviation) for law in laws]).T
    return CurveFit(estimates=Estimates(*found), constancy=constancy(means, deviations**2))


def constancy(d: Floats, variance: Floats) -> Constancy:
    """Cochran's statistic, of independent estimates."""
    if len(d) < 2:
        return Constancy(np.nan, 0)
    mean = np.average(d, weights=1 / variance)
    return Constancy(float(((d - mean) ** 2 / variance).sum()), len(d) - 1)


def simultaneous_tail(decorrelation: Floats, tail: float) -> float:
    """The pointwise tail at which a curve leaves its band, on one side, with chance `tail`.

    `decorrelation` is 1 less the correlation of each window's error with the next one's. By
    Hotelling's tube formula, the chance of passing c standard errors is at most
    Phi(-c) + arc exp(-c^2 / 2) / (2 pi), where the arc adds up the angles between neighbours.
    """
    arc = float(np.arccos(1 - decorrelation[1:]).sum())
    low, high = 0.0, 12.0
    while high - low > 1e-12:
        c = (low + high) / 2
        chance = math.erfc(c / math.sqrt(2)) / 2 + arc / (2 * math.pi) * math.exp(-c * c / 2)
        low, high = (c, high) if chance > tail else (low, c)
    return max(math.erfc(high / math.sqrt(2)) / 2, 1e-15)
