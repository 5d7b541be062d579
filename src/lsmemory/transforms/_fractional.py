"""Fractional differencing and integration, with d constant or changing."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from lsmemory._input.arrays import plain
from lsmemory._input.containers import laid_out_like
from lsmemory._input.options import as_choice, as_flag, as_reals, check_memory
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import InputLayoutWarning, warn
from lsmemory._typing import Floats
from lsmemory.transforms._interpolation import chebyshev_nodes, lagrange_basis

_HEAD = 8  # the samples that give the level at the start
_FEWEST = 32  # a shorter series is all start
# The step from zero matters if it is this many typical changes, or standard deviations.
_CHANGES, _DEVIATIONS = 5, 2


def fractional_difference(
    x: ArrayLike,
    d: ArrayLike,
    *,
    start: Literal["zero", "first"] | None = None,
    like_input: bool = False,
    axis: int = -1,
    workers: int = 1,
) -> Any:
    r"""Apply (1 - B)^d, which lowers the memory parameter by d.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    d : float or array_like of length n
        The order, or one for each sample. A negative order integrates.
    start : {"zero", "first"}, optional
        The value that the series had before it began: 0, or its first sample, which suits prices
        and other wandering levels. The default is "zero" with a warning where that matters.
    like_input : bool
        Whether to return the container and the layout of x: a Series, DataFrame, DataArray or
        `Dataset` with its labels, or an array with time along `axis`.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    ndarray, shape (..., n)
        With time as the last axis, unless `like_input` is set.

    Warns
    -----
    InputLayoutWarning
        If `start` is not given, d is positive, and the series begins so far from zero that the
        step up to it outweighs its own changes.

    See Also
    --------
    exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.
    simulate.arfima : ARFIMA series with constant parameters.

    Notes
    -----
    .. math:: y_t = \sum_{k=0}^{t} \pi_k(d_t) x_{t-k}, \qquad
              \pi_0 = 1, \quad \pi_k = \pi_{k-1} (k - 1 - d) / k.

    With ``start="first"`` this is applied to x - x[0]. For a stationary series, take the mean
    off instead.

    For a constant d the inverse is the order -d: ``fractional_difference(y, -d)`` is x, or
    x - x[0] if y was made with ``start="first"``. Orders that vary do not cancel exactly.

    The cost is O(n log n): one FFT convolution for a constant d, and 10 to 60 for one that
    varies. Rounding errors are relative to the largest values of the series.

    References
    ----------
    .. [1] Hosking, J. R. M. (1981). Fractional differencing. Biometrika 68, 165-176.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.fractional_difference([1, 0, 0, 0], 0.5).round(4)
    array([ 1.    , -0.5   , -0.125 , -0.0625])
    >>> y = lsm.fractional_difference([8, 9, 7, 10], 0.5, start="first")
    >>> (lsm.fractional_difference(y, -0.5) + 8).round(10)
    array([ 8.,  9.,  7., 10.])
    """
    series = as_series(x, axis, workers, allow_constant=True)
    order, keeps_layout = order_by_sample(series, d), as_flag("like_input", like_input)
    y = series.unbatch(_differences(series, from_start(series, order, start), order))
    return laid_out_like(x, axis, y) if keeps_layout else y


def _differences(series: Series, samples: Floats, order: Floats) -> Floats:
    # Whole orders are exact as differences or sums, which commute with a constant order.
    whole = round(order[0]) if order.min() == order.max() else 0
    # Scaling by a power of two is exact, and keeps the FFT's sums from overflowing.
    scale = np.where(np.isnan(series.offset), np.nan, series.scale)[:, None]
    y = samples * scale
    for _ in range(whole):
        y = np.diff(y, prepend=0.0)
    y = integrate_varying(y, whole - order, series.workers)
    for _ in range(-whole):
        y = np.cumsum(y, axis=1)
    return np.asarray(y / scale)


def integration_weights(d: float, count: int) -> Floats:
    """The first coefficients of (1 - B)^-d."""
    k = np.arange(1.0, count)
    return np.concatenate([[1.0], np.cumprod((k - 1 + d) / k)])


def integrate_varying(
    x: Floats,
    d: Floats,
    workers: int = 1,
    weights: Callable[[float, int], Floats] = integration_weights,
) -> Floats:
    """y[..., t] = sum over k of weights(d[t])[k] x[..., t - k], for the last len(d) samples.

    The weights must vary like k^d, and leave x as it is at d = 0.
    """
    total, kept = x.shape[-1], len(d)
    if not d.any():
        return x[..., total - kept :].copy()
    size = fft.next_fast_len(total + kept - 1, real=True)
    spectra = fft.rfft(x.reshape(-1, total), size, workers=workers)
    y = filter_varying(
        spectra, size, lambda at: fft.rfft(weights(at, total), size), d, total - kept, workers
    )
    return y.reshape(*x.shape[:-1], kept)


def filter_varying(
    spectra: NDArray[np.complexfloating],
    size: int,
    transfer_at: Callable[[float], NDArray[np.inexact]],
    d: Floats,
    first: int,
    workers: int = 1,
    extra_nodes: int = 0,
) -> Floats:
    """Samples `first` + t of the rows with these spectra, each filtered for its own d[t].

    That costs n^2 as written, but is a smooth function of d: filter by FFT for a few values
    of d, and interpolate between them at each sample.
    """
    y, nodes = np.zeros((len(spectra), len(d))), _nodes(d, first + len(d), extra_nodes)

    def add(transfer: NDArray[np.inexact], share: Floats, rows: slice) -> None:
        filtered = fft.irfft(spectra[rows] * transfer, size, overwrite_x=True)
        y[rows] += share * filtered[:, first : first + len(d)]

    for node, share in zip(nodes, lagrange_basis(nodes, d), strict=True):
        for_row_blocks(partial(add, transfer_at(node), share), len(y), size, workers)
    return y


def _nodes(d: Floats, lags: int, extra: int) -> Floats:
    """Chebyshev nodes enough for 1e-14, or the values of d themselves if those are fewer.

    The weights vary like k^d / Gamma(d), whose Chebyshev coefficients over a half-range r
    fall like (a / 2)^m / m! with a = r (log k + 2).
    """
    low, high = d.min(), d.max()
    if low == high:
        return d[:1]
    rate = (high - low) / 4 * (math.log(lags) + 2)
    count, error = 1, rate
    while error > 1e-14:
        count += 1
        error *= rate / count
    count += extra
    distinct = np.unique(d)
    if len(distinct) <= count:
        return distinct
    return chebyshev_nodes(low, high, count)


def order_by_sample(series: Series, d: object) -> Floats:
    order = as_reals("d", d)
    if order.shape not in ((), (series.length,)):
        raise ValueError(
            f"d must be a number or have one value for each of the {series.length} samples, not "
            f"shape {order.shape}. For a d of each series, loop over them.{series.axis_hint}"
        )
    check_memory(order)
    return np.broadcast_to(order, series.length)


def from_start(series: Series, order: Floats, start: object) -> Floats:
    """The rows, less the value that they had before they began."""
    x = plain(series.samples)
    if start is None:
        if order[0] > 0 and series.length >= _FEWEST:
            _warn_of_step(series, x)
        return x
    if as_choice("start", start, ("zero", "first"), also="None") == "zero":
        return x
    with np.errstate(invalid="ignore"):  # an infinite row has been reported
        return x - x[:, :1]


def _warn_of_step(series: Series, x: Floats) -> None:
    if len(x) == 1:  # most series are settled here, in a microsecond
        head = x[0, :_HEAD].tolist()
        low, high = min(head), max(head)
        if max(low, -high) <= (high - low) / 4:
            return
    low, high = x[:, :_HEAD].min(axis=1), x[:, :_HEAD].max(axis=1)
    with np.errstate(invalid="ignore"):
        is_apart = np.maximum(low, -high) > high / 4 - low / 4
    rows = np.flatnonzero(is_apart & ~np.isnan(series.offset))
    y = x[rows] * series.scale[rows, None]
    level, spread = np.minimum(np.abs(y[:, 0]), np.abs(y[:, :_HEAD].mean(axis=1))), y.std(axis=1)
    change = np.sqrt(np.mean(np.diff(y) ** 2, axis=1))
    matters = (level > np.minimum(_CHANGES * change, _DEVIATIONS * spread)) & (change > 0)
    if len(found := rows[matters]):
        which = f"{len(found)} of {len(x)} series begin" if series.batch_shape else "x begins"
        warn(
            f"{which} far from zero, at {x[found[0], 0]:.4g}, and the past is taken as zero. That "
            "step outweighs the series' own changes. Pass start='first' for a wandering level, "
            "or take the mean off a stationary one; if the step is meant, pass start='zero'.",
            InputLayoutWarning,
        )
