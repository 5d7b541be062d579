"""Ljung and Box's statistic, for residuals with gaps."""

import numpy as np
from scipy import fft

from lsmemory._typing import Floats

DEFAULT_LAGS = 20


def ljung_box(residuals: Floats, lags: int) -> Floats:
    """Along the last axis: n (n + 2) times the sum of squared correlations over their pairs."""
    is_seen = ~np.isnan(residuals)
    count = is_seen.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.where(is_seen, residuals, 0.0)
        values /= np.abs(values).max(axis=-1, keepdims=True)
        values -= is_seen * (values.sum(axis=-1) / count)[..., None]
        products, pairs = _lagged(values, lags), np.rint(_lagged(is_seen.astype(float), lags))
        terms = (products[..., 1:] / products[..., :1]) ** 2 / np.maximum(pairs[..., 1:], 1)
    return np.asarray(count * (count + 2.0) * terms.sum(axis=-1))


def _lagged(values: Floats, lags: int) -> Floats:
    width = fft.next_fast_len(values.shape[-1] + lags, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(values, width)) ** 2, width)[..., : lags + 1])
