"""Cycles that repeat only a few times, where a periodogram's peak has no neighbours below it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats

SLOWEST_REPEATS = 1.4  # with fewer, a cycle is too much like a curved trend

_REPEATS = np.arange(SLOWEST_REPEATS, 8.0, 0.1)
_SLOPES = np.arange(-1.25, 3.1, 0.25)  # values of d, with room for short memory's share
_FEWEST_BLOCKS = 64
_COSINES = 32
_LEAST_EVIDENCE = 9.0  # the log of the likelihood ratio
_FOR_SHORT_MEMORY = 3.0  # more where blocks are narrow, so that short memory bends the power law
_FOR_A_HOLLOW = 5.0  # and where a removal has left one, beside which noise looks like a line


class _Tables(NamedTuple):
    cosines: Floats  # by cosine and block
    whitening: Floats  # by slope, contrast and cosine; each has the same generalised determinant
    lines: Floats  # by slope, two for each number of repeats, and contrast; pairs are orthonormal


def block_means(filled: Floats) -> tuple[Floats, int]:
    """From 64 to 127 of them if there are as many samples, and the width of a block."""
    width = max(len(filled) // _FEWEST_BLOCKS, 1)
    return filled[: len(filled) // width * width].reshape(-1, width).sum(axis=1) / width, width


def slow_line(means: Floats, width: int, removed: list[float]) -> float | None:
    """The frequency of a sinusoid without which no power law explains the lowest cosines.

    Both fits have a quadratic trend, and the slope of the power law that suits them best.
    `removed` are the frequencies of the cycles that are already out.
    """
    if len(means) <= _COSINES:
        return None
    tables = _tables(len(means))
    white = tables.whitening @ (tables.cosines @ (means - means[0]))
    totals = np.square(white).sum(axis=1)
    parts = np.square(tables.lines @ white[:, :, None])[:, :, 0]
    left = totals[:, None] - parts[:, ::2] - parts[:, 1::2]
    best = int(left.argmin())
    needed = _LEAST_EVIDENCE + _FOR_SHORT_MEMORY / width
    if min(removed, default=1) * len(means) * width < _COSINES / 2:
        needed += _FOR_A_HOLLOW
    ratio = math.exp(2 * needed / white.shape[1])
    is_rounding = totals.min() < 1e-22 * (means @ means)
    if is_rounding or not totals.min() > ratio * left.flat[best]:
        return None
    return float(_REPEATS[best % len(_REPEATS)]) / (len(means) * width)


@lru_cache(maxsize=8)
def _tables(blocks: int) -> _Tables:
    time = (np.arange(blocks) + 0.5) / blocks
    cosines = fft.dct(np.eye(blocks), axis=0, norm="ortho")[1 : _COSINES + 1]
    trend = cosines @ np.stack([time, time**2], axis=1)
    contrasts = np.linalg.qr(trend, mode="complete")[0][:, 2:].T
    deviations = np.sin(np.pi / 2 * np.arange(1, _COSINES + 1) / blocks) ** -_SLOPES[:, None]
    roots = np.linalg.qr(deviations[:, :, None] * contrasts.T)[1].swapaxes(1, 2)
    sizes = np.exp(np.log(np.abs(roots.diagonal(axis1=1, axis2=2))).mean(axis=1))
    whitening = np.linalg.solve(roots / sizes[:, None, None], contrasts[None])
    waves = whitening @ (cosines @ np.exp(2j * np.pi * time[:, None] * _REPEATS))
    first = waves.real / np.linalg.norm(waves.real, axis=1, keepdims=True)
    second = waves.imag - first * (first * waves.imag).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    lines = np.stack([first, second], axis=-1).reshape(*first.shape[:2], -1)
    return _Tables(cosines.copy(), whitening, lines.swapaxes(1, 2).copy())
