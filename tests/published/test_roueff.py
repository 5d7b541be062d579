"""Against two papers, whose formulas are cited by number.

Roueff and Taqqu, Asymptotic normality of wavelet estimators of the memory parameter for linear
processes; Roueff and von Sachs, Locally stationary long memory estimation.
"""

import numpy as np
import pytest
from helpers import coverage
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory.memory._noise_model import fractional_moments
from lsmemory.transforms._filter_bank import filter_bank


# For d = 0 these are 2 pi and 2, 0, 0, as the wavelets are orthonormal. The paper prints no table:
# the other rows come from a NumPy trial of the method, written before this package and not kept.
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
    limits = lsm.wavelet_asymptotics(d, wavelet, 3)
    assert_allclose([limits.K, *limits.covariance[0]], expected, atol=5e-5)


@pytest.mark.parametrize("d", [-0.3, 0.4, 1.2])
def test_whittle_variance_is_formula_69_and_tends_to_formula_70(d):
    last, limits = 5, lsm.wavelet_asymptotics(d, "d6", 6)
    j = np.arange(last + 1)
    integrals = limits.covariance[0] * limits.K**2 / (4 * np.pi * 4.0 ** (d * j))
    share = 0.5**j / (2 - 0.5**last)
    centred = j - j @ share
    kappa = centred**2 @ share
    cross = sum(
        integrals[u] * 2 ** ((2 * d - 1) * u) * (share[:-u] * centred[:-u]) @ centred[u:]
        for u in j[1:]
    )
    factor = np.pi / ((2 - 0.5**last) * kappa * (np.log(2) * limits.K) ** 2)
    assert limits.whittle_variance == pytest.approx(factor * (integrals[0] + 2 / kappa * cross))
    many = lsm.wavelet_asymptotics(d, "d6", 30)
    assert many.whittle_variance == pytest.approx(limits.whittle_limit, rel=1e-5)


def test_whittle_limit_for_white_noise():
    # Roueff and Taqqu's (70) with K = I_0 = 2 pi and all other I_u = 0.
    assert lsm.wavelet_asymptotics(0).whittle_limit == pytest.approx(1 / (8 * np.log(2) ** 2))


def test_asymptotic_variances_are_those_of_long_simulations():
    x, options = lsm.simulate.arfima(2**13, 1.2, size=1500, rng=2), {"levels": range(4, 8)}
    options |= {"transform": "dwt", "correct_bias": False}
    limits = lsm.wavelet_asymptotics(1.2, "d4", 4, weights="ols")
    ols, whittle = (
        lsm.wavelet_regression(x, weights="ols", **options),
        lsm.wavelet_whittle(x, **options),
    )
    assert ols.d.var() * 2**9 == pytest.approx(limits.regression_variance, rel=0.12)
    assert whittle.d.var() * 2**9 == pytest.approx(limits.whittle_variance, rel=0.12)


def test_asymptotics_print_tabulate_draw_and_refuse():
    limits = lsm.wavelet_asymptotics(0.4)
    # K(0.4), from the first test's table.
    assert "1.8469" in repr(limits)
    assert_allclose(limits.to_frame(), limits.covariance)
    assert limits.plot(Figure().subplots()).lines[0].get_ydata()[0] == pytest.approx(1)
    with pytest.raises(ValueError, match="longer wavelet"):
        lsm.wavelet_asymptotics(1.3, "haar")


def test_realised_variance_of_the_sp500(real_series):
    x = np.log(real_series("sp500_realized_variance_daily.csv"))
    curve = lsm.local_memory(x, "d4", range(3, 7), bandwidth=0.25, at=[0.15, 0.3, 0.5, 0.7, 0.85])
    # Not printed in either paper: from the same trial as the first test's table.
    assert_allclose(curve.d, [0.57, 0.53, 0.64, 0.51, 0.56], atol=0.005)
    assert_allclose(curve.stderr / curve.widening, 0.053, atol=0.0005)  # its errors are Gaussian


def test_plain_estimator_is_biased_at_fine_levels_and_the_default_is_not():
    x = lsm.simulate.arfima(4096, 0.4, size=1000, rng=1)
    options = {"levels": 3, "bandwidth": 0.25, "at": 0.5, "transform": "dwt"}
    plain = lsm.local_memory(x, correct_bias=False, **options)
    corrected = lsm.local_memory(x, **options)
    # That trial found a bias of -0.09 and a coverage of 46%.
    assert plain.d.mean() == pytest.approx(0.4 - 0.09, abs=0.01)
    assert coverage(plain, 0.4) < 0.55
    assert corrected.d.mean() == pytest.approx(0.4, abs=0.006)
