"""A time coordinate is judged as the same index is on a pandas Series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lsmemory as lsm
from lsmemory.xarray import apply

N = 200
INDEXES = {
    "days": pd.date_range("2000-01-01", periods=N),
    "summer time": pd.date_range("2000-01-01", periods=N, tz="Europe/Paris"),
    "months": pd.date_range("2000-01-01", periods=N, freq="MS"),
    "trading days": pd.bdate_range("2000-01-03", periods=N),
    "periods": pd.period_range("2000-01", periods=N, freq="M"),
    "durations": pd.timedelta_range(0, periods=N, freq="h"),
    "dates": pd.Index(pd.date_range("2000-01-01", periods=N).date),
    "years": pd.RangeIndex(1800, 1800 + N),
}
# The samples taken, and the verdict on times.
EDITS = {
    "whole": (np.arange(N), "fine"),
    "reversed": (np.arange(N)[::-1], "error"),
    "repeated": (np.r_[0, 0:N], "error"),
    "long skip": (np.r_[0:50, 70:N], "warning"),
    "short skip": (np.r_[0:50, 51:N], "warning"),
}


def verdict(run):
    try:
        run()
    except lsm.InputLayoutWarning:
        return "warning"
    except ValueError as error:
        return "error" if "unsorted or has repeated times" in str(error) else repr(error)
    return "fine"


def on(index, rng):
    return xr.DataArray(rng.standard_normal(len(index)), {"time": index}, ["time"])


@pytest.mark.parametrize("kind", INDEXES)
def test_same_verdict_as_for_pandas(kind, rng):
    for edit, (samples, expected) in EDITS.items():
        if (kind, edit) == ("trading days", "short skip"):
            expected = "fine"
        elif kind == "years" and expected == "error":
            expected = "warning"
        index = INDEXES[kind][samples]
        array = on(index, rng)
        assert verdict(lambda a=array: apply(lsm.modwt, a)) == expected, edit
        assert verdict(lambda a=array, i=index: lsm.modwt(pd.Series(a.values, i))) == expected


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
@pytest.mark.parametrize("step", ["D", "MS", "5YS"])
def test_cftime_calendars(calendar, step, rng):
    index = xr.date_range("0850-01-01", periods=N, freq=step, calendar=calendar, use_cftime=True)
    for edit, (samples, expected) in EDITS.items():
        assert verdict(lambda s=samples: apply(lsm.modwt, on(index[s], rng))) == expected, edit
    blocks = apply(lsm.block_periodogram, on(index, rng), block_length=100)
    assert_array_equal(blocks.time, index[[50, 150]])


def test_warning_names_the_place_and_a_remedy_that_works(rng):
    array = on(INDEXES["days"].delete(31), rng)
    with pytest.warns(lsm.InputLayoutWarning, match="after 2000-01-31.*resample") as caught:
        apply(lsm.wavelet_variance, array, levels=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert (
        apply(lsm.wavelet_variance, array.resample({"time": "D"}).asfreq(), levels=2).missing == 1
    )


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("kind", ["360_day", "noleap", "Asia/Tokyo"])
def test_times_of_a_test_can_be_saved(kind, is_lazy, rng, tmp_path):
    pytest.importorskip("netCDF4")
    option = {"tz" if "/" in kind else "calendar": kind}
    index = xr.date_range("2000-01-01", periods=256, **option)
    values = np.array([[np.nan] * 256, rng.standard_normal(256) * np.repeat([1, 5], 128)])
    grid = xr.DataArray(values, {"time": index}, ["cell", "time"])
    dataset = apply(lsm.stationarity_test, grid.chunk(cell=1) if is_lazy else grid)
    dataset.to_netcdf(tmp_path / "x.nc")
    saved = xr.load_dataset(tmp_path / "x.nc")
    masked, middle = saved.timed_middle.values
    if "/" in kind:
        assert np.isnat(masked)
        assert saved.timed_middle.time_zone == kind
        middle = pd.Timestamp(middle, tz="UTC")
    else:
        assert f"{masked} stands for no date" == saved.timed_middle.comment
    assert middle == index[int(saved.middle[1])]


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_curve_keeps_its_zone_and_is_saved_without(rng, tmp_path):
    pytest.importorskip("netCDF4")
    index = pd.date_range("2021-10-15", periods=1024, freq="h", tz="Europe/Paris")
    dataset = apply(lsm.local_memory, on(index, rng))
    assert dataset.indexes["time"].equals(index[dataset["sample"].values])
    dataset.assign_coords(time=dataset.indexes["time"].tz_convert(None)).to_netcdf(tmp_path / "x")
    saved = xr.load_dataset(tmp_path / "x")
    assert list(saved.indexes["time"].tz_localize("UTC")) == list(dataset.indexes["time"])
