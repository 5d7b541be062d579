"""The robust estimators on a grid, where findings become numbers."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.xarray import apply


@pytest.fixture
def sites():
    """With a cycle throughout: a complete site, one with a spike, one with gaps, and land."""
    values = lsm.simulate.arfima(600, 0.2, size=4, rng=0) + 3 * np.sin(np.pi * np.arange(600) / 5)
    values[1, 100], values[2, :50], values[2, ::17], values[3] = 1000, np.nan, np.nan, np.nan
    time = xr.date_range("2000-01-01", periods=600)
    return xr.DataArray(values, {"time": time}, ("site", "time"))


@pytest.mark.parametrize("function", [lsm.robust_memory, lsm.robust_local_memory])
def test_each_cell_is_what_the_estimator_gives(sites, function):
    found = apply(function, sites.chunk(site=2), period="10 days").compute(scheduler="synchronous")
    direct = function(sites.values[:3], period=10)
    for name in direct.to_frame().columns.drop(["u", "reading"], errors="ignore"):
        assert_allclose(found[name][:3], getattr(direct, name), rtol=1e-10, err_msg=name)
    assert found.d[3].isnull().all()
    assert_array_equal(found.period, [10, 10, 10, np.nan])
    assert_array_equal(found.spike_count, [0, 1, 0, np.nan])
    assert_array_equal(found.missing, [0, 0, 83, 600])


def test_a_curve_brings_its_test_and_its_settings(sites):
    found = apply(lsm.robust_local_memory, sites[:2], at=[0.2, 0.8], window=200, spikes=None)
    direct = lsm.robust_local_memory(sites.values[:2], at=0.5, window=200, spikes=None)
    assert_allclose(found.constancy_pvalue, direct.constancy_test().pvalue)
    assert_array_equal(found.time, sites.time[[120, 479]])
    assert [found.attrs[name] for name in ("window", "period", "spikes")] == [200, "auto", "none"]
