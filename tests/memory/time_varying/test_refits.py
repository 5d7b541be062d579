"""The methods of a fit that call the kernel again, against the twin's minimiser.

That of `residual_test` is in test_local_whittle.py.
"""

import numpy as np
import pytest
from helpers import OUT_OF_RANGE
from numpy.testing import assert_allclose
from scipy import stats

import lsmemory as lsm
from lsmemory.reference._time_varying import _minimise

pytestmark = OUT_OF_RANGE
X = lsm.simulate.tv_arfima(512, lambda u: 0.1 + 0.3 * u, rng=2)


@pytest.mark.parametrize("step", [64, 32])
def test_constancy_at_another_order_is_walds_test_on_the_twins_fit(step):
    twin = lsm.reference.tv_local_whittle(X, 3, block_length=64, step=step)
    xi = twin.coefficients[1:]
    statistic = xi @ np.linalg.solve(twin.covariance[1:, 1:], xi)
    test = lsm.tv_local_whittle(X, 1, block_length=64, step=step).constancy_test(3)
    assert_allclose([test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 3)], 1e-8)


def test_bootstrap_is_the_twins_fit_to_each_resample():
    """Remark 1 of Arteche and Martins, then centred and stretched as the docstring says."""
    count, blocks, m, reach = 39, 8, 12, 3
    fit = lsm.reference.tv_local_whittle(X, 1, block_length=64, n_frequencies=m)
    u, k = (np.arange(blocks) + 0.5) / blocks, np.arange(1, m + 1)
    basis = np.column_stack([np.ones(blocks), np.sqrt(2) * np.cos(np.pi * (u - 0.5 / 512))])
    spectrum, c = k ** (-2 * basis @ fit.coefficients)[:, None], np.log(k) - np.log(k).mean()
    # By frequency, the places that it draws from, mirrored at the ends.
    near = np.add.outer(np.arange(m), np.arange(-reach, reach + 1))
    near = np.where(near < 0, -1 - near, np.where(near >= m, 2 * m - 1 - near, near))
    moves = np.random.default_rng(5).integers(2 * reach + 1, size=(count, blocks, m))
    flat = fit.scaled_periodogram / spectrum
    resamples = (spectrum * np.take_along_axis(flat, near[k - 1, move], 1) for move in moves)
    xi = np.array([_minimise(power, basis, c) for power in resamples])
    # A draw with chances p has, on average, 1 - sum(p^2) of the variance of what it draws from.
    chances = np.mean(near[..., None] == np.arange(m), axis=1)
    kept = np.average(1 - np.sum(chances**2, axis=1), weights=c**2)
    expected = fit.coefficients + (xi - xi.mean(axis=0)) / np.sqrt(kept)
    assert_allclose(fit.bootstrap(count, 5, neighbours=reach).samples, expected, atol=1e-8)


def test_blocks_and_their_step_are_given_in_time():
    timed = lsm.tv_local_whittle(X, 1, block_length=64, step=32, dt=0.25).timed
    assert (timed.block_length, timed.step) == (16, 8)
