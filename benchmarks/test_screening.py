"""What the screening adds to an estimate, beside the peers that the estimate is raced against."""

import numpy as np
import pyelw
import pytest
import pywt

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.screening._screen import screen

PEERS = {
    4096: ("pyelw TwoStepELW", lambda x: pyelw.TwoStepELW().fit(x), 30),
    2**20: ("pywt.swt, 10 levels", lambda x: pywt.swt(x, "db2", 10), 2),
}


@pytest.mark.parametrize("amplitude", [0, 3])
@pytest.mark.parametrize("n", PEERS)
def test_screen(race, n, amplitude):
    x = lsm.simulate.arfima(n, 0.3, rng=0) + amplitude * np.sin(np.arange(n) / 5)
    series, (name, peer, target) = as_series(x, -1, 1), PEERS[n]
    assert len(screen(series, "auto", "auto").cycles[0]) == bool(amplitude)
    race(
        f"{n}, {'one cycle' if amplitude else 'clean'}",
        lambda: screen(series, "auto", "auto"),
        name,
        lambda: peer(x),
        target=None if amplitude else (">=", target),
        rounds=15 if n == 4096 else 5,
    )
