"""Against the papers of Roueff and Taqqu, and of Roueff and von Sachs."""

import numpy as np
import pytest
from helpers import coverage
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory._wavelets import filter_bank
from lsmemory.memory._moments import fractional_moments


@pytest.mark.parametrize(
    ("wavelet", "d", "expected"),
    [
        ("d4", 0.0, [6.2832, 2, 0, 0]),
        ("d4", 0.4, [1.8469, 2.0797, 0.0734, 0.0576]),
        ("d4", 1.2, [0.2340, 2.4107, 0.6707, 0.4480]),
        ("d8", 0.4, [1.8608, 2.0787, 0.0306, 0.0075]),
    ],
)
def test_deep_levels_reach_the_asymptotic_variances(wavelet, d, expected):
    """K(d) and the first row of V(d): Roueff and Taqqu's (65) and (66), integrated numerically."""
    variance, persistence = fractional_moments(filter_bank(wavelet), 18, True, np.array([d]))
    k = 2 * np.pi * variance[0, 15] * 2.0 ** (16 * (1 - 2 * d))
    assert_allclose([k, *2 * persistence[0, 15, 15:]], expected, atol=1e-4)


def test_realised_variance_of_the_sp500(real_series):
    x = np.log(real_series("sp500_realized_variance_daily.csv"))
    curve = lsm.local_memory(x, "d4", range(3, 7), bandwidth=0.25, at=[0.15, 0.3, 0.5, 0.7, 0.85])
    assert_allclose(curve.d, [0.57, 0.53, 0.64, 0.51, 0.56], atol=0.005)
    assert_allclose(curve.stderr, 0.053, atol=0.0005)


def test_plain_estimator_is_biased_at_fine_levels_and_the_default_is_not():
    x = lsm.simulate.arfima(4096, 0.4, size=1000, rng=1)
    options = {"levels": 3, "bandwidth": 0.25, "at": 0.5, "transform": "dwt"}
    plain = lsm.local_memory(x, correct_bias=False, **options)
    corrected = lsm.local_memory(x, **options)
    assert plain.d.mean() == pytest.approx(0.4 - 0.09, abs=0.01)
    assert coverage(plain, 0.4) < 0.55
    assert corrected.d.mean() == pytest.approx(0.4, abs=0.006)
