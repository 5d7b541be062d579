"""The labels that follow a series' own are those that a longer series would have had."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory._input.future import continued_labels, samples_between

N, STEPS = 400, 30
DAYS = pd.bdate_range("2020-01-06", periods=N + 3, tz="America/New_York")
MONTHS = pd.date_range("1980", periods=N, freq="MS")
HOURS = pd.date_range("2021-01-04", periods=6 * N, freq="h", tz="Europe/Paris")
LAST_TRADING_DAYS = pd.date_range("1990", periods=N, freq=pd.offsets.BMonthEnd())
WITHOUT_FREQ = {
    "business month starts": pd.offsets.BMonthBegin(),
    "business month ends": pd.offsets.BMonthEnd(),
    "business quarter ends": pd.offsets.BQuarterEnd(),
    "half-month starts": pd.offsets.SemiMonthBegin(),
    "half-month ends": pd.offsets.SemiMonthEnd(),
    "third Fridays": pd.offsets.WeekOfMonth(week=2, weekday=4),
    "every third business day": pd.offsets.BDay(3),
    "last Mondays": pd.offsets.LastWeekOfMonth(weekday=0),
}
INDEXES = {
    **{
        name: pd.DatetimeIndex(
            pd.date_range("1990-01-01 16:00", periods=N, freq=f, tz="Europe/Paris"), freq=None
        )
        for name, f in WITHOUT_FREQ.items()
    },
    "a holiday at the last month's end": LAST_TRADING_DAYS.delete(N - STEPS - 1).insert(
        N - STEPS - 1, LAST_TRADING_DAYS[N - STEPS - 1] - pd.offsets.BDay()
    ),
    "thirds of months": pd.DatetimeIndex(
        [month + pd.Timedelta(days=day) for month in MONTHS[:100] for day in (0, 10, 20)]
    ),
    "months": MONTHS.rename("when"),
    "months, no freq": pd.DatetimeIndex(MONTHS.to_numpy()),
    "mid-month": MONTHS + pd.Timedelta(days=14, hours=12),
    "quarter ends": pd.date_range("1900", periods=N, freq=pd.offsets.QuarterEnd()),
    "periods": pd.period_range("1700", periods=N, freq="Q"),
    "trading days": DAYS.delete([5, 200, N - STEPS - 2]),
    "trading hours": HOURS[(HOURS.day_of_week < 5) & (HOURS.hour > 9) & (HOURS.hour < 16)][
        :N
    ].delete(9),
    "hours into summer time": HOURS[1620 : 1620 + N].delete(9),
    "durations": pd.timedelta_range(0, periods=N, freq="4ms"),
    "years": pd.RangeIndex(1600, 1600 + 2 * N, 2, name="year"),
    "no leap": xr.date_range("0001", periods=N, freq="MS", calendar="noleap"),
    "the 29th": xr.date_range("0001", periods=N, freq="MS", calendar="360_day").shift(28, "D"),
    "360 days": xr.date_range("0001", periods=N, freq="D", calendar="360_day"),
    "array of weeks": np.datetime64("1958-03-29") + np.timedelta64(7, "D") * np.arange(N),
    "array of month ends": pd.date_range("1980", periods=N, freq=pd.offsets.MonthEnd()).to_numpy(),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=list(INDEXES))
def test_labels_go_on(index):
    labels = continued_labels(index[:-STEPS], None, len(index) - STEPS, 5, STEPS)
    assert list(labels) == list(index[-STEPS - 5 :])
    assert getattr(labels, "name", None) == getattr(index, "name", None)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m"])
def test_disguised_dates_go_on_as_dates(form):
    index = MONTHS[:-STEPS].strftime(form)
    labels = continued_labels(
        index.astype(int) if form == "%Y%m" else index, None, N - STEPS, 1, STEPS
    )
    assert list(labels[1:]) == list(MONTHS[-STEPS:])


def test_numbers_go_on_and_other_labels_give_way():
    x = np.random.default_rng(0).standard_normal(50)

    def times(x, **options):
        return lsm.fit_arfima(x, (0, 0), **options).forecast(2).time

    assert_array_equal(times(x), [50, 51])
    assert_array_equal(times(x, dt=0.5), [25, 25.5])
    assert_array_equal(times(pd.Series(x, [f"row {k}" for k in range(50)])), [50, 51])
    decimal = pd.Series(x, (2000 + np.arange(50) / 12).round(3))
    assert_allclose(times(decimal), 2000 + np.array([50, 51]) / 12, atol=1e-3)


@pytest.mark.parametrize(
    "form", [lambda v: v, lambda v: pd.DatetimeIndex(v, freq=None), np.asarray]
)
def test_dates_go_on_past_the_end_of_nanoseconds(form):
    years = form(pd.date_range("1720", periods=300, freq="YS", unit="ns"))
    labels = np.asarray(continued_labels(years, None, 300, 1, 300))
    assert_array_equal(labels, np.arange("2019", "2320", dtype="M8[Y]"))


@pytest.mark.parametrize("index", INDEXES.values(), ids=list(INDEXES))
def test_the_start_of_another_series_is_found(index):
    """They overlap, touch, or lie apart."""
    for start in 20, 80, 81, 140:
        assert samples_between(index[10:80], index[start : start + 40]) == start - 10
        assert samples_between(index[start : start + 40], index[10:80]) == 10 - start


@pytest.mark.parametrize("start", [50, 100, 120])
@pytest.mark.parametrize(
    ("index", "other"),
    [
        (pd.RangeIndex(N), pd.RangeIndex(N)),
        (MONTHS, MONTHS.to_period()),
        (MONTHS, MONTHS + pd.offsets.MonthEnd()),
        (MONTHS[::3], (MONTHS + pd.offsets.QuarterEnd())[::3]),
        (DAYS, DAYS + pd.Timedelta(hours=16)),
        (pd.Index(DAYS.date), pd.Index(DAYS.date)),
        (pd.Index(MONTHS.strftime("%Y-%m")), MONTHS),
    ],
)
def test_labels_of_another_kind_stand_for_the_same_times(index, other, start):
    assert samples_between(index[:100], other[start : start + 9]) == start


def test_labels_that_cannot_be_compared_tell_nothing():
    assert samples_between(MONTHS, pd.RangeIndex(5, 50)) is None
