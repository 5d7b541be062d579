"""Results move smoothly with the amount that is missing."""

import numpy as np
import pytest
from helpers import KERNELS, NARROW, NEGATIVE, POOR_FIT, assert_same_result, with_gaps
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsm_core.gap_runs import bridge
from lsmemory import reference
from lsmemory.variance.gaps._bridging import runs_of_gaps

NAN = np.nan
DEFAULTS = ["wavelet_whittle", "wavelet_regression", "local_memory"]
VARIANCES = ["wavelet_variance", "local_wavelet_variance"]


def with_one_gap(x, rng):
    x = x.copy()
    x[np.arange(len(x)), rng.integers(1, x.shape[1] - 1, len(x))] = np.nan
    return x


def test_bridges_are_straight_and_ends_are_held():
    y = np.array([[NAN, 1, NAN, NAN, 4, NAN], [-1e308, NAN, 1e308, 0, 0, 0], [NAN] * 6])
    bridge(y)
    assert_allclose(y, [[1, 1, 2, 3, 4, 4], [-1e308, 0, 1e308, 0, 0, 0], [NAN] * 6])


def test_runs_do_not_join_across_rows():
    runs = runs_of_gaps(np.array([[0, NAN, 0, NAN, NAN], [NAN, NAN, NAN, 0, 0]]))
    assert_array_equal(runs.by_row(), [[0, 0, 1], [1, 3, 0], [2, 5, 3]])
    start, stop = np.array([-9, 2, 2]), np.array([2, 4, 99])
    assert runs.missing(start, stop).tolist() == [[1, 1, 2], [2, 1, 1]]
    assert runs.total(runs.lengths, start, stop).tolist() == [[1, 2, 2], [3, 3, 3]]


@POOR_FIT
@pytest.mark.parametrize("name", DEFAULTS)
@pytest.mark.parametrize("d", [-0.3, 0.3, 1.3])
def test_one_gap_changes_little(rng, name, d):
    x = lsm.simulate.arfima(4096, d, size=25, rng=rng)
    whole, gappy = getattr(lsm, name)(x), getattr(lsm, name)(with_one_gap(x, rng))
    assert_array_equal(gappy.levels, whole.levels)
    worst_point = (np.abs(gappy.d - whole.d) / whole.stderr).reshape(len(x), -1).max(axis=1)
    assert 0 < np.median(worst_point) < 0.1
    assert (gappy.stderr / whole.stderr).max() < 1.1


@NEGATIVE
@pytest.mark.parametrize("name", DEFAULTS + VARIANCES)
def test_levels_and_widths_do_not_jump_as_more_goes_missing(name):
    x, function = lsm.simulate.arfima(4096, 0.3, size=3, rng=60), getattr(lsm, name)
    whole, before = function(x), 1.0
    for rate in 0.0005, 0.002, 0.008, 0.015, 0.03, 0.06:
        y = x.copy()
        y[:, 1:-1] = with_gaps(x[:, 1:-1], rate)
        result = function(y)
        assert_array_equal(result.levels, whole.levels)
        ratio = np.median((result.upper - result.lower) / (whole.upper - whole.lower))
        assert ratio == pytest.approx(before, abs=0.1)
        before = ratio


@pytest.mark.parametrize("name", ["wavelet_variance", "wavelet_whittle"])
def test_long_series_keeps_its_depth(name):
    x = lsm.simulate.arfima(436_365, 0.3, rng=61)
    whole = getattr(lsm, name)(x)
    x[300_000] = np.nan
    for levels in None, whole.levels:
        result = getattr(lsm, name)(x, levels=levels)
        assert_array_equal(result.levels, whole.levels)
        assert_allclose([result.lower, result.upper], [whole.lower, whole.upper], rtol=1e-3)


@pytest.mark.parametrize("kernel", ["rectangular", "epanechnikov"])
def test_windows_without_a_gap_have_the_gap_free_answer(kernel):
    x = lsm.simulate.arfima(4096, 0.3, rng=62)
    whole = lsm.local_memory(x, kernel=kernel)
    x[3000:] = with_gaps(x[3000:], 0.2, long_gap=slice(0))
    x[-1] = 0
    result, clear = lsm.local_memory(x, kernel=kernel), whole.u < 0.55
    assert_allclose(
        [result.d[clear], result.upper[clear]], [whole.d[clear], whole.upper[clear]], 1e-10
    )


@POOR_FIT
def test_exponential_window_does_not_bridge_into_the_future(rng):
    x, options = rng.standard_normal(2001), {"kernel": "exponential", "window": 300, "at": 0.5}
    x[1000] = np.nan
    before = lsm.local_memory(x, **options)
    x[1001:] = with_gaps(50 * x[1001:], 0.3, seed=2)
    x[-1] = 0
    after = lsm.local_memory(x, **options)
    assert_allclose([after.d, after.stderr], [before.d, before.stderr], rtol=1e-9)


@NEGATIVE
@pytest.mark.parametrize("d", [-0.2, 0.4, 1.2])
def test_halved_levels_are_unbiased(d):
    x = lsm.simulate.arfima(2048, d, size=150, rng=63)
    options = {"bandwidth": 1, "at": 0.5}
    whole = lsm.local_wavelet_variance(x, **options)
    x[:, 1:-1] = with_gaps(x[:, 1:-1], 0.2)
    change = (lsm.local_wavelet_variance(x, **options).variance - whole.variance)[..., 0]
    assert whole.levels[-1] > 6
    allowed = 3 * change.std(axis=0) / 150**0.5 + 0.005 * whole.variance.mean(axis=0)[:, 0]
    assert (np.abs(change.mean(axis=0)) < allowed).all()


@NARROW
@NEGATIVE
@pytest.mark.parametrize("rate", [0.001, 0.02])
@pytest.mark.parametrize("name", ["wavelet_whittle", "wavelet_variance"])
def test_few_gaps_equal_reference(every_simd, name, rate):
    x = with_gaps(lsm.simulate.arfima(1500, 0.4, size=2, rng=64), rate, long_gap=slice(700, 701))
    expected = getattr(reference, name)(x)
    for _ in every_simd:
        assert_same_result(getattr(lsm, name)(x), expected)


@NEGATIVE
@pytest.mark.parametrize("kernel", KERNELS)
def test_bridged_paired_and_halved_points_equal_reference(every_simd, kernel):
    x = lsm.simulate.arfima(3000, 0.4, rng=65)
    x[[300, *range(2100, 2900, 7), *range(2500, 2520)]] = np.nan
    options = {"kernel": kernel, "window": 900, "at": [0.2, 0.35, 0.8, 0.81]}
    expected = reference.local_wavelet_variance(x, **options)
    assert expected.levels[-1] > 4
    for _ in every_simd:
        assert_same_result(lsm.local_wavelet_variance(x, **options), expected)


@NEGATIVE
@pytest.mark.parametrize("name", DEFAULTS + VARIANCES)
def test_one_rows_gaps_change_no_other_row(name):
    x, function = lsm.simulate.arfima(2000, 0.3, size=5, rng=66), getattr(lsm, name)
    x[:, 1:-1] = with_gaps(x[:, 1:-1], np.array([[0], [0.001], [0.02], [0.2], [0]]))
    x[4, 900:1000] = np.nan
    batch = function(x, workers=2)
    for row, upper in zip(x, batch.upper, strict=True):
        assert_allclose(upper, function(row).upper, rtol=1e-12)
