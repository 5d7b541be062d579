"""Ljung and Box's statistic, for residuals with gaps."""

import numpy as np
from scipy import fft

from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._typing import Floats

DEFAULT_LAGS = 20


def ljung_box(residuals: Floats, lags: int) -> Floats:
    """Along the last axis: n (n + 2) times the sum of squared correlations over their pairs."""
    rows = residuals.reshape(-1, residuals.shape[-1])
    blocks = np.array_split(rows, min(rows.size // TASK_SIZE + 1, len(rows)))
    sums = [(standardised_correlations(block, lags) ** 2).sum(axis=-1) for block in blocks]
    return np.concatenate(sums).reshape(residuals.shape[:-1])


def standardised_correlations(residuals: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`, each over its standard error for white noise."""
    is_seen = ~np.isnan(residuals)
    count = is_seen.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.where(is_seen, residuals, 0.0)
        values /= np.abs(values).max(axis=-1, keepdims=True)
        values -= is_seen * (values.sum(axis=-1) / count)[..., None]
        products, pairs = _lagged(values, lags), np.rint(_lagged(is_seen.astype(float), lags))
        precision = (count * (count + 2.0))[..., None] / np.maximum(pairs[..., 1:], 1)
        return np.asarray(products[..., 1:] / products[..., :1] * np.sqrt(precision))


def _lagged(values: Floats, lags: int) -> Floats:
    width = fft.next_fast_len(values.shape[-1] + lags, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(values, width)) ** 2, width)[..., : lags + 1])
