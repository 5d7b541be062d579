"""PyWavelets' stationary wavelet transform, on this package's kernels.

Use ``from lsmemory.compat import pywt`` in place of ``import pywt``. `swt` and `iswt` are
replaced, and every other public name is PyWavelets' own.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pywt as _original
from numpy.typing import ArrayLike, NDArray

from lsm_core import stationary_transform
from lsmemory._runtime.capacity import allocator
from lsmemory._typing import WaveletLike
from lsmemory.compat import _swt_input

__all__ = [name for name in dir(_original) if not name.startswith("_")]


def swt(
    data: ArrayLike,
    wavelet: WaveletLike,
    level: int | None = None,
    start_level: int = 0,
    axis: int = -1,
    trim_approx: bool = False,
    norm: bool = False,
) -> list[Any]:
    r"""The undecimated wavelet transform along one axis, as ``pywt.swt`` lays it out.

    Parameters
    ----------
    data : array_like
        Finite, real or complex. Its length must be a multiple of ``2**(start_level + level)``.
    wavelet : str or pywt.Wavelet
        Any discrete wavelet, by PyWavelets' name for it.
    level : int, optional
        How many levels to compute; by default, as often as 2 divides the length.
    start_level : int
        Treat `data` as the approximation of this level.
    axis : int
        The axis of time.
    trim_approx : bool
        Keep only the coarsest approximation.
    norm : bool
        Divide the filters by the root of 2, so that an orthogonal wavelet preserves energy.

    Returns
    -------
    list
        Coarsest first: ``[(cA_J, cD_J), ..., (cA_1, cD_1)]``, or ``[cA_J, cD_J, ..., cD_1]``
        with `trim_approx`. Each array has the shape of `data`. Single precision and complex
        types are kept, float16 becomes float32, and all else float64.

    Warns
    -----
    UserWarning
        If `norm` is set for a wavelet that is not orthogonal.

    See Also
    --------
    lsmemory.modwt : The wavelet coefficients at every sample.

    Notes
    -----
    With the L taps g of ``dec_lo``, :math:`A_0` the data and circular indices,

    .. math:: A_j[t] = \sum_l g_l \, A_{j-1}[t + (L/2 - l) 2^{j-1}],

    and :math:`D_j` likewise with ``dec_hi``. The cost is O(n L) a level.

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> from lsmemory.compat import pywt
    >>> pywt.swt([4, 2, 6, 8], "haar", level=1, norm=True)
    [(array([3., 4., 7., 6.]), array([ 1., -2., -1.,  2.]))]
    """
    taps, orthogonal = _swt_input.as_filters(wavelet, bool(norm), False)
    x = _swt_input.as_samples(data)
    length, spacing = _swt_input.length_and_spacing(x, axis)
    most = _swt_input.most_levels(length)
    start = _swt_input.as_whole("start_level", start_level, 0)
    stop = start + (max(most, 1) if level is None else _swt_input.as_whole("level", level, 1))
    if stop > most:
        raise _swt_input.too_many_levels(length, stop)
    if norm and not orthogonal:
        message = "norm=True preserves energy only for an orthogonal wavelet, which this is not."
        warnings.warn(message, UserWarning, stacklevel=2)

    coefficients: list[Any] = []
    shape, dtype, period = x.shape, x.dtype, length * spacing
    empty, smooth, spare = allocator(x), x, None
    for j in range(start, stop):
        source = smooth
        smooth = empty(shape, dtype) if spare is None else spare
        detail = empty(shape, dtype)
        check = j == stop - 1  # whatever is not finite reaches the last approximation
        if not stationary_transform.analyse(
            source.ravel(), taps, period, spacing << j, check, smooth.ravel(), detail.ravel()
        ):
            raise _swt_input.not_finite("data", [x], taps)
        coefficients.append(detail if trim_approx else (smooth, detail))
        if trim_approx and source is not x:
            spare = source
    if trim_approx:
        coefficients.append(smooth)
    return coefficients[::-1]


def iswt(
    coeffs: Sequence[Any] | NDArray[Any], wavelet: WaveletLike, norm: bool = False, axis: int = -1
) -> NDArray[Any]:
    r"""Invert `swt`, as ``pywt.iswt`` does.

    Parameters
    ----------
    coeffs : sequence
        Either layout of `swt`, with ``start_level=0``. Only the coarsest approximation is read.
    wavelet : str or pywt.Wavelet
        The wavelet that made the coefficients.
    norm : bool
        Whether `swt` divided the filters by the root of 2.
    axis : int
        The axis of time.

    Returns
    -------
    ndarray
        With the shape of one array of coefficients, and a type that holds them all.

    See Also
    --------
    lsmemory.imodwt : The inverse of the MODWT.

    Notes
    -----
    With the L taps g of ``rec_lo`` and h of ``rec_hi``, and :math:`s = t + (L/2 - 1 - l) 2^{j-1}`,

    .. math:: A_{j-1}[t] = \tfrac12 \sum_l \big(g_l A_j[s] + h_l D_j[s]\big).

    The cost is O(n L) a level.

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> from lsmemory.compat import pywt
    >>> pywt.iswt(pywt.swt([4, 2, 6, 8], "db2"), "db2")
    array([4., 2., 6., 8.])
    """
    taps, _ = _swt_input.as_filters(wavelet, bool(norm), True)
    arrays = _swt_input.as_coefficients(coeffs)
    x, levels = arrays[0], len(arrays) - 1
    length, spacing = _swt_input.length_and_spacing(x, axis)
    if levels > _swt_input.most_levels(length):
        raise _swt_input.too_many_levels(length, levels)
    if levels == 0:
        if not np.isfinite(x).all():
            raise _swt_input.not_finite("coeffs", arrays, taps)
        return x.copy()

    buffers = [allocator(x)(x.shape, x.dtype) for _ in range(min(levels, 2))]
    for j in reversed(range(levels)):
        smooth, detail, x = x, arrays[levels - j], buffers[j % 2]
        layout = length * spacing, spacing << j, j == 0
        if not stationary_transform.synthesise(
            smooth.ravel(), detail.ravel(), taps, *layout, x.ravel()
        ):
            raise _swt_input.not_finite("coeffs", arrays, taps)
    return x


def __getattr__(name: str) -> Any:
    # __path__ above all must stay unknown, as it would make this module a package.
    if name.startswith("_") and name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_original, name)


def __dir__() -> list[str]:
    return __all__
