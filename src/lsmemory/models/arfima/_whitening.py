"""The exact one-step errors of ARFIMA models, at the cost of a few FFTs."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from lsm_core import arfima_innovations as kernel
from lsmemory._typing import Floats

BLOCK_SIZE = 1 << 16  # numbers that are transformed at once, so as to stay in cache


class Models(NamedTuple):
    """Stationary ones, with innovations of unit variance."""

    d: Floats
    ar: Floats  # by model and lag
    ma: Floats


class Whitened(NamedTuple):
    """By model. lsm_core/arfima_innovations.pyx explains the last three."""

    errors: Floats  # by row of the data and sample, at unit variance
    log_determinant: Floats  # of the covariance of the samples seen
    scales: Floats
    loadings: Floats  # U
    states: Floats  # P


def whiten(data: Floats, models: Models, seen: int | None = None) -> Whitened:
    """The rows of `data` times the inverse Cholesky factor of each model's covariance."""
    (count, length), d = data.shape, np.ascontiguousarray(models.d)
    states, width = 2 * max(models.ar.shape[1], models.ma.shape[1]), 2 * fast_length(length)
    rows, prior = np.empty((len(d), 1 + states + count, width)), np.empty((len(d), states, states))
    kernel.prepare(data, d, models.ar, models.ma, rows, prior)
    weights, step = fft.rfft(rows[:, :1]), max(BLOCK_SIZE // (len(d) * width), 1)
    for start in range(1, rows.shape[1], step):
        spectra = fft.rfft(rows[:, start : start + step])
        spectra *= weights
        rows[:, start : start + step, :length] = fft.irfft(spectra, width)[..., :length]
    log_determinant = np.empty(len(d))
    kernel.finish(d, seen or length, length, rows, prior, log_determinant)
    used = rows[..., :length]
    return Whitened(
        used[:, 1 + states :], log_determinant, used[:, 0], used[:, 1 : 1 + states], prior
    )


def fast_length(length: int) -> int:
    return int(fft.next_fast_len(length, real=True))
