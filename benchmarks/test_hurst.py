"""`hurst` against whittlehurst, and `dfa` against antropy and MFDFA."""

import numpy as np
import pytest
from peers import antropy_scales

import lsmemory as lsm


def test_hurst(race):
    whittle = pytest.importorskip("whittlehurst").whittle
    x = lsm.simulate.fgn(2048, 0.7, rng=0)
    ours = lsm.hurst(x)
    difference = abs(ours.hurst - whittle(x))
    assert difference < ours.stderr / 2
    race(
        "hurst, 2048",
        lambda: lsm.hurst(x),
        "whittlehurst",
        lambda: whittle(x),
        target=(">=", 20),
        difference=difference,
        rounds=101,
    )


def test_dfa_against_antropy(race):
    peer = pytest.importorskip("antropy").detrended_fluctuation
    x, scales = lsm.simulate.fgn(2**16, 0.7, rng=0), antropy_scales(2**16)
    difference = abs(lsm.dfa(x, scales, windows="forward").exponent - peer(x))
    assert difference < 1e-8
    race(
        "dfa, 2^16",
        lambda: lsm.dfa(x, scales, windows="forward"),
        "antropy",
        lambda: peer(x),
        target=(">=", 5),
        difference=difference,
        rounds=31,
    )


def test_dfa_against_mfdfa(race):
    peer = pytest.importorskip("MFDFA").MFDFA
    x = lsm.simulate.fgn(2**16, 0.7, rng=0)
    ours = lsm.dfa(x)
    difference = np.abs(ours.fluctuation / peer(x, ours.scales)[1][:, 0] - 1).max()
    assert difference < 1e-8
    race(
        "dfa, 2^16",
        lambda: lsm.dfa(x),
        "MFDFA",
        lambda: peer(x, ours.scales),
        difference=difference,
    )
