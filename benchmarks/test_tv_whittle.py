"""Time-varying local Whittle, and the filter with a d for each sample."""

import numpy as np
import pytest
from peers import minimised_contrast

import lsmemory as lsm


def fits_in_a_loop(x, gradient):
    return np.array([minimised_contrast(row, 128, 29, 2, gradient) for row in x])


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


def test_parametric_fit(race):
    x = lsm.simulate.tv_arfima(2000, lambda u: 0.1 + 0.3 * u, rng=0)

    def fit(module):
        return module.fit_tv_arfima(x, sigma_degree=1).coefficients

    difference = np.abs(fit(lsm) - fit(lsm.reference)).max()
    assert difference < 1e-5
    race(
        "fit_tv_arfima, 2000",
        lambda: fit(lsm),
        "minimize",
        lambda: fit(lsm.reference),
        target=(">=", 10),
        difference=difference,
        rounds=7,
    )
