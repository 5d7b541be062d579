"""The same jobs on PyWavelets, NumPy and SciPy, as a careful user would write them."""

import functools

import numpy as np
import pywt
from scipy import optimize
from tables.arteche_martins import basis

import lsmemory as lsm

# With d4's taps as its analysis filter; PyWavelets' own "db2" has them reversed.
_D4 = pywt.Wavelet("d4", filter_bank=pywt.orthogonal_filter_bank(pywt.Wavelet("db2").dec_lo))
_D4.orthogonal = True
WAVELETS = {"haar": pywt.Wavelet("haar"), "d4": _D4, "la8": pywt.Wavelet("sym4")}
_DELAYS = lsm.modwt(np.zeros(2**14), "d4", 12).delays


def swt(x, name="d4", depth=10):
    """Details, finest first. Level j is minus the MODWT's, moved back by `lead(j)`."""
    return pywt.swt(x, WAVELETS[name], depth, trim_approx=True, norm=True)[:0:-1]


def lead(level, name="d4"):
    return WAVELETS[name].dec_len // 2 * (2**level - 1)


def boundary_free(details, level, name="d4"):
    lost, ahead = (WAVELETS[name].dec_len - 1) * (2**level - 1), lead(level, name)
    return details[level - 1][..., lost - ahead : -ahead]


def swt_variance(x, name="d4", depth=10):
    details = swt(x, name, depth)
    kept = [boundary_free(details, level, name) for level in range(1, depth + 1)]
    return np.transpose([np.vecdot(w, w) / w.shape[-1] for w in kept])


def swt_local_variance(x, like):
    """With d4, and the levels, points and rectangular window of the result `like`."""
    details, half, means = swt(x, depth=int(like.levels[-1])), int(like.window) // 2, []
    for level in like.levels.tolist():
        w = boundary_free(details, level)
        sums = np.zeros(len(w) + 1)
        np.cumsum(w * w, out=sums[1:])
        place = like.samples + _DELAYS[level - 1] - (len(x) - len(w))
        start, stop = np.clip([place - half, place + half + 1], 0, len(w))
        means.append((sums[stop] - sums[start]) / (stop - start))
    return np.array(means)


def swt_local_memory(x, like):
    """The plain estimate, without intervals."""
    return like.regression_weights @ np.log(swt_local_variance(x, like)) + 0.5


def swt_covariance(x, y, depth):
    first, second = swt(x, depth=depth), swt(np.ascontiguousarray(y), depth=depth)
    pairs = [(boundary_free(first, j), boundary_free(second, j)) for j in range(1, depth + 1)]
    return np.array([a @ b / len(a) for a, b in pairs])


def swt_spectrum(x, depth, window):
    """With Haar and an odd window. Running sums give no estimate at the ends."""
    squares = np.array(
        [np.roll(w, 2**j // 2 - 1) ** 2 * 2**j for j, w in enumerate(swt(x, "haar", depth), 1)]
    )
    sums = np.cumsum(np.linalg.inv(lsm.gram_matrix("haar", depth)) @ squares, axis=1)
    means = np.full(squares.shape, np.nan)
    means[:, window // 2 + 1 : -(window // 2)] = (sums[:, window:] - sums[:, :-window]) / window
    return means


def log_periodogram(x, count):
    power = np.abs(np.fft.rfft(x)[1 : count + 1]) ** 2
    regressor = -2 * np.log(2 * np.sin(np.pi * np.arange(1, count + 1) / len(x)))
    return np.polyfit(regressor, np.log(power), 1)[0]


def minimised_contrast(x, block_length, count, order, gradient=True):
    """Time-varying local Whittle on blocks that fill the series."""
    blocks, logs = len(x) // block_length, np.log(np.arange(1, count + 1))
    c, b = logs - logs.mean(), basis((np.arange(blocks) + 0.5) / blocks, order, len(x))
    power = np.abs(np.fft.rfft(x.reshape(blocks, -1))[:, 1 : count + 1]) ** 2

    def contrast(xi):
        terms = power * np.exp(2 * np.outer(b @ xi, c))
        value = np.log(terms.mean(axis=1)).mean()
        return (value, 2 * b.T @ (terms @ c / terms.sum(axis=1)) / blocks) if gradient else value

    return optimize.minimize(contrast, np.zeros(order + 1), jac=gradient).x


@functools.cache
def antropy_scales(length):
    sizes = 4 * 1.2 ** np.arange(100)
    return np.unique(sizes[sizes <= length / 10].astype(int))
