"""Inference after backward elimination."""

import numpy as np
import pytest
from helpers import OUT_OF_RANGE
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import lsmemory as lsm
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._short_blocks import (
    few_ordinates_factor,
    fractional_leakage,
    pvalue_after_elimination,
)

pytestmark = OUT_OF_RANGE
MANY = 10**12  # frequencies, so that the scores are standard normal


def test_one_term_needs_no_allowance_once_it_is_kept():
    statistic = np.array([0, 3.0, 9.0, 200.0, np.inf, np.nan])
    design, orders = Design(2, 100, 100, MANY), (statistic > 0).astype(int)
    expected = stats.chi2.sf(statistic, 1)
    assert_allclose(pvalue_after_elimination(statistic, orders, design, np.ones(6)), expected)


@pytest.mark.parametrize("excess", [1.0, 1.5])
def test_pvalue_is_uniform_when_normal_scores_are_eliminated(rng, excess):
    z = np.sqrt(excess) * rng.standard_normal((6000, 10))
    terms = np.arange(1, 11)
    orders = np.max(terms * (np.abs(z) > stats.norm.isf(0.05)), axis=1)
    statistic = np.sum(z**2 * (terms <= orders[:, None]), axis=1)
    design = Design(20, 100, 100, MANY)
    pvalues = pvalue_after_elimination(statistic, orders, design, np.full(len(z), excess))
    for level in 0.01, 0.05, 0.2, 0.5:
        assert abs(np.mean(pvalues < level) - level) < 3 * np.sqrt(level * (1 - level) / len(z))


@pytest.mark.parametrize("d", [-0.45, 0.0, 0.4, 0.7])
def test_leakage_equals_dense_algebra(d):
    size, k = 41, np.arange(1, 13)
    lags, order = np.arange(size), d - (d > 0.5)
    gamma = special.gamma(1 - 2 * order) * special.rgamma(1 - order + lags)
    gamma *= special.rgamma(1 - order - lags) * (-1.0) ** lags
    sums = np.tri(size) if d > 0.5 else np.eye(size)
    covariance = sums @ linalg.toeplitz(gamma) @ sums.T
    waves = np.exp(-2j * np.pi * np.outer(k, lags) / size)
    plain, mirrored = waves @ covariance @ waves.conj().T, waves @ covariance @ waves.T
    expected, c = np.diag(plain).real, np.log(k) - np.log(k).mean()
    variance = (c / expected) @ (np.abs(plain) ** 2 + np.abs(mirrored) ** 2) @ (c / expected)
    flat = expected * k ** (2 * d)
    bias = -(c @ flat) / flat.sum() / (2 * c.var())
    assert_allclose(fractional_leakage(size, len(k), d), [bias, variance / (c @ c)], atol=1e-10)


@pytest.mark.parametrize("d", [-0.4, 0.3])
def test_constant_d_is_covered_and_seldom_rejected(d):
    fit = lsm.tv_local_whittle(lsm.simulate.arfima(1024, d, size=1500, rng=7))
    curve, test = fit.curve(np.linspace(0, 1, 33)), fit.constancy_test()
    assert 0.03 < np.mean(test.pvalue < 0.05) < 0.08
    assert 0.92 < np.mean((curve.lower < d) & (d < curve.upper)) < 0.98
    assert 0.92 < np.mean(((curve.band_lower < d) & (d < curve.band_upper)).all(axis=1)) < 0.98
    assert not test.caveat


def test_moving_d_is_covered_and_found():
    u = np.linspace(0, 1, 33)
    fit = lsm.tv_local_whittle(lsm.simulate.tv_arfima(4096, lambda u: 0.4 * u, size=200, rng=8))
    curve = fit.curve(u)
    assert np.mean(fit.constancy_test().pvalue < 0.05) > 0.8
    assert np.mean((curve.lower < 0.4 * u) & (0.4 * u < curve.upper)) > 0.92
    assert np.mean((np.abs(curve.d - 0.4 * u) < curve.band_upper - curve.d).all(axis=1)) > 0.92


def test_statistic_is_that_of_the_chosen_order():
    x = lsm.simulate.tv_arfima(2000, lambda u: 0.4 * u, rng=9)
    fit = lsm.tv_local_whittle(x)
    chosen, fixed = fit.constancy_test(), lsm.tv_local_whittle(x, fit.order).constancy_test()
    assert (chosen.statistic, chosen.df) == (pytest.approx(fixed.statistic), fixed.df)
    assert fixed.pvalue < chosen.pvalue
    assert "allowing for the choice" in repr(chosen)


def test_few_ordinates_factor_by_hand():
    """The curve takes 4 of 10 blocks' freedom, at 2.5 ordinates each: (1 + 1) / 20 is added."""
    assert few_ordinates_factor(Design(10, 100, 100, 20), 3) == pytest.approx(1.1)
