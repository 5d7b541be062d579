"""Dates and durations as options, and times, names and units in results."""

import datetime
import pickle
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from catalogue import FIELDS, name_of
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.xarray import apply

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
N = 720
X = lsm.simulate.arfima(N, 0.2, rng=0)
DAYS = pd.date_range("2000-01-01", periods=N)
MONTHS = pd.date_range("1950-01-01", periods=N, freq="MS")
HOURS = pd.date_range("2021-10-15", periods=N, freq="h", tz="Europe/Paris")
WITH_UNITS = [f for f in FIELDS if name_of(f) != "fractional_difference"]
LOCAL = [lsm.local_memory, lsm.local_wavelet_variance, lsm.robust_local_memory]


def dated(index, values=X):
    series = pd.Series(values, index, name="flow")
    series.attrs["units"] = "m3/s"
    return series


def grid(index=MONTHS):
    attrs = {"units": "K", "source": "model", "length": "long"}
    return xr.DataArray([X, X[::-1]], {"time": index}, ("site", "time"), "sst", attrs)


def samples_at(x, at, **options):
    return lsm.local_wavelet_variance(x, "haar", 1, at=at, **options).samples.tolist()


@pytest.mark.parametrize(
    ("index", "at", "sample"),
    [
        (DAYS, "2000-03-01", 60),
        (DAYS, "2001", 366),
        (DAYS, "2000-03-01 23:00", 60),
        (DAYS, datetime.date(2000, 3, 1), 60),
        (DAYS, np.datetime64("2000-03"), 60),
        (DAYS, pd.Period("2000Q2"), 91),
        (DAYS, "10 weeks", 70),
        (DAYS, pd.Timedelta(days=70), 70),
        (DAYS, DAYS[[5]], 5),
        (DAYS, pd.Series(DAYS)[5:6], 5),
        (DAYS, np.array(["2000-01-06"]), 5),
        (DAYS + pd.Timedelta(hours=12), "2000-03-01", 60),
        (DAYS.strftime("%d/%m/%Y"), "2000-03-01", 60),
        (MONTHS.strftime("%Y%m").astype(int), "1951-02", 13),
        (DAYS.date, "2000-03-01", 60),
        (DAYS.strftime("%Y-%m-%d"), "2000-03-01", 60),
        (pd.bdate_range("2024-01-01", periods=N), "2024-01-07", 4),
        (pd.bdate_range("2024-01-01", periods=N), "2 weeks", 10),
        (MONTHS, "1951-02", 13),
        (MONTHS, "2 years", 24),
        (MONTHS, "2009-12-31", N - 1),
        (MONTHS + pd.offsets.MonthEnd(), "1951-02", 13),
        (MONTHS.to_period(), "1951-02-20", 13),
        (MONTHS.to_period(), MONTHS.to_period()[[13]], 13),
        (pd.period_range("0622", periods=N, freq="Y"), "700", 78),
        (HOURS, "2021-11-01 00:00", 17 * 24 + 1),
        (HOURS, "2021-10-15T00:00Z", 2),
        (HOURS, HOURS[[386]], 386),
        (HOURS, HOURS[387].tz_convert("Asia/Tokyo"), 387),
        (pd.timedelta_range("10s", periods=N, freq="100ms"), "12.3s", 23),
        (pd.Index(10 + np.arange(N) / 10, name="seconds"), "12.3s", 23),
        (pd.Index(10 + np.arange(N) / 10, name="depth"), "12.3", 23),
        (pd.RangeIndex(622, 622 + N), "700", 78),
        (pd.RangeIndex(622, 622 + N, name="year"), "100 years", 100),
        (pd.Index((1950 + np.arange(N) / 12).round(2), name="year"), "1951-02", 13),
        (pd.Index(1950 + (np.arange(N) + 0.5) / 12, name="year"), "1951", 12),
    ],
)
def test_a_time_finds_its_sample(index, at, sample):
    assert samples_at(dated(index), at) == [sample]


def test_times_of_other_containers():
    assert lsm.local_memory(lsm.datasets.treering(), at=["-5000", "1000"]).time.tolist() == [
        -5000,
        1000,
    ]
    co2 = lsm.datasets.co2()
    assert co2.time[samples_at(co2, "1980")[0]] == co2.time[co2.time >= np.datetime64("1980")][0]
    assert samples_at(grid(), "1951-02") == [13]
    assert samples_at(X, ["1s", "1.5s"], dt="4ms") == [250, 375]
    assert samples_at(X, "2.5", dt=0.01) == [250]


def test_calendars_of_models():
    pytest.importorskip("cftime")
    x = grid(xr.date_range("2000", periods=N, calendar="360_day", use_cftime=True))
    assert samples_at(x, ["2000-02-30", "2001"]) == [59, 360]
    assert apply(lsm.local_wavelet_variance, x, at="2000-02-30", window="90D").window == 90


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"at": "2000-01-01"}, "no index of rising times"),
        (pd.Series(X), {"at": "0.5"}, "no index of rising times"),
        (X, {"window": "30D"}, "dt='1D'"),
        (X, {"window": "30D", "dt": 2}, "dt='1D'"),
        (X, {"at": "2000-01-01", "dt": "1D"}, "not indexed by dates"),
        (X, {"dt": "-1D"}, "dt must be"),
        (X, {"dt": 0}, "positive"),
        (dated(DAYS), {"at": "1999"}, "runs from 2000-01-01 to 2001-12-20"),
        (dated(DAYS), {"at": "2001-12-21"}, "runs from"),
        (dated(DAYS), {"at": "03/01/2000"}, "not a date such as"),
        (dated(DAYS), {"at": [0.5, "2001"]}, "mixes"),
        (dated(DAYS), {"at": ["1 year", "2001"]}, "mixes"),
        (dated(DAYS), {"at": pd.NaT}, "missing time|not a date"),
        (dated(DAYS), {"at": HOURS[0]}, "time zone"),
        (dated(DAYS), {"window": "3m"}, "3 months"),
        (dated(DAYS), {"window": "3 years"}, "longer than x"),
    ],
)
def test_times_that_cannot_be_placed(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lsm.local_memory(x, **options)


@pytest.mark.parametrize("function", [*LOCAL, lsm.reference.local_memory], ids=name_of)
def test_local_estimates_by_date_are_those_by_number(function):
    x = dated(MONTHS, np.where(np.arange(N) < 30, np.nan, X))
    found = function(x, window="25 years", at=["1970", "1990-07"])
    expected = function(x, window=300, at=np.array([240, 486]) / (N - 1))
    assert_array_equal(found.upper, expected.upper)
    assert list(found.time) == [pd.Timestamp("1970"), pd.Timestamp("1990-07")]
    assert (found.window, found.timed.window, found.time_unit) == (300, 300, "months")


def test_fitted_curve_by_date():
    fit = lsm.tv_local_whittle(dated(MONTHS), 1, block_length=200, step=150)
    curve = fit.curve(["1970", "1990-07"])
    assert curve.samples.tolist() == [240, 486]
    assert_allclose(curve.d, fit.curve((curve.samples - fit.dropped) / (N - 1 - fit.dropped)).d)
    with pytest.raises(ValueError, match=f"samples {fit.dropped} to"):
        fit.curve("1950")
    options = {"order": 1, "block_length": 200, "step": 150, "at": ["1970", "1990-07"]}
    assert_allclose(apply(lsm.tv_local_whittle, grid(), **options).d[0], curve.d)


@pytest.mark.parametrize("test", [partial(lsm.sparsity_test, level=2), lsm.sparsity_by_level])
def test_span_includes_both_ends_as_pandas_does(test):
    x = dated(MONTHS)
    found, count = test(x, span=("1960", "1979-06")), len(x.loc["1960":"1979-06"])
    assert_array_equal(found.pvalue, test(X, span=(120 / N, (120 + count) / N)).pvalue)
    assert found.null.endswith("samples 120 to 353, from 1960-01-01 to 1979-06-01")
    assert "samples 600 to 719" in test(x, span=("2000", None)).null
    assert_allclose(apply(test, grid(), span=("1960", "1979-06")).pvalue[0], found.pvalue)
    with pytest.raises(ValueError, match="earlier time first"):
        test(x, span=("1990", "1960"))


def test_stream_with_a_duration():
    online = lsm.OnlineMemory(window="2s", dt="10ms").update(X)
    estimate = pickle.loads(pickle.dumps(online)).estimate()
    assert estimate.d == lsm.OnlineMemory(window=200).update(X).estimate().d
    assert (estimate.timed.window, estimate.time_unit) == (2000, "milliseconds")
    with pytest.raises(ValueError, match="dt="):
        lsm.OnlineMemory(window="2s")


@pytest.mark.parametrize("function", WITH_UNITS, ids=name_of)
def test_every_result_keeps_name_units_and_step(function):
    result = pickle.loads(pickle.dumps(function(dated(MONTHS))))
    count = 2 if "covariance" in name_of(function) else None
    expected = [(text,) * count if count else text for text in ("flow", "m3/s")]
    assert [result.name, result.units, result.dt, result.time_unit] == [*expected, 1, "months"]
    assert repr(result)
    assert len(result.to_frame())
    stepped = function(X, dt=0.25, **{"band": (0.12, 1.8)} if "slope" in name_of(function) else {})
    assert (stepped.name, stepped.dt, stepped.time_unit) == (None, 0.25, None)
    for name in dir(stepped.timed):
        own, timed = getattr(stepped, name), getattr(stepped.timed, name)
        if name == "frequencies":
            assert_allclose(timed, own * 4 / (2 * np.pi))
        elif name_of(function) == "fit_trend" and np.shape(own) == (2,):
            assert_allclose(timed, own * [1, 4])
        elif name == "changes":
            assert_allclose(timed["middle"], own["middle"] / 4)
        elif own is not None:
            own, timed = (np.hstack(v) if name == "centres" else np.array(v) for v in (own, timed))
            assert_allclose(timed, (own - (name == "stop")) / 4)
    if getattr(stepped, "time", None) is not None:
        plain = function(X).time
        assert_allclose(stepped.time, (np.arange(N) if plain is None else plain) / 4)


@pytest.mark.parametrize(
    ("index", "dt", "unit"),
    [
        (DAYS, 1, "days"),
        (pd.date_range("1900", periods=N, freq="QS"), 3, "months"),
        (pd.date_range("2000", periods=N, freq="5min"), 5, "minutes"),
        (pd.period_range("0622", periods=N, freq="Y"), 1, "years"),
        (pd.Index(np.arange(N) / 2, name="depth"), 0.5, "depth"),
        (pd.Index(np.arange(N) * 5, name="Year"), 5, "years"),
        (pd.timedelta_range(0, periods=N, freq="250ms"), 0.25, "seconds"),
        (MONTHS.strftime("%Y%m").astype(int), 1, "months"),
        (pd.RangeIndex(N), None, None),
    ],
)
def test_step_of_an_index(index, dt, unit):
    result = lsm.wavelet_variance(dated(index))
    assert (result.dt, result.time_unit) == (dt, unit)


def test_cycles_spikes_and_changes_are_placed_in_time():
    values = X + 4 * np.sin(2 * np.pi * np.arange(N) / 12)
    values[400] = 60
    x = dated(pd.date_range("2000", periods=N, freq="2h"), values)
    found = lsm.robust_memory(x)
    assert_allclose(found.timed.periods, [24], rtol=0.01)
    assert found.timed.spikes == (x.index[400],)
    assert lsm.robust_memory(pd.concat([x, x], axis=1)).timed.spikes[1] == (x.index[400],)
    assert lsm.remove_cycles(values, "1 day", dt="2h").periods.tolist() == [12]
    louder = grid() * np.where(np.arange(N) < 360, 1, 5)
    test = lsm.stationarity_test(louder[0])
    assert test.timed.middle == MONTHS[test.middle] == test.to_frame()["timed_middle"][0]
    lazy = apply(lsm.stationarity_test, louder.where(louder.site == 0).chunk(site=1))
    assert_array_equal(lazy.timed_middle, np.array([test.timed.middle, "NaT"], "M8[s]"))
    assert lazy.timed_stop.values[0] == MONTHS[test.stop - 1]


def test_tables_and_plots_show_the_unit():
    result = lsm.wavelet_variance(X, "haar", 3, dt="5min")
    assert result.to_frame()["timed_scale"].tolist() == [5, 10, 20]
    assert "timed_scale" not in lsm.wavelet_variance(X).to_frame()
    ax = result.plot()
    ax.figure.canvas.draw()
    assert ax.child_axes[0].get_xlabel() == "scale (minutes)"
    assert_allclose(ax.child_axes[0].get_xlim(), 5 * np.array(ax.get_xlim()))
    plt.close(ax.figure)


def test_apply_keeps_attrs_and_gives_units(tmp_path):
    found = apply(lsm.local_wavelet_variance, grid(), window="25 years", at=["1970", "1990"])
    assert_array_equal(found.time, MONTHS[[240, 480]])
    assert_allclose(found.upper, lsm.local_wavelet_variance(grid(), window=300, at=found.u).upper)
    kept = {"source": "model", "input_name": "sst", "input_length": "long", "length": N}
    assert found.attrs.items() >= (kept | {"timed_window": 300, "time_unit": "months"}).items()
    assert (found.variance.units, found.timed_scale.units) == ("(K)^2", "months")
    assert apply(lsm.mra, grid()).smooth.units == "K"
    assert "units" not in apply(lsm.wavelet_whittle, grid()).d.attrs
    blocks = apply(lsm.block_periodogram, grid(), block_length=120)
    assert_allclose(blocks.timed_frequency[9], 1 / 12)
    blocks.to_netcdf(tmp_path / "blocks.nc", engine="scipy")
