"""Estimators of a constant d against pyelw, and batches and streams against themselves."""

import numpy as np
import pyelw
import pytest
from scipy import fft

import lsmemory as lsm
from lsmemory.compat.pyelw import TwoStepELW


def test_wavelet_whittle(race):
    """The estimators differ, so their answers agree only within sampling error."""
    x = lsm.simulate.arfima(4096, 0.3, rng=0)
    ours = lsm.wavelet_whittle(x)
    difference = abs(ours.d - pyelw.LW().fit(x).d_hat_)
    assert difference < 2 * ours.stderr
    race(
        "wavelet_whittle, 4096",
        lambda: lsm.wavelet_whittle(x),
        "pyelw LW",
        lambda: pyelw.LW().fit(x),
        target=(">=", 3),
        difference=difference,
        rounds=300,
    )


@pytest.mark.parametrize(
    ("estimator", "peer", "n", "d", "target", "rounds"),
    [
        (lsm.local_whittle, pyelw.LW, 4096, 0.3, None, 300),
        (lsm.exact_local_whittle, pyelw.TwoStepELW, 2**14, 0.3, (">=", 20), 15),
        (lsm.exact_local_whittle, pyelw.TwoStepELW, 2**14, 0.65, (">=", 20), 15),
    ],
)
def test_fourier(race, estimator, peer, n, d, target, rounds):
    x = lsm.simulate.arfima(n, d, rng=0)
    difference = abs(estimator(x).d - peer().fit(x).d_hat_)
    assert difference < 1e-5
    race(
        f"{estimator.__name__}, {n}, d = {d}",
        lambda: estimator(x),
        f"pyelw {peer.__name__}",
        lambda: peer().fit(x),
        target=target,
        difference=difference,
        rounds=rounds,
    )


@pytest.mark.parametrize("n", [2**20, 1_048_573], ids=["2^20", "prime"])
@pytest.mark.parametrize("estimator", [lsm.local_whittle, lsm.log_periodogram])
def test_low_frequencies(race, estimator, n):
    """The whole call against one FFT. The difference is relative, and of the worst ordinate."""
    x = lsm.simulate.arfima(n, 0.3, rng=0)
    ours = estimator(x)
    power = np.abs(fft.rfft(x)[1 : ours.n_frequencies + 1]) ** 2 / (2 * np.pi * n)
    difference = np.abs(ours.log_periodogram - np.log(power)).max()
    assert difference < 1e-10
    race(
        f"{estimator.__name__}, {n}",
        lambda: estimator(x),
        "scipy.fft.rfft",
        lambda: fft.rfft(x),
        target=("<=", 0.5),
        difference=difference,
    )


@pytest.mark.parametrize("n", [2**10, 2**14, 2**20])
def test_exact_against_the_drop_in(race, n):
    x = lsm.simulate.arfima(n, 0.3, rng=0)
    difference = abs(lsm.exact_local_whittle(x).d - TwoStepELW().fit(x).d_hat_)
    assert difference < 1e-5
    race(
        f"exact_local_whittle, {n}",
        lambda: lsm.exact_local_whittle(x),
        "our TwoStepELW",
        lambda: TwoStepELW().fit(x),
        target=(">=", 1),
        difference=difference,
    )


@pytest.mark.parametrize("estimator", [lsm.wavelet_whittle, lsm.local_whittle])
def test_two_workers(race, estimator):
    x = lsm.simulate.arfima(4096, 0.3, size=2048, rng=0)
    difference = np.abs(estimator(x, workers=2).d - estimator(x).d).max()
    assert difference == 0
    race(
        f"{estimator.__name__}, 2048 x 4096, 2 workers",
        lambda: estimator(x, workers=2),
        "1 worker",
        lambda: estimator(x),
        target=(">=", 1.6),
        difference=difference,
        rounds=31,
    )


@pytest.mark.parametrize("window", [2**12, 2**16])
def test_stream(race, window):
    x = lsm.simulate.arfima(2**20, 0.3, rng=0)

    def stream():
        online = lsm.OnlineMemory(window=window)
        for chunk in x.reshape(-1, 4096):
            online.update(chunk)
        return online.estimate().d

    def batch():
        return lsm.local_memory(x, kernel="exponential", window=window, at=1).d[0]

    difference = abs(stream() - batch())
    assert difference < 1e-8
    case = f"OnlineMemory, chunks of 4096, window {window}"
    race(case, stream, "local_memory", batch, target=("<=", 2), difference=difference, rounds=31)
