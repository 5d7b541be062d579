"""Moments that hold much of a band's power: filtered glitches, steps, and glitches under a hum."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsmemory._findings.records import Code, Records, records_of
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.band._plan import Bins

_LEAST_POWER = 20.0  # times the mean. That of a Gaussian series is exponential
_MARGIN = 0.25  # cycles at the band's low end, which are left out on each side


def find_bursts(terms: NDArray[np.complex128], masses: Floats, bins: Bins) -> Bools:
    """By row, epoch and moment. `terms` are the band's harmonics, and `masses` the sums of the
    tapers' squares.

    The phases alone are transformed back, so neither the slope nor a peak or a line counts.
    """
    phases = terms.astype(np.complex64)
    phases *= bins.envelope_window / (np.abs(phases) + np.float32(1e-30))
    envelope = np.abs(fft.ifft(phases, fft.next_fast_len(terms.shape[-1]), norm="forward"))
    least = np.sqrt(_LEAST_POWER * bins.size / masses.clip(1))
    return np.asarray(envelope > least[..., None].astype(np.float32))


def cut_out(values: Floats, is_burst: Bools, bins: Bins) -> None:
    """In place. The gaps are not filled, since the level may differ on their two sides."""
    step = bins.size / is_burst.shape[-1]
    margin = max(_MARGIN / bins.low, 2 * step)
    for row, epoch, moment in np.argwhere(is_burst).tolist():
        start, stop = round(moment * step - margin), round(moment * step + margin) + 1
        values[row, epoch, max(start, 0) : stop] = np.nan


def burst_records(is_burst: Bools, is_left_in: Bools, starts: Ints, bins: Bins) -> Records:
    """One for each moment. `starts` are the first samples, by row and epoch."""
    rows, epochs, moments = np.unravel_index(np.flatnonzero(is_burst), is_burst.shape)
    within = np.rint(moments * bins.size / is_burst.shape[-1]).clip(0, bins.length - 1)
    first = np.broadcast_to(starts, is_burst.shape[:2])[rows, epochs]
    records = records_of(Code.BURSTS, rows, samples=first + within)
    records["code"][is_left_in[rows]] = Code.BURSTS_KEPT
    return records


def first_of_each(moments: Records, bins: Bins) -> Records:
    """Moments whose gaps would join are one burst."""
    moments = moments[np.lexsort([moments[name] for name in ("sample", "code", "row")])]
    is_first = np.ones(len(moments), bool)
    is_first[1:] = np.diff(moments["sample"]) > 2 * _MARGIN / bins.low
    is_first[1:] |= (np.diff(moments["row"]) != 0) | (np.diff(moments["code"]) != 0)
    return moments[is_first]
