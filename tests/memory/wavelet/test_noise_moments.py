"""The moments of fractional noise, against closed forms and sums over autocovariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from lsmemory.memory._noise_model import fractional_moments, modelled_range
from lsmemory.reference._noise_moments import FractionalModel
from lsmemory.reference._transforms import level_filter
from lsmemory.transforms._filter_bank import filter_bank


def autocovariance(d, lags):
    lags = np.abs(lags)
    ratio = special.poch(lags + 1 - d, 2 * d - 1)
    return special.gamma(1 - 2 * d) * np.sin(np.pi * d) / np.pi * ratio


def test_haar_on_white_noise_and_a_random_walk_to_level_25():
    variance, persistence = fractional_moments(filter_bank("haar"), 25, False, np.array([0.0, 1.0]))
    scale = 2.0 ** np.arange(25)
    # Closed forms for Haar's filter of 2 * scale taps: its energy, the energy of its running sum,
    # and the sum of its squared autocorrelations.
    assert_allclose(variance, [1 / (2 * scale), (2 * scale**2 + 1) / (12 * scale)], rtol=1e-11)
    assert_allclose(np.diag(persistence[0]), (4 * scale**2 + 5) / (6 * scale), rtol=1e-11)


@pytest.mark.parametrize("decimated", [False, True])
@pytest.mark.parametrize("d", [-0.4, 0.35])
def test_moments_are_sums_over_autocovariances(d, decimated):
    bank = filter_bank("d4")
    variance, persistence = fractional_moments(bank, 4, decimated, np.array([d]))
    lags = np.arange(-4000, 4001)

    def covariances(j, k):
        cross = np.correlate(level_filter(bank.g, j), level_filter(bank.g, k), "full")
        shifted = autocovariance(d, lags)
        return np.convolve(shifted, cross)[bank.width(k) - 1 :][: len(lags)]

    for j in range(1, 5):
        assert covariances(j, j)[4000] == pytest.approx(variance[0, j - 1], rel=1e-10)
        for k in range(j, 5):
            kept = (abs(lags) < 3900) & (lags % (2**j if decimated else 1) == 0)
            total = np.sum(covariances(j, k)[kept] ** 2) / variance[0, [j - 1, k - 1]].prod()
            assert total == pytest.approx(persistence[0, j - 1, k - 1], rel=1e-9)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8", "d20", "c12"])
@pytest.mark.parametrize("decimated", [False, True])
def test_folding_equals_direct_quadrature_over_the_whole_range(wavelet, decimated):
    bank = filter_bank(wavelet)
    direct = FractionalModel(bank, (1, 2, 3, 4, 5), decimated)
    d = np.linspace(*modelled_range(bank), 4)
    for value, v, c in zip(d, *fractional_moments(bank, 5, decimated, d), strict=True):
        assert_allclose(np.log(v), direct.log_variance(value)[0], rtol=0, atol=1e-10)
        assert_allclose(c, np.triu(direct.persistence(value)), rtol=1e-10, atol=1e-10)


def test_deepest_tables_stay_finite():
    bank = filter_bank("la20")
    for decimated in False, True:
        for moments in fractional_moments(bank, 30, decimated, np.array(modelled_range(bank))):
            assert np.isfinite(moments).all()
