"""Time-varying local Whittle, and the filter with a d for each sample."""

import numpy as np
import pytest
from scipy import optimize
from tables.arteche_martins import basis

import lsmemory as lsm


def fits_in_a_loop(x, gradient):
    logs = np.log(np.arange(1, 30))
    c, b = logs - logs.mean(), basis((np.arange(8) + 0.5) / 8, 2, 1024)

    def contrast(xi, power):
        terms = power * np.exp(2 * np.outer(b @ xi, c))
        value = np.log(terms.mean(axis=1)).mean()
        return (value, b.T @ (terms @ c / terms.sum(axis=1)) / 4) if gradient else value

    powers = (np.abs(np.fft.rfft(row.reshape(8, 128))[:, 1:30]) ** 2 for row in x)
    return np.array(
        [optimize.minimize(contrast, np.zeros(3), (p,), jac=gradient).x for p in powers]
    )


@pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
@pytest.mark.parametrize("gradient", [False, True])
def test_batch_of_fits(race, gradient):
    x = lsm.simulate.arfima(1024, 0.4, size=300, rng=0)

    def ours():
        return lsm.tv_local_whittle(x, 2, block_length=128, n_frequencies=29).coefficients

    difference = np.abs(ours() - fits_in_a_loop(x, gradient)).max()
    assert difference < 1e-4
    race(
        "tv_local_whittle, 300 x 1024",
        ours,
        "loop of minimize" + ", with gradient" * gradient,
        lambda: fits_in_a_loop(x, gradient),
        target=(">=", 30),
        difference=difference,
        rounds=7,
    )


def test_varying_filter(race):
    x, d = np.random.default_rng(0).standard_normal(2**14), np.linspace(-0.5, 1.5, 2**14)
    difference = np.abs(lsm.fractional_difference(x, d) - lsm.reference.fractional_difference(x, d))
    assert difference.max() < 1e-8
    race(
        "fractional_difference, 16384, d from -0.5 to 1.5",
        lambda: lsm.fractional_difference(x, d),
        "direct sum",
        lambda: lsm.reference.fractional_difference(x, d),
        target=(">=", 30),
        difference=difference.max(),
        rounds=3,
    )
