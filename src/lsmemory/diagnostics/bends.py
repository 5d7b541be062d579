"""Bends in the line of a detrended fluctuation analysis, from a filter or a cycle."""

from functools import lru_cache

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, with_code
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import BiasedEstimateWarning
from lsmemory._typing import Floats, Ints
from lsmemory.screening._screen import screen

# DFA's exponent over an octave or two. A random walk has 1.5, and only a smooth series has more.
_SMOOTH, _BEND = 1.6, 0.6
_FLAT = 0.25
_PAST_THE_BEND = 6  # times its scale
_CYCLES_SEARCHED, _FEWEST_SEARCHED = 32, 512  # periods of the bend, and samples
_NEAR = np.log(5)  # a period to the bend


@lru_cache(maxsize=32)
def _ends(sizes: tuple[int, ...]) -> tuple[Ints, Floats] | None:
    """The places and log scales that bound the first octave and the last two, if there is room."""
    x = np.log(sizes)
    first, last = x.searchsorted(x[0] + 0.69), x.searchsorted(x[-1] - 1.38, "right") - 1
    places = np.array([0, first, last, -1], np.int64)
    return (places, x[places]) if 0 < first <= last < len(x) - 1 else None


def note_bends(series: Series, notes: Notes, sizes: tuple[int, ...], fluctuation: Floats) -> None:
    """F is flat beyond a high-pass filter's period, and too steep below a smoothing's."""
    if (ends := _ends(sizes)) is None:
        return
    places, x = ends
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.log(fluctuation.take(places, axis=1))
        small, large = (y[:, 1] - y[:, 0]) / (x[1] - x[0]), (y[:, 3] - y[:, 2]) / (x[3] - x[2])
    if not (is_bent := large < small - _BEND).any():
        return
    is_cut = (large < _FLAT) & (small < _SMOOTH)
    if not len(rows := np.flatnonzero(is_bent & (is_cut | (small > _SMOOTH)))):
        return
    # Where the lines through the two ends meet.
    rise = y[rows, -1] - y[rows, 0] - large[rows] * (x[-1] - x[0])
    bend, is_cut = np.exp(x[0] + rise / (small - large)[rows]), is_cut[rows]
    is_filtered = ~np.isin(rows, _note_cycles(series, notes, rows, bend))
    is_cut, is_smooth = is_filtered & is_cut, is_filtered & ~is_cut
    notes.add(Code.HIGH_PASS, rows[is_cut], bend[is_cut])
    bend = bend[is_smooth]
    notes.add(Code.SMOOTHED_SCALES, rows[is_smooth], bend, _PAST_THE_BEND * bend)


def _note_cycles(series: Series, notes: Notes, rows: Ints, bend: Floats) -> Ints:
    """A cycle bends F at its period just as a filter does. Returns the rows in which one does."""
    from lsmemory.diagnostics.causes import plan_examination  # most programs never need it

    def warning(affected: Affected) -> str:
        return (
            f"{f'Series {affected.label}' if affected.is_batch else 'x'} has a cycle of about "
            f"{affected.values[0]:.4g} samples, which bends F at that scale and so biases the "
            "exponent. Take it out first with remove_cycles."
        )

    length = int(np.clip(_CYCLES_SEARCHED * bend.max(), _FEWEST_SEARCHED, series.length))
    screened = screen(plain(series.samples[rows, -length:]), plan_examination(series, "auto"))
    cycles = with_code(screened.records, Code.CYCLE)
    cycles = cycles[np.abs(np.log(cycles["values"][:, 0] / bend[cycles["row"]].clip(1))) < _NEAR]
    cycles["row"] = rows[cycles["row"]]
    notes.warn_of(notes.keep(cycles), warning, BiasedEstimateWarning)
    return np.asarray(cycles["row"], np.int64)
