"""`hurst` against whittlehurst, `dfa` against antropy and MFDFA, and what gaps cost both."""

import numpy as np
import pyelw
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


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize("estimator", [lsm.hurst, lsm.dfa])
def test_batch_with_gaps(race, estimator):
    """Each series has its own gaps. The peer gets them clean, as it takes none."""
    clean = lsm.simulate.fgn(900, 0.7, size=100, rng=0)
    x = np.where(np.random.default_rng(0).random(clean.shape) < 0.03, np.nan, clean)
    race(
        f"{estimator.__name__}, 100 x 900, 3% missing",
        lambda: estimator(x),
        "pyelw TwoStepELW, no gaps",
        lambda: [pyelw.TwoStepELW().fit(row) for row in clean],
        rounds=3,
    )


def test_one_missing_sample(race):
    clean = lsm.simulate.fgn(10**6, 0.7, rng=0)
    x = np.where(np.arange(10**6) == 400_000, np.nan, clean)
    race(
        "hurst, 10^6, one missing",
        lambda: lsm.hurst(x),
        "no gaps",
        lambda: lsm.hurst(clean),
        target=("<=", None),
        rounds=3,
    )


@pytest.mark.parametrize("power", [5, 6])
def test_growth_with_a_long_gap(race, power):
    short, long = (lsm.simulate.fgn(10**k, 0.7, rng=0) for k in (power - 1, power))
    for x in short, long:
        x[len(x) // 3 :][: len(x) // 10] = np.nan
    race(
        f"hurst, 10^{power}, a gap of 10%",
        lambda: lsm.hurst(long),
        f"the same at 10^{power - 1}",
        lambda: lsm.hurst(short),
        target=("<=", None),
        rounds=3,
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
