from functools import partial

import numpy as np
import pytest
from helpers import (
    KERNELS,
    NEGATIVE,
    OUT_OF_RANGE,
    POOR_FIT,
    assert_same_result,
    coverage,
    with_gaps,
)
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory import reference

CONSTANT = ["wavelet_whittle", "wavelet_regression"]
ESTIMATORS = [lsm.wavelet_whittle, lsm.wavelet_regression, partial(lsm.local_memory, at=0.5)]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"correct_bias": flag}) for name in CONSTANT for flag in (True, False)),
        *(("local_memory", {"kernel": kernel, "at": [0.4, 1]}) for kernel in KERNELS),
    ],
)
def test_equals_reference(every_simd, name, options):
    x = lsm.simulate.arfima(1500, 0.4, size=2, rng=50)
    x[0] = with_gaps(x[0], 0.2, long_gap=slice(700, 760))
    expected = getattr(reference, name)(x, **options)
    for _ in every_simd:
        assert_same_result(getattr(lsm, name)(x, **options), expected)


@NEGATIVE
@pytest.mark.parametrize(
    ("estimator", "d", "rate", "long_gap"),
    [
        (partial(lsm.wavelet_whittle, wavelet="haar", levels=6), 0.35, 0.25, slice(400, 550)),
        (lsm.wavelet_regression, 0.35, 0.25, slice(400, 550)),
        (lsm.wavelet_whittle, 0.0, 0.25, slice(0)),
        (partial(lsm.local_memory, at=[0.3, 0.7], window=400), 1.0, 0.15, slice(0)),
    ],
)
def test_standard_error_matches_the_spread(estimator, d, rate, long_gap):
    # 1000 runs give the spread to 2.2%, so a standard error that is 15% off would show.
    x = lsm.simulate.arfima(1024, d, size=1000, rng=51)
    x[:, 1:-1] = with_gaps(x[:, 1:-1], rate, long_gap=long_gap)
    estimate = estimator(x)
    assert abs(estimate.d.mean() - d) < 0.02
    assert 0.92 <= coverage(estimate, d).mean() <= 0.975
    assert estimate.stderr.mean() == pytest.approx(estimate.d.std(), rel=0.08)
    assert np.mean(estimate.fit_test().pvalue < 0.05) <= 0.06


@NEGATIVE
@POOR_FIT
@OUT_OF_RANGE
def test_standard_error_of_a_sparse_series_has_the_noise_of_its_gaps():
    # Copies that lose another 70% have too few pairs. The gap-free error is half the spread.
    x = lsm.simulate.arfima(1024, 0.35, size=300, rng=52)
    x[:, 1:-1] = with_gaps(x[:, 1:-1], 0.7)
    estimate = lsm.wavelet_whittle(x, levels=range(2, 6))
    assert np.median(estimate.stderr) == pytest.approx(estimate.d.std(), rel=0.2)
    assert coverage(estimate, 0.35).mean() >= 0.92
    assert_same_result(lsm.wavelet_whittle(x[:2]), reference.wavelet_whittle(x[:2]))


@NEGATIVE
@POOR_FIT
def test_given_levels_have_their_noise_where_a_halved_series_is_too_sparse():
    x = lsm.simulate.arfima(4096, 0.35, size=100, rng=53)
    x[:, 1:-1] = with_gaps(x[:, 1:-1], 0.87)
    estimate = lsm.wavelet_regression(x, "haar", range(5, 8))
    assert np.median(estimate.stderr) == pytest.approx(estimate.d.std(), rel=0.3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fit_test_still_finds_a_cycle(rng, estimator):
    x = with_gaps(rng.standard_normal(4096) + np.sin(np.arange(4096) / 7), 0.1)
    with pytest.warns(lsm.PoorFitWarning):
        estimator(x)


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize(
    "function", [lsm.wavelet_whittle, lsm.wavelet_regression, lsm.wavelet_variance]
)
def test_nearly_empty_series_does_not_set_its_batchs_levels(rng, function):
    x = rng.standard_normal((2, 3000))
    expected = function([x[0], with_gaps(x[1], 0, long_gap=slice(1))])
    x[1, 10:] = np.nan
    result = function(x)
    assert result.levels.tolist() == expected.levels.tolist()
    assert_allclose(result.upper[0], expected.upper[0], rtol=1e-13)


def test_too_few_observed_samples_are_named(rng):
    x = with_gaps(rng.standard_normal(3000), 0, long_gap=slice(10, -1))
    with pytest.warns(lsm.UndefinedEstimateWarning, match="too few pairs of samples for levels 4-"):
        assert np.isnan(lsm.wavelet_whittle(x).d)


@NEGATIVE
def test_rising_gap_rate_does_not_look_like_changing_memory():
    x = lsm.simulate.tv_arfima(4096, lambda u: 0.2 + 0.2 * u, size=400, rng=52)
    curve = lsm.local_memory(with_gaps(x, np.linspace(0, 0.4, 4096)), at=[0.1, 0.9])
    assert_allclose(curve.d.mean(axis=0), 0.2 + 0.2 * curve.u, atol=0.02)
    assert coverage(curve, 0.2 + 0.2 * curve.u).min() >= 0.9


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_rows_without_gaps_keep_their_estimate_and_one_gap_changes_little(rng, estimator):
    x = np.tile(rng.standard_normal(3000), (2, 1))
    x[1, 1500] = np.nan
    batch, alone = estimator(x, levels=range(2, 6)), estimator(x[0], levels=range(2, 6))
    assert_allclose([batch.d[0], batch.upper[0]], [alone.d, alone.upper], rtol=1e-13)
    assert_allclose(batch.d[1], alone.d, atol=0.005)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimates_ignore_units_offsets_and_linear_trends(rng, estimator):
    x = with_gaps(np.round(rng.standard_normal(2000) * 1024) / 1024, 0.1)
    for changed in x * 1e160, x * 1e-170, x + 1e11:
        assert_allclose(estimator(changed).d, estimator(x).d, atol=1e-9)


@pytest.mark.parametrize("name", CONSTANT)
def test_level_without_pairs_is_left_out_openly(rng, name):
    x, estimator = rng.standard_normal(6000), getattr(lsm, name)
    x[np.arange(6000) % 32 > 9] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="levels 4-5. Such levels are left out"):
        estimate = estimator(x, "haar", 5)
    assert estimate.d == pytest.approx(estimator(x, "haar", 3).d, abs=1e-10)
    assert np.isnan(estimate.log_fitted).tolist() == [False] * 3 + [True] * 2


@OUT_OF_RANGE
@POOR_FIT
def test_negative_variance_is_left_out_openly_and_never_clipped():
    x = with_gaps(lsm.simulate.arfima(400, -0.4, size=60, rng=53), 0.5)
    with pytest.warns(lsm.NegativeVarianceWarning, match="not positive at level.*left out"):
        estimate = lsm.wavelet_regression(x, "haar", 5)
    (row, *_) = np.flatnonzero(np.isnan(estimate.log_fitted).any(axis=1))
    kept = estimate.levels[~np.isnan(estimate.log_fitted[row])]
    assert estimate.d[row] == pytest.approx(lsm.wavelet_regression(x[row], "haar", kept).d)
    with pytest.warns(lsm.NegativeVarianceWarning, match="weights were given"):
        assert np.isnan(lsm.wavelet_regression(x[row], "haar", 5, weights=[5, 4, 3, 2, 1]).d)


@NEGATIVE
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_straight_line_with_gaps_is_not_an_estimate(estimator):
    with pytest.warns(lsm.UndefinedEstimateWarning, match="no variance beyond rounding"):
        assert np.isnan(estimator(with_gaps(0.1 * np.arange(2000), 0.1)).d).all()


@NEGATIVE
def test_memory_beyond_stationary_increments_warns():
    with pytest.warns(lsm.MemoryRangeWarning, match=r"with gaps .* differences"):
        lsm.wavelet_whittle(with_gaps(lsm.simulate.arfima(4000, 1.9, rng=54), 0.001), "la8")


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_dwt_refuses_gaps(rng, estimator):
    with pytest.raises(ValueError, match="transform='modwt', which can"):
        estimator(with_gaps(rng.standard_normal(1000), 0.1), transform="dwt")


@POOR_FIT
def test_given_levels_are_fitted_to_the_local_variances_of_those_levels():
    """Which, unlike those of the default levels, do not come from a halved series."""
    x, levels = with_gaps(lsm.simulate.arfima(4000, 0.3, rng=0), 0.2), [3, 4, 5, 6]
    options = {"levels": levels, "window": 2000, "kernel": "rectangular", "at": 0.5}
    variance = lsm.local_wavelet_variance(x, "d4", **options).variance.ravel()
    curve = lsm.local_memory(x, "d4", weights="ols", correct_bias=False, **options)
    assert_allclose(curve.d, (np.polyfit(levels, np.log2(variance), 1)[0] + 1) / 2, 1e-9)
