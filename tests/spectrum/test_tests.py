import tracemalloc
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from helpers import NARROW
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tables.spectrum import mean_variances

import lsmemory as lsm
from lsmemory._inference.hypothesis import holm
from lsmemory._input.series import as_series
from lsmemory.reference import _spectrum_tests as twins
from lsmemory.reference._spectrum import coefficients
from lsmemory.reference._spectrum_tests import exact_variances
from lsmemory.spectrum import _sparsity
from lsmemory.spectrum._periodogram import (
    periodogram_sums,
    plan_sums,
    plan_transform,
    spectrum_model,
)

U = np.arange(400) / 400
TRUTH = np.array([1 + 2 * (U > 0.45), 0 * U, 1 + U, 0.5 + 0 * U, 0 * U])
X = lsm.simulate.lsw(TRUTH, rng=0)


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
def test_variance_kernel_is_near_the_matrix_formula(simd, wavelet):
    plan, span = plan_transform(as_series(X, -1, 1), wavelet, 5), slice(90, 310)
    local = mean_variances(spectrum_model(plan.bank, 5), TRUTH[:, span])
    assert_allclose(local[:4], exact_variances(plan, TRUTH, span)[:4], rtol=0.03)


def test_matrix_formula_matches_simulation():
    plan, span = plan_transform(as_series(X, -1, 1), "haar", 5), slice(0, 250)
    w = lsm.modwt(lsm.simulate.lsw(TRUTH, size=6000, rng=1), "haar", 5, boundary="reflection")
    squares = np.mean(w.aligned().details[..., span] ** 2, axis=-1) * 2 ** np.arange(1, 6)
    means = np.linalg.solve(lsm.gram_matrix("haar", 5), squares.T)
    assert_allclose(means.var(axis=1), exact_variances(plan, TRUTH, span), rtol=0.07)
    assert_allclose(means.mean(axis=1), TRUTH[:, span].mean(axis=1), atol=0.04)


@NARROW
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


def test_bound_warns_that_it_could_not_have_rejected():
    x = lsm.simulate.lsw([1], 2**14, size=2, rng=2)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="not have rejected level 1 at 5%, even"):
        test = lsm.sparsity_test(x[0], 1, calibration="bound")
    assert (test.statistic > 50, test.pvalue) == (True, 1)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="levels 1-2 at 5% in 2 of 2 series"):
        lsm.sparsity_by_level(x, 2, calibration="bound")


@NARROW
def test_bound_gets_the_pilot_of_the_whole_series(monkeypatch):
    pilots = []

    def record(*arguments):
        pilots.append(arguments[-1])
        return np.ones(2)

    for module in _sparsity, twins:
        monkeypatch.setattr(module, "bound", record)
    for library in lsm, lsm.reference:
        library.sparsity_test(X, 2, (0.31, 0.83), wavelet="d4", calibration="bound")
    assert_allclose(pilots[0].repeat(2, axis=1), pilots[1], atol=1e-12)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
def test_sums_between_edges_are_those_of_the_long_filters(simd, rng, wavelet):
    x, edges = rng.standard_normal(2100), np.int64([0, 1, 1, 6, 1023, 1024, 2099, 2100])
    plan = plan_sums(as_series(x, -1, 1), wavelet)
    for level, sums in enumerate(periodogram_sums(x, plan, edges), 1):
        squares = coefficients(plan, x, level) ** 2
        assert_allclose(sums, [squares[a:b].sum() for a, b in pairwise(edges)], 1e-10, 1e-20)


@pytest.mark.parametrize("test", [partial(lsm.sparsity_test, level=3), lsm.stationarity_test])
def test_no_array_by_level_and_sample_is_formed(rng, test):
    """One with all 17 levels would take 17 times the series."""
    x = rng.standard_normal(2**17)
    test(x)  # fills the caches
    tracemalloc.start()
    try:
        test(x)
        assert tracemalloc.get_traced_memory()[1] < 12 * x.nbytes
    finally:
        tracemalloc.stop()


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


def test_spill_from_a_loud_stretch_is_not_power_in_the_span():
    x = lsm.simulate.lsw({1: 0.01, 2: lambda u: u >= 0.5, 3: 0.01}, 600, size=200, rng=5)
    assert np.mean(lsm.sparsity_test(x, 2, (0, 0.5)).pvalue < 0.05) < 0.08


def test_results_do_not_share_their_list_of_levels():
    lsm.sparsity_by_level(X, 2).axes["level"].append(9)
    assert lsm.sparsity_by_level(X, 2).axes["level"] == [1, 2]
