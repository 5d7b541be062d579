"""Whittle's fit of ARFIMA(p, d, q) to rows of periodograms, from several starts.

The model's spectrum is sigma^2 g, with z = exp(i frequency) and

    g = |1 - z|^(-2d) |1 + sum ma[j] z^(j+1)|^2 / |1 - sum ar[j] z^(j+1)|^2.

The search runs over points: d, then the partial autocorrelations of both polynomials. Power is
|DFT|^2 / n, so that white noise has the level sigma^2, at ascending frequencies in (0, pi]. The
bounds of d lie within -3 and 3.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_core import arfima_whittle as kernel
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats, Ints

HIGHEST_ORDER = 12
D_BOUNDS = -0.99, 1.49

_SPARE = 16  # zeros after each row of a grid, for whole vectors
_EVEN_BANDS = 64
_BAND_GROWTH = 8  # a band is no wider than its distance from frequency zero, over this
_TOLERANCE = 1e-8  # in log-likelihood
_ROUGH_TOLERANCE = 1e-5
_ROUNDING = 1e-13  # of the contrast
LARGEST_ROOT = 0.999  # the modulus that fits allow an inverse root
CANCELLING = 0.1
NEAR_BOUND = 1e-4
UNIT_ROOT = LARGEST_ROOT - NEAR_BOUND


class WhittleFit(NamedTuple):
    """By row. A row that is all zero or not finite has NaN, and has not converged."""

    d: Floats
    ar: Floats  # by row and lag
    ma: Floats
    sigma: Floats
    contrast: Floats  # log mean(power / g) + mean(log g): -loglik / frequencies, less a constant
    converged: Bools


class Minima(NamedTuple):
    """By row and start."""

    points: Floats  # with a last axis of parameters
    contrast: Floats
    variance: Floats
    converged: Bools


class FrequencyBands(NamedTuple):
    """Runs of neighbouring frequencies, over which a smooth spectrum hardly changes."""

    starts: Ints
    widths: Ints
    grid: Floats

    def means(self, power: Floats) -> Floats:
        return np.ascontiguousarray(np.add.reduceat(power, self.starts, axis=-1) / self.widths)


def best_fit(found: Minima, p: int) -> WhittleFit:
    """The lowest of each row's minima."""
    best = np.arange(len(found.points)), np.fmin(found.contrast, np.inf).argmin(axis=1)
    points, contrast, variance, converged = (values[best] for values in found)
    failed = ~np.isfinite(contrast)
    points[failed] = contrast[failed] = variance[failed] = np.nan
    ar, ma = coefficients(points, p)
    return WhittleFit(points[:, 0], ar, ma, np.sqrt(variance), contrast, converged)


def search_bands(
    means: Floats,
    bands: FrequencyBands,
    order: tuple[int, int],
    d_bounds: tuple[float, float],
    workers: int,
) -> Minima:
    """Where each of the order's starts leads, on the means of about a hundred bands.

    The cost hardly grows with the number of frequencies, and a sharp peak is blurred.
    """
    starts = starting_points(*order)
    starts = np.broadcast_to(starts, (len(means), *starts.shape))
    return descend(means, bands.grid, order[0], starts, d_bounds, is_rough=True, workers=workers)


def descend(
    power: Floats,
    grid: Floats,
    p: int,
    starts: Floats,
    d_bounds: tuple[float, float],
    *,
    is_rough: bool = False,
    holds_d: bool = False,
    workers: int = 1,
) -> Minima:
    """Newton's method from starts[row, start]. Those that are rough have no d yet."""
    power, shape = np.ascontiguousarray(power), starts.shape[:2]
    found = Minima(starts.copy(), np.empty(shape), np.empty(shape), np.empty(shape, bool))
    tolerance = max((_ROUGH_TOLERANCE if is_rough else _TOLERANCE) / grid[0].sum(), _ROUNDING)

    def task(rows: slice) -> None:
        settings = p, LARGEST_ROOT, *d_bounds, tolerance, is_rough, holds_d
        out = found.points[rows], found.contrast[rows], found.variance[rows]
        kernel.minimise(power[rows], grid, *settings, *out, found.converged[rows].view(np.uint8))

    for_row_blocks(task, len(power), power.shape[1] * shape[1] * starts.shape[2], workers)
    return found


def coefficients(points: Floats, p: int) -> tuple[Floats, Floats]:
    """The AR and the MA coefficients of each point."""
    ar, ma = np.empty((len(points), p)), np.empty((len(points), points.shape[1] - 1 - p))
    kernel.coefficients(np.ascontiguousarray(points), p, LARGEST_ROOT, ar, ma)
    return ar, ma


def grid_of(frequencies: Floats, weights: Ints | float = 1.0) -> Floats:
    """What the kernel needs of each frequency."""
    grid, half = np.zeros((4, len(frequencies) + _SPARE)), np.sin(frequencies / 2)
    used = grid[:, :-_SPARE]
    used[0], used[1] = weights, -2 * np.log(2 * half)
    used[2], used[3] = 1 - 2 * half**2, np.sin(frequencies)
    return grid


def bands_of(frequencies: Floats) -> FrequencyBands:
    starts, widths = _band_layout(len(frequencies))
    return FrequencyBands(
        starts, widths, grid_of(np.add.reduceat(frequencies, starts) / widths, widths)
    )


@lru_cache(maxsize=16)
def _band_layout(count: int) -> tuple[Ints, Ints]:
    edges, widest = [0], count // _EVEN_BANDS
    while edges[-1] < count:
        edges.append(min(edges[-1] + max(min(edges[-1] // _BAND_GROWTH, widest), 1), count))
    return np.array(edges[:-1], np.int64), np.diff(edges).astype(np.int64)


@lru_cache(maxsize=64)
def starting_points(p: int, q: int) -> Floats:
    """One for each kind of minimum: a root near 1 that stands in for a unit of d, and a root of
    each polynomial side by side, which makes a step or a peak in the spectrum."""
    pairs: list[tuple[list[float], list[float]]] = [([], [])]
    if p:
        pairs += [([0.9], []), ([0.99], [])]
    if q:
        pairs += [([], [0.9])]
    if p and q:
        pairs += [([0.6], [-0.3]), ([-0.6], [0.3])]
        pairs += [([a], [a - 0.1 * a]) for a in (-0.95, -0.6, 0.6, 0.9)] + [([0.95], [0.98])]
    if p > 1 and q:
        pairs += [([0.95, -0.5], [0.8]), ([0.5, 0.8], [-0.8])]
    if p and q > 1:
        pairs += [([0.8], [0.95, -0.5]), ([-0.8], [0.5, 0.8])]
    if p > 1 and q > 1:
        pairs += [([c, -0.9], [c, -0.8]) for c in (0.98, 0.85, 0.5, 0.0, -0.5, -0.85)]
    points = np.zeros((len(pairs), 1 + p + q))
    for point, (ar, ma) in zip(points, pairs, strict=True):
        point[1 : 1 + len(ar)], point[1 + p : 1 + p + len(ma)] = ar, ma
    points.flags.writeable = False
    return points


# Whether a fit sits on a bound, or has roots that nearly cancel. Coefficients run along the last
# axis, with the signs of `simulate.arfima`; other axes broadcast. NaN raises no flag.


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
