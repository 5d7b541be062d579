"""Missing values at either end only shorten a series, alone, in a batch and on a grid."""

import inspect
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from catalogue import ESTIMATORS, covariance_with_itself, name_of
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsm_core import ranges
from lsmemory.xarray import apply

# These series are ARFIMA, which is not quite the law that `hurst` checks.
pytestmark = pytest.mark.filterwarnings("ignore:.*Fractional Gaussian noise does not fit")
every_estimator = pytest.mark.parametrize("function", ESTIMATORS, ids=name_of)
N = 1100
X = lsm.simulate.arfima(N, 0.2, size=6, rng=5)
SPANS = [(0, N), (0, 1000), (300, 800), (0, 1000), (7, N), (0, N)]
RAGGED = np.array(
    [np.pad(x[a:b], (a, N - b), constant_values=np.nan) for x, (a, b) in zip(X, SPANS, strict=True)]
)
POSITIONS = "samples", "start", "middle", "stop", "block_samples"


def padded(x, before, after):
    return np.pad(x, (before, after), constant_values=np.nan)


def takes_points(function):
    return "at" in inspect.signature(function).parameters


def test_observed_samples_are_found(simd, rng):
    x = rng.standard_normal((4, 700))
    x[0, :300] = x[1, 699] = x[1, 256] = x[2] = np.nan
    limits, places = np.empty((4, 2)), np.empty((4, 3), np.int64)
    ranges.observed(x, limits, places)
    assert places.tolist() == [[400, 300, 700], [698, 0, 699], [0, 700, 0], [700, 0, 700]]
    some = x[[0, 1, 3]]
    assert_array_equal(limits[[0, 1, 3]].T, [np.nanmin(some, axis=1), np.nanmax(some, axis=1)])


def test_ends_are_found_in_a_series_that_is_read_in_pieces(rng):
    x = rng.standard_normal(5000).astype(np.float32)
    result = lsm.wavelet_whittle(padded(x, 300_000, 400_000))
    assert result.d == lsm.wavelet_whittle(x).d
    assert result.trimmed.tolist() == [300_000, 400_000]


@every_estimator
def test_result_is_that_of_the_trimmed_series(function):
    times = pd.date_range("2000", periods=N + 903)
    x = pd.Series(padded(X[0], 900, 3), times)
    result, expected = function(x), function(x.iloc[900:-3])
    assert result.trimmed.tolist() == [900, 3]
    assert "the first 900 and the last 3" in repr(result)
    for name in list(vars(expected)):
        value = getattr(expected, name)
        if name in POSITIONS:
            assert_array_equal(getattr(result, name), value + 900)
        elif function is lsm.fit_trend and name == "coefficients":
            # Its time counts from the input's first sample.
            assert_allclose(result.coefficients, [value[0] - 900 * value[1], value[1]], 1e-12)
        elif function is lsm.fit_trend and name in ("stderr", "lower", "upper"):
            assert_allclose(getattr(result, name)[1], value[1], 1e-12)
        elif name == "changes":
            moved = {k: v + 900 * (k in POSITIONS) for k, v in value.items()}
            np.testing.assert_equal(result.changes, moved)
        elif name not in ("u", "index", "null", "trimmed", "_notes_taken"):
            assert_same = (
                partial(assert_allclose, rtol=1e-12) if name == "upper" else np.testing.assert_equal
            )
            assert_same(np.asarray(getattr(result, name)), np.asarray(value), err_msg=name)
    if hasattr(result, "curve"):
        result, expected = result.curve(), expected.curve()
    if hasattr(result, "time"):
        assert result.time.equals(expected.time)
        plain = function(x.to_numpy())
        assert times[(plain.curve() if hasattr(plain, "curve") else plain).time].equals(result.time)


@every_estimator
def test_each_series_of_a_batch_gets_what_it_would_alone(function):
    name, options = ESTIMATORS[function], {"at": [0.3, 0.5, 0.7]} if takes_points(function) else {}
    batch = function(RAGGED.reshape(2, 3, N), **options)
    assert_array_equal(batch.trimmed.reshape(6, 2), [(a, N - b) for a, b in SPANS])
    for row, (x, (start, _)) in enumerate(zip(RAGGED, SPANS, strict=True)):
        alone, values = getattr(function(x, **options), name), getattr(batch, name)[divmod(row, 3)]
        expected = np.full(values.shape, np.nan)
        if function is lsm.evolutionary_spectrum:
            expected[: len(alone), start : start + alone.shape[1]] = alone
        else:
            expected[tuple(map(slice, np.shape(alone)))] = alone
        assert_allclose(values, expected, 1e-12)
    assert "differ in their missing ends" in repr(batch)
    assert len(batch.to_frame()) >= 6
    assert_same_result(pickle.loads(pickle.dumps(batch)), batch, 0)


@pytest.mark.parametrize(
    "function",
    [lsm.wavelet_whittle, lsm.local_whittle, lsm.tv_local_whittle, lsm.evolutionary_spectrum],
)
def test_batch_is_drawn(function):
    import matplotlib.pyplot as plt

    result = function(pd.DataFrame(RAGGED[:3].T, columns=list("abc")))
    ax = result.plot(series="c")
    assert ax.has_data()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    "function", [f for f in ESTIMATORS if "sparsity" not in name_of(f)], ids=name_of
)
def test_twins_agree(function):
    x = RAGGED[[2, 4], 250:850]
    name = "wavelet_covariance" if function is covariance_with_itself else name_of(function)
    args, options = (
        (x, x) if function is covariance_with_itself else (x,),
        getattr(function, "keywords", {}),
    )
    if takes_points(function):
        options = options | {"at": [0.3, 0.5]}
    elif name in ("evolutionary_spectrum", "wavelet_covariance"):
        options = {"levels": 3}
    twin, fast = (getattr(module, name)(*args, **options) for module in (lsm.reference, lsm))
    assert_allclose(getattr(twin, ESTIMATORS[function]), getattr(fast, ESTIMATORS[function]), 1e-6)


@pytest.mark.parametrize("function", [lsm.local_memory, lsm.local_wavelet_variance])
def test_points_refer_to_the_input(function):
    x = padded(X[0], 500, 3)
    samples = np.array([0, 499, 500, 900, len(x) - 1])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 5 points lie in a missing end"):
        curve = function(x, at=samples / (len(x) - 1))
    assert_array_equal(curve.time, samples)
    expected = function(X[0], at=np.array([0, 0, 400, N - 1]) / (N - 1))
    assert_allclose(curve.upper[..., 1:], expected.upper, 1e-12)
    assert np.isnan(curve.upper[..., 0]).all()
    default = function(x)
    assert_array_equal(function(x, at=default.u).upper, default.upper)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="Every point lies in a missing end"):
        function(x, at=0.1)


def test_default_points_are_shared():
    assert_array_equal(lsm.local_memory(RAGGED).d[0], lsm.local_memory(X[0]).d)
    curve = lsm.local_memory(RAGGED[[1, 4]])
    assert curve.samples[[0, -1]].tolist() == [0, N - 1]
    with pytest.warns(lsm.UndefinedEstimateWarning, match="points lie in a missing end"):
        assert_array_equal(curve.d[0], lsm.local_memory(RAGGED[1], at=curve.u).d)


def test_span_refers_to_the_input():
    test = lsm.sparsity_test(padded(X[0], N, 0), 2, (0.25, 0.75))
    assert test.statistic == lsm.sparsity_test(X[0], 2, (0, 0.5)).statistic
    assert "samples 1100 to 1649" in test.null
    with pytest.raises(ValueError, match="lies in a missing end"):
        lsm.sparsity_test(padded(X[0], N, 0), 2, (0, 0.5))


def test_covariance_is_of_the_times_that_both_have():
    result = lsm.wavelet_covariance(RAGGED[1:3], RAGGED[4])
    assert result.trimmed.tolist() == [[7, 100], [300, 300]]
    assert_allclose(result.upper[0], lsm.wavelet_covariance(X[1, 7:1000], X[4, 7:1000]).upper)


def test_methods_of_a_batch_use_the_settings_of_each_series():
    fit, alone = lsm.tv_local_whittle(RAGGED, 2), lsm.tv_local_whittle(RAGGED[2], 2)
    for method in "constancy_test", "residual_test":
        assert getattr(fit, method)().pvalue[2] == pytest.approx(getattr(alone, method)().pvalue)
    assert fit.wald_test([1, 0, 0]).pvalue[2] == pytest.approx(alone.wald_test([1, 0, 0]).pvalue)
    assert_allclose(fit.bootstrap(200, rng=0).stderr[2], alone.stderr, 0.35)
    curve = fit.curve()
    assert_allclose(curve.d[0], lsm.tv_local_whittle(X[0], 2).curve().d)
    first, last = alone.curve([0, 1]).samples
    inside = (first <= curve.samples) & (curve.samples <= last)
    assert_allclose(
        curve.d[2, inside], alone.curve((curve.samples[inside] - first) / (last - first)).d
    )
    assert np.isnan(curve.d[2, ~inside]).all()

    test, own = lsm.wavelet_whittle(RAGGED).fit_test(), lsm.wavelet_whittle(RAGGED[2]).fit_test()
    assert (test.df[2], test.pvalue[2]) == (own.df, pytest.approx(own.pvalue))
    assert test.df[0] > test.df[2]
    fitted = lsm.local_whittle(RAGGED[2]).log_fitted
    assert_allclose(lsm.local_whittle(RAGGED).log_fitted[2, : len(fitted)], fitted)
    spectrum, own = lsm.evolutionary_spectrum(RAGGED), lsm.evolutionary_spectrum(RAGGED[2])
    assert_allclose(spectrum.local_variance[2, 300:800], own.local_variance)
    assert_allclose(spectrum.local_autocovariance(2)[2, :, 300:800], own.local_autocovariance(2))


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_settings_that_only_the_padded_length_holds_cost_a_warning():
    x = padded(X[0, :300], 0, 1800)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="too short for level 8.*kept, as gaps"):
        result = lsm.wavelet_variance(x, levels=8)
    assert np.isfinite(result.variance[0])
    assert np.isnan(result.variance[-1])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="window=400 is longer"):
        assert np.isfinite(lsm.local_memory(x, window=400, at=0.05).d)
    with pytest.raises(ValueError, match=r"too short for level 12.*samples 0 to 299"):
        lsm.wavelet_variance(x, levels=12)


def test_short_series_of_a_batch_cost_their_rows_and_one_warning():
    x = np.array([X[0], padded(X[1, :20], 0, N - 20), padded(X[2, :30], N - 30, 0)])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="2 of 3 series.*too short") as caught:
        fit = lsm.tv_local_whittle(x, 1)
    assert len(caught) == 1
    assert fit.converged.tolist() == [True, False, False]
    assert np.isnan(fit.curve().d[1:]).all()


def test_parts_share_a_warning():
    with pytest.warns(lsm.MemoryRangeWarning, match="^3 of 3 .* series 0, 1 and 2") as caught:
        lsm.local_whittle(np.where(np.isnan(RAGGED), np.nan, X.cumsum(axis=1))[:3])
    assert len(caught) == 1


@pytest.mark.parametrize(
    "function", [f for f in ESTIMATORS if f is not covariance_with_itself], ids=name_of
)
def test_cells_do_not_depend_on_their_chunk(function):
    grid = xr.DataArray(RAGGED, dims=("site", "time"))
    whole = apply(function, grid)
    xr.testing.assert_allclose(apply(function, grid.chunk(site=1)).compute(), whole, rtol=1e-10)
    options = {"at": whole.u.values} if takes_points(function) else {}
    batch, name = function(RAGGED, **options), ESTIMATORS[function]
    batch = batch.curve() if hasattr(batch, "curve") else batch
    name = "upper" if name == "d_coefficients" else name  # a Dataset has the curve
    assert_allclose(whole[name], getattr(batch, name), 1e-10)


def test_short_cells_are_nan_in_any_chunk():
    grid = xr.DataArray([X[0], padded(X[1, :20], 0, N - 20)], dims=("site", "time"))
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 cells cannot be analysed"):
        pvalue = apply(lsm.stationarity_test, grid).pvalue
    assert np.isnan(pvalue).values.tolist() == [False, True]


@every_estimator
@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_empty_rows_after_a_real_series_change_nothing(real_series, function):
    x, name = real_series("nhemi_temp_monthly.csv"), ESTIMATORS[function]
    assert_allclose(getattr(function(padded(x, 0, 3)), name), getattr(function(x), name), 1e-12)
