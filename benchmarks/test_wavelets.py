"""The transform, the variance and d(u) against PyWavelets: 2^20 samples, d4, 10 levels."""

import numpy as np
import pytest
import pywt

import lsmemory as lsm

N, DEPTH, TAPS = 2**20, 10, 4
LEVELS = np.arange(3, DEPTH + 1)
POINTS = np.linspace(0, 1, 256)
WINDOW = 2**16
# With d4's taps as its analysis filter; PyWavelets' own "db2" has them reversed.
D4 = pywt.Wavelet("d4", filter_bank=pywt.orthogonal_filter_bank(pywt.Wavelet("db2").dec_lo))
D4.orthogonal = True


@pytest.fixture(scope="module")
def x():
    return lsm.simulate.arfima(N, 0.3, rng=0)


def swt(x):
    """Details, finest first. Level j is minus the MODWT's, moved back by `lead(j)`."""
    return pywt.swt(x, D4, DEPTH, trim_approx=True, norm=True)[:0:-1]


def lead(level):
    return TAPS // 2 * (2**level - 1)


def boundary_free(details, level):
    return details[level - 1][(TAPS - 1) * (2**level - 1) - lead(level) : N - lead(level)]


def swt_variance(x):
    details = swt(x)
    kept = [boundary_free(details, level) for level in range(1, DEPTH + 1)]
    return np.array([w @ w / len(w) for w in kept])


def swt_local_memory(x, delays, weights):
    """The plain estimate, without intervals."""
    details, centres, logs = swt(x), np.rint(POINTS * (N - 1)).astype(int), []
    for level in LEVELS:
        w = boundary_free(details, level)
        sums = np.zeros(len(w) + 1)
        np.cumsum(w * w, out=sums[1:])
        place = centres + delays[level - 1] - (N - len(w))
        start, stop = np.clip([place - WINDOW // 2, place + WINDOW // 2 + 1], 0, len(w))
        logs.append(np.log((sums[stop] - sums[start]) / (stop - start)))
    return weights @ logs + 0.5


def test_wavelet_variance(race, x):
    def ours():
        return lsm.wavelet_variance(x, "d4", DEPTH)

    difference = np.abs(ours().variance / swt_variance(x) - 1).max()
    assert difference < 1e-10
    race(
        "wavelet_variance",
        ours,
        "swt + sums of squares",
        lambda: swt_variance(x),
        target=(">=", 12),
        difference=difference,
    )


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
    delays = lsm.modwt(x[: 2**DEPTH], "d4", DEPTH).delays

    def peer():
        return swt_local_memory(x, delays, plain.regression_weights)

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
