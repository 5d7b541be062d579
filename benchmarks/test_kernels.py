"""Each kernel, through the call that it dominates, beside the machine's limit for its work."""

import limits
import numpy as np
import pytest
from helpers import with_gaps

import lsmemory as lsm
from lsm_core import block_whittle, local_whittle, spectrum_means
from lsmemory.compat import pywt

N = 2**20
X = np.random.default_rng(0).standard_normal(N)
LOGS = np.log(np.arange(1.0, 225)) - np.log(np.arange(1.0, 225)).mean()
POWER = X[: 4096 * 224].reshape(4096, 224) ** 2
# A vector exp takes 20 operations and the three sums 5; a search takes about five steps.
SEARCH = 5 * 25 * POWER.size
LOCAL = {"levels": 10, "window": 2**16}


def block_fits():
    basis = np.cos(np.pi * np.outer(np.arange(0.5, 8) / 8, range(3)))
    out = np.zeros((512, 3)), np.zeros(512, np.int64)
    block_whittle.fit(POWER.reshape(512, 8, -1), LOGS, basis, np.empty(0), *out)


def stream():
    lsm.OnlineMemory(levels=10, window=2**16).update(X)


W, GAPPY, OUT = lsm.modwt(X, levels=10), with_gaps(X[:16384], 0.1), np.empty(N)
CASES = {
    "variance, 8192 x 128, 4 levels": (
        lambda: lsm.wavelet_variance(X.reshape(-1, 128), levels=4),
        lambda: limits.filtering(N, 4, 4),
    ),
    "variance, 2048 x 512, 6 levels": (
        lambda: lsm.wavelet_variance(X.reshape(-1, 512), levels=6),
        lambda: limits.filtering(N, 6, 4),
    ),
    "multitaper moments": (
        lambda: lsm.wavelet_variance(X, levels=10, interval="multitaper"),
        lambda: limits.filtering(N, 10, 4, 3 * 36),
    ),
    "local variance, rectangular": (
        lambda: lsm.local_wavelet_variance(X, **LOCAL),
        lambda: limits.filtering(N, 10, 4),
    ),
    "local variance, gaussian": (
        lambda: lsm.local_wavelet_variance(X, kernel="gaussian", **LOCAL),
        lambda: limits.filtering(N, 10, 4, 3 * 16),
    ),
    "stream": (stream, lambda: limits.filtering(N, 10, 4, 2)),
    "modwt": (lambda: lsm.modwt(X, levels=10), lambda: limits.writing(11 * N)),
    "imodwt": (lambda: lsm.imodwt(W), lambda: ("reading its input", W.details.max)),
    "dwt": (lambda: lsm.dwt(X, levels=10), lambda: limits.writing(N)),
    "swt": (lambda: pywt.swt(X, "db2", 10), lambda: limits.writing(20 * N)),
    "block periodograms of 1024": (
        lambda: lsm.block_periodogram(X, 1024),
        lambda: limits.transforms(1024, rows=1024),
    ),
    "exact local Whittle, 16384": (
        lambda: lsm.exact_local_whittle(X[:16384]),
        lambda: limits.transforms(16384, 2),
    ),
    "varying filter, 16384": (
        lambda: lsm.fractional_difference(X[:16384], np.linspace(-0.5, 1.5, 16384)),
        lambda: limits.transforms(32768, 2 * 36),
    ),
    "pairs with gaps, 16384, haar": (
        lambda: lsm.wavelet_variance(GAPPY, "haar", 12, interval=None),
        lambda: limits.multiply_adds(22 * sum(4**j for j in range(13)) / 2),
    ),
    "local Whittle search, 4096 x 224": (
        lambda: local_whittle.minimise(POWER, LOGS, OUT[:4096]),
        lambda: limits.multiply_adds(SEARCH),
    ),
    "block Whittle search, 512 x 8 x 224": (block_fits, lambda: limits.multiply_adds(SEARCH)),
    "window means": (
        lambda: spectrum_means.window_means(X, 256, OUT),
        lambda: ("copying", lambda: np.copyto(OUT, X)),
    ),
    "adaptive intervals, 16384": (
        lambda: lsm.evolutionary_spectrum(X[:16384], pool=False),
        lambda: limits.interval_tests(16384, 14),
    ),
}
TARGETS = {"variance, 8192 x 128, 4 levels": 3}


@pytest.mark.parametrize(("wavelet", "taps"), [("haar", 2), ("d4", 4), ("la8", 8)])
def test_variance(race, wavelet, taps):
    limit = limits.filtering(N, 10, taps)
    call = lambda: lsm.wavelet_variance(X, wavelet, 10)  # noqa: E731
    race(f"variance, {wavelet}", call, *limit, target=("<=", 2), rounds=101)


@pytest.mark.parametrize("case", CASES)
def test_kernel(race, case):
    call, limit = CASES[case]
    race(case, call, *limit(), target=("<=", TARGETS.get(case)), rounds=21)
