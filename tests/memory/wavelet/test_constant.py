import functools

import numpy as np
import pytest
from helpers import OUT_OF_RANGE, POOR_FIT, assert_same_result, coverage
from numpy.testing import assert_allclose
from scipy import optimize

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.memory.wavelet._fit import as_fit_options, fit_levels, regression
from lsmemory.variance._squares import LevelVariances

estimators = pytest.mark.parametrize("name", ["wavelet_whittle", "wavelet_regression"])
transforms = pytest.mark.parametrize("transform", ["modwt", "dwt"])
RUNS = 2000


@functools.cache
def simulated(d, innovations="normal"):
    rng = np.random.default_rng(11)
    if innovations == "normal":
        return lsm.simulate.arfima(2500, d, size=RUNS, rng=rng)
    shape = RUNS, 5000
    noise = rng.standard_t(5, shape) if innovations == "t5" else rng.exponential(size=shape) - 1
    return lsm.simulate.tv_arfima(2500, d, innovations=noise)


@functools.cache
def with_reference(name, **options):
    x = np.array([lsm.simulate.arfima(1501, d, rng=12) for d in (-0.4, 0.3, 1.4)])
    return x, getattr(lsm.reference, name)(x, **options)


@POOR_FIT
@estimators
@transforms
@pytest.mark.parametrize("correct_bias", [True, False])
@pytest.mark.parametrize(("wavelet", "levels"), [("d4", None), ("la8", (1, 2, 5)), ("d6", 2)])
def test_equals_reference(simd, name, transform, correct_bias, wavelet, levels):
    options = {"transform": transform, "correct_bias": correct_bias}
    options |= {"wavelet": wavelet, "levels": levels}
    x, expected = with_reference(name, **options)
    assert_same_result(getattr(lsm, name)(x, **options), expected)


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize("period", [2.3, 7, 50, 900])
def test_whittle_equals_reference_far_from_the_model(rng, period):
    x = np.sin(2 * np.pi * np.arange(1000) / period) + 1e-3 * rng.standard_normal(1000)
    expected = lsm.reference.wavelet_whittle(x, "haar", 6)
    assert_same_result(lsm.wavelet_whittle(x, "haar", 6), expected)


def test_plain_whittle_minimises_the_papers_contrast():
    x = lsm.simulate.arfima(5000, 0.8, rng=13)
    w = lsm.dwt(x, "d4", range(3, 9))
    sums, counts = np.array([(c @ c, len(c)) for c in w.details]).T

    def contrast(d):
        centre = np.average(w.levels, weights=counts)
        return np.log(4.0 ** (-d * w.levels) @ sums) + 2 * d * np.log(2) * centre

    estimate = lsm.wavelet_whittle(x, "d4", w.levels, transform="dwt", correct_bias=False)
    assert estimate.d == pytest.approx(optimize.minimize_scalar(contrast).x, abs=1e-6)


@transforms
def test_regression_is_the_curve_with_the_whole_series_as_window(rng, transform):
    x, options = rng.standard_normal(3001), {"levels": range(2, 8), "transform": transform}
    whole = lsm.wavelet_regression(x, **options)
    curve = lsm.local_memory(x, bandwidth=1, at=0.5, **options)
    for name in "d", "stderr", "misfit":
        assert_allclose(getattr(whole, name), getattr(curve, name), rtol=1e-10)


@estimators
@transforms
@pytest.mark.parametrize(
    "case", [(-0.3,), (0.1,), (0.5,), (0.9,), (1.3,), (0.3, "t5"), (1.3, "skewed")], ids=str
)
def test_intervals_cover_and_the_fit_test_has_its_size(name, transform, case):
    estimate = getattr(lsm, name)(simulated(*case), transform=transform)
    assert 0.92 <= coverage(estimate, case[0]) <= 0.975
    assert 0.025 <= np.mean(estimate.fit_test().pvalue < 0.05) <= 0.075


@estimators
@pytest.mark.parametrize(("wavelet", "degree"), [("d4", 1), ("d6", 2), ("la8", 3)])
def test_polynomial_trends_change_nothing(name, wavelet, degree):
    x, estimator = simulated(0.1)[0], getattr(lsm, name)
    trend = 1e4 * np.linspace(-1, 2, len(x)) ** degree
    assert estimator(x + trend, wavelet).d == pytest.approx(estimator(x, wavelet).d, abs=1e-9)


@estimators
def test_strong_short_memory_fails_the_fit_test(name):
    x = lsm.simulate.arfima(2**14, 0.2, ar=0.9, rng=14)
    with pytest.warns(lsm.PoorFitWarning, match="short memory"):
        assert getattr(lsm, name)(x, levels=range(2, 10)).fit_test().pvalue < 1e-10


@POOR_FIT
@estimators
def test_estimate_beyond_the_wavelet_names_a_longer_one(name):
    x = lsm.simulate.arfima(4000, 1.8, rng=15)
    with pytest.warns(lsm.MemoryRangeWarning, match="longer wavelet, such as 'd4'"):
        getattr(lsm, name)(x, "haar")
    assert getattr(lsm, name)(x, "la8").d == pytest.approx(1.8, abs=0.12)


@pytest.mark.parametrize(("d", "reading"), [(0.2, "noise"), (1.2, "motion"), (0.5, "(unsure)")])
def test_table_says_how_the_hurst_exponent_was_read(d, reading):
    estimate = lsm.wavelet_whittle(lsm.simulate.arfima(20_000, d, rng=16))
    assert repr(estimate).endswith(reading)
    assert isinstance(estimate, lsm.MemoryEstimate)
    assert isinstance(estimate.hurst, float)
    assert estimate.hurst == pytest.approx((estimate.d + 0.5) % 1)


@estimators
@transforms
def test_shortest_series_is_the_one_that_the_error_names(rng, name, transform):
    needed, estimator = {"modwt": 13, "dwt": 20}[transform], getattr(lsm, name)
    with pytest.raises(ValueError, match=f"needs {needed}\\."):
        estimator(rng.standard_normal(needed - 1), transform=transform)
    estimate = estimator(np.cumsum(rng.standard_normal(needed)), transform=transform)
    with pytest.raises(ValueError, match="at least three"):
        estimate.fit_test()


def test_default_levels_are_at_most_eleven(rng):
    assert lsm.wavelet_whittle(rng.standard_normal(2**19)).levels.tolist() == list(range(6, 17))


def test_clustering_raises_the_variance_of_d_by_more_than_it_lowers_the_misfit():
    method = regression(as_fit_options("d4", "modwt", True, 0.95), (1, 2, 3), "wls")
    variance, counts = np.array([[[0.5], [0.3], [0.1]]] * 2), np.full((1, 3, 1), 500.0)
    variances = LevelVariances(variance, counts, counts[0], clustering=np.array([[0.0], [1.0]]))
    fits = fit_levels(as_series(np.eye(2), 1, 1), method, variances, is_curve=False)
    assert_allclose(fits.widening**2, [1, 2.4])
    assert_allclose(fits.stderr, fits.stderr[0] * fits.widening)
    assert_allclose(fits.misfit, fits.misfit[0] / np.array([1, 2]))
