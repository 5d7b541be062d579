import numpy as np
import pytest
from helpers import assert_same_result, coverage
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal.windows import dpss

import lsmemory as lsm
from lsmemory.variance._multitaper import tapers_at

INTERVALS = ["eta1", "eta3", "gaussian", "multitaper"]


@pytest.mark.parametrize("wavelet", ["haar", "d4", "d6", "la8", "la16"])
@pytest.mark.parametrize("interval", [*INTERVALS, None])
def test_equals_reference(simd, wavelet, interval):
    x = lsm.simulate.arfima(2501, 0.3, size=2, rng=2)
    options = {"levels": [1, 2, 5], "interval": interval, "confidence": 0.9}
    expected = lsm.reference.wavelet_variance(x, wavelet, **options)
    assert_same_result(lsm.wavelet_variance(x, wavelet, **options), expected)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
def test_histories_longer_than_a_block_equal_reference(simd, rng, wavelet):
    x = rng.standard_normal(30_011).cumsum()
    expected = lsm.reference.wavelet_variance(x, wavelet, 12)
    assert_same_result(lsm.wavelet_variance(x, wavelet, 12), expected)


@given(st.integers(16, 5000), st.sampled_from(["haar", "d4", "d6", "la8", "c12"]))
def test_is_the_mean_square_of_unmasked_coefficients(n, wavelet):
    x = np.random.default_rng(n).standard_normal(n)
    w = lsm.modwt(x, wavelet)
    expected = np.mean(w.details**2, axis=1, where=~w.boundary_mask)
    assert_allclose(lsm.wavelet_variance(x, wavelet, w.levels).variance, expected, rtol=1e-10)


def test_haar_is_half_the_overlapping_allan_variance(rng):
    y = rng.standard_normal(1000)
    phase = np.concatenate([[0], y.cumsum()])
    allan = [
        np.mean((phase[2 * m :] - 2 * phase[m:-m] + phase[: -2 * m]) ** 2) / (2 * m**2)
        for m in (1, 2, 4, 8)
    ]
    assert_allclose(2 * lsm.wavelet_variance(y, "haar", 4).variance, allan, rtol=1e-10)


@pytest.mark.parametrize("count", [8, 9, 20, 35, 36, 37, 50, 1000])
def test_polynomial_tapers_are_scipys_slepian_tapers(count):
    tapers, expected = tapers_at(count, np.arange(count)), dpss(count, 3.5, 5, norm=2)
    signs = np.sign(np.sum(tapers * expected, axis=1, keepdims=True))
    assert_allclose(tapers * signs, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("interval", ["eta1", "gaussian", "multitaper"])
def test_estimated_intervals_cover_on_white_noise(rng, interval):
    v = lsm.wavelet_variance(rng.standard_normal((2000, 2048)), "d4", 4, interval=interval)
    # Unit white noise has the wavelet variance 2^-j.
    assert_allclose(coverage(v, 0.5**v.levels), 0.95, atol=0.02)


def test_only_multitaper_covers_with_heavy_tails(rng):
    x = rng.laplace(scale=0.5**0.5, size=(2000, 2048))
    assert coverage(lsm.wavelet_variance(x, "d4", 1, interval="multitaper"), 0.5) > 0.93
    assert coverage(lsm.wavelet_variance(x, "d4", 1, interval="eta1"), 0.5) < 0.9


def test_estimated_intervals_warn_at_levels_with_few_coefficients(rng):
    x = rng.standard_normal(515)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="levels 6-7"):
        lsm.wavelet_variance(x, "haar", 7, interval="eta1")
    with pytest.warns(lsm.UndefinedEstimateWarning, match="NaN at level 9"):
        v = lsm.wavelet_variance(x, "haar", [1, 9], interval="multitaper")
    assert np.isfinite(v.variance).all()
    assert np.isnan(v.lower).tolist() == [False, True]


@pytest.mark.parametrize("interval", INTERVALS)
def test_level_without_variance_has_zero_limits(interval):
    v = lsm.wavelet_variance(np.tile([0.0, 1.0], 200), "haar", 2, interval=interval)
    assert (v.variance[1], v.lower[1], v.upper[1]) == (0, 0, 0)


def test_variance_beyond_float64_is_refused(rng):
    for scale in 1e160, 1e-170:
        with pytest.raises(ValueError, match="Rescale x"):
            lsm.wavelet_variance(scale * rng.standard_normal(100))


def test_defaults_are_recorded(rng):
    v = lsm.wavelet_variance(rng.standard_normal(1000), "db2")
    assert (v.wavelet, v.interval, v.confidence) == ("d4", "eta3", 0.95)
    # Level 7 of d4 leaves 619 coefficients, and level 8 only 235 of the 2^8 that a default needs.
    assert v.scales.tolist() == [1, 2, 4, 8, 16, 32, 64]


@pytest.mark.parametrize(("length", "deepest"), [(62, 4), (63, 5), (126, 5), (127, 6)])
def test_default_levels_are_those_with_two_to_the_level_coefficients(rng, length, deepest):
    """Haar's level j has length + 1 - 2**j of them."""
    found = lsm.wavelet_variance(rng.standard_normal(length), "haar")
    assert found.levels.tolist() == list(range(1, deepest + 1))
