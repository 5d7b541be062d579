"""Times of every type get the same verdict, and the remedy in each message works."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from remedies import alternative, complaint, follow, values_of

import lsmemory as lsm
from lsmemory._input.arrays import time_last

N = 120
X = np.random.default_rng(0).standard_normal(N)
DAYS = pd.date_range("2000-01-01", periods=N)
MONTHS = pd.date_range("2000-01-01", periods=N, freq="MS")
HOURS = pd.date_range("2000-03-24", periods=N, freq="h")
YEARS = np.arange(622, 622 + N)


def arrow(index, kind):
    pyarrow = pytest.importorskip("pyarrow")
    return pd.Index(pd.arrays.ArrowExtensionArray(pyarrow.array(index).cast(kind)))


# Their type marks them as times, so disorder is an error.
STRICT = {
    "days": lambda: DAYS,
    "weeks": lambda: pd.date_range("2000-01-02 06:00", periods=N, freq="7D"),
    "half days": lambda: pd.date_range("2000-01-01 08:00", periods=N, freq="12h"),
    "summer time": lambda: DAYS.tz_localize("Europe/Paris"),
    "hours in a zone": lambda: HOURS.tz_localize("UTC").tz_convert("Europe/Paris"),
    "months": lambda: MONTHS,
    "mid-months": lambda: MONTHS + pd.Timedelta(days=14),
    "ends of quarters": lambda: pd.date_range("1990", periods=N, freq=pd.offsets.QuarterEnd()),
    "ends of years": lambda: pd.date_range("1890", periods=N, freq=pd.offsets.YearEnd()),
    "durations": lambda: pd.timedelta_range(0, periods=N, freq="250ms"),
    "monthly periods": lambda: MONTHS.to_period("M"),
    "daily periods": lambda: DAYS.to_period("D"),
    "old periods": lambda: pd.period_range("0622", periods=N, freq="Y"),
    "old daily periods": lambda: pd.period_range("0622-01-01", periods=N, freq="D"),
    "dates": lambda: pd.Index(DAYS.date),
    "old dates": lambda: pd.Index([datetime.date(year, 1, 1) for year in YEARS]),
    "old datetimes": lambda: pd.Index([datetime.datetime(year, 7, 1) for year in YEARS], object),
    "datetimes in a zone": lambda: pd.Index(HOURS.tz_localize("Asia/Tokyo"), object),
    "old datetime64": lambda: pd.DatetimeIndex((YEARS - 1970).astype("M8[Y]").astype("M8[s]")),
}
LENIENT = {
    "years": lambda: pd.Index(YEARS, name="year"),
    "unnamed years": lambda: pd.Index(YEARS),
    "range of years": lambda: pd.RangeIndex(1900, 1900 + N, name="Year"),
    "years BC": lambda: pd.Index(np.arange(-600, 0, 5), name="year"),
    "nullable years": lambda: pd.Index(YEARS, "Int64", name="year"),
    "decimal years": lambda: pd.Index(np.round(1958 + (np.arange(N) + 0.5) / 12, 3)),
    "years as text": lambda: pd.Index(np.arange(950, 950 + N).astype(str), name="year"),
    "yyyymm": lambda: pd.Index(MONTHS.strftime("%Y%m").astype(int)),
    "yyyymmdd": lambda: pd.Index(DAYS.strftime("%Y%m%d").astype(int), name="date"),
    "unix time": lambda: pd.Index(10**9 + 60 * np.arange(N), name="timestamp"),
    "ISO text": lambda: DAYS.strftime("%Y-%m-%d"),
    "padded text": lambda: DAYS.strftime(" %Y-%m-%d "),
    "old text": lambda: pd.Index([f"{year:04}-01-01" for year in YEARS]),
    "text with a zone": lambda: HOURS.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "months as text": lambda: MONTHS.strftime("%Y-%m"),
    "quarters as text": lambda: pd.period_range("1990", periods=N, freq="Q").astype(str),
    "day first": lambda: DAYS.strftime("%d.%m.%Y"),
    "months, day first": lambda: MONTHS.strftime("%d/%m/%Y"),
    "months, month first": lambda: MONTHS.strftime("%m/%d/%Y"),
    "AM and PM": lambda: HOURS.strftime("%m/%d/%y %I:%M %p"),
    "names of months": lambda: DAYS.strftime("%b %d, %Y"),
    "categories": lambda: pd.CategoricalIndex(DAYS),
    "Arrow timestamps": lambda: arrow(HOURS, "timestamp[us]"),
    "Arrow years": lambda: arrow(YEARS, "int32").rename("year"),
}
INDEXES = STRICT | LENIENT
ABSENT = np.isin(np.arange(N), [31, *range(50, 62)])
SHUFFLED = np.random.default_rng(1).permutation(N)


def as_series(values, index):
    return pd.Series(values, index)


def as_data_array(values, index):
    return xr.DataArray(values, {"time": index.rename("time")}, ["time"])


def check(wrap, index, disorder):
    assert_array_equal(values_of(wrap(X, index)), X)
    for rows in np.arange(N)[::-1], np.append(SHUFFLED, 40):
        x = wrap(X[rows], index[rows])
        kind, message = complaint(x)
        assert kind == disorder
        assert "unsorted or has repeated times" in message
        assert_array_equal(values_of(follow(message, x)), X, message)
    x = wrap(X[~ABSENT], index[~ABSENT])
    kind, message = complaint(x)
    assert kind == "warning"
    assert "skips steps in 2 places" in message
    assert_array_equal(values_of(follow(message, x)), np.where(ABSENT, np.nan, X), message)


@pytest.mark.parametrize("name", INDEXES)
def test_index(name):
    check(as_series, INDEXES[name](), "error" if name in STRICT else "warning")


@pytest.mark.parametrize(
    "name",
    ["days", "weeks", "half days", "mid-months", "durations", "years", "decimal years", "yyyymm"],
)
def test_coordinate(name):
    check(as_data_array, INDEXES[name](), "warning")


def test_coordinate_in_a_models_calendar():
    index = xr.date_range("0850-01-01", periods=N, freq="MS", calendar="noleap", use_cftime=True)
    check(as_data_array, index, "warning")


def test_arrow_dates():
    check(as_series, arrow(DAYS.date, "date32"), "warning")


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_column_of_dates(library):
    module = pytest.importorskip(library)
    pytest.importorskip("pyarrow")
    make = module.DataFrame if library == "polars" else module.table
    check(lambda x, days: make({"day": days.to_numpy("M8[D]"), "x": x}), DAYS, "warning")


def test_times_across_the_columns():
    x = pd.DataFrame([X, -X], columns=pd.Index(YEARS, name="year")).loc[:, ~ABSENT]
    _, message = complaint(x, lambda x: time_last(x, 1))
    assert_array_equal(values_of(follow(message, x), 1)[0], np.where(ABSENT, np.nan, X))


def test_shuffled_nile():
    nile = lsm.datasets.nile()
    x = pd.Series(nile.values, nile.time).sample(frac=1, random_state=0)
    _, message = complaint(x)
    assert lsm.wavelet_whittle(follow(message, x)).d == lsm.wavelet_whittle(nile).d
    assert_array_equal(values_of(alternative(message, x)), x)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(N)[::-1],
        pd.Index(SHUFFLED),
        pd.Index(SHUFFLED + 5000, name="Unnamed: 0"),
        pd.Index(SHUFFLED, name="sample_id"),
        pd.Index(np.r_[0:40, 0:40, 0:40]),
        pd.Index(np.r_[0:50, 70 : N + 20]),
        pd.Index(np.arange(N)[::-1] * 20, name="age"),
        pd.Index([f"s{i}" for i in SHUFFLED]),
        pd.Index(np.r_[-60:0, 1:61], name="year"),
        pd.Index(np.round(1990 + np.arange(N) // 12 + (np.arange(N) % 12 + 1) / 100, 2)),
        pd.Index(19901 + np.arange(N) // 4 * 10 + np.arange(N) % 4, name="quarter"),
        pd.Index(pd.bdate_range("2020", periods=N).strftime("%Y%m%d").astype(int)),
        pd.Index(36528 + np.arange(N) // 5 * 7 + np.arange(N) % 5, name="date"),
        pd.date_range("1965", periods=N, freq="MS").strftime("%d/%m/%y"),
        pd.MultiIndex.from_product([range(2000, 2010), range(1, 13)]),
    ],
)
def test_row_numbers_and_other_sound_labels_pass(index):
    assert complaint(pd.Series(X, index)) == ("", "")


def test_naming_an_index_makes_it_a_time():
    x = pd.Series(X, SHUFFLED)
    values_of(x)
    x.index.name = "day"
    assert complaint(x)[0] == "warning"


def test_coarse_labels_are_not_averaged_away():
    x = pd.Series(X, pd.Index(1990 + np.arange(N) // 12, name="year"))
    _, message = complaint(x)
    assert "about 12 times" in message
    assert_array_equal(values_of(alternative(message, x)), X)


def bars(*sessions, step="5min", days=None):
    days = pd.bdate_range("2021-03-01", periods=20).delete(9) if days is None else days
    times = np.concatenate(
        [pd.timedelta_range(f"{a}:00", f"{b}:00", freq=step) for a, b in sessions]
    )
    return pd.DatetimeIndex((days.to_numpy()[:, None] + times).ravel())


NEW_YORK = bars(("09:30", "15:55"))
MARKETS = {
    "New York": NEW_YORK,
    "in its zone": NEW_YORK.tz_localize("America/New_York"),
    "in UTC": NEW_YORK.tz_localize("America/New_York").tz_convert(None),
    "half a day": NEW_YORK.delete(range(820, 858)),
    "two days": NEW_YORK[:156],
    "lunch": bars(("09:00", "11:25"), ("12:30", "14:55")),
    "round the clock": bars(("00:00", "23:45"), step="15min"),
    "futures": bars(("00:00", "16:45"), ("18:00", "23:45"), step="15min"),
    "hourly": bars(("09:30", "15:30"), step="1h"),
}


@pytest.mark.parametrize(
    ("name", "wrap"), [*((name, as_series) for name in MARKETS), ("lunch", as_data_array)]
)
def test_trading_hours_are_no_skips_but_absent_bars_are(name, wrap, rng):
    index = MARKETS[name]
    values = rng.standard_normal(len(index))
    assert complaint(wrap(values, index)) == ("", "")
    absent = np.isin(np.arange(len(index)), [3, 100, 101])
    x = wrap(values[~absent], index[~absent])
    _, message = complaint(x)
    assert "skips steps in 2 places" in message
    assert_array_equal(values_of(follow(message, x)), np.where(absent, np.nan, values))


@pytest.mark.parametrize("wrap", [as_series, as_data_array])
def test_long_break_in_trading_hours(wrap):
    index = NEW_YORK.delete(range(2 * 78, 12 * 78))
    x = wrap(np.arange(len(index), dtype=float), index)
    assert_array_equal(values_of(follow(complaint(x)[1], x)), x[2 * 78 :])


@pytest.mark.parametrize("weekmask", ["1111100", "1111001"])
def test_weekends_stay_out_when_trading_days_are_filled(weekmask):
    days = pd.date_range("2020", periods=N, freq=pd.offsets.CDay(weekmask=weekmask))
    absent = np.isin(np.arange(N), range(50, 62))
    for index in days, pd.Index((days - days[0]).days + 43831, name="date"):
        x = pd.Series(X, index)[~absent]
        assert_array_equal(values_of(follow(complaint(x)[1], x)), np.where(absent, np.nan, X))


def test_hours_missing_at_random_are_not_trading_hours(rng):
    index = pd.date_range("2020", periods=2000, freq="h")[rng.random(2000) < 0.7]
    assert "skips steps" in complaint(pd.Series(1.0, index))[1]


def stamped(seconds):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(seconds, unit="s")


@pytest.mark.parametrize("label", [stamped, pd.Index])
def test_jitter_is_no_skip_and_its_remedy_keeps_the_samples(label, rng):
    values, ticks = rng.standard_normal(5000), np.arange(5000)
    assert complaint(pd.Series(values, label(ticks + rng.uniform(-0.4, 0.4, 5000)))) == ("", "")
    absent = rng.random(5000) < 0.05
    absent[[0, -1]] = False
    x = pd.Series(values, label(60 * (ticks + rng.normal(0, 0.08, 5000))))[~absent]
    _, message = complaint(x)
    assert "skips steps" in message
    assert_array_equal(values_of(follow(message, x)), np.where(absent, np.nan, values))


@pytest.mark.parametrize("wrap", [as_series, as_data_array])
@pytest.mark.parametrize("label", [stamped, pd.Index])
def test_irregular_times_are_averaged(label, wrap, rng):
    times = rng.exponential(10, 200).cumsum()
    x = wrap(np.sin(times / 1000), label(times))
    _, message = complaint(x)
    assert "irregular" in message
    even = values_of(follow(message, x))
    seen = ~np.isnan(even)
    assert len(even) > 50
    assert seen.mean() > 0.9
    assert_allclose(
        even[seen], np.sin(np.linspace(*times[[0, -1]], len(even)) / 1000)[seen], atol=0.05
    )
    assert_array_equal(values_of(alternative(message, x)), x)


@pytest.mark.parametrize("wrap", [as_series, as_data_array])
def test_row_without_a_time(wrap):
    x = wrap(np.insert(X, 7, 5.0), DAYS.insert(7, pd.NaT))
    _, message = complaint(x)
    assert "Row 7 of x has no time" in message
    assert_array_equal(values_of(follow(message, x)), X)


@pytest.mark.parametrize(("dim", "labels"), [("valid_time", None), ("Time", None), ("n", DAYS)])
def test_time_that_is_not_the_last_dimension(dim, labels):
    x = xr.DataArray(X[:, None, None] * np.ones((2, 3)), dims=[dim, "lat", "lon"])
    x = x.assign_coords({"lon": [170, -170, -150]} | ({} if labels is None else {dim: labels}))
    assert f"not along {dim!r}. Pass axis=0" in complaint(x)[1]
    assert_array_equal(values_of(x, 0)[0, 0], X)
    assert values_of(x, 2).shape == (N, 2, 3)


@pytest.mark.parametrize(
    ("index", "label", "first"),
    [
        (STRICT["dates"](), "time", np.datetime64("2000-01-01")),
        (STRICT["old dates"](), "time", np.datetime64("0622-01-01")),
        (STRICT["old periods"](), "time", np.datetime64("0622-01-01")),
        (LENIENT["ISO text"](), "time", np.datetime64("2000-01-01")),
        (pd.DatetimeIndex(np.arange(-2070, -1950).astype("M8[Y]").astype("M8[s]")), "year", -100),
        (pd.period_range(pd.Period(year=-100, freq="Y"), periods=N), "year", -100),
        (pd.period_range(pd.Period(year=1, freq="Y"), periods=N), "year", 1),
        (pd.RangeIndex(N)[::-1], "sample", 0),
    ],
)
def test_axis_of_a_plot(index, label, first):
    from matplotlib.figure import Figure

    ax = lsm.mra(pd.Series(X, index), levels=1).plot(Figure().subplots())
    assert ax.get_xlabel() == label
    assert ax.lines[0].get_xdata()[0] == first
    assert ax.get_xticklabels()


@pytest.mark.parametrize("name", [name for name in STRICT if name.startswith("old")])
def test_estimates_on_old_dates(name):
    x = pd.Series(X, STRICT[name]())
    assert lsm.remove_cycles(x).series.index.equals(x.index)
    assert lsm.wavelet_whittle(x).d == lsm.wavelet_whittle(X).d
