import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
def test_stationary_covariance_holds_up_to_the_ends(wavelet):
    x = lsm.simulate.lsw([1, 0, 2], 24, wavelet=wavelet, size=40_000, rng=0)
    fine, coarse = (lsm.autocorrelation_wavelet(wavelet, j, max_lag=23) for j in (1, 3))
    lags = np.subtract.outer(np.arange(24), np.arange(24))
    assert_allclose(np.cov(x.T), (fine + 2 * coarse)[23 + lags], atol=0.08)


def test_power_is_centred_where_it_is_put():
    x = lsm.simulate.lsw({4: np.arange(200) == 90}, wavelet="d4", rng=1)
    assert np.average(np.arange(200), weights=x**2) == pytest.approx(90, abs=0.5)


def test_forms_of_one_spectrum():
    u = np.arange(50) / 50
    expected = lsm.simulate.lsw(np.array([u, 0 * u, 2 + 0 * u]), size=2, rng=2)
    for form, n in ([lambda u: u, 0, 2], 50), ({3: 2, 1: u}, None), ((list(u), 0, 2), 50):
        assert_array_equal(lsm.simulate.lsw(form, n, size=2, rng=2), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, lambda u: 0.5 - u], 10), ValueError, "negative.*level 2, sample 6"),
        (([1, np.nan], 10), ValueError, "Level 2 of spectrum must be finite"),
        (([1, 2],), ValueError, "Pass n"),
        (([np.ones(9), np.ones(8)],), ValueError, "each of the 9"),
        ((np.ones((8, 4)),), ValueError, "8 levels, but 4 samples"),
        (({0: 1}, 10), ValueError, "at least 1"),
        (([], 10), ValueError, "empty"),
        ((np.sin, 10), TypeError, "one for each level"),
    ],
)
def test_bad_spectra(arguments, error, message):
    with pytest.raises(error, match=message):
        lsm.simulate.lsw(*arguments)
