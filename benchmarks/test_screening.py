"""What the screening adds to an estimate, beside the peers that the estimate is raced against."""

import numpy as np
import pyelw
import pytest
import pywt

import lsmemory as lsm

PEERS = {
    4096: ("pyelw TwoStepELW", lambda x: pyelw.TwoStepELW().fit(x)),
    2**20: ("pywt.swt, 10 levels", lambda x: pywt.swt(x, "db2", 10)),
}


@pytest.mark.parametrize("amplitude", [0, 3])
@pytest.mark.parametrize("n", PEERS)
def test_screen(race, n, amplitude):
    x = lsm.simulate.arfima(n, 0.3, rng=0) + amplitude * np.sin(np.arange(n) / 5)
    name, peer = PEERS[n]
    assert len(lsm.remove_cycles(x).periods) == bool(amplitude)
    race(
        f"{n}, {'one cycle' if amplitude else 'clean'}",
        lambda: lsm.remove_cycles(x),
        name,
        lambda: peer(x),
        rounds=15 if n == 4096 else 5,
    )
