"""The gaps of a stream: how many it fills well, and how a block of it is filled.

Blocks lie at fixed places in the stream, so nothing here depends on how it was cut into chunks.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from lsm_core.autoregression import autoregress
from lsmemory._missing import rules
from lsmemory._missing.filling import slope_widening
from lsmemory._typing import Bools, Floats, Ints

BLOCK = 1024
PAST = 64  # samples before a block's first gap that its model sees
AHEAD = 256  # and after its end: more than the longest gap
_ALWAYS_ALLOWED = 10  # missing samples, as the first few would exceed any share
BAND_POINTS = 256
_WINDOWS_TO_FADE = 3  # after which a dropout has 5% of the weight that it had
_MOST_INVENTED = 0.5  # of the window's weight, for there to be an estimate


class Tally(NamedTuple):
    """By channel, as of the end of the last chunk that was counted."""

    time: int  # in samples since the first that any channel had
    missing: Ints
    load: Floats  # the same count under the window's weights
    run: Ints  # missing samples in a row, up to then
    refused: Bools  # whether it started so late that zeros may stand for its first samples
    dropped: Floats | float = -math.inf  # the time at which a gap last passed the limits

    @classmethod
    def empty(cls, channels: int) -> Self:
        none = np.zeros(channels, np.int64)
        return cls(0, none, np.zeros(channels), none, np.zeros(channels, bool))

    def after(self, missing: Bools, start: int, window: float) -> "Tally":
        """With a chunk that begins at `start`. All samples since `time` were observed."""
        count, loads = missing.shape[1], missing.astype(float)
        loads[:, 0] += self.load * math.exp((self.time - start - 1) / window)
        autoregress(np.array([[math.exp(-1 / window)]]), loads)
        places = np.arange(1, count + 1)
        mass = np.expm1(-(start + places) / window) / math.expm1(-1 / window)
        carried = self.run[:, None] * (self.time == start)
        runs = places - np.maximum.accumulate(np.where(missing, -carried, places), axis=1)
        too_many = loads > np.maximum(rules.LARGEST_SHARE * mass, _ALWAYS_ALLOWED)
        is_beyond = missing & (too_many | (runs > rules.LONGEST_GAP))
        refused = self.refused | (is_beyond & (runs == start + places)).any(axis=1)
        dropped = np.maximum(self.dropped, np.where(is_beyond, start + places, -np.inf).max(axis=1))
        total = self.missing + missing.sum(axis=1)
        return Tally(
            start + count, total, loads[:, -1].copy(), runs[:, -1].copy(), refused, dropped
        )

    def trailing(self, now: int) -> int:
        """How many of the latest samples no usable channel has. Those of a long dropout are
        filled before it ends, and so do not count."""
        if self.time < now or self.refused.all():
            return 0
        return run if (run := int(self.run[~self.refused].min())) <= rules.LONGEST_GAP else 0

    def is_empty(self, now: int, window: float) -> Bools:
        """By channel, whether too little of the window was observed for an estimate."""
        load = self.load * math.exp((self.time - now) / window)
        mass = math.expm1(-now / window) / math.expm1(-1 / window)
        return self.refused | ((load > _MOST_INVENTED * mass) & np.isfinite(self.dropped))

    def samples_to_fade(self, now: int, window: float, width: int) -> Floats:
        """By channel, until its last dropout has left a filter of that width, and has faded."""
        left = self.dropped + width + math.ceil(_WINDOWS_TO_FADE * window) - now
        return np.broadcast_to(left, self.run.shape)


def stand_in(y: Floats) -> float | None:
    """A constant for the gaps of a stretch that has too few samples for a model, or else None.

    It adds no variance at any level, whereas draws from earlier draws could grow without bound.
    """
    observed = y[~np.isnan(y)]
    if not observed.size:  # a channel that has yet to start, and has no estimate
        return 0.0
    is_dead = len(observed) <= 2 * PAST and len(y) - len(observed) > rules.LONGEST_GAP
    return float(observed.mean()) if is_dead else None


class Excess(NamedTuple):
    """By channel, the share that filling adds to the variance of d, under the window's weights."""

    time: int
    share: Floats

    def at(self, time: int, window: float) -> Floats:
        return self.share * math.exp(2 * (self.time - time) / window)

    def widening(self, time: int, window: float) -> Floats:
        return np.sqrt(1 + self.at(time, window) / -math.expm1(-2 * time / window))


class BlockFiller(NamedTuple):
    levels: tuple[int, ...]
    window: float
    fill: rules.Filler

    def filled(
        self, past: Floats, samples: Floats, size: int, time: int, excess: Excess
    ) -> tuple[Floats, Excess]:
        """The first `size` of the `samples`, which end a block at `time`, without their gaps."""
        block, share = samples[:, :size].copy(), excess.at(time, self.window)
        band = np.linspace(0.5 ** self.levels[-1], 0.5 ** (self.levels[0] - 1), BAND_POINTS)
        for channel in np.flatnonzero(np.isnan(block).any(axis=1)).tolist():
            first = int(np.isnan(block[channel]).argmax())
            before = np.append(past[channel], block[channel, :first])[-PAST:]
            y = np.append(before, samples[channel, first : size + AHEAD])
            if (level := stand_in(y)) is not None:
                block[channel, np.isnan(block[channel])] = level
                continue
            found = rules.fill_stretch(y, self.fill)
            block[channel, first:] = found.values[len(before) :][: size - first]
            weight = -math.expm1(-2 * (len(before) + size - first) / self.window)
            share[channel] += weight * (slope_widening(found.invented, np.pi * band) ** 2 - 1)
        return block, Excess(time, share)
