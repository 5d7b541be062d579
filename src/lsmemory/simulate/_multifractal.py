"""The multifractal random walk."""

from __future__ import annotations

import numpy as np
from scipy import fft

from lsmemory._input.options import as_generator, as_real
from lsmemory._typing import Floats, RngLike, SizeLike
from lsmemory.simulate import _parameters
from lsmemory.simulate._stationary import embed, fgn_autocovariance


def mrw(
    n: int,
    hurst: float,
    intermittency: float,
    *,
    integral_scale: float | None = None,
    sigma: float = 1.0,
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    r"""Simulate a multifractal random walk, with c1 = hurst + intermittency, c2 = -intermittency.

    Parameters
    ----------
    n : int
        The length.
    hurst : float
        The Hurst exponent H of its covariance, strictly between 0 and 1.
    intermittency : float
        From 0, which gives fractional Brownian motion, to below 1/2. Turbulence has about 0.025,
        and share prices 0.02 to 0.05.
    integral_scale : float, optional
        The number of samples beyond which the volatility is independent; n by default.
    sigma : float
        The standard deviation of one step.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)
        The walk at times 1 to n. Its steps are ``numpy.diff`` of it.

    See Also
    --------
    fbm : Fractional Brownian motion.
    lsmemory.multifractal : Estimates c1 and c2.

    Notes
    -----
    White noise is multiplied by :math:`e^{\omega_t}`, where :math:`\omega` is Gaussian with the
    covariance :math:`s \log^+(L / (|k| + 1))` at lag k, for the intermittency s and the integral
    scale L. The product is filtered to have exactly the covariance of `fgn`, and summed. Up to
    the scale L, and for the moments that exist,

    .. math:: \zeta(q) = (H + s) q - s q^2 / 2.

    The cost is O(n log n).

    References
    ----------
    .. [1] Bacry, E., Delour, J. and Muzy, J. F. (2001). Multifractal random walk. Physical
           Review E 64, 026103.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.simulate.mrw(1000, 0.5, 0.03, size=4, rng=0).shape
    (4, 1000)
    """
    n, hurst = _parameters.as_length(n, size, copies=12), as_real("hurst", hurst)
    strength, sigma = as_real("intermittency", intermittency), as_real("sigma", sigma)
    reach = n if integral_scale is None else as_real("integral_scale", integral_scale)
    _parameters.check_hurst(hurst)
    _parameters.check_sigma(sigma)
    if not 0 <= strength < 0.5:
        raise ValueError(
            f"intermittency must be at least 0 and below 1/2, not {strength:g}. It is minus c2; "
            "try 0.03."
        )
    if not 1 <= reach <= n:
        raise ValueError(
            f"integral_scale must be from 1 to n = {n} samples, not {reach:g}. For a longer one, "
            "simulate that many samples and keep the first n."
        )

    def covariance(lags: int) -> Floats:
        return np.asarray(strength * np.log(np.maximum(reach / np.arange(1, lags + 2), 1)))

    generator, half = as_generator(rng), fft.next_fast_len(n, real=True)
    volatility = np.exp(embed(covariance, 2 * half, size, generator) - covariance(0))
    shocks = volatility * generator.standard_normal(volatility.shape)
    gains = np.sqrt(np.maximum(fft.dct(fgn_autocovariance(hurst, half), type=1), 0))
    return np.asarray(sigma * np.cumsum(fft.irfft(fft.rfft(shocks) * gains)[..., :n], axis=-1))
