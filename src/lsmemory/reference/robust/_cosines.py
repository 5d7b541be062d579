"""A series' cosine coefficients, and a rough spectrum that whitens them.

The cosine transform mirrors a series at its ends instead of joining them, so it needs no taper:
its coefficients are nearly independent for white noise and for a random walk alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import FIRST, Bands, plan_bands
from lsmemory.reference.robust._fill import fill_gaps

# Outside this range of d, power leaks between coefficients; sums or differences bring d inside.
_SUMMED_BELOW, _DIFFERENCED_ABOVE = -0.25, 1.15
_LEAK_MARGIN = 30
STEADY_BAND = 4  # the bands up to this one hold enough coefficients to judge their level
_CLIFF = 5.5  # a fall in log power over an octave, as for a d of 4
_IGNORED = 1e4
TINY = 1e-200


@dataclass(frozen=True, kw_only=True)
class Cosines:
    """A series' coefficients, and a smooth spectrum that is fitted to them.

    That spectrum is fractional noise's with a rough d, the `pilot`, times `residual`.
    """

    bands: Bands
    coefficients: Floats
    whitened: Floats  # divided by that spectrum's amplitudes
    kept: Floats  # the trials of `Filled`, whitened alike
    lost: Floats
    gaps: int  # runs of missing samples
    observed: float  # the share of the samples
    pilot: float
    residual: Floats  # in logs, by band
    differences: int  # taken before the transform; -1 for running sums

    @cached_property
    def squares(self) -> Floats:
        """Of the whitened series, with a mean of 1. They show how the variance changes."""
        squares = fft.idct(self.whitened, norm="ortho") ** 2
        return np.asarray(squares / squares.mean())

    @cached_property
    def cliff(self) -> float | None:
        """The frequency beyond which the spectrum has plunged, as after a low-pass filter.

        No model falls that steeply, and what remains there is mostly leakage.
        """
        logs = self.residual + self.pilot * self.bands.slope
        (steep,) = (logs[:-2] - logs[2:] > _CLIFF + 4 / np.sqrt(self.bands.counts[:-2])).nonzero()
        if not len(steep) or steep[0] < STEADY_BAND or logs[-1] > logs[steep[0]] - _CLIFF:
            return None
        return float(np.pi * self.bands.edges[steep[0] + 1] / self.bands.length)

    def beyond_cliff(self, bands: Bands) -> Floats | float:
        """A variance to add to each band's, which leaves those beyond the cliff without weight."""
        return 0.0 if self.cliff is None else np.where(bands.frequencies > self.cliff, _IGNORED, 0)

    def residual_at(self, slope: Floats) -> Floats:
        """Between the bands, at frequencies given by their `unit_slope`."""
        return np.interp(slope, self.bands.slope[::-1], self.residual[::-1])


def detrended(x: Floats, degree: int = 1) -> Floats:
    """Less the least-squares polynomial through the values that are not NaN."""
    terms, observed = legendre.legvander(np.linspace(-1, 1, len(x)), degree), ~np.isnan(x)
    fit = np.linalg.pinv(terms[observed])
    rest = x - terms @ (fit @ x[observed])
    # A second pass takes out the first one's rounding, which would pass for a smooth series.
    return np.asarray(rest - terms @ (fit @ rest[observed]))


def cosines_of(x: Floats) -> Cosines:
    """Of a series that is `detrended`, and may have gaps."""
    bands, filled = plan_bands(len(x), len(x)), fill_gaps(x)
    values = detrended(filled.values)
    coefficients = _transform(values, 0)
    pilot = _low_slope(bands, coefficients)
    if differences := _differences(bands, coefficients, pilot):
        coefficients = _transform(values, differences)
        pilot = _low_slope(bands, coefficients) + differences

    slopes = np.repeat(bands.runs.slopes, np.diff(bands.runs.starts, append=len(x)))
    flattening = np.exp((differences - pilot) / 2 * slopes)
    residual = np.log(bands.sums((coefficients * flattening) ** 2) / bands.counts + TINY)
    gain = flattening * np.exp(-np.interp(slopes, bands.slope[::-1], residual[::-1]) / 2)
    gain[:FIRST] = 0.0
    kept, lost = np.empty((2, *filled.kept.shape))
    for trial in range(len(kept)):
        kept[trial] = _transform(detrended(filled.kept[trial]), differences) * gain
        lost[trial] = _transform(detrended(filled.lost[trial]), differences) * gain
    return Cosines(
        bands=bands,
        coefficients=coefficients,
        whitened=coefficients * gain,
        kept=kept,
        lost=lost,
        gaps=len(filled.gaps) - int(np.count_nonzero(filled.gaps[1:] == filled.gaps[:-1] + 1)),
        observed=1 - len(filled.gaps) / len(x),
        pilot=pilot,
        residual=residual,
        differences=differences,
    )


def weighted_slope(slope: Floats, logs: Floats, weights: Floats) -> float:
    """The d of a plain power law through some bands."""
    centred = weights * (slope - weights @ slope / weights.sum())
    return float(centred @ logs / (centred @ slope))


def _transform(x: Floats, differences: int) -> Floats:
    if differences > 0:
        steps = np.diff(x)
        x = np.append(steps, steps[-1])
    elif differences < 0:
        x = detrended(np.cumsum(x), 2)
    return np.asarray(fft.dct(x, norm="ortho"))


def _differences(bands: Bands, coefficients: Floats, pilot: float) -> int:
    # The two ends leak about the variance over the length into every coefficient.
    leak = coefficients @ coefficients / bands.length**2
    lowest = coefficients[FIRST : bands.edges[3]]
    if pilot < _SUMMED_BELOW or lowest @ lowest < _LEAK_MARGIN * leak * len(lowest):
        return -1
    return int(pilot > _DIFFERENCED_ABOVE)


def _low_slope(bands: Bands, coefficients: Floats) -> float:
    count = max(int(np.searchsorted(bands.edges[1:], 2 * bands.length**0.6)), 4)
    sums = np.add.reduceat(coefficients[: bands.edges[count]] ** 2, bands.edges[:count])
    counts = bands.counts[:count].astype(np.float64)
    slope = weighted_slope(bands.slope[:count], np.log(sums / counts + TINY) + 1 / counts, counts)
    return min(max(slope, -2.0), 3.0)
