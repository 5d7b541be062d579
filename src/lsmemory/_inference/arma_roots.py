"""Whether a fitted ARFIMA model sits on a bound, or has roots that nearly cancel.

Coefficients run along the last axis, with the signs of `simulate.arfima`; other axes broadcast.
NaN raises no flag.
"""

import numpy as np
from numpy.typing import NDArray

from lsmemory._typing import Bools, Floats

LARGEST_ROOT = 0.999  # the modulus that fits allow an inverse root
CANCELLING = 0.1
NEAR_BOUND = 1e-4
UNIT_ROOT = LARGEST_ROOT - NEAR_BOUND


def inverse_roots(ar: Floats) -> NDArray[np.complex128]:
    """Of 1 - sum ar[j] z^(j+1). For an MA polynomial, pass ``-ma``."""
    order = ar.shape[-1]
    if order < 2:
        return ar.astype(complex)
    companion = np.zeros((*ar.shape, order)) + np.eye(order, k=-1)
    is_known = np.isfinite(ar).all(axis=-1, keepdims=True)
    companion[..., 0, :] = np.where(is_known, ar, 0.0)
    return np.where(is_known, np.linalg.eigvals(companion), np.nan).astype(complex)


def has_unit_root(ar: Floats) -> Bools:
    """Whether an inverse root is as large as fits allow, or larger. For MA, pass ``-ma``."""
    return np.asarray((np.abs(inverse_roots(ar)) > UNIT_ROOT).any(axis=-1))


def is_on_bound(d: Floats, ar: Floats, ma: Floats, d_bounds: tuple[float, float]) -> Bools:
    at_end = (d < d_bounds[0] + NEAR_BOUND) | (d > d_bounds[1] - NEAR_BOUND)
    return np.asarray(at_end | has_unit_root(ar) | has_unit_root(-ma))


def has_cancelling_roots(ar: Floats, ma: Floats) -> Bools:
    """Whether inverse roots a of the AR part and b of the MA part have |a - b| / |1 - a* b| below
    `CANCELLING`. Together they then move the spectrum by a factor of at most 1.5 from end to end.

    Plain distance would flag 0.99 and 0.9, which move it by a factor of 110.
    """
    a, b = inverse_roots(ar)[..., :, None], inverse_roots(-ma)[..., None, :]
    return np.asarray((np.abs(a - b) < CANCELLING * np.abs(1 - a.conj() * b)).any(axis=(-2, -1)))
