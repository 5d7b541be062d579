import numpy as np
import pytest
from helpers import NARROW, assert_same_result
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lsmemory as lsm
from lsmemory._inference.hypothesis import holm
from lsmemory._input.series import as_series
from lsmemory.reference._spectrum_tests import exact_variances
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._plan import plan_transform
from lsmemory.spectrum._sparsity import mean_variances

U = np.arange(400) / 400
TRUTH = np.array([1 + 2 * (U > 0.45), 0 * U, 1 + U, 0.5 + 0 * U, 0 * U])
X = lsm.simulate.lsw(TRUTH, rng=0)


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
def test_variance_kernel_is_near_the_matrix_formula(simd, wavelet):
    plan, span = plan_transform(as_series(X, -1, 1), wavelet, 5), slice(90, 310)
    local = mean_variances(spectrum_model(plan.bank, 5), TRUTH[:, span], 1, 220)
    assert_allclose(local[:4], exact_variances(plan, TRUTH, span)[:4], rtol=0.03)


def test_matrix_formula_matches_simulation():
    plan, span = plan_transform(as_series(X, -1, 1), "haar", 5), slice(0, 250)
    w = lsm.modwt(lsm.simulate.lsw(TRUTH, size=6000, rng=1), "haar", 5, boundary="reflection")
    squares = np.mean(w.aligned().details[..., span] ** 2, axis=-1) * 2 ** np.arange(1, 6)
    means = np.linalg.solve(lsm.gram_matrix("haar", 5), squares.T)
    assert_allclose(means.var(axis=1), exact_variances(plan, TRUTH, span), rtol=0.07)
    assert_allclose(means.mean(axis=1), TRUTH[:, span].mean(axis=1), atol=0.04)


@pytest.mark.parametrize("calibration", ["normal", "bound"])
def test_sparsity_is_near_its_reference(calibration):
    options = {"levels": 3, "span": (0.2, 0.9), "calibration": calibration}
    ours, exact = lsm.sparsity_by_level(X, **options), lsm.reference.sparsity_by_level(X, **options)
    assert_allclose(ours.statistic, exact.statistic, rtol=0.04)
    assert_allclose(ours.pvalue, exact.pvalue, atol=0.02)


@pytest.mark.parametrize("level", [2, 3])
def test_size_and_power_of_the_sparsity_test(level):
    spectrum = {level - 1: 1, level: lambda u: u >= 0.7, level + 1: 1}
    x = lsm.simulate.lsw(spectrum, 1000, size=400, rng=level)
    assert 0 < np.mean(lsm.sparsity_test(x, level, (0.1, 0.7)).pvalue < 0.05) < 0.08
    alone = lsm.simulate.lsw({1: 1, level: lambda u: u >= 0.7}, 1000, size=100, rng=level)
    assert np.mean(lsm.sparsity_test(alone, level, (0.7, 1)).pvalue < 0.05) > 0.9


def test_all_levels_at_once():
    every = lsm.sparsity_by_level(X)
    single = [lsm.sparsity_test(X, level) for level in every.axes["level"]]
    assert_allclose(every.statistic, [test.statistic for test in single])
    assert_allclose(single[0].pvalue, stats.norm.sf(single[0].statistic))
    assert_allclose(every.pvalue, holm(np.array([test.pvalue for test in single])))
    assert list(every.to_frame().index) == [1, 2, 3, 4, 5, 6]
    # By hand: in ascending order 4 * 0.01, 3 * 0.03, 2 * 0.04 (raised to the one before) and 0.5.
    assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.5])), [0.09, 0.04, 0.09, 0.5])


def test_bound_is_never_below_its_value_without_nuisance():
    x = lsm.simulate.lsw([1], 2**16, rng=2)
    test = lsm.sparsity_test(x, 1, calibration="bound")
    # Theorem 1 of Van Bellegem and von Sachs, Locally adaptive estimation of sparse evolutionary
    # wavelet spectra, with its nuisance terms at 0.
    assert (1 + np.e) * np.exp(-(test.statistic**2) / 8) < test.pvalue <= 1


def test_span_holds_the_samples_from_its_start_to_before_its_end():
    assert lsm.sparsity_test(X[:100], 1, (0.07, 0.55)).null.endswith("samples 7 to 54")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, (0.6, 0.2)), "reversed"),
        ((1, (0.3, 0.3)), "empty"),
        ((1, (0, 400)), "rescaled times"),
        ((1, 0.5), "two rescaled times"),
        ((1, (0, np.nan)), "finite"),
        ((4, (0, 0.1)), "too short for level 4.*needs 64"),
        ((9,), "too short for level 9"),
        ((0,), "at least 1"),
    ],
)
def test_bad_sparsity_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        lsm.sparsity_test(X, *arguments)


def test_constant_span():
    x = np.array([X, X * (U > 0.5)])
    with pytest.raises(ValueError, match="constant over the span"):
        lsm.sparsity_test(x[1], 1, (0, 0.4))
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2"):
        assert_array_equal(np.isnan(lsm.sparsity_test(x, 1, (0, 0.4)).pvalue), [False, True])


@pytest.mark.parametrize(("wavelet", "levels", "n"), [("haar", None, 400), ("d4", [2], 333)])
def test_stationarity_equals_reference(simd, wavelet, levels, n):
    ours = lsm.stationarity_test(X[:n], wavelet, levels)
    assert_same_result(ours, lsm.reference.stationarity_test(X[:n], wavelet, levels))


@NARROW
@pytest.mark.parametrize("ar", [0, 0.9, -0.9])
def test_size_of_the_stationarity_test(ar):
    x = lsm.simulate.arfima(512, 0, ar, size=500, rng=3)
    assert 0.005 < np.mean(lsm.stationarity_test(x).pvalue < 0.05) < 0.08


def test_stationarity_test_finds_a_change_that_keeps_the_variance():
    x = lsm.simulate.lsw({1: 1, 2: lambda u: u < 0.5, 3: lambda u: u >= 0.5}, 4096, rng=4)
    test = lsm.stationarity_test(x)
    assert test.pvalue < 1e-3
    assert (test.level in (2, 3), test.middle) == (True, 2048)
    assert test.to_frame().loc[0, "middle"] == 2048
    with pytest.raises(ValueError, match=r"too short for a test of level 1.*needs 64"):
        lsm.stationarity_test(x[:63])


def test_stationarity_test_warns_of_a_cycle(rng):
    x = rng.standard_normal(2048) + 2 * np.sin(np.pi * np.arange(2048) / 6)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="cycle.*Remove it"):
        lsm.stationarity_test(x)


def test_spill_from_a_loud_stretch_is_not_power_in_the_span():
    x = lsm.simulate.lsw({1: 0.01, 2: lambda u: u >= 0.5, 3: 0.01}, 600, size=200, rng=5)
    assert np.mean(lsm.sparsity_test(x, 2, (0, 0.5)).pvalue < 0.05) < 0.08
