"""What every function does with gaps, labels and series that it cannot use."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from catalogue import (
    CLEANERS,
    ESTIMATORS,
    FIELDS,
    MODELS,
    X,
    covariance_with_itself,
    every_function,
    field,
)
from numpy.testing import assert_array_equal

import lsmemory as lsm


@every_function
def test_data_frame_has_time_down_its_rows(rng, function):
    x = rng.standard_normal((600, 2))
    table = pd.DataFrame(x, columns=["north", "south"])
    assert_array_equal(field(function, table), field(function, x.T))
    assert_array_equal(field(function, table.T, axis=1), field(function, x.T))


@every_function
@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([], ValueError, "empty"),
        (3.0, ValueError, "single number"),
        ([1.0], ValueError, "too short.*longer series"),
        (X[:, None], ValueError, "axis=0"),
        ([[1, 2, 3], [1, 2]], ValueError, "different lengths"),
        (np.append(X, np.inf), ValueError, "infinite.*log of 0"),
        (X * np.nan, ValueError, "only missing"),
        (X + 1j, TypeError, "complex.*real and imaginary"),
        (X.astype(str), TypeError, "text.*Convert"),
        (pd.DataFrame({"value": X, "site": "a"}), TypeError, "text, such as 'a'"),
        (np.arange(700).astype("datetime64[D]"), TypeError, "real numbers"),
        ({"a": 1}, TypeError, "real numbers"),
        (pd.Series(X, pd.date_range("2000", periods=700)[::-1]), ValueError, "sort_index"),
    ],
)
def test_bad_series(function, x, error, message):
    with pytest.raises(error, match=message):
        function(x)


GAPPY = np.where(np.arange(700) % 11 == 5, np.nan, X)
TAKE_GAPS = list(ESTIMATORS)[:15]


@every_function
@pytest.mark.parametrize(
    "x",
    [
        GAPPY,
        np.ma.masked_array(X, np.isnan(GAPPY)),
        np.ma.masked_array(X.astype(int), np.isnan(GAPPY)),
        [np.ma.masked_array(X, np.isnan(GAPPY))],
        pd.Series(GAPPY, dtype="Float64"),
        pd.Series(GAPPY).astype("Int64"),
        [None if np.isnan(value) else value for value in GAPPY],
    ],
    ids=["nan", "masked", "masked integers", "list of masked", "Float64", "Int64", "None"],
)
def test_gaps_are_taken_or_refused_with_a_pointer(function, x):
    if function not in [*TAKE_GAPS, *CLEANERS, *MODELS]:
        pointer = (
            r"64 missing .* at sample 5.*(wavelet_whittle|local_memory|local_wavelet_variance)"
        )
        if np.ndim(x) > 1 and function in ESTIMATORS:
            with pytest.warns(lsm.UndefinedEstimateWarning, match=pointer):
                assert np.isnan(field(function, x)).all()
            return
        with pytest.raises(ValueError, match=pointer):
            function(x)
        return
    options = {"at": 0.5} if "at" in inspect.signature(function).parameters else {}
    result = function(x, **options)
    assert result.missing == 64
    assert "64 missing" in repr(result)
    values = getattr(result, FIELDS[function])
    assert_array_equal(np.ravel(values), np.ravel(field(function, GAPPY, **options)))


@pytest.mark.parametrize("function", TAKE_GAPS)
@pytest.mark.parametrize(
    ("x", "message"), [(GAPPY * 0, "constant"), (np.append(GAPPY, np.inf), "infinite")]
)
def test_bad_series_with_gaps(function, x, message):
    with pytest.raises(ValueError, match=message):
        function(x)


def test_data_arrays_are_read_by_position_and_say_when_that_looks_wrong(rng):
    x = xr.DataArray(rng.standard_normal((2, 2, 300)), dims=["time", "site", "sample"])
    with pytest.warns(lsm.InputLayoutWarning, match="along its last dimension, 'sample'"):
        guessed = lsm.wavelet_variance(x)
    assert_array_equal(guessed.variance, lsm.wavelet_variance(x, axis=2).variance)
    x = x.rename(time="depth").assign_coords(site=["a", "b"])
    assert lsm.wavelet_covariance(x, x[0]).correlation[0] == pytest.approx(1)
    for y in x.transpose("site", ...), x.sel(site=["b", "a"]):
        with pytest.warns(lsm.InputLayoutWarning, match="paired by position"):
            lsm.wavelet_covariance(x, y)


def test_transposed_array_warns_unless_the_axis_is_spelled_out(rng):
    x = rng.standard_normal((4096, 12))
    with pytest.warns(lsm.InputLayoutWarning, match="pass axis=0"):
        guessed = lsm.wavelet_variance(x)
    assert_array_equal(guessed.variance, lsm.wavelet_variance(x, axis=1).variance)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000", periods=700, freq="D", tz="Europe/Paris"),
        pd.date_range("2000", periods=700, freq="h"),
        pd.date_range("1950", periods=700, freq="MS"),
        pd.period_range("1700", periods=700, freq="Q"),
        pd.bdate_range("2000", periods=703).delete([5, 6, 200]),
        pd.Index(pd.date_range("2000", periods=700).date),
        pd.timedelta_range(0, periods=700, freq="ms"),
    ],
    ids=["days", "hours", "months", "quarters", "trading days", "dates", "durations"],
)
def test_only_skipped_steps_warn(index):
    x = pd.Series(X, index)
    assert lsm.wavelet_variance(x).length == 700
    with pytest.warns(lsm.InputLayoutWarning, match="skips steps in 1 places.*(asfreq|reindex)"):
        lsm.wavelet_variance(x.drop(index[300:310]))
    with pytest.raises(ValueError, match="sort_index"):
        lsm.wavelet_variance(x.iloc[::-1])


@pytest.mark.parametrize("function", ESTIMATORS)
def test_constant_series_is_refused(function):
    with pytest.raises(ValueError, match="constant"):
        function(np.full(700, 0.1))


@pytest.mark.parametrize("position", [0, 9, 40, 699])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_non_finite_value_is_found_anywhere(simd, position, value):
    x = X.copy()
    x[position] = value
    with pytest.raises(ValueError, match="missing" if np.isnan(value) else "infinite"):
        lsm.modwt(x)


@every_function
def test_bad_series_of_a_batch_cost_only_their_rows(function):
    x = np.array([X, X * np.nan, np.append(X[1:], np.inf), X * 0 if function in ESTIMATORS else X])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="of 4 series") as caught:
        values = field(function, x)
    assert len(caught) == 1 + (function is covariance_with_itself)  # one for each argument
    assert_array_equal(values[0], field(function, X))
    assert np.isnan(values[1 : 4 if function in ESTIMATORS else 3]).all()


@every_function
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"axis": 1}, ValueError, "does not exist"),
        ({"axis": "time"}, TypeError, "integer"),
        ({"workers": 0}, ValueError, "-1 for all"),
    ],
)
def test_bad_common_options(function, options, error, message):
    with pytest.raises(error, match=message):
        function(X, **options)


@pytest.mark.parametrize(
    "function", [f for f in FIELDS if "levels" in inspect.signature(f).parameters]
)
@pytest.mark.parametrize(
    ("levels", "error", "message"),
    [
        (0, ValueError, "at least 1"),
        (10, ValueError, "too short"),
        (10**30, ValueError, "limit of 30"),
        (range(1, 10**18), ValueError, "limit of 30"),
        ([], ValueError, "empty"),
        ([3, 2], ValueError, "ascend"),
        (2.5, TypeError, "integer"),
        (True, TypeError, "integer"),
    ],
)
def test_bad_levels(function, levels, error, message):
    with pytest.raises(error, match=message):
        function(X, levels=levels)


@pytest.mark.parametrize("name", lsm.reference.__all__)
def test_twins_have_the_same_signature(name):
    assert inspect.signature(getattr(lsm.reference, name)) == inspect.signature(getattr(lsm, name))
