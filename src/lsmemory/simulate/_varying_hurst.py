"""Fractional Gaussian noise and Brownian motion whose Hurst exponent changes over time."""

from __future__ import annotations

import numpy as np
from scipy import fft

from lsmemory._input.options import as_flag, as_generator
from lsmemory._typing import CurveLike, Floats, RngLike, SizeLike
from lsmemory.simulate import _parameters
from lsmemory.simulate._stationary import embedding_amplitude, fgn_autocovariance
from lsmemory.transforms._fractional import filter_varying, integrate_varying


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
    batch_shape, generator = _parameters.as_batch_shape(size), as_generator(rng)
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
