"""Each step of the robust estimators' twins, against a closed form or a literal computation."""

import numpy as np
import pytest
from lsm_core.model_average import posterior_of
from numpy.testing import assert_allclose
from scipy import fft, linalg, signal, stats

import lsmemory as lsm
from lsm_core.bands import BandTable
from lsmemory._findings.records import joined
from lsmemory._input.series import as_series
from lsmemory.memory.robust import _shapes
from lsmemory.memory.robust._bands import Bands, plan_bands
from lsmemory.memory.robust._local import sliding_windows
from lsmemory.memory.robust._prior import MILD, Prior, prior_for
from lsmemory.reference._band_powers import (
    History,
    Powers,
    _Autoregression,
    _steadied,
    band_powers,
    cosines_of,
    detrended,
    inflation,
    log_powers,
    weighted_slope,
)
from lsmemory.reference._model_average import Posterior
from lsmemory.reference._robust_local import (
    Baseline,
    fit_lines,
    pooled,
    simultaneous_tail,
    time_coefficients,
)
from lsmemory.screening._spurious_memory import Levelled, check_spurious_memory
from lsmemory.variance._window import as_window

SHARES = np.array([1e-6, 0.025, 0.5, 0.975, 1 - 1e-6])


def mixture(weight, d, spread):
    return Posterior(weight=weight, d=d, spread=spread, fitted=None, log_evidence=0)


def powers_of(x):
    return band_powers(cosines_of(detrended(x)), History())


@pytest.mark.parametrize("n", [32, 700, 2**14])
def test_kernel_equals_its_twin(every_simd, n):
    bands = plan_bands(n, n)
    prior, powers = prior_for(bands), powers_of(lsm.simulate.arfima(n, 0.2, [0.9], [0.4], rng=n))
    expected, count = Posterior.given(prior, *powers), len(prior.centre)
    for _ in every_simd:
        found = posterior_of(BandTable(bands, prior), *powers, SHARES, -1, 0.01, 301)
        for name in "weight", "d", "spread", "fitted", "log_evidence", "estimate":
            ours = np.atleast_1d(found[name])[:count]
            assert_allclose(ours, getattr(expected, name), 1e-7, 1e-9, err_msg=name)
        assert_allclose(found["quantiles"], expected.quantiles(SHARES), atol=1e-8)
        assert_allclose(found["density"], expected.density(np.linspace(-1, 2, 301)), 1e-7, 1e-9)


def test_kernels_quantiles_and_density_of_a_narrow_law_with_two_modes(simd):
    """Two models without any freedom but their d, whose priors hold them at 0 and 1."""
    bands = plan_bands(100, 100)
    flat = np.zeros((2, len(bands.slope)))
    prior = Prior(
        mean=flat,
        slope=flat,
        covariance=flat[:, :, None] * flat[:, None],
        centre=np.array([0.0, 1]),
        precision=np.full(2, 1e6),
        log_weight=np.log([0.3, 0.7]),
        is_noise=np.zeros(2, bool),
    )
    shares, grid = [0.15, 0.5, 0.65], 0.99 + 0.002 * np.arange(11)
    found = posterior_of(BandTable(bands, prior), flat[0], flat[0] + 1, shares, 0.99, 0.002, 11)
    assert_allclose(found["quantiles"], [0, 1 + 1e-3 * stats.norm.ppf(2 / 7), 1], atol=1e-9)
    assert_allclose(found["density"], 0.7 * stats.norm.pdf(grid, 1, 1e-3), atol=1e-9)


def test_weights_and_law_equal_integration_over_level_and_d(rng):
    """Bayes' rule on a grid, with SciPy's normal densities."""
    roots = rng.normal(size=(3, 4, 4)) / 4
    prior = Prior(
        mean=rng.normal(size=(3, 4)) / 3,
        slope=np.array([3.0, 2, 1, 0]) * [[1], [0.8], [1.2]],
        covariance=roots @ roots.swapaxes(1, 2),
        centre=np.array([0.5, 0.2, 0.8]),
        precision=np.array([1.0, 9, 25]),
        log_weight=np.log([0.5, 0.3, 0.2]),
        is_noise=np.zeros(3, bool),
    )
    logs, variance = np.array([1.3, 0.7, 0.5, 0.0]), np.array([0.4, 0.2, 0.1, 0.05])
    d, level = np.linspace(-2, 3.5, 276), np.linspace(-4, 4, 161)
    joint = np.empty((3, len(d)))
    for k in range(3):
        means = level[:, None, None] + prior.mean[k] + np.outer(d - prior.centre[k], prior.slope[k])
        errors = stats.multivariate_normal(cov=prior.covariance[k] + np.diag(variance))
        belief = stats.norm.pdf(d, prior.centre[k], prior.precision[k] ** -0.5)
        joint[k] = np.exp(prior.log_weight[k]) * belief * errors.pdf(logs - means).sum(axis=0)
    found = Posterior.given(prior, logs, variance)
    area = joint.sum() * (d[1] - d[0]) * (level[1] - level[0])
    assert found.log_evidence - 1.5 * np.log(2 * np.pi) == pytest.approx(np.log(area), abs=1e-5)
    joint /= joint.sum()
    assert found.weight.min() > 0.05
    assert_allclose(found.weight, joint.sum(axis=1), atol=1e-6)
    assert_allclose(found.density(d), joint.sum(axis=0) / (d[1] - d[0]), atol=1e-5)


def test_the_estimate_is_the_mean_unless_a_far_mode_drags_it_past_a_quartile():
    weight, spread = np.array([0.9, 0.1]), np.full(2, 0.01)
    assert mixture(weight, np.array([0, 0.02]), spread).estimate == pytest.approx(0.002)
    quartile = 0.01 * stats.norm.ppf(0.75 / 0.9)
    assert mixture(weight, np.array([0.0, 1]), spread).estimate == pytest.approx(quartile)


def test_a_root_is_the_spectrum_that_scipy_gives():
    bands = plan_bands(2000, 2000)
    shapes = _shapes.real_root(bands, 30, -1, fastest=0.1)
    for time, mean in zip(shapes.time, shapes.mean, strict=True):
        phi = (2 * time - 1) / (2 * time + 1)
        power = np.abs(signal.freqz(1, [1, -phi], np.pi * np.arange(2000) / 2000)[1]) ** 2
        difference = mean - 0.5 * bands.slope - np.log(bands.sums(power) / bands.counts)
        assert np.ptp(difference) < 0.005


def test_sampled_motion_has_the_spectrum_of_fractional_gaussian_noise():
    """From its autocovariance, for H = 0.1."""
    bands, lags = plan_bands(200, 200), np.arange(1, 20_000)
    covariance = ((lags + 1) ** 0.2 - 2 * lags**0.2 + (lags - 1) ** 0.2) / 2
    spectrum = 1 + 2 * np.cos(bands.nodes[..., None] * lags) @ covariance
    shapes = _shapes.sampled_motion(bands)
    (row,) = np.flatnonzero(np.isclose(shapes.centre, -0.4))
    assert np.ptp(shapes.mean[row] - bands.mean(np.log(spectrum))) < 1e-3


@pytest.mark.parametrize(("d", "missing"), [(-0.9, 0), (0.3, 0), (1, 0), (1.9, 0), (0.3, 0.3)])
def test_log_powers_have_the_stated_mean_and_variance(rng, d, missing):
    runs = 60 if missing else 200
    x = lsm.simulate.arfima(512, d, size=runs, rng=rng)
    x[:, 1:-1][rng.random((runs, 510)) < missing] = np.nan
    logs, variance = np.swapaxes([powers_of(row) for row in x], 0, 1)
    errors = (logs - d * plan_bands(512, 512).slope) / np.sqrt(variance)
    assert np.abs(errors.mean(axis=0)).max() < 0.3 * np.sqrt(200 / runs)
    assert 0.88 < errors.std() < 1.1


def test_square_roots_measure_the_slope_of_sparse_bands_better_than_logs(rng):
    bands = plan_bands(1000, 1000)
    freedom, low = bands.counts.astype(float), slice(6)
    plain = log_powers(rng.chisquare(freedom, (1500, len(freedom))) / freedom, freedom)
    steadied = [_steadied(bands, Powers(row, plain.variance), freedom) for row in plain.logs]
    weights = 1 / steadied[0].variance[low]
    before = [weighted_slope(bands.slope[low], y[low], 1 / plain.variance[low]) for y in plain.logs]
    after = [weighted_slope(bands.slope[low], y[low], weights) for y, _ in steadied]
    stated = 1 / (weights.sum() * np.cov(bands.slope[low], aweights=weights, bias=True))
    assert np.var(after) < 0.95 * np.var(before)
    assert np.var(after) == pytest.approx(stated, rel=0.12)
    assert abs(np.mean(after)) < 0.015


def test_inflation_is_the_variances_kurtosis_and_ignores_heavy_tails(rng):
    cells, scale = np.array([4.0, 64]), np.repeat([1.0, 3], 2**15)
    changing, heavy = (scale * rng.normal(size=2**16)) ** 2, rng.laplace(size=2**16) ** 2
    expected = np.mean(scale**4) / np.mean(scale**2) ** 2
    assert_allclose(inflation(changing / changing.mean(), cells), expected, rtol=0.04)
    assert_allclose(inflation(heavy / heavy.mean(), cells), 1, atol=0.05)


def test_filling_is_the_gaussian_conditional_mean(rng):
    covariance, x = 0.8 ** np.arange(60), rng.normal(size=60)
    gaps = np.array([7, 8, 9, 11, 30, 50])
    known, matrix = np.setdiff1d(np.arange(60), gaps), linalg.toeplitz(covariance)
    expected = matrix[np.ix_(gaps, known)] @ np.linalg.solve(matrix[np.ix_(known, known)], x[known])
    for order in 2, 12:
        error = _Autoregression(covariance[: order + 1], gaps).error(x)
        assert_allclose((x - error)[gaps], expected, atol=1e-9)
        assert not error[known].any()


@pytest.mark.parametrize("piece", [256, 32])
def test_time_coefficients_are_orthonormal_and_keep_to_their_time(piece):
    edges, overlaps = np.array([4, 16, 48, 176, 400]), np.array([2, 6, 16, 16, 0])
    parts = time_coefficients(
        fft.dct(np.eye(400), norm="ortho"), Bands(400, 200, edges, overlaps, piece)
    )
    assert parts[2].shape[1] == (4 if piece == 32 else 1)
    basis = np.concatenate([part.reshape(400, -1) for part in parts], axis=1)
    assert_allclose(basis.T @ basis, np.eye(396), atol=1e-12)
    for part in parts[1:-1]:
        count = part.shape[2]
        distance = np.abs(np.arange(400)[:, None] * count / 400 - np.arange(count) - 0.5)
        far = distance > max(4, count / 8)
        assert (part**2 * far[:, None]).sum(axis=0).max() < 0.01


@pytest.mark.parametrize("count", [3, 7, 50])
def test_pooling_averages_a_step_function(rng, count):
    values = rng.random((2, count)) * np.where(np.arange(count) < 1, 1e30, 1)
    expected = np.repeat(values, 7, axis=1).reshape(2, 7, count).mean(axis=2)
    assert_allclose(pooled(values, 7), expected, rtol=1e-12)


@pytest.mark.parametrize("kernel", ["rectangular", "epanechnikov", "gaussian", "exponential"])
def test_sliding_sums_are_the_kernels(rng, kernel):
    window = as_window(kernel, None, 200, as_series(np.arange(3000), -1, 1))
    sliding = sliding_windows(window, 3000)
    cells = rng.random(sliding.cells)
    step = 3000 / sliding.cells / 500
    for edge in 0, 20, sliding.cells:
        offsets = np.rint((np.arange(500 * sliding.cells) + 0.5 - 500 * edge) * step)
        inside = (offsets >= window.earliest) & (offsets <= window.latest)
        total = np.repeat(cells, 500)[inside] @ window.continued(offsets[inside]) * step
        assert sliding.sums(cells)[edge] == pytest.approx(total / window.weights().sum(), abs=2e-4)


@pytest.mark.parametrize("size", [0, 1])
def test_lines_are_generalised_least_squares(rng, size):
    bands = plan_bands(300, 300)
    logs, variance = rng.normal(size=len(bands.slope)), 2 / bands.counts
    drift = size * MILD.covariance(bands, np.array([2.0]))[0]
    whitening = np.linalg.inv(np.linalg.cholesky(drift + np.diag(variance)))
    design = whitening @ np.column_stack([np.ones(len(logs)), bands.slope])
    lines = fit_lines(
        bands, Powers(logs[None], variance[None]), Baseline(0 * logs, drift if size else None)
    )
    assert_allclose(lines.change, np.linalg.lstsq(design, whitening @ logs, rcond=None)[0][1])
    assert_allclose(lines.variance, np.linalg.inv(design.T @ design)[1, 1])


def test_the_band_holds_a_smooth_process_about_as_often_as_it_says(rng):
    taps = np.exp(-(np.linspace(-3, 3, 25) ** 2))
    taps /= np.linalg.norm(taps)
    paths = signal.fftconvolve(rng.normal(size=(8000, 104)), taps[None], "valid", axes=1)
    tail = simultaneous_tail(np.full(80, 1 - taps[1:] @ taps[:-1]), 0.025)
    assert 0.04 < np.mean(np.abs(paths).max(axis=1) > stats.norm.isf(tail)) < 0.056


def test_qus_rejection_is_reported_only_if_d_falls_by_a_tenth_apart_from_shifts(rng):
    shifts = np.cumsum(8 * rng.standard_normal(4000) * (rng.random(4000) < 0.003))
    x = np.tile(lsm.simulate.arfima(4000, 0.45, rng=rng) + shifts, (2, 1))

    def rejections(d):
        series = Levelled(np.array(d), np.zeros(2), np.zeros(2), np.full(2, 4000), x)
        return check_spurious_memory(series, joined([]))[0]

    d_apart = rejections([1, 1])["values"][0, 1]
    assert d_apart > 0.35
    assert rejections([d_apart + 0.09, d_apart + 0.11])["row"].tolist() == [1]
