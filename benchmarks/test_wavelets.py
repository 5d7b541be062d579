"""The transform, the variance and d(u) against PyWavelets: 2^20 samples, d4, 10 levels."""

from functools import partial

import numpy as np
import pytest
from peers import WAVELETS, lead, swt, swt_covariance, swt_local_memory, swt_variance

import lsmemory as lsm

N, DEPTH = 2**20, 10
LEVELS = np.arange(3, DEPTH + 1)
POINTS = np.linspace(0, 1, 256)
WINDOW = 2**16


@pytest.fixture(scope="module")
def x():
    return lsm.simulate.arfima(N, 0.3, rng=0)


@pytest.mark.parametrize("name", WAVELETS)
def test_wavelet_variance(race, x, name):
    def ours():
        return lsm.wavelet_variance(x, name, DEPTH)

    difference = np.abs(ours().variance / swt_variance(x, name) - 1).max()
    assert difference < 1e-10
    race(
        f"wavelet_variance, {name}",
        ours,
        "swt + sums of squares",
        lambda: swt_variance(x, name),
        target=(">=", 25 if name == "d4" else 20),
        difference=difference,
        rounds=31,
    )


def test_short_series_in_a_large_batch(race, x):
    def ours():
        return lsm.wavelet_variance(x.reshape(-1, 128), "d4", 4)

    def peer():
        return swt_variance(x.reshape(-1, 128), "d4", 4)

    difference = np.abs(ours().variance / peer() - 1).max()
    assert difference < 1e-10
    race("wavelet_variance, 8192 x 128", ours, "swt + sums of squares", peer, difference=difference)


@pytest.mark.parametrize("length", [128, 1024, 16384])
@pytest.mark.parametrize("function", [lsm.wavelet_variance, lsm.wavelet_whittle])
@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_float32_grid_with_time_first(race, function, length):
    first = np.random.default_rng(0).standard_normal((length, 32, 2**17 // length), np.float32)
    last = np.ascontiguousarray(np.moveaxis(first, 0, -1))
    ours, peer = partial(function, first, axis=0), partial(function, last)
    difference = np.abs(ours().upper - peer().upper).max()
    assert difference == 0
    case = f"{function.__name__}, float32, {' x '.join(map(str, first.shape))}, time first"
    race(case, ours, "time last", peer, target=("<=", 1.5), difference=difference)


@pytest.mark.parametrize("depth", [5, DEPTH])
def test_wavelet_covariance(race, x, depth):
    y = x + lsm.simulate.arfima(N, 0.3, rng=1)
    ours = partial(lsm.wavelet_covariance, x, y, "d4", depth)
    peer = partial(swt_covariance, x, y, depth)
    difference = np.abs(ours().covariance / peer() - 1).max()
    assert difference < 1e-10
    case = f"wavelet_covariance, {depth} levels"
    race(case, ours, "swt + sums of products", peer, target=(">=", 8), difference=difference)


def test_one_long_series_on_two_workers(race):
    x = np.random.default_rng(0).standard_normal(2**24)
    one, two = (partial(lsm.wavelet_variance, x, "d4", DEPTH, workers=count) for count in (1, 2))
    difference = np.abs(two().variance - one().variance).max()
    assert difference == 0
    race("wavelet_variance, 2^24, 2 workers", two, "1 worker", one, difference=difference)


def test_modwt(race, x):
    def ours():
        return lsm.modwt(x, "d4", DEPTH)

    pairs = enumerate(zip(ours().details, swt(x), strict=True), 1)
    difference = max(np.abs(np.roll(w, -lead(j)) + theirs).max() for j, (w, theirs) in pairs)
    assert difference < 1e-10
    race("modwt", ours, "swt", lambda: swt(x), target=(">=", 3.5), difference=difference)


def test_modwt_against_its_output(race, x):
    race(
        "modwt",
        lambda: lsm.modwt(x, "d4", DEPTH),
        "allocate and fill",
        lambda: np.empty((DEPTH + 1, N)).fill(1.0),
        target=("<=", 1.5),
    )


@pytest.mark.parametrize("kernel", ["rectangular", "epanechnikov", "gaussian", "exponential"])
def test_local_memory(race, x, kernel):
    """The peer is rectangular throughout: running sums cannot give the other kernels."""
    options = {"levels": LEVELS, "window": WINDOW}
    plain = lsm.local_memory(x, at=POINTS, correct_bias=False, **options)

    def peer():
        return swt_local_memory(x, plain)

    difference = np.abs(plain.d - peer()).max()
    assert difference < 1e-9
    same_job = {"target": (">=", 10), "difference": difference} if kernel == "rectangular" else {}
    race(
        f"local_memory, {kernel}",
        lambda: lsm.local_memory(x, kernel=kernel, **options),
        "swt + running sums",
        peer,
        **same_job,
    )
