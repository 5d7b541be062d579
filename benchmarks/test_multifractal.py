"""Multifractal analysis and its test, beside pymultifracs and MFDFA."""

import numpy as np
import pytest
from MFDFA import MFDFA
from tables.multifractals import by_pymultifracs

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore")
Q = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
every_length = pytest.mark.parametrize("power", [12, 16])


def walk(power):
    return lsm.simulate.mrw(2**power, 0.7, 0.03, rng=0)


@every_length
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_leaders(race, power, gaps):
    """pymultifracs loses every leader near a gap, so it gets the complete series."""
    x, levels = walk(power), range(3, power - 4)
    seen = np.where(np.random.default_rng(1).random(len(x)) < gaps, np.nan, x)

    def ours():
        return lsm.multifractal(seen, method="p_leaders", q=Q, levels=levels, weighted=False)

    def peer():
        return by_pymultifracs(x, 2, (levels[0], levels[-1]), q=Q)

    theirs = peer().cumulants.log_cumulants.values.ravel()
    difference = np.abs(theirs - [ours().c1, ours().c2]).max()
    assert difference < 0.05
    case = f"p-leaders, 2^{power}{', 5% gaps' * (gaps > 0)}"
    target = None if gaps else (">=", 50)
    race(case, ours, "pymultifracs", peer, target=target, difference=difference, rounds=7)


@every_length
def test_monofractal_test(race, power):
    x, levels = walk(power), range(3, power - 4)

    def ours():
        return lsm.multifractal(x, method="p_leaders", q=Q, levels=levels).monofractal_test(rng=0)

    def peer():
        return by_pymultifracs(x, 2, (levels[0], levels[-1]), q=Q, R=100)

    assert ours().pvalue < 0.05
    race(f"with the test, 2^{power}", ours, "its bootstrap", peer, target=(">=", 10), rounds=3)


@every_length
@pytest.mark.parametrize("per_octave", [1, 4])
def test_mfdfa(race, power, per_octave):
    steps = np.diff(walk(power), prepend=0)
    scales = np.rint(2 ** np.arange(4, power - 2.9, 1 / per_octave)).astype(int)

    def ours():
        return lsm.multifractal(steps, method="mfdfa", q=Q, scales=scales)

    def peer():
        return np.polyfit(np.log(scales), np.log(MFDFA(steps, scales, 1, Q)[1]), 1)[0]

    difference = np.abs(ours().generalised_hurst - peer()).max()
    assert difference < 1e-9
    case = f"mfdfa, 2^{power}, {len(scales)} scales"
    race(case, ours, "MFDFA", peer, target=(">=", 10), difference=difference)
