"""The weights that twins take from their fast functions' plans, against NumPy and SciPy."""

import numpy as np
import pytest
from helpers import OUT_OF_RANGE, POOR_FIT
from numpy.testing import assert_allclose
from scipy import optimize, signal

import lsmemory as lsm

pytestmark = [OUT_OF_RANGE, POOR_FIT]
X = lsm.datasets.treering().values[:2001]
LEVELS = np.array([2, 3, 5, 6])


@pytest.mark.parametrize(
    ("weights", "precision"), [("ols", 1.0**LEVELS), ("wls", 0.5**LEVELS), ([4, 1, 2, 3],) * 2]
)
def test_plain_regression_is_polyfits_slope(weights, precision):
    """The MODWT variance grows like 2^(j (2d - 1))."""
    logs = np.log2(lsm.wavelet_variance(X, levels=LEVELS).variance)
    slope = np.polyfit(LEVELS, logs, 1, w=np.sqrt(precision))[0]
    estimate = lsm.wavelet_regression(X, levels=LEVELS, weights=weights, correct_bias=False)
    assert estimate.d == pytest.approx((slope + 1) / 2, abs=1e-10)


def test_plain_whittle_minimises_the_contrast_of_the_coefficients():
    """Section 5 of Roueff and Taqqu, with a term for each DWT coefficient."""
    details = lsm.dwt(X, levels=LEVELS).details
    w, j = np.concatenate(details), np.repeat(LEVELS, list(map(len, details)))
    best = optimize.minimize_scalar(lambda d: np.log(w**2 @ 4.0 ** (d * (j.mean() - j))), tol=1e-12)
    estimate = lsm.wavelet_whittle(X, levels=LEVELS, transform="dwt", correct_bias=False)
    assert estimate.d == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize(
    ("kernel", "weights"),
    [
        ("rectangular", np.ones(101)),
        ("epanechnikov", 1 - np.linspace(-1, 1, 101) ** 2),
        ("gaussian", signal.windows.gaussian(201, 100 / np.sqrt(4 * np.pi))),
    ],
)
def test_windows_of_100_samples(kernel, weights):
    """The Gaussian's spread is such that it averages as many samples as the rectangle."""
    squares = lsm.modwt(X, levels=2).aligned().details ** 2
    reach = len(weights) // 2
    expected = np.average(squares[:, 1000 - reach : 1001 + reach], axis=1, weights=weights)
    local = lsm.local_wavelet_variance(X, levels=2, window=100, kernel=kernel, at=0.5)
    assert_allclose(local.variance[:, 0], expected, rtol=1e-9)
