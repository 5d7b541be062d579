"""Estimators of a constant d against pyelw, and batches and streams against themselves."""

import numpy as np
import pyelw
import pytest

import lsmemory as lsm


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
        (lsm.exact_local_whittle, pyelw.TwoStepELW, 2**14, 0.3, (">=", 5), 15),
        (lsm.exact_local_whittle, pyelw.TwoStepELW, 2**14, 0.65, (">=", 5), 15),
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
