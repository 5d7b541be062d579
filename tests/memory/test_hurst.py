import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm


def test_known_kind_does_not_jump_at_one_half():
    estimate = lsm.local_whittle(lsm.simulate.fgn(256, 0.9, size=200, rng=0), taper="hc")
    assert np.mean(estimate.hurst < 0.3) > 0.1
    noise = estimate.hurst_as("noise")
    assert_allclose(noise.hurst, np.minimum(estimate.d + 0.5, 1))
    assert (noise.lower.min(), noise.upper.max(), noise.kind) == (
        estimate.lower.min() + 0.5,
        1,
        "noise",
    )


@pytest.mark.parametrize("estimator", [lsm.wavelet_whittle, lsm.local_memory, lsm.robust_memory])
def test_a_motion_and_the_wrong_kind(estimator):
    estimate = estimator(lsm.simulate.fbm(4096, 0.6, rng=1))
    assert_allclose(estimate.hurst_as("motion").lower, estimate.lower - 0.5)
    assert set(estimate.to_frame().reading) == {"motion"}
    with pytest.warns(lsm.MemoryRangeWarning, match="range of a noise, -0.5 to 0.5"):
        assert np.isnan(estimate.hurst_as("noise").hurst).all()
    with pytest.raises(ValueError, match="'noise', 'motion'"):
        estimate.hurst_as("fgn")


@pytest.mark.parametrize("d", [-0.8, 1.8])
def test_no_impossible_value_is_shown(d):
    estimate = lsm.wavelet_whittle(lsm.simulate.arfima(4096, d, rng=2), "la8")
    assert repr(estimate).split()[-2:] == ["-", "neither"]
    assert estimate.to_frame().hurst.isna().all()


def test_a_table_in_which_hurst_jumps_says_so():
    near_a_half = lsm.wavelet_whittle(lsm.simulate.arfima(1024, 0.49, size=6, rng=0))
    assert np.ptp(near_a_half.hurst) > 0.8
    assert "jumps from 1 to 0" in " ".join(repr(near_a_half).split())
    assert "jumps" not in repr(lsm.wavelet_whittle(lsm.simulate.arfima(1024, 0.1, size=6, rng=0)))
