"""From samples as they were recorded to the logs of a spectrum's bins."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from lsm_core import band_spectra as kernel
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._typing import Bools, Floats
from lsmemory.memory.band._bursts import find_bursts
from lsmemory.memory.band._plan import FEWEST_CYCLES, BandPlan, Bins
from lsmemory.screening._screen import Screened, screen, without_fill_values


class Rules(NamedTuple):
    """The kernel and the twin both read these. Cycles are those at the band's low end."""

    longest_filled: float = 0.25  # cycles. A longer gap splits the series
    shortest_filled: int = 64  # samples, to fit the autoregression that fills a gap
    fewest_cycles: float = FEWEST_CYCLES
    # A taper's ramp lasts one cycle, within these shares of its stretch.
    least_ramp: float = 0.03
    most_ramp: float = 0.25
    # A narrow line is far above the median of its block of harmonics: by the first factor in one
    # periodogram, and by the second in the sum of many. A lower block would span a real peak.
    line_power: float = 45.0
    least_line_power: float = 5.0
    line_block: int = 16
    lowest_line: int = 64


RULES = Rules()


class Cleaned(NamedTuple):
    values: Floats  # by row, epoch and sample; normalised, and NaN only in long gaps
    is_drawn: Bools
    units: Floats  # by row: the unit, and half of the largest magnitude
    records: Records  # of spikes

    def floor(self, precision: float) -> Floats:
        """By row, a bound on the power of rounding."""
        return np.asarray((8 * precision * (1 + self.units[:, 1] / self.units[:, 0])) ** 2)


class Spectra(NamedTuple):
    """By row and `Bins.stretches`. Power is 1 for white noise of unit variance."""

    log_power: Floats  # without the bias of a log; NaN if there is none
    stderr: Floats
    is_line: Bools  # by row and harmonic of the stretches: the top of a narrow line
    is_burst: Bools  # by row, epoch and moment


def cleaned(samples: Floats, plan: BandPlan) -> Cleaned:
    """`samples` are by row, epoch and sample. Spikes become gaps, and short gaps get a draw."""
    rows, drops_spikes = samples.reshape(-1, samples.shape[-1]), plan.screening.drops_spikes
    screened = screen(rows, plan.screening) if drops_spikes else without_fill_values(rows)
    y, is_drawn = screened.cleaned.reshape(samples.shape), np.zeros(samples.shape, bool)
    units = np.empty((len(y), 2))
    kernel.clean(y, plan.bins.low, RULES._asdict(), is_drawn.view(np.uint8), units)
    return Cleaned(y, is_drawn, units, spikes_by_row(screened, samples.shape[1]))


def spikes_by_row(screened: Screened, epochs: int) -> Records:
    """From those by epoch. Samples count through a row's epochs."""
    spikes = with_code(screened.records, Code.SPIKES)
    spikes["row"], epoch = np.divmod(spikes["row"], epochs)
    spikes["sample"] += epoch * screened.samples.shape[1]
    return spikes


def spectra(values: Floats, is_drawn: Bools, bins: Bins) -> Spectra:
    """Of rows that pool their epochs. Each stretch without gaps is differenced and tapered, so that
    little leaks from drifts below the band or from lines above it."""
    (count, epochs, length), rules = values.shape, RULES._asdict()
    steps, masses = np.empty((count * epochs, bins.size)), np.empty((count * epochs, 2))
    kernel.taper(values.reshape(-1, length), bins.low, rules, steps, masses)
    terms = fft.rfft(steps, overwrite_x=True).reshape(count, epochs, -1)
    by_row = masses.reshape(count, epochs, 2)
    drawn = np.array([np.count_nonzero(row) for row in is_drawn], np.int64)
    reach = -(-bins.size // kernel.ramp_of(length - 1, bins.low, rules))
    first, logs = int(bins.stretches.min()), np.empty((2, count, len(bins.stretches)))
    is_line = np.zeros((count, len(bins.undoing)), np.uint8)
    given = terms.view(np.float64), bins.size, by_row, drawn, bins.stretches, first
    kernel.bins(*given, bins.undoing, reach, rules, logs[0], logs[1], is_line)
    is_burst = find_bursts(terms[..., bins.edges[0] : bins.edges[-1]], by_row[..., 0], bins)
    return Spectra(logs[0], logs[1], is_line.view(bool), is_burst)
