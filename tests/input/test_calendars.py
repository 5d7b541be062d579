"""Years, zones and units of time mean what their calendar or their library says."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory._input.units import as_step
from lsmemory.xarray import apply

X = lsm.simulate.arfima(1200, 0.2, rng=0)
# The lengths of the year in the CF conventions, section 4.4.
YEARS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
YEARS |= {"standard": 365.2425, "proleptic_gregorian": 365.2425, "julian": 365.25}


def in_calendar(values, calendar, step="D", start="1850-01-01"):
    index = xr.date_range(start, periods=len(values), freq=step, calendar=calendar, use_cftime=True)
    return xr.DataArray(values, {"time": index}, ["time"])


@pytest.mark.parametrize("step", ["D", "MS"])
@pytest.mark.parametrize("calendar", YEARS)
def test_trend_per_year(calendar, step):
    a_year = YEARS[calendar] if step == "D" else 12
    x = in_calendar(np.arange(1200) / a_year + 1e-6 * X, calendar, step)
    fit = pickle.loads(pickle.dumps(lsm.fit_trend(x)))
    assert fit.per("year").timed.coefficients[1] == pytest.approx(1, rel=1e-4)
    assert fit.per("month").per("100 years").timed.coefficients[1] == pytest.approx(100, rel=1e-4)
    assert (fit.dt, fit.time_unit) == (1, "days" if step == "D" else "months")


def test_months_across_the_gregorian_reform():
    x = in_calendar(X[:240], "standard", "MS", "1575-01-01")
    assert lsm.wavelet_variance(x).time_unit == "months"


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap"])
def test_a_year_in_options_is_the_calendars(calendar):
    days = YEARS[calendar]
    noise = lsm.simulate.arfima(8 * days, 0.2, rng=0)
    x = in_calendar(noise + 10 * np.sin(2 * np.pi * np.arange(8 * days) / days), calendar)
    for options in {"period": "1 year"}, {"period": "12 months", "dt": "1D"}, {}:
        removed = lsm.remove_cycles(x, **options)
        assert removed.periods == (days,)
        assert np.std(removed.series.values - noise) < 0.2
        assert "(1 year)" in removed.findings[0]
    options = {"window": "2 years", "at": ["3 years"], "levels": 3}
    curve = lsm.local_wavelet_variance(x, **options)
    assert (curve.window, *curve.samples) == (2 * days, 3 * days)
    dataset = apply(lsm.local_wavelet_variance, x, **options)
    assert (dataset.window, *dataset["sample"].values) == (2 * days, 3 * days)
    assert lsm.wavelet_covariance(noise, x, levels=2).days_a_year == days


def test_a_fit_in_a_calendar_goes_on_in_it():
    x = in_calendar(X + 5 * np.sin(np.pi * np.arange(1200) / 6), "360_day", "MS")
    fit = lsm.fit_arfima(x[:1000], order=(0, 0), period="1 year")
    later = fit.apply(x[1003:]).forecast(2)
    assert [str(time)[:7] for time in later.time] == ["1950-01", "1950-02"]
    assert_allclose(later.mean, [0, 2.5], atol=1)


DAYS = pd.date_range("2020-01-01", periods=300, tz="Europe/Berlin", name="day")


def polars_frame(days, values):
    return pytest.importorskip("polars").from_arrow(arrow_table(days, values))


def arrow_table(days, values):
    return pytest.importorskip("pyarrow").table({"day": days, "x": values})


def arrow_index(days, values):
    dates = pd.arrays.ArrowExtensionArray(pytest.importorskip("pyarrow").array(days))
    return pd.Series(values, pd.Index(dates))


ZONED = {
    "polars": polars_frame,
    "Arrow": arrow_table,
    "Arrow in pandas": arrow_index,
    "datetimes": lambda days, values: pd.Series(values, pd.Index(days.to_pydatetime(), object)),
    "text": lambda days, values: pd.Series(values, days.astype(str)),
    "xarray": lambda days, values: xr.DataArray(values, {"day": days}, ["day"]),
}


@pytest.mark.parametrize("container", ZONED)
def test_zone_is_kept(container):
    x = ZONED[container](DAYS[:290], X[:290])
    at = ["2020-03-01", "2020-07-01"]
    curve = lsm.local_wavelet_variance(x, levels=2, window=32, kernel="trailing", at=at)
    assert_array_equal(curve.samples, [60, 182])
    # Text tells the offset from UTC, but not that summer time will end on 25 October.
    steps = 8 if container == "text" else 10
    times = lsm.fit_arfima(x, order=(0, 0)).forecast(steps).time
    assert list(map(str, times)) == list(map(str, DAYS[290:][:steps]))


def test_times_in_a_polars_series_keep_their_zone():
    x = polars_frame(DAYS, X[:300])
    curve = lsm.local_wavelet_variance(x, levels=2, window=32, at=x["day"][100:102])
    assert_array_equal(curve.samples, [100, 101])


def test_zone_without_pandas_is_named(monkeypatch):
    x = polars_frame(DAYS, X[:300])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.warns(lsm.InputLayoutWarning, match="Europe/Berlin"):
        lsm.wavelet_variance(x)


@pytest.mark.parametrize(
    "name", ["MonthBegin", "MonthEnd", "BMonthEnd", "SemiMonthBegin", "QuarterBegin", "BQuarterEnd",
             "YearBegin", "YearEnd", "BDay", "Day", "Hour", "Minute", "Second", "Milli", "Micro"],
)  # fmt: skip
def test_frequencies_are_as_long_as_in_pandas(name):
    offset = getattr(pd.offsets, name)(3)
    dates = pd.date_range("1900", periods=81, freq=offset)
    for dt in offset.freqstr, offset:
        assert as_step(dt).seconds == pytest.approx(
            (dates[-1] - dates[0]).total_seconds() / 80, 1e-3
        )


def test_case_tells_months_from_milliseconds():
    units = [as_step(dt).time_unit for dt in ("3MS", "MS", "3ms", "W-SUN", "5T", "2 Months")]
    assert units == ["months", "months", "milliseconds", "weeks", "minutes", "months"]


def test_rate_as_step_and_durations_as_scales():
    assert_array_equal(lsm.dfa(X, ["125ms", "0.5s", "2s"], dt="128Hz").scales, [16, 64, 256])


@pytest.fixture(scope="module", params=["astropy.units", "pint"])
def quantity(request):
    return pytest.importorskip(request.param).Quantity


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize(
    ("name", "option", "days", "others"),
    [
        ("local_memory", "at", [0.5, 1], {}),
        ("local_memory", "window", 10, {}),
        ("remove_cycles", "period", 1, {}),
        ("robust_memory", "period", [1, 3.3], {}),
        ("fit_arfima", "period", 1, {"order": (0, 0)}),
        ("dfa", "scales", [1, 2, 4], {}),
        ("allan_deviation", "taus", [1, 2], {}),
        ("fit_trend", "steps", [20], {}),
        ("sparsity_test", "span", [1, 30], {"level": 2}),
        ("spectral_slope", "band", [5, 0.25], {}),
    ],
)
def test_quantities_are_durations(quantity, name, option, days, others):
    function, texts = getattr(lsm, name), np.char.add(np.array(days, str), "D").tolist()
    expected = function(X, dt="1 hour", **{option: texts}, **others)
    each = [[quantity(one, "day") for one in days]] if np.ndim(days) else []
    for value in quantity(days, "day"), *each:
        found = function(X, dt=quantity(1, "hour"), **{option: value}, **others)
        assert repr(found) == repr(expected)


def test_quantities_as_steps_and_in_other_places(quantity):
    assert as_step(quantity(0.25, "kHz")).seconds == pytest.approx(0.004)
    assert as_step(quantity(2, "Ms")).seconds == pytest.approx(2e6)
    assert lsm.OnlineMemory(window=quantity(4, "s"), dt=quantity(4, "ms")).window == 1000
    x = in_calendar(X, "360_day")
    dataset = apply(lsm.local_wavelet_variance, x, window=quantity(1, "yr"), at=quantity([2], "yr"))
    assert (dataset.window, *dataset["sample"].values) == (360, 720)
    with pytest.raises(TypeError, match="dt must be"):
        lsm.wavelet_variance(X, dt=quantity(1, "m"))


def test_quantities_keep_their_units_and_masks(quantity):
    mask = np.arange(1200) == 50
    x = quantity(np.ma.masked_array(np.where(mask, 1e9, X), mask), "K")
    if not hasattr(x, "magnitude"):
        x = pytest.importorskip("astropy.utils.masked").Masked(x, mask)
    expected = lsm.wavelet_variance(np.where(mask, np.nan, X))
    for each in x, [x]:
        assert_array_equal(lsm.wavelet_variance(each).variance.squeeze(), expected.variance)
    assert lsm.wavelet_variance(x).units in ("K", "kelvin")


@pytest.mark.parametrize("name", [None, "time", "Jahr", "Year AD", "water_year"])
@pytest.mark.parametrize("a_year", [1, 12])
def test_years_as_an_index(name, a_year):
    years = 1850 + np.arange(150) / a_year if a_year > 1 else np.arange(1850, 2000)
    x, dt = pd.Series(years + 1e-6 * X[:150], pd.Index(years, name=name)), None
    if name in (None, "time"):
        dt = "1 year" if a_year == 1 else "1 month"
        with pytest.raises(ValueError, match=f"dt={dt!r}"):
            lsm.fit_trend(x).per("100 years")
    assert lsm.fit_trend(x, dt=dt).per("100 years").timed.coefficients[1] == pytest.approx(
        100, 1e-4
    )


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_column_of_durations_stays_in_its_table(library):
    module = pytest.importorskip(library)
    times = [datetime.timedelta(seconds=k) for k in range(1200)]
    x = (module.DataFrame if library == "polars" else module.table)({"elapsed": times, "x": X})
    table = lsm.remove_cycles(x, period="12s").series
    assert table["elapsed"].equals(x["elapsed"])
    assert_allclose(table["x"], lsm.remove_cycles(X, period=12).series)
