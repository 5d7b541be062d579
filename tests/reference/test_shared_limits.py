"""Limits, p-values and thresholds that twins share, against tables and values by hand."""

import numpy as np
import pytest
from helpers import with_gaps
from numpy.testing import assert_allclose
from scipy import stats

import lsmemory as lsm
from lsmemory._inference import limits
from lsmemory._missing.filling import slope_widening
from lsmemory._missing.rules import FREQUENCIES
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._fit import evaluate_curve
from lsmemory.memory.time_varying._short_blocks import few_ordinates_factor, leakage
from lsmemory.reference._robust_local import simultaneous_tail
from lsmemory.reference._screening import variance_follows_level
from lsmemory.reference._variance import _correlation_limits

X = lsm.simulate.arfima(1024, 0.2, rng=0)
ONE, SIDES = np.ones(1), np.array([[-1.0], [1.0]])
# From printed tables, for two-sided 80% limits: the normal law, Student's with 4 degrees of
# freedom, and the chi-square with 10.
Z, T4, CHI10 = 1.28155, 1.53321, np.array([15.9872, 4.86518])


def test_eta3_is_the_count_over_two_to_the_level_but_at_least_one():
    assert_allclose(limits.eta3(np.array([100.0, 3.0]), np.array([2.0, 3.0])), [25, 1])


def test_limits_of_a_variance():
    plain = limits.chi_square_limits(2 * ONE, 10 * ONE, 0.8)
    assert_allclose(np.ravel(plain), [2 * 0.2**0.5, *(20 / CHI10), 10], 1e-5)
    normal = limits.normal_limits(2 * ONE, ONE / 2, 0.8)
    assert_allclose(np.ravel(normal[1:3]), [2 - Z / 2, 2 + Z / 2], 1e-5)
    logged = limits.log_student_limits(2 * ONE, ONE / 2, 0.8, 4)
    assert_allclose(np.ravel(logged[1:3]), 2 * np.exp([-T4 / 4, T4 / 4]), 1e-5)


def test_gaps_noise_is_added_in_quadrature():
    below, above = np.hypot(20 / CHI10 - 2, Z * 0.2**0.5)
    found = limits.limits_with_gaps(2 * ONE, 10 * ONE, 0.2 * ONE, 0.8)
    # The variance is 0.8 + 0.2, which a chi-square with a mean of 2 has at 8 degrees of freedom.
    assert_allclose(np.ravel(found), [1, 2 - below, 2 + above, 8], 1e-5)


def test_local_variance_has_chi_square_limits_at_its_confidence():
    v = lsm.local_wavelet_variance(X, levels=2, at=0.5, confidence=0.8)
    dof = 2 * (v.variance / v.stderr) ** 2
    assert_allclose(
        stats.chi2.cdf(dof * v.variance / [v.lower, v.upper], dof).ravel(), [0.9, 0.9, 0.1, 0.1]
    )


def test_covariance_has_students_limits_at_its_confidence():
    c = lsm.wavelet_covariance(X, X + X[::-1], levels=2, confidence=0.8)
    assert_allclose([c.covariance - c.lower, c.upper - c.covariance], [T4 * c.stderr] * 2, 1e-5)


def test_correlation_limits_are_fishers_up_to_twice_the_margin():
    """arctanh(0.6) is log 2 and 1 - 0.6^2 is 0.64, so these are tanh(0) and tanh(log 4)."""
    found = _correlation_limits(0.6 * ONE, 0.64 * np.log(2) * ONE)
    assert_allclose(np.ravel(found), [0, 15 / 17], atol=1e-12)
    lower, upper = _correlation_limits(np.array([0.99, -0.99]), np.full(2, 0.1))
    assert_allclose([lower[0], upper[1]], [0.79, -0.79])


@pytest.mark.parametrize(
    "estimator",
    [lsm.wavelet_whittle, lsm.wavelet_regression, lsm.local_whittle, lsm.log_periodogram],
)
def test_estimates_of_d_have_normal_limits_at_their_confidence(estimator):
    e = estimator(X, confidence=0.8)
    assert_allclose([e.d - e.lower, e.upper - e.d], Z * e.stderr, 1e-5)


def test_fit_test_of_four_levels_has_an_exponential_law():
    test = lsm.wavelet_whittle(X, levels=range(2, 6)).fit_test()
    assert test.pvalue == pytest.approx(np.exp(-test.statistic / 2))


def test_filling_widens_a_slopes_error():
    """With half of the power invented everywhere, a quarter of the information is kept."""
    found = slope_widening(np.full(len(FREQUENCIES), 0.5), np.linspace(0.01, 0.5, 40))
    assert found == pytest.approx((4 + 1 - 1 / 4) ** 0.5)


def test_wald_test_and_the_tables_p_values_follow_from_the_coefficients():
    fit = lsm.tv_local_whittle(with_gaps(X, 0.04), order=2)
    xi, covariance = fit.coefficients, fit.covariance
    test = fit.wald_test(np.eye(3)[1:], 0)
    assert test.statistic == pytest.approx(xi[1:] @ np.linalg.solve(covariance[1:, 1:], xi[1:]))
    assert test.pvalue == pytest.approx(np.exp(-test.statistic / 2))
    rows = repr(fit).splitlines()
    for z in xi / np.sqrt(np.diag(covariance)):
        ending = f"{stats.chi2.sf(z**2, 1):.3f}"
        assert any(row.rstrip(" *.").endswith(ending) for row in rows)


def test_robust_curve_at_another_confidence():
    usual, narrow = (lsm.robust_local_memory(X, confidence=c) for c in (0.95, 0.8))
    assert_allclose((narrow.upper - narrow.lower) / (2 * Z), narrow.stderr, rtol=0.15)
    # The law of d has heavier tails than a normal one.
    ratios = (narrow.upper - narrow.lower) / (usual.upper - usual.lower)
    assert ((ratios > 0.85 * Z / 1.96) & (ratios < Z / 1.96)).all()
    test = usual.constancy_test()
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, test.df))


def test_band_of_errors_that_move_together_or_turn_by_right_angles():
    assert simultaneous_tail(np.zeros(9), 0.1) == pytest.approx(0.1)
    # Four right angles are an arc of 2 pi.
    assert simultaneous_tail(np.ones(5), 0.0227501 + np.exp(-2)) == pytest.approx(0.0227501, 1e-5)


@pytest.mark.parametrize(
    ("power", "scatter", "expected"), [(1, 0, True), (0.5, 0, False), (1, 1, True), (1, 2, False)]
)
def test_logs_need_steps_that_clearly_grow_faster_than_a_counts(power, scatter, expected):
    """The 30 inner blocks' log levels have a spread of 0.87, so t is about 5.7 / scatter."""
    level = np.exp(0.1 * np.arange(32)).repeat(8)
    sizes = level**power * np.exp(0.8 * scatter * np.resize([1, -1, -1, 1], 32)).repeat(8)
    assert variance_follows_level(level, 0.0, sizes) == expected


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_estimate_with_gaps_warns_above_one_and_a_half():
    x = with_gaps(lsm.simulate.arfima(1024, 1.9, rng=0), 0.2)
    with pytest.warns(lsm.MemoryRangeWarning, match="an estimate with gaps"):
        lsm.wavelet_whittle(x, "d6", 3)


def test_error_of_a_curve_is_that_of_the_order_given_and_has_the_bias():
    design, u = Design(16, 64, 64, 20), np.array([0.3])
    d, stderr, _ = evaluate_curve(np.array([[0.7]]), design, 2, u, 0.8)
    basis = np.array([1, 2**0.5, 2**0.5]) * np.cos(np.pi * np.arange(3) * (u - 0.5 / 1024))
    variance = basis @ design.covariance(2) @ basis * few_ordinates_factor(design, 2)
    leaked = leakage(design, d - stats.norm.ppf(0.975) * np.sqrt(variance))
    spread = np.sqrt(variance * leaked.factor)
    assert_allclose(stderr, np.hypot(spread, leaked.bias))
    assert stderr > 1.001 * spread
