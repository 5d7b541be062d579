"""What the findings say of harmonics and of the times of spikes."""

import numpy as np
import pandas as pd
import pytest

import lsmemory as lsm


@pytest.mark.parametrize(("n", "period"), [(480, 12), (3650, 365.25)])
@pytest.mark.parametrize("is_given", [False, True])
def test_only_clear_harmonics_are_counted(n, period, is_given):
    phase = 2 * np.pi * np.arange(n) / period
    x = lsm.simulate.arfima(n, 0.2, rng=0) + 3 * np.sin(phase)
    option = period if is_given else "auto"
    assert "harmonics" not in lsm.robust_memory(x, period=option).findings[0]
    x += np.sin(2 * phase) + np.cos(3 * phase)
    assert "made of 3 harmonics" in lsm.robust_memory(x, period=option).findings[0]


def test_a_spike_has_a_readable_label():
    pl = pytest.importorskip("polars")
    x = lsm.simulate.arfima(240, 0.2, rng=0)
    x[25] = 40
    months = pd.date_range("1950", periods=240, freq="MS").to_numpy()
    (findings,) = lsm.robust_memory(pl.DataFrame({"date": months, "x": x})).findings
    assert "at 1952-02-01 (sample 25)" in findings[0]
    pairs = pd.MultiIndex.from_product([np.arange(1950, 1970), np.arange(1, 13)])
    assert "at (1952, 2) (sample 25)" in lsm.robust_memory(pd.Series(x, pairs)).findings[0]
