"""The evolutionary spectrum beside R's wavethresh."""

import shutil

import numpy as np
import pytest
from tables.spectra import JUMPS, as_array
from tables.wavethresh import ewspec

import lsmemory as lsm


@pytest.mark.skipif(not shutil.which("Rscript"), reason="the peer needs R and wavethresh")
@pytest.mark.parametrize(("smoothing", "target"), [("adaptive", 10), (256, 100)])
def test_beside_ewspec(race, smoothing, target):
    truth = as_array(JUMPS["three blocks"], 2**14)
    x = lsm.simulate.lsw(truth, size=1, rng=0)
    ours = lsm.evolutionary_spectrum(x, smoothing=smoothing).spectrum
    assert np.mean((ours - truth) ** 2) < np.mean((ewspec(x)[0] - truth) ** 2)
    raw = lsm.evolutionary_spectrum(x, smoothing=None, boundary="periodic").spectrum
    difference = np.abs((raw - ewspec(x, smooth=False)[0]).mean(axis=-1)).max()
    assert difference < 1e-7
    race(
        f"evolutionary_spectrum, 16384, smoothing {smoothing}",
        lambda: lsm.evolutionary_spectrum(x, smoothing=smoothing),
        "wavethresh ewspec",
        lambda: ewspec(np.vstack([x, x]))[1][1],  # the second, once R has its Gram matrix
        target=(">=", target),
        difference=difference,
        rounds=3,
        peer_times_itself=True,
    )


def test_a_million_samples(race):
    x = np.random.default_rng(0).standard_normal(2**20)
    race(
        "evolutionary_spectrum, 2^20, all levels; 503 MB of output",
        lambda: lsm.evolutionary_spectrum(x),
        "a window of 256",
        lambda: lsm.evolutionary_spectrum(x, smoothing=256),
        target=("<=", None),
        rounds=1,
    )
