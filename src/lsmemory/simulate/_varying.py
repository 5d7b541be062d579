"""ARFIMA series, fractional noise and fractional motion whose parameters change over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsmemory._input.options import (
    as_batch_shape,
    as_flag,
    as_generator,
    as_reals,
    check_memory,
    evaluate,
)
from lsmemory._typing import CurveLike, Floats, RngLike, SizeLike
from lsmemory.simulate import _parameters
from lsmemory.simulate._stationary import embedding_amplitude, fgn_autocovariance
from lsmemory.transforms._fractional import filter_varying, integrate_varying


def tv_arfima(
    n: int,
    d: CurveLike,
    ar: CurveLike | Sequence[CurveLike] = (),
    ma: CurveLike | Sequence[CurveLike] = (),
    *,
    sigma: CurveLike = 1.0,
    innovations: ArrayLike | None = None,
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    r"""Simulate an ARFIMA series whose parameters change over time.

    Parameters
    ----------
    n : int
        The length. Sample t is at rescaled time u = t / (n - 1).
    d, sigma : float, array_like of length n, or function of u
        The memory parameter and the innovations' standard deviation.
    ar, ma : float, array_like of length n, function of u, or a sequence of those
        One coefficient, or one for each lag, without the leading 1. A function may also
        return all lags at once, and an array may have shape (lags, n) or (n, lags).
    innovations : array_like, shape (..., m), optional
        The noise to filter, in place of standard normal draws. Its last n values belong to
        the series, and any before them to its past, which is otherwise zero. Drawn
        innovations have a past of at least n samples.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape (..., n)

    See Also
    --------
    arfima : ARFIMA series with constant parameters.
    tv_fgn : A noise whose H changes.

    Notes
    -----
    This is Example 4 of Roueff and von Sachs. With p the least integer from 0 up for which all d -
    p are below 1/2, and :math:`c_k(d)` the coefficients of :math:`(1 - B)^{-d}`,

    .. math:: Y_t = \sigma_t \sum_k c_k(d_t - p) \epsilon_{t-k}, \qquad
              Z_t = \sum_k \phi_{k,t} Z_{t-k} + Y_t + \sum_k \theta_{k,t} Y_{t-k},

    and the series is Z summed cumulatively p times. In the past, parameters stay at their
    first values. The past is finite, so for constant parameters prefer the exact `arfima`.
    The cost is O(n log n): some 10 to 50 FFTs, more for a wider range of d.

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.simulate.tv_arfima(4096, d=lambda u: 0.1 + 0.3 * u, ar=0.5, rng=0).shape
    (4096,)
    >>> lsm.simulate.tv_arfima(4, d=0.4, innovations=[1, 0, 0, 0]).round(3)
    array([1.   , 0.4  , 0.28 , 0.224])
    """
    u = np.linspace(0, 1, _parameters.as_length(n, size, copies=8, tables=13))
    memory, spread = _parameters.as_curve("d", d, u), _parameters.as_curve("sigma", sigma, u)
    phi, theta = _lag_curves("ar", ar, u), _lag_curves("ma", ma, u)
    check_memory(memory)
    _parameters.check_sigma(spread)
    _parameters.check_stationary(phi)
    lead = _parameters.warm_up(phi[0], theta.shape[1])
    if innovations is None:
        shape = (*as_batch_shape(size), n + max(n, 2 * lead))
        noise = as_generator(rng).standard_normal(shape)
    else:
        noise = _given_innovations(innovations, n, size, rng)
    lead = min(lead, noise.shape[-1] - n)

    def with_past(curve: Floats) -> Floats:
        return np.concatenate([np.repeat(curve[:1], lead, axis=0), curve])

    sums = max(_parameters.cumulative_sums_needed(memory.max()), 0)
    fractional = with_past(spread) * integrate_varying(noise, with_past(memory) - sums)
    x = _parameters.apply_arma(fractional, with_past(phi), with_past(theta))[..., lead:]
    if not np.isfinite(x).all():
        raise ValueError(
            "The series overflows. AR coefficients that change abruptly can explode although "
            "each set is stationary: make them change more slowly, or lower sigma."
        )
    for _ in range(sums):
        x = np.cumsum(x, axis=-1)
    return np.ascontiguousarray(x)


def _lag_curves(name: str, value: object, u: Floats) -> Floats:
    """Coefficients by sample and lag."""
    n = len(u)
    if isinstance(value, list | tuple) and len(value) != n and not all(map(np.isscalar, value)):
        return np.array([_parameters.as_curve(name, lag, u) for lag in value]).T
    if callable(value):
        values = evaluate(name, value, u)
    else:
        values = as_reals(name, () if value is None else value)
    if values.shape in ((), (n,)):
        return np.broadcast_to(values, n)[:, None]
    if values.ndim == 1 and len(values) <= min(_parameters.HIGHEST_ORDER, max(n // 4, 12)):
        return np.broadcast_to(values, (n, len(values)))
    if values.ndim == 2 and n in values.shape and values.size <= n * _parameters.HIGHEST_ORDER:
        return values if len(values) == n else values.T
    raise ValueError(
        f"{name} must have shape (lags,), ({n},), (lags, {n}) or ({n}, lags), with at most "
        f"{_parameters.HIGHEST_ORDER} lags (and n / 4 in the first form), not {values.shape}."
    )


def _given_innovations(innovations: object, n: int, size: SizeLike, rng: RngLike) -> Floats:
    noise = as_reals("innovations", innovations)
    if noise.ndim == 0 or noise.shape[-1] < n or noise.size == 0:
        raise ValueError(
            f"innovations must have at least n = {n} values along their last axis, "
            f"not shape {noise.shape}."
        )
    if rng is not None:
        raise ValueError("With innovations given, nothing is drawn. Leave rng out.")
    if size is not None and as_batch_shape(size) != noise.shape[:-1]:
        raise ValueError(
            f"size={size} conflicts with innovations of shape {noise.shape}, whose leading axes "
            "are the batch. Leave size out."
        )
    return noise


def tv_fgn(
    n: int,
    hurst: CurveLike,
    *,
    sigma: CurveLike = 1.0,
    causal: bool = False,
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    r"""Simulate fractional Gaussian noise whose d(u) is ``hurst(u) - 1/2``.

    Parameters
    ----------
    n : int
        The length. Sample t is at rescaled time u = t / (n - 1).
    hurst : float, array_like of length n, or function of u
        The Hurst exponent H, strictly between 0 and 1; above 1/2 if `causal`.
    sigma : float, array_like of length n, or function of u
        The standard deviation of the noise, or if `causal`, of its innovations.
    causal : bool
        Whether to use the approximation in which no sample depends on later innovations.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)

    See Also
    --------
    fgn : Fractional Gaussian noise.
    tv_fbm : A motion whose H changes.

    Notes
    -----
    These are Examples 2 and 3 of Roueff and von Sachs. With :math:`f_H` the spectrum of `fgn`, the
    first is

    .. math:: X_t = \sigma_t \int \sqrt{f_{H_t}(\lambda)} \, e^{i \lambda t} \, dZ(\lambda),

    summed over the frequencies of a circle of at least 2n samples. For a constant H it is
    exactly `fgn`. The paper leaves a factor in H out of the spectrum, which only changes the
    local variance. The causal one has a past of n samples, and is

    .. math:: X_t = \sigma_t \sum_{k \ge 0} \big((k + 1)^{H_t - 1/2} - k^{H_t - 1/2}\big)
              \epsilon_{t-k}.

    The cost is O(n log n): some 10 to 40 FFTs, more for a wider range of H.

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.

    Examples
    --------
    >>> import numpy as np, lsmemory as lsm
    >>> lsm.simulate.tv_fgn(1000, lambda u: 0.2 + 0.6 * u, size=3, rng=0).shape
    (3, 1000)
    >>> np.allclose(lsm.simulate.tv_fgn(50, 0.7, rng=3), lsm.simulate.fgn(50, 0.7, rng=3))
    True
    """
    u = np.linspace(0, 1, _parameters.as_length(n, size, copies=4, tables=9))
    causal = as_flag("causal", causal)
    exponent, spread = (
        _parameters.as_curve("hurst", hurst, u),
        _parameters.as_curve("sigma", sigma, u),
    )
    _parameters.check_hurst(exponent, lowest=0.5 if causal else 0.0)
    _parameters.check_sigma(spread)
    batch_shape, generator = as_batch_shape(size), as_generator(rng)
    if causal:
        noise = generator.standard_normal((*batch_shape, 2 * n))
        return spread * integrate_varying(noise, exponent - 0.5, weights=_power_differences)

    half = fft.next_fast_len(n, real=True)
    normals = generator.standard_normal((*batch_shape, 2 * half + 2)).view(np.complex128)
    # The amplitude goes like sqrt(H (1 - H)), which is smooth in the angle but not in H.
    x = filter_varying(
        normals.reshape(-1, half + 1),
        2 * half,
        lambda angle: embedding_amplitude(fgn_autocovariance(np.sin(angle) ** 2, half)),
        np.arcsin(np.sqrt(exponent)),
        first=0,
        extra_nodes=int(12 * np.ptp(exponent)),  # for the square root's other branch points
    )
    return spread * x.reshape(*batch_shape, n)


def tv_fbm(
    n: int,
    hurst: CurveLike,
    *,
    sigma: CurveLike = 1.0,
    causal: bool = False,
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    """Simulate fractional Brownian motion whose d(u) is ``hurst(u) + 1/2``.

    Parameters
    ----------
    n : int
        The length. Sample t is at rescaled time u = t / (n - 1).
    hurst : float, array_like of length n, or function of u
        The Hurst exponent H, strictly between 0 and 1; above 1/2 if `causal`.
    sigma : float, array_like of length n, or function of u
        The standard deviation of a step, or if `causal`, of its innovations.
    causal : bool
        Whether to use the approximation in which no sample depends on later innovations.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)
        The motion at times 1 to n; it is 0 at time 0.

    See Also
    --------
    fbm : Fractional Brownian motion.
    tv_fgn : A noise whose H changes.

    Notes
    -----
    The cumulative sum of `tv_fgn`: Examples 1 and 3 of Roueff and von Sachs. The cost is O(n log
    n).

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.simulate.tv_fbm(1000, lambda u: 0.6 + 0.3 * u, causal=True, rng=0).shape
    (1000,)
    """
    return np.cumsum(tv_fgn(n, hurst, sigma=sigma, causal=causal, size=size, rng=rng), axis=-1)


def _power_differences(d: float, count: int) -> Floats:
    k = np.arange(1.0, count)
    return np.append(1.0, k**d * np.expm1(d * np.log1p(1 / k)))
