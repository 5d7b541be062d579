"""The variable `flags`, which must say what the warnings of a worker cannot."""

import warnings
from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from catalogue import CLEANERS, ESTIMATORS, MODELS, name_of
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from zoo import as_batch

import lsmemory as lsm
from lsmemory._findings.records import Code
from lsmemory.xarray import apply

pytestmark = [
    pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),  # on importing netCDF4
]
FUNCTIONS = [lsm.robust_memory, lsm.robust_local_memory, lsm.fit_trend, lsm.remove_cycles]
N = 480
CODED, LAND, CONSTANT = [1, 7, 10], [0, 4, 12], 5


def make_sites():
    """Codes in a complete cell, in one with gaps and in one that shares its late start."""
    x = lsm.simulate.arfima(N, 0.2, size=13, rng=0)
    x[1::2] += 4 * np.sin(np.pi * np.arange(N) / 6)
    x[CODED, 200] = -999
    x[2, 300] += 30
    x[3, 240:] += 8
    x[6, 100:260] = x[6, 100]
    x[7, 5::19] = np.nan
    x[8, :24] = x[9:11, :60] = np.nan
    x[11, 10:] = np.nan  # too short for any estimate
    x[LAND], x[CONSTANT] = np.nan, 4.0
    time = xr.date_range("1980-01-01", periods=N, freq="MS")
    return xr.DataArray(x, {"time": time}, ("site", "time")).T


SITES = make_sites()


@cache
def meanings(function):
    return apply(function, SITES[:, 1:2])["flags"].flag_meanings.split()


@cache
def plain_flags(function):
    flags = function(SITES, axis=0).flags
    return {code: found for code, found in flags.items() if code in meanings(function)}


def decoded(flags):
    pairs = zip(flags.flag_meanings.split(), flags.flag_masks, strict=True)
    return {code: flags.values & mask != 0 for code, mask in pairs}


@pytest.fixture(scope="module")
def processes():
    with (
        # Dask would set these in this process too, and so for the tests that follow.
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(warnings.simplefilter, "ignore", lsm.LsmemoryWarning)
        yield client


@pytest.fixture(params=["threads", "processes"])
def scheduler(request):
    return request.getfixturevalue("processes") if request.param == "processes" else "threads"


@pytest.mark.parametrize("chunks", [(13,), (1, 5, 5, 1, 1)], ids=["whole", "ragged"])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_bits_are_the_flags_of_the_plain_call(function, chunks, scheduler):
    lazy = apply(function, SITES.chunk(site=chunks))
    found = decoded(lazy["flags"].compute(scheduler=scheduler))
    np.testing.assert_equal(found, plain_flags(function))
    assert_array_equal(np.flatnonzero(found["missing_code"]), CODED)
    assert found["cycle"][[1, 3, 7, 9]].all()
    too_short = [] if function is lsm.remove_cycles else [11]
    assert set(np.flatnonzero(found["undefined"])) == {*LAND, CONSTANT, *too_short}
    assert_array_equal(sum(found.values())[LAND], 1)


def test_each_fault_marks_its_own_cell():
    found = decoded(apply(lsm.robust_memory, SITES)["flags"])
    assert_array_equal(np.flatnonzero(found["spikes"]), sorted([2, *CODED]))
    assert_array_equal(np.flatnonzero(found["stuck"]), [6])
    assert found["level_shift"][3]


@pytest.mark.parametrize("function", [*FUNCTIONS, lsm.hurst, lsm.dfa, lsm.fit_arfima])
def test_all_that_a_function_finds_has_a_bit_that_classic_netcdf_holds(function, tmp_path):
    x = as_batch(300)
    raised = {code for code, rows in function(x).flags.items() if rows.any()}
    assert raised - {"slowest_memory"} <= set(meanings(function))
    apply(function, SITES[:, 1:2]).to_netcdf(tmp_path / "maps.nc", format="NETCDF3_CLASSIC")


@pytest.mark.parametrize("function", ESTIMATORS | CLEANERS | MODELS, ids=name_of)
def test_all_that_a_call_finds_at_once_has_a_bit(function):
    found = function(np.vstack([SITES.values.T, as_batch()[:, :N]]))
    at_once = {Code(k).name.lower() for each in found._notes_taken.records for k in each["code"]}
    assert {"missing_code"} < at_once - {"slowest_memory"} <= found._flagged.keys()
    assert len(found._flagged) <= 31


def test_masks_are_those_of_files_already_saved():
    flags = apply(lsm.robust_memory, SITES[:, :1])["flags"]
    masks = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
    saved = {"undefined": 1, "missing_code": 2, "cycle": 4, "d_at_bound": 1 << 21}
    assert saved.items() <= masks.items()


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_flags_survive_netcdf(function, form, tmp_path):
    apply(function, SITES).to_netcdf(tmp_path / "maps.nc", format=form)
    flags = xr.load_dataset(tmp_path / "maps.nc")["flags"]
    assert flags.dtype.kind == "i"
    assert flags.flag_masks.dtype == flags.dtype  # as CF requires
    np.testing.assert_equal(decoded(flags), plain_flags(function))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_an_input_keeps_its_own_flags(function):
    own = np.arange(13) * 10
    result = apply(function, SITES.assign_coords(flags=("site", own)))
    assert_array_equal(result["flags"], own)
    np.testing.assert_equal(decoded(result["lsmemory_flags"]), plain_flags(function))


def test_no_name_in_the_input_is_refused_for_the_sake_of_flags():
    sites = SITES.rename(site="flags").assign_coords(lsmemory_flags=7)
    result = apply(lsm.robust_memory, sites)
    assert result["lsmemory_flags"] == 7
    np.testing.assert_equal(
        decoded(result["lsmemory_lsmemory_flags"]), plain_flags(lsm.robust_memory)
    )
