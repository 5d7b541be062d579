"""`remove_cycles` on cycles whose values are known."""

import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_result, with_gaps
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.xarray import apply

N = 1500
T = np.arange(N)
NOISE = lsm.simulate.arfima(N, 0.3, rng=0)
DAYS = pd.date_range("2001-01-01", periods=N)


def wave(period, n=N):
    return np.sin(2 * np.pi * np.arange(n) / period + 1)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize("period", ["auto", 37.3])
@pytest.mark.parametrize("rate", [0, 0.3])
def test_exact_cycle_leaves_the_trend(period, rate):
    trend, cycle = 5 + 0.01 * T + 1e-6 * T**2, 3 * wave(37.3) + 4 * wave(37.3 / 3)
    found = lsm.remove_cycles(x := with_gaps(trend + cycle, rate), period)
    assert_allclose(found.series, np.where(np.isnan(x), np.nan, trend), atol=1e-6)
    assert_allclose(found.periods, [37.3], rtol=1e-8)
    assert_allclose(found.amplitudes, [5], rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "period", "amplitude"),
    [
        (T % 2, 2, 0.5),
        (T % 25, 25, np.sqrt((25**2 - 1) / 6)),
        ((100 + wave(12.3)).astype(np.float32), 12.3, 1),
    ],
    ids=["alternating", "sawtooth", "single precision"],
)
def test_rounding_holds_no_further_cycles(x, period, amplitude):
    found = lsm.remove_cycles(x)
    assert_allclose([found.periods, found.amplitudes], [[period], [amplitude]], rtol=1e-5)


def test_in_white_noise_the_fit_is_near_ordinary_least_squares(rng):
    x = rng.standard_normal(N) + 2 * wave(20) + wave(10)
    angles = 2 * np.pi * T[:, None] / [20, 10]
    design = np.column_stack([np.cos(angles), np.sin(angles)])
    expected = design @ np.linalg.lstsq(design, x, rcond=None)[0]
    # Least squares itself is off by 2 / sqrt(N), or 0.05.
    assert rms(lsm.remove_cycles(x, 20).seasonal - expected) < 0.025


@pytest.mark.parametrize("d", [-1, -0.4, 0.4, 1, 1.5, 2])
def test_any_memory_with_a_trend_and_gaps(d):
    x = lsm.simulate.arfima(N, d, rng=1) + 0.05 * T + 3 * wave(9.7)
    for series in x, with_gaps(x, 0.1, long_gap=slice(400, 550)):
        found = lsm.remove_cycles(series)
        assert_allclose(found.periods, [9.7], rtol=5e-4)
        assert rms(found.seasonal - 3 * wave(9.7)) < 0.25


@pytest.mark.parametrize(
    ("cycle", "periods"),
    [
        (3 * wave(2.3), [2.3]),
        (3 * wave(N / 2), [N / 2]),
        (2 * wave(7) + 3 * wave(365.25), [365.25, 7]),
        (3 * wave(12.42) + wave(12), [12.42, 12]),
        (6 * T / N * wave(30), [30]),
        (4 * wave(24) + wave(168) + 0.8 * wave(84), [24, 168]),
        (3 * np.sign(wave(50)), [50]),
        (30 * wave(25), [25]),
    ],
    ids=[
        "fast",
        "two repeats",
        "week and year",
        "tides",
        "growing",
        "day and week",
        "square",
        "aliased in blocks",
    ],
)
def test_shapes_that_are_found(cycle, periods):
    found = lsm.remove_cycles(NOISE + cycle)
    assert_allclose(found.periods, periods, rtol=0.05 * max(periods) / N + 1e-3)
    assert rms(found.series - NOISE) < 0.15 * rms(cycle)


def test_pulses_at_a_given_period_are_its_cycle_and_other_spikes_stay():
    pulses, spike = 20.0 * (T % 100 == 7), 500.0 * (T == 333)
    left = lsm.remove_cycles(NOISE + pulses + spike, 100).series - NOISE - spike
    assert np.abs(left - pulses.mean()).max() < 1


def test_nothing_is_changed_without_a_cycle():
    for found in lsm.remove_cycles(NOISE), lsm.remove_cycles(NOISE + wave(12), None):
        assert found.periods.shape == (0,)
        assert not found.seasonal.any()
        assert repr(found).endswith("(none)")
        assert found.to_frame().empty
    assert_array_equal(found.series, NOISE + wave(12))


@pytest.mark.parametrize("period", ["auto", [30, 7]])
def test_twin(every_simd, period):
    x = np.array([NOISE + 2 * wave(30), with_gaps(NOISE.cumsum() + 9 * wave(7), 0.1), NOISE])
    x[0, 50] = 80
    expected = lsm.reference.remove_cycles(x, period)
    assert not np.isnan(expected.periods[:2, 0]).any()
    for _ in every_simd:
        assert_same_result(lsm.remove_cycles(x, period), expected, 1e-6)


@pytest.mark.parametrize("factor", [1e-200, -3.0, 1e200])
def test_units_and_offset(factor):
    x = NOISE + 2 * wave(30)
    found, expected = lsm.remove_cycles((x + 1e6) * factor), lsm.remove_cycles(x)
    assert_allclose(found.seasonal / factor, expected.seasonal, atol=1e-6)
    assert_allclose(found.amplitudes / abs(factor), expected.amplitudes, rtol=1e-6)


def test_containers_are_kept():
    x = NOISE + 2 * wave(30)
    expected = lsm.remove_cycles(x).series
    table = pd.DataFrame({"a": x, "b": NOISE}, DAYS)
    cleaned = table.assign(a=expected)
    pd.testing.assert_frame_equal(lsm.remove_cycles(table).series, cleaned)
    pd.testing.assert_frame_equal(lsm.remove_cycles(table.T, axis=1).series, cleaned.T)
    pd.testing.assert_series_equal(lsm.remove_cycles(table.a).series, cleaned.a)
    array = xr.DataArray(table, dims=["time", "site"], attrs={"units": "K"})
    xr.testing.assert_identical(lsm.remove_cycles(array, axis=0).series, array.copy(data=cleaned))
    assert_array_equal(lsm.remove_cycles(np.ma.masked_array(x, T == 9)).series.mask, T == 9)
    co2 = lsm.datasets.co2()
    assert_array_equal(lsm.remove_cycles(co2).series.time, co2.time)


def test_table_and_plot():
    table = pd.DataFrame({"a": NOISE + 2 * wave(7), "b": NOISE}, DAYS)
    found = lsm.remove_cycles(table)
    assert "7 days" in repr(found)
    assert_array_equal(found.to_frame().days, [7, np.nan])
    before, after = found.plot(series="a").lines
    assert_allclose(before.get_ydata(), table.a)
    assert_array_equal(after.get_ydata(), found.series.a)
    plt.close("all")


@pytest.mark.parametrize(
    ("index", "period", "samples"),
    [
        (DAYS, "1 year", 365.25),
        (DAYS, "365.25D", 365.25),
        (DAYS.tz_localize("Europe/Paris"), datetime.timedelta(weeks=1), 7),
        (DAYS.to_period(), pd.Timedelta("10D"), 10),
        (pd.Index(DAYS.date), np.timedelta64(1, "Y"), 365.25),
        (pd.date_range("1880", periods=N, freq="MS"), "1 year", 12),
        (pd.date_range("2000", periods=N, freq="h"), "12h 25min", 12 + 25 / 60),
        (pd.bdate_range("2000", periods=N), "1 week", 5),
        (pd.timedelta_range(0, periods=N, freq="ms"), "0.02 s", 20),
    ],
)
def test_durations(index, period, samples):
    assert_allclose(lsm.remove_cycles(pd.Series(NOISE, index), period).periods, [samples])


@pytest.mark.parametrize(
    ("period", "error", "message"),
    [
        (1 / 12, ValueError, "not its frequency"),
        (-12, ValueError, "shorter than 2"),
        (1200, ValueError, "told from a trend"),
        ([12, 12.001], ValueError, "told apart"),
        ([], ValueError, "pass None"),
        ("yearly", ValueError, "a duration such as"),
        ("3m", ValueError, "a duration such as"),
        ("1 year", ValueError, "no index of dates"),
        (True, TypeError, "period"),
    ],
)
def test_bad_periods(period, error, message):
    with pytest.raises(error, match=message):
        lsm.remove_cycles(NOISE, period)


@pytest.mark.parametrize(
    ("kept", "message"), [(T < 100, "spans only 100"), (T % 200 == 0, "only 8 values")]
)
def test_gaps_that_leave_too_little_for_a_given_period(kept, message):
    sparse = np.where(kept, NOISE, np.nan)
    with pytest.raises(ValueError, match=message):
        lsm.remove_cycles(sparse, 90)
    with pytest.warns(lsm.UndefinedEstimateWarning, match=f"1 of 2 .*{message}"):
        found = lsm.remove_cycles([NOISE, sparse], 90)
    assert_array_equal(found.periods, [[90], [np.nan]])
    assert_array_equal(found.series[1], sparse)


@pytest.mark.parametrize("period", ["auto", [30, 7], None])
def test_through_xarray(period):
    rows = [NOISE + 2 * wave(30) + wave(7), with_gaps(NOISE + wave(7), 0.1), NOISE, NOISE * np.nan]
    array = xr.DataArray(np.transpose(rows), {"time": DAYS}, ["time", "site"])
    result = apply(lsm.remove_cycles, array.chunk(site=1), period=period)
    result = result.compute(scheduler="synchronous")
    expected = lsm.remove_cycles(rows[:3], period)
    assert_array_equal(result.series[:3], expected.series)
    assert result.series[3].isnull().all()
    if period:
        assert_array_equal(result.periods[:3].dropna("cycle", how="all"), expected.periods)


@pytest.mark.parametrize(
    ("name", "year", "amplitude"),
    [
        ("co2_mauna_loa_daily.csv", 365.25, 3.0),
        ("co2_mauna_loa_weekly.csv", 52.18, 3.1),
        ("tao_sst_0n140w_daily.csv", 365.25, 0.8),
        ("subtidal_sea_level.csv", 730.5, 7.4),
    ],
)
def test_real_series_have_a_yearly_cycle(data_file, name, year, amplitude):
    found = lsm.remove_cycles(pd.read_csv(data_file(name), index_col=0, parse_dates=True).squeeze())
    assert_allclose(found.periods, [year], rtol=1e-3)
    assert_allclose(found.amplitudes, [amplitude], rtol=0.1)


def test_noise_is_not_fitted_by_a_slow_cycle_that_cancels_a_parabola():
    # Of these rows of white noise, this one has such a fit.
    x = np.random.default_rng(4).standard_normal((611, 1024))[-1]
    assert not len(lsm.remove_cycles(x).periods)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_period_in_trading_hours_counts_bars(zone):
    days = pd.bdate_range("2020-02-17", periods=30).delete(7)
    bars = pd.timedelta_range("9h30min", periods=78, freq="5min")
    index = pd.DatetimeIndex(np.add.outer(days.to_numpy(), bars.to_numpy()).ravel(), tz=zone)
    cycle = 2 * wave(78, len(index))
    x = pd.Series(lsm.simulate.arfima(len(index), 0.2, rng=0) + cycle, index)
    assert rms(lsm.remove_cycles(x, "1 day").seasonal - cycle) < 0.3
    assert_array_equal(lsm.remove_cycles(x, ["1h", "1 day", "1 week"]).periods, [12, 78, 390])
    assert_array_equal(lsm.remove_cycles(x, "1 day", dt="5min").periods, [288])
    grid = xr.DataArray(x.to_numpy(), {"time": index})
    assert apply(lsm.robust_memory, grid, period="1 day").period == 78


@pytest.mark.parametrize("function", [lsm.remove_cycles, lsm.reference.remove_cycles])
def test_a_cycle_that_gaps_hide_altogether_has_no_amplitude(rng, function):
    x = np.where(np.arange(401) % 2, np.nan, 5 + rng.standard_normal(401))
    assert function(x, 2).amplitudes == 0


def test_a_weak_cycle_is_found_more_often_at_a_usual_period(rng):
    """Its ordinate is ten times the noise's, which is near the bar. The rates are as measured."""
    x = rng.standard_normal((1000, 1200))
    usual, other = (
        lsm.remove_cycles(x + 0.18 * np.sin(2 * np.pi * np.arange(1200) / period)).flags["cycle"]
        for period in (12, 13.1)
    )
    assert_allclose([usual.mean(), other.mean()], [0.54, 0.24], atol=0.05)  # three errors
