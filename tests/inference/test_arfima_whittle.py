import numpy as np
import pytest
from scipy import optimize

import lsmemory as lsm
from lsm_core import arfima_whittle as kernel
from lsmemory._inference import arfima_whittle as whittle
from lsmemory._inference.arfima_whittle import (
    LARGEST_ROOT,
    has_cancelling_roots,
    inverse_roots,
    is_on_bound,
)


def periodogram(x):
    n = x.shape[-1]
    harmonics = np.arange(1, (n + 1) // 2)
    return np.abs(np.fft.rfft(x)[..., harmonics]) ** 2 / n, 2 * np.pi * harmonics / n


def contrast(power, frequencies, d, ar, ma, weights=None):
    z, value = np.exp(1j * frequencies), np.polynomial.polynomial.polyval
    g = np.abs(1 - z) ** (-2 * d) * np.abs(value(z, [1, *ma]) / value(z, [1, *-ar])) ** 2
    return np.log(np.average(power / g, weights=weights)) + np.average(np.log(g), weights=weights)


@pytest.mark.parametrize(("p", "q"), [(0, 0), (1, 0), (0, 1), (1, 1), (3, 2), (0, 3), (12, 12)])
def test_the_kernel_has_the_formula_and_its_derivatives(simd, p, q):
    rng, size = np.random.default_rng(p + q), 1 + p + q
    power, frequencies = periodogram(rng.standard_normal(151))
    weights, point = rng.integers(1, 3, len(power)), rng.uniform(-0.4, 0.4, size)

    def at(point):
        gradient, hessian = np.empty(size), np.empty((size, size))
        grid = whittle.grid_of(frequencies, weights)
        value = kernel.curvature(power, grid, p, LARGEST_ROOT, point, gradient, hessian)
        return np.append(value, gradient), hessian

    (ar,), (ma,) = whittle.coefficients(point[None], p)
    first, hessian = at(point)
    assert first[0] == pytest.approx(contrast(power, frequencies, point[0], ar, ma, weights), 1e-11)
    slopes = np.array([at(point + h)[0] - at(point - h)[0] for h in 1e-5 * np.eye(size)]) / 2e-5
    np.testing.assert_allclose(first[1:], slopes[:, 0], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(hessian, slopes[:, 1:], rtol=1e-5, atol=1e-6)


def rough_and_refined(power, frequencies, order):
    bands, p = whittle.bands_of(frequencies), order[0]
    rough = whittle.search_bands(bands.means(power), bands, order, whittle.D_BOUNDS, 1)
    fine = whittle.descend(power, whittle.grid_of(frequencies), p, rough.points, whittle.D_BOUNDS)
    return whittle.best_fit(rough, p), whittle.best_fit(fine, p)


def test_no_start_of_scipy_finds_a_lower_contrast():
    x = lsm.simulate.arfima(600, 0.2, 0.7, -0.4, sigma=3, size=3, rng=0)
    power, frequencies = periodogram(x)
    _, fit = rough_and_refined(power, frequencies, (1, 1))
    assert fit.converged.all()
    np.testing.assert_allclose(fit.sigma, 3, rtol=0.1)
    for row, values in enumerate(power):

        def objective(v, values=values):
            return contrast(values, frequencies, v[0], v[1:2], v[2:])

        found = objective(np.array([fit.d[row], *fit.ar[row], *fit.ma[row]]))
        assert found == pytest.approx(fit.contrast[row], abs=1e-11)
        bounds = [whittle.D_BOUNDS] + [(-LARGEST_ROOT, LARGEST_ROOT)] * 2
        for start in [0, 0, 0], [-0.5, 0.9, 0], [1, 0, -0.9], [0.2, -0.8, 0.8]:
            assert found <= optimize.minimize(objective, start, bounds=bounds).fun + 1e-9


def test_bands_alone_come_close_and_bad_rows_are_nan():
    power, frequencies = periodogram(lsm.simulate.arfima(8000, 0.3, -0.5, size=3, rng=1))
    power[1], power[2] = 0.0, np.nan
    rough, fine = rough_and_refined(power, frequencies, (1, 0))
    np.testing.assert_allclose(rough.d, fine.d, atol=2e-3)
    assert np.isnan([fine.d[1:], fine.ar[1:, 0], fine.sigma[1:], fine.contrast[1:]]).all()
    assert fine.converged.tolist() == rough.converged.tolist() == [True, False, False]


def test_bounds_and_cancelling_roots_are_flagged():
    np.testing.assert_allclose(np.sort(inverse_roots(np.array([0.3, 0.1]))), [-0.2, 0.5])
    ar = np.array([[0.3, 0.1], [0.3, 0.1], [0.99, 0], [0, -0.999], [np.nan, 0]])
    ma = np.array([[-0.45], [0.5], [-0.9], [0.3], [0.0]])
    assert has_cancelling_roots(ar, ma).tolist() == [True, False, False, False, False]
    d = np.array([0.1, 0.5, 0.1, 0.1, np.nan])
    assert is_on_bound(d, ar, ma, (-0.5, 0.5)).tolist() == [False, True, False, True, False]
    assert not has_cancelling_roots(ar, ma[:, :0]).any()
