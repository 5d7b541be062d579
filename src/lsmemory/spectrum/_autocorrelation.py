"""Autocorrelation wavelets, and the integrals of products of their spectra."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from lsmemory._input.options import as_integer, as_levels
from lsmemory._typing import Floats, WaveletLike
from lsmemory.transforms._filter_bank import FilterBank, filter_bank

_MOST_LAGS = 1 << 27
_MOST_LAGS_CACHED = 1 << 20


def autocorrelation_wavelet(
    wavelet: WaveletLike, level: int, *, max_lag: int | None = None
) -> Floats:
    r"""The autocorrelation of a level's wavelet filter.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    level : int
        The level j, from 1 for the finest.
    max_lag : int, optional
        The last lag K; by default the last at which it is not zero, (2**j - 1) (L - 1).

    Returns
    -------
    ndarray, shape (2 K + 1,)
        At lags -K to K. It is read-only, as it is cached.

    See Also
    --------
    gram_matrix : The inner products of the autocorrelation wavelets.

    Notes
    -----
    :math:`\Psi_j(\tau) = \sum_t \psi_j(t) \psi_j(t + \tau)`, for the filter scaled to unit
    energy. Each level follows from the one before, at a cost of O(K L).

    References
    ----------
    .. [1] Nason, G. P., von Sachs, R. and Kroisandt, G. (2000). Wavelet processes and adaptive
           estimation of the evolutionary wavelet spectrum. Journal of the Royal Statistical
           Society B 62, 271-292.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.autocorrelation_wavelet("haar", 2).round(2)
    array([-0.25, -0.5 ,  0.25,  1.  ,  0.25, -0.5 , -0.25])
    """
    return autocorrelation(*plan_autocorrelation(wavelet, level, max_lag))


def plan_autocorrelation(
    wavelet: object, level: object, max_lag: object
) -> tuple[FilterBank, int, int]:
    bank, level = filter_bank(wavelet), as_levels([level])[0]
    lags = bank.width(level) - 1 if max_lag is None else as_integer("max_lag", max_lag, 0)
    if lags > _MOST_LAGS:
        raise ValueError(f"{lags} lags are above the limit of {_MOST_LAGS}. Pass a lower max_lag.")
    return bank, level, lags


def gram_matrix(wavelet: WaveletLike, levels: int | Iterable[int]) -> Floats:
    r"""The inner products of the autocorrelation wavelets.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int
        Levels 1 to J, or the levels themselves.

    Returns
    -------
    ndarray, shape (J, J)

    See Also
    --------
    autocorrelation_wavelet : The autocorrelation of one level's filter.
    evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    :math:`A_{jk} = \sum_\tau \Psi_j(\tau) \Psi_k(\tau)`. The expected wavelet periodogram is A
    times the spectrum. No long filter is formed, so the cost is O(J^2 L^2); it is cached.

    References
    ----------
    .. [1] Nason, G. P., von Sachs, R. and Kroisandt, G. (2000). Wavelet processes and adaptive
           estimation of the evolutionary wavelet spectrum. Journal of the Royal Statistical
           Society B 62, 271-292.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.gram_matrix("haar", 3).round(4)
    array([[1.5  , 0.75 , 0.375],
           [0.75 , 1.75 , 1.125],
           [0.375, 1.125, 2.875]])
    """
    bank, chosen = filter_bank(wavelet), np.array(as_levels(levels))
    return np.asarray(product_integrals(bank, int(chosen[-1]), 2)[np.ix_(chosen - 1, chosen - 1)])


def autocorrelation(bank: FilterBank, level: int, lags: int) -> Floats:
    compute = _cached_autocorrelation if lags <= _MOST_LAGS_CACHED else _autocorrelation
    return compute(bank, level, lags)


def _autocorrelation(bank: FilterBank, level: int, lags: int) -> Floats:
    smoothing, values = _symbols(bank)
    if level > 1:
        reach = min((lags + len(bank.g)) // 2, bank.width(level - 1) - 1)
        spread = np.zeros(4 * reach + 1)
        spread[::2] = _autocorrelation(bank, level - 1, reach)
        values = np.convolve(spread, smoothing)
    extra = len(values) // 2 - lags
    values = values[extra : len(values) - extra] if extra >= 0 else np.pad(values, -extra)
    values.flags.writeable = False
    return values


_cached_autocorrelation = lru_cache(maxsize=32)(_autocorrelation)


@lru_cache(maxsize=32)
def product_integrals(bank: FilterBank, depth: int, factors: int) -> Floats:
    """The integral over frequency of the product of the squared gains of any `factors` levels.

    A level's gain is the scaling filter's at f, 2f, ... times the wavelet filter's at the next
    doubling. The integral of p(f) q(2f) only sees p's even coefficients, so the product is
    taken one doubling at a time, and its degree stays bounded.
    """
    smoothing, detail = _symbols(bank)
    degree = factors * (len(bank.g) - 1)
    lags = np.arange(-degree, degree + 1)

    def stage(going_on: int, ending: int) -> Floats:
        symbol = np.ones(1)
        for factor in [smoothing] * going_on + [detail] * ending:
            symbol = np.convolve(symbol, factor)
        padded: Floats = np.pad(symbol, 3 * degree - len(symbol) // 2)
        return np.take(padded, 3 * degree + 2 * lags - lags[:, None])

    stages = {(a, b): stage(a, b) for a in range(factors + 1) for b in range(factors + 1 - a)}
    # By how many factors are still open: the levels of the others, and the polynomials.
    states = {factors: [(np.zeros((1, 0), np.intp), (lags == 0)[None].astype(float))]}
    integrals = np.zeros((depth,) * factors)
    for level in range(depth):
        before, states = states, {}
        for count, parts in before.items():
            ended, polynomials = map(np.concatenate, zip(*parts, strict=True))
            for ending in range(count + 1):
                levels = np.pad(ended, [(0, 0), (0, ending)], constant_values=level)
                products = polynomials @ stages[count - ending, ending]
                if ending < count:
                    states.setdefault(count - ending, []).append((levels, products))
                else:
                    integrals[tuple(levels.T)] = products[:, degree]
    integrals = integrals[tuple(np.sort(np.indices(integrals.shape), axis=0))]
    integrals.flags.writeable = False
    return np.asarray(integrals)


def _symbols(bank: FilterBank) -> tuple[Floats, Floats]:
    """The autocorrelations of the scaling and the wavelet filter."""
    return 2 * np.correlate(bank.g, bank.g, "full"), 2 * np.correlate(bank.h, bank.h, "full")
