import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import NEGATIVE, assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

import lsmemory as lsm
from lsmemory.variance._multitaper import tapers_at


def correlated(n, rho, size=None):
    a, b = (lsm.simulate.arfima(n, 0.5, size=size, rng=seed) for seed in (40, 41))
    return a, rho * a + np.sqrt(1 - rho**2) * b


@pytest.mark.parametrize("rate", [0, 0.15])
def test_equals_reference(simd, rate):
    x, y = correlated(1200, 0.5, size=2)
    x, y = with_gaps(x, rate, 1), with_gaps(y[0], rate, 2)
    assert_same_result(lsm.wavelet_covariance(x, y), lsm.reference.wavelet_covariance(x, y))


def test_without_gaps_is_the_mean_product_of_coefficients():
    x, y = correlated(1001, -0.7)
    wx, wy = lsm.modwt(1e6 * x, "la8", 5), lsm.modwt(1e-3 * y + 7, "la8", 5)
    xy, xx, yy = (
        np.mean(a.details * b.details, axis=1, where=~wx.boundary_mask)
        for a, b in [(wx, wy), (wx, wx), (wy, wy)]
    )
    result = lsm.wavelet_covariance(1e6 * x, 1e-3 * y + 7, "la8", 5)
    assert_allclose([result.covariance, result.correlation], [xy, xy / np.sqrt(xx * yy)], 1e-9)


@pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")
@pytest.mark.parametrize(
    ("n", "levels"), [(4001, [1, 3]), (8195, [1, 11]), (40_003, [2, 9]), (990_001, [1])]
)
def test_tiles_give_the_errors_of_the_whole_tapers(every_simd, rng, n, levels):
    """With a table, where tiles start, where the ring cuts them, and with four nodes."""
    x, y = rng.standard_normal((2, n)) * np.linspace(1, 2, n)
    y += x
    wx, wy = (lsm.modwt(z, "d4", levels[-1]) for z in (x, y))
    expected = []
    for level in levels:
        terms = (wx.details[level - 1] * wy.details[level - 1])[~wx.boundary_mask[level - 1]]
        tapers = tapers_at(len(terms), np.arange(len(terms))) if n < 1e5 else spline_tapers(terms)
        tapered, sums = tapers @ terms, tapers.sum(axis=1)
        residuals = tapered - tapered @ sums / (sums @ sums) * sums
        expected.append([terms.mean(), np.sqrt(residuals @ residuals / 4 / len(terms))])
    for _ in every_simd:
        result = lsm.wavelet_covariance(x, y, "d4", levels)
        assert_allclose([result.covariance, result.stderr], np.transpose(expected), rtol=1e-10)


def spline_tapers(terms):
    knots = np.linspace(0, len(terms) - 1, 20_000)
    return CubicSpline(knots, tapers_at(len(terms), knots), axis=1)(np.arange(len(terms)))


def test_batches_broadcast_in_any_type_and_layout(rng):
    x = rng.standard_normal((500, 3)).astype("f4").T[:, None]
    y = rng.integers(0, 50, (4, 500))[:, ::-1]
    assert_same_result(lsm.wavelet_covariance(x, y), lsm.reference.wavelet_covariance(x, y))


def test_long_series_are_not_copied(rng):
    x = rng.standard_normal(2**20)
    y = x[::-1].astype("f4")[::-1]
    lsm.wavelet_covariance(x[:9999], y[:9999])
    tracemalloc.start()
    lsm.wavelet_covariance(x, y, levels=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_with_gaps_is_the_cross_variogram_sum():
    x, y = (with_gaps(z, 0.15, seed) for seed, z in enumerate(correlated(200, 0.5)))
    h, total = np.array([1, 1, -1, -1]) / 4, 0.0
    for i, k in np.ndindex(4, 4):
        dx, dy = (z[3 - i : 200 - i] - z[3 - k : 200 - k] for z in (x, y))
        total -= h[i] * h[k] * np.nanmean(dx * dy) / 2
    result = lsm.wavelet_covariance(x, y, "haar", [2])
    assert result.covariance.item() == pytest.approx(total, rel=1e-10)
    assert result.missing == np.isnan(x + y).sum()


@pytest.mark.parametrize("sign", [1, -1])
def test_with_itself_is_the_variance(rng, sign):
    x = with_gaps(rng.standard_normal(1000), 0.1)
    result = lsm.wavelet_covariance(x, sign * x)
    v = lsm.wavelet_variance(x, levels=result.levels)
    assert_allclose([sign * result.covariance, result.stderr], [v.variance, v.stderr], rtol=1e-9)
    assert_allclose([result.correlation_lower, result.correlation_upper], sign, atol=1e-9)


@NEGATIVE
@pytest.mark.parametrize("rate", [0, 0.1])
def test_intervals_cover(rate):
    x, y = correlated(1024, 0.6, size=500)
    truth = 0.6 * lsm.wavelet_variance(x, "haar", 4).variance.mean(axis=0)
    result = lsm.wavelet_covariance(with_gaps(x, rate, 1), with_gaps(y, rate, 2), "haar", 4)
    inside = (result.correlation_lower <= 0.6) & (result.correlation_upper >= 0.6)
    assert_allclose([coverage(result, truth), inside.mean(axis=0)], 0.95, atol=0.03)


def test_series_never_observed_together_give_nan(rng):
    x, y = rng.standard_normal((2, 600))
    x[:300] = y[300:] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="levels 1-2"):
        assert np.isnan(lsm.wavelet_covariance(x, y, levels=2).correlation).all()


def test_bad_series_of_a_batch_costs_its_own_row(rng):
    x, y = rng.standard_normal((2, 2, 600))
    x[1] = 3
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 constant") as caught:
        result = lsm.wavelet_covariance(x, y)
    assert len(caught) == 1
    assert_array_equal(result.correlation[0], lsm.wavelet_covariance(x[0], y[0]).correlation)
    assert np.isnan(result.covariance[1]).all()


def test_dates_must_be_the_same_instants(rng):
    x = pd.Series(rng.standard_normal(300), pd.date_range("2000", periods=300, tz="UTC"))
    for same in x.index.copy(deep=True), x.index.as_unit("s"), x.index.tz_convert("Asia/Tokyo"):
        assert_allclose(lsm.wavelet_covariance(x, x.set_axis(same)).correlation, 1)
    with pytest.raises(ValueError, match="different times"):
        lsm.wavelet_covariance(x, x.shift(freq="D"))


def test_mismatched_series_are_refused(rng):
    x = pd.DataFrame(rng.standard_normal((300, 3)), columns=list("abc"))
    for y, message in [
        (x[1:], "same times"),
        (x.set_axis(x.index + 1), "Align"),
        (x[["c", "b", "a"]], "different orders"),
        (x[["a", "b"]], "as many series"),
        (np.ones(300), "^y is constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            lsm.wavelet_covariance(x, y)
