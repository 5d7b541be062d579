"""Exact Gaussian series with constant parameters, by circulant embedding."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from lsmemory._input.options import as_batch_shape, as_generator, as_real, as_reals, check_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, RngLike, SizeLike
from lsmemory.simulate import _parameters


def arfima(
    n: int,
    d: float,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    *,
    sigma: float = 1.0,
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    r"""Simulate a Gaussian ARFIMA series exactly.

    Parameters
    ----------
    n : int
        The length.
    d : float
        The memory parameter. From 1/2 up, the series is the cumulative sum of one with d - 1.
    ar, ma : float or sequence of float
        The coefficients :math:`\phi_1, \phi_2, \dots` and :math:`\theta_1, \theta_2, \dots`,
        without the leading 1.
    sigma : float
        The standard deviation of the innovations.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)

    See Also
    --------
    tv_arfima : ARFIMA series whose parameters change.
    fgn : Fractional Gaussian noise.

    Notes
    -----
    .. math:: (1 - \sum_k \phi_k B^k) (1 - B)^d X_t = \sigma (1 + \sum_k \theta_k B^k) \epsilon_t

    The fractional noise has its exact covariance, by circulant embedding. The ARMA filter
    runs over enough earlier samples to forget its start to rounding error. The cost is
    O(n log n).

    References
    ----------
    .. [1] Hosking, J. R. M. (1981). Fractional differencing. Biometrika 68, 165-176.
    .. [2] Davies, R. B. and Harte, D. S. (1987). Tests for Hurst effect. Biometrika 74, 95-101.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.simulate.arfima(1000, d=0.3, ar=0.5, size=4, rng=0).shape
    (4, 1000)
    """
    n, d, sigma = _parameters.as_length(n, size), as_real("d", d), as_real("sigma", sigma)
    phi, theta = _constant_coefficients("ar", ar), _constant_coefficients("ma", ma)
    check_memory(d)
    _parameters.check_sigma(sigma)
    _parameters.check_stationary(phi)
    sums = _parameters.cumulative_sums_needed(d)
    lead = _parameters.warm_up(phi[0], theta.shape[1])
    noise = embed(
        lambda lags: _fractional_autocovariance(d - sums, lags), lead + n + max(-sums, 0), size, rng
    )
    x = np.diff(_parameters.apply_arma(noise, phi, theta)[..., lead:], max(-sums, 0))
    for _ in range(sums):
        x = np.cumsum(x, axis=-1)
    return sigma * x


def fgn(
    n: int, hurst: float, *, sigma: float = 1.0, size: SizeLike = None, rng: RngLike = None
) -> Floats:
    r"""Simulate fractional Gaussian noise exactly. Its d is ``hurst - 1/2``.

    Parameters
    ----------
    n : int
        The length.
    hurst : float
        The Hurst exponent H, strictly between 0 and 1.
    sigma : float
        The standard deviation of the noise.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)

    See Also
    --------
    fbm : Fractional Brownian motion.
    tv_fgn : A noise whose H changes.
    arfima : ARFIMA series with constant parameters.

    Notes
    -----
    The autocovariance is :math:`\sigma^2 (|k + 1|^{2H} - 2 |k|^{2H} + |k - 1|^{2H}) / 2`.
    Circulant embedding gives it exactly, at a cost of O(n log n).

    References
    ----------
    .. [1] Mandelbrot, B. B. and Van Ness, J. W. (1968). Fractional Brownian motions, fractional
           noises and applications. SIAM Review 10, 422-437.
    .. [2] Davies, R. B. and Harte, D. S. (1987). Tests for Hurst effect. Biometrika 74, 95-101.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.simulate.fgn(100_000, 0.6, rng=0).std()), 1)
    1.0
    """
    n, hurst, sigma = (
        _parameters.as_length(n, size),
        as_real("hurst", hurst),
        as_real("sigma", sigma),
    )
    _parameters.check_hurst(hurst)
    _parameters.check_sigma(sigma)
    return sigma * embed(lambda lags: fgn_autocovariance(hurst, lags), n, size, rng)


def fbm(
    n: int, hurst: float, *, sigma: float = 1.0, size: SizeLike = None, rng: RngLike = None
) -> Floats:
    r"""Simulate fractional Brownian motion exactly. Its d is ``hurst + 1/2``.

    Parameters
    ----------
    n : int
        The length.
    hurst : float
        The Hurst exponent H, strictly between 0 and 1.
    sigma : float
        The standard deviation of one step.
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
    fgn : Fractional Gaussian noise.
    tv_fbm : A motion whose H changes.

    Notes
    -----
    The cumulative sum of `fgn`, with variance :math:`\sigma^2 t^{2H}` at time t. The cost is
    O(n log n).

    References
    ----------
    .. [1] Mandelbrot, B. B. and Van Ness, J. W. (1968). Fractional Brownian motions, fractional
           noises and applications. SIAM Review 10, 422-437.

    Examples
    --------
    >>> import numpy as np, lsmemory as lsm
    >>> np.allclose(lsm.simulate.fbm(50, 0.7, rng=3), lsm.simulate.fgn(50, 0.7, rng=3).cumsum())
    True
    """
    return np.cumsum(fgn(n, hurst, sigma=sigma, size=size, rng=rng), axis=-1)


def _constant_coefficients(name: str, values: object) -> Floats:
    coefficients = np.atleast_1d(as_reals(name, () if values is None else values))
    if coefficients.ndim > 1 or coefficients.size > _parameters.HIGHEST_ORDER:
        raise ValueError(
            f"{name} must be a number or a flat list of at most {_parameters.HIGHEST_ORDER}, not "
            f"of shape {coefficients.shape}. For coefficients that change over time, use tv_arfima."
        )
    return coefficients[None]


def _fractional_autocovariance(d: float, lags: int) -> Floats:
    k = np.arange(1.0, lags + 1)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return np.cumprod(np.concatenate([[variance], (k - 1 + d) / (k - d)]))


def fgn_autocovariance(hurst: float, lags: int) -> Floats:
    # The plain second difference of k^(2H) would lose a factor k^2 of its precision.
    k = np.arange(2.0, lags + 1)
    bend = np.expm1(2 * hurst * np.log1p(1 / k)) + np.expm1(2 * hurst * np.log1p(-1 / k))
    return np.concatenate([[1.0, 2 ** (2 * hurst - 1) - 1], k ** (2 * hurst) * bend / 2])


def embedding_amplitude(autocovariance: Floats) -> Floats:
    """What turns complex normals into the real FFT of a circle with this autocovariance."""
    # Both covariances are convex or negative beyond lag 0, so their circulants have no
    # negative eigenvalue except by rounding.
    eigenvalues = np.maximum(fft.dct(autocovariance, type=1), 0.0)
    amplitude = np.sqrt((len(eigenvalues) - 1) * eigenvalues)
    amplitude[[0, -1]] *= np.sqrt(2)  # these two frequencies have no imaginary part
    return np.asarray(amplitude)


def embed(autocovariance: Callable[[int], Floats], n: int, size: SizeLike, rng: RngLike) -> Floats:
    """Gaussian series whose autocovariance at lags 0 to m is ``autocovariance(m)``."""
    batch_shape, generator = as_batch_shape(size), as_generator(rng)
    half = fft.next_fast_len(n, real=True)
    amplitude = embedding_amplitude(autocovariance(half))
    x = np.empty((*batch_shape, n))
    flat = x.reshape(-1, n)

    def draw(rows: slice) -> None:
        normals = generator.standard_normal((rows.stop - rows.start, 2 * half + 2))
        flat[rows] = fft.irfft(normals.view(np.complex128) * amplitude, 2 * half)[:, :n]

    for_row_blocks(draw, len(flat), 2 * half, workers=1)
    return x
