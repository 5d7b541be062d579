import numpy as np
import pytest
from helpers import KERNELS, NARROW, NEGATIVE, assert_same_result, coverage, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory import reference
from lsmemory.transforms._filter_bank import filter_bank

UNDEFINED = pytest.mark.filterwarnings("ignore::lsmemory.UndefinedEstimateWarning")
MEXICAN_HAT = [-0.25, 0.5, -0.25]


@NARROW
@NEGATIVE
@pytest.mark.parametrize(
    "options",
    [
        {"wavelet": "haar", "levels": 9},
        {"wavelet": "la8", "levels": [1, 4], "interval": None},
        {},
        {"interval": "eta3"},
        {"estimator": "covariance"},
        {"differences": 1},
        {"differences": 2, "estimator": "covariance", "levels": 3},
        {"wavelet": MEXICAN_HAT, "differences": 1},
        {"wavelet": [[1, 0, 0, 0, 0, 0, -1], MEXICAN_HAT]},
    ],
    ids=str,
)
def test_equals_reference(every_simd, options):
    x = lsm.simulate.arfima(2500, 0.4, size=2, rng=31)
    x[0] = with_gaps(x[0], 0.15, long_gap=slice(900, 1100))
    expected = reference.wavelet_variance(x, **options)
    for _ in every_simd:
        assert_same_result(lsm.wavelet_variance(x, **options), expected)


@NARROW
@NEGATIVE
@UNDEFINED
@settings(max_examples=30)
@given(st.integers(16, 400), st.floats(0.02, 0.6), st.sampled_from(["variogram", "covariance"]))
def test_any_gaps_and_depth_equal_reference(n, rate, estimator):
    x = with_gaps(np.random.default_rng(n).standard_normal(n), rate, n, slice(3, 4))
    options = {"wavelet": "haar", "levels": n.bit_length() - 1, "estimator": estimator}
    fast, slow = lsm.wavelet_variance(x, **options), reference.wavelet_variance(x, **options)
    assert_allclose(
        [fast.variance, fast.stderr], [slow.variance, slow.stderr], rtol=1e-9, atol=1e-10
    )


@NEGATIVE
def test_steep_trend_and_large_mean_cost_no_precision():
    x = with_gaps(1e9 + 5 * np.arange(30_000) + lsm.simulate.arfima(30_000, 0.3, rng=32), 0.2)
    expected = reference.wavelet_variance(x, "d4", 5, interval=None)
    assert_same_result(lsm.wavelet_variance(x, "d4", 5, interval=None), expected, tolerance=1e-8)


@pytest.mark.parametrize("options", [{}, {"estimator": "covariance"}, {"differences": 1}])
def test_pairs_give_the_pyramids_answer_without_gaps(rng, options):
    x, bank = rng.standard_normal(1500).cumsum(), filter_bank("d4")
    by_pairs = lsm.wavelet_variance(x, [bank.taps(j) for j in (1, 2, 3, 4)], **options)
    pyramid = lsm.wavelet_variance(x, "d4", 4, interval="multitaper", **options)
    assert_allclose([by_pairs.variance, by_pairs.upper], [pyramid.variance, pyramid.upper], 1e-9)


def test_batch_equals_loop_on_any_workers(rng):
    x = with_gaps(rng.standard_normal((5, 20_000)), np.array([[0.1], [0], [0.3], [0.2], [0]]))
    x[:, [0, -1]] = 0  # missing ends are not counted
    batch = lsm.wavelet_variance(x, levels=4, workers=2)
    assert batch.interval == "multitaper"
    assert_array_equal(batch.missing, np.isnan(x).sum(axis=1))
    for row, upper in zip(x, batch.upper, strict=True):
        assert_array_equal(lsm.wavelet_variance(row, levels=4).upper, upper)


@NEGATIVE
@pytest.mark.parametrize(
    ("d", "gaps", "options"),
    [
        (0.3, "weekends", {}),
        (0.3, "runs", {}),
        (0.3, "random", {"wavelet": MEXICAN_HAT}),
        (1.2, "random", {"differences": 1, "estimator": "covariance"}),
        (1.8, "random", {"wavelet": "d6", "differences": 1}),
    ],
    ids=str,
)
def test_estimates_are_unbiased_and_intervals_cover(d, gaps, options):
    x = lsm.simulate.arfima(1024, d, size=600, rng=33)
    options = options if options.get("wavelet") is MEXICAN_HAT else {**options, "levels": 3}
    truth = lsm.wavelet_variance(x, interval=None, **options).variance.mean(axis=0)
    if gaps == "weekends":
        x[:, np.arange(1024) % 7 > 4] = np.nan
    else:
        x += (
            with_gaps(np.zeros((600, 32)), 0.2).repeat(32, 1)
            if gaps == "runs"
            else with_gaps(0 * x, 0.15)
        )
    v = lsm.wavelet_variance(x, **options)
    assert (np.abs(v.variance.mean(0) - truth) < 3 * v.variance.std(0) / 600**0.5).all()
    assert_allclose(coverage(v, truth), 0.95, atol=0.03)


@pytest.mark.parametrize("gap", [slice(5, 1700), slice(400, 1650), slice(300, -5)])
def test_one_long_gap_leaves_the_intervals_honest(rng, gap):
    x = with_gaps(rng.standard_normal((400, 2048)), 0, long_gap=gap)
    v = lsm.wavelet_variance(x, "haar", 4)
    assert_allclose(coverage(v, 0.5**v.levels), 0.95, atol=0.035)
    assert_allclose(v.variance[:3], lsm.wavelet_variance(x[:3], "haar", 4, interval=None).variance)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="level 7"):
        lsm.wavelet_variance(x[0], "haar", [7], interval="multitaper")


def test_level_without_pairs_is_nan_and_named(rng):
    x = rng.standard_normal(3000)
    x[np.arange(3000) % 8 > 2] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="NaN at levels 2-3") as caught:
        v = lsm.wavelet_variance(x, "haar", 3)
    assert len(caught) == 1
    assert np.isnan([v.variance, v.upper]).tolist() == [[False, True, True]] * 2


def test_zero_taps_need_no_pairs(rng):
    x = rng.standard_normal(2001)
    expected = lsm.wavelet_variance(x[::2], "haar", 1).variance
    x[1::2] = np.nan
    assert_allclose(lsm.wavelet_variance(x, [0.5, 0, -0.5]).variance, expected, rtol=1e-10)


def test_negative_estimate_is_kept_with_symmetric_limits():
    x = with_gaps(lsm.simulate.arfima(300, 1.4, rng=34), 0.3)
    with pytest.warns(lsm.NegativeVarianceWarning, match="negative at level"):
        v = lsm.wavelet_variance(x, "haar", 2, estimator="covariance")
    negative = v.variance < 0
    assert negative.any()
    assert_allclose(((v.lower + v.upper) / 2)[negative], v.variance[negative])


def test_only_levels_that_follow_the_formula_are_bounded(rng):
    x = with_gaps(rng.standard_normal(200_000), 0.1)
    assert lsm.wavelet_variance(x, interval=None, estimator="covariance").levels[-1] == 10
    with pytest.raises(ValueError, match="above the limit of 65536"):
        lsm.wavelet_variance(x, levels=15, estimator="covariance")


@NEGATIVE
def test_standard_errors_match_the_spread():
    # Over 3 levels of 700 runs each ratio is known to 2%, so an error of 15% would show.
    whole = lsm.simulate.arfima(512, 0.2, size=700, rng=36)
    x = whole.copy()
    x[:, 1:-1] = with_gaps(x[:, 1:-1], 0.2, seed=1)
    v = lsm.wavelet_variance(x, "haar", 3)
    assert np.mean(np.mean(v.stderr**2, axis=0) ** 0.5 / v.variance.std(axis=0)) == pytest.approx(
        1, abs=0.08
    )
    # "eta3" is conservative by design, so only what the gaps add to it can be compared.
    v, without = (lsm.wavelet_variance(y, "haar", 3, interval="eta3") for y in (x, whole))
    added = np.mean(v.stderr**2 - 2 * v.variance**2 / without.dof, axis=0) ** 0.5
    assert np.mean(added / (v.variance - without.variance).std(axis=0)) == pytest.approx(
        1, abs=0.08
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"interval": "eta1"}, ValueError, "Use 'multitaper'"),
        ({"estimator": "u"}, ValueError, "'variogram', 'covariance'"),
        ({"differences": 2}, ValueError, "3 vanishing moments .* has 2"),
        ({"differences": 10**9}, ValueError, "longer wavelet"),
        ({"differences": -1}, ValueError, "at least 0"),
        ({"wavelet": [1, 1]}, ValueError, "sum to zero"),
        ({"wavelet": []}, ValueError, "flat list"),
        ({"wavelet": ["a", "b"]}, TypeError, "real numbers"),
        ({"wavelet": MEXICAN_HAT, "levels": 2}, ValueError, "own filter"),
    ],
)
def test_bad_options(rng, options, error, message):
    with pytest.raises(error, match=message):
        lsm.wavelet_variance(with_gaps(rng.standard_normal(500), 0.1), **options)


@NEGATIVE
@pytest.mark.parametrize("kernel", KERNELS)
def test_local_equals_reference(simd, kernel):
    x = lsm.simulate.arfima(1500, 0.6, size=2, rng=35)
    x[1] = with_gaps(x[1], 0.2, long_gap=slice(700, 780))
    options = {"levels": [1, 2, 4], "kernel": kernel, "window": 301, "at": [0.2, 0.5, 1]}
    expected = reference.local_wavelet_variance(x, **options)
    assert_same_result(lsm.local_wavelet_variance(x, **options), expected)


@NEGATIVE
@UNDEFINED
@settings(max_examples=30)
@given(
    st.integers(8, 300), st.sampled_from(KERNELS), st.lists(st.floats(0, 1), min_size=1, max_size=3)
)
def test_any_local_window_equals_reference(window, kernel, at):
    x = with_gaps(np.random.default_rng(window).standard_normal(300), 0.2, window, slice(100, 150))
    options = {"levels": 4, "kernel": kernel, "window": window, "at": at}
    fast, slow = (
        lsm.local_wavelet_variance(x, **options),
        reference.local_wavelet_variance(x, **options),
    )
    assert_allclose(
        [fast.variance, fast.stderr], [slow.variance, slow.stderr], rtol=1e-8, atol=1e-10
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_window_that_misses_the_gaps_has_the_variance_without_them(rng, kernel):
    x, options = (
        rng.standard_normal(3000),
        {"levels": 4, "kernel": kernel, "window": 400, "at": 0.3},
    )
    gappy = lsm.local_wavelet_variance(with_gaps(x, 0, long_gap=slice(2500, 2600)), **options)
    assert_allclose(gappy.variance, lsm.local_wavelet_variance(x, **options).variance, rtol=1e-10)


def test_full_window_is_the_whole_estimate(rng):
    x = with_gaps(rng.standard_normal(1001), 0.2)
    local = lsm.local_wavelet_variance(x, levels=5, bandwidth=1, at=0.5)
    assert_allclose(local.variance[:, 0], lsm.wavelet_variance(x, levels=5).variance, rtol=1e-10)


@NEGATIVE
@pytest.mark.parametrize("kernel", ["rectangular", "exponential"])
def test_local_estimates_do_not_follow_the_gap_rate(rng, kernel):
    x = with_gaps(rng.standard_normal((200, 2000)), np.linspace(0, 0.5, 2000))
    local = lsm.local_wavelet_variance(x, "haar", 3, kernel=kernel, at=[0.2, 1])
    truth = 0.5 ** local.levels[:, None]
    assert_allclose(local.variance.mean(axis=0) / truth, 1, atol=0.07)
    assert coverage(local, truth).min() >= 0.92


@pytest.mark.parametrize("function", [lsm.local_wavelet_variance, lsm.local_memory])
def test_window_inside_a_long_gap_is_nan_with_one_warning(rng, function):
    x = with_gaps(rng.standard_normal((2, 3001)), 0.05, long_gap=slice(1000, 2000))
    with pytest.warns(
        lsm.UndefinedEstimateWarning, match="2 of 4 points.*too few observed"
    ) as caught:
        result = function(x, window=400, at=[0.1, 0.45, 0.5, 0.9])
    assert len(caught) == 1
    assert (np.isnan(result.upper) == [False, True, True, False]).all()
