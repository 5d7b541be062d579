"""On worker processes with a memory limit. Run with -s to see the sizes."""

import sys
from pathlib import Path

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import lsmemory as lsm
from lsmemory.xarray import apply

WORKERS, LIMIT = 2, 400 * 2**20


@pytest.fixture(scope="module")
def client():
    # Workers that spilled to disk could hold the whole input, and so prove nothing.
    settings = {"distributed.worker.memory.target": False, "distributed.worker.memory.spill": False}
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (lsm.wavelet_whittle, {}),
        (lsm.local_memory, {"at": [0.2, 0.8], "kernel": lambda z: np.maximum(1 - 2 * abs(z), 0)}),
    ],
)
def test_cluster_equals_numpy(client, estimator, options):
    values = lsm.simulate.arfima(1000, d=0.3, size=(4, 3), rng=0)
    values[0], values[1, 1], values[2, 0, ::9] = np.nan, 1.0, np.nan
    array = xr.DataArray(values, dims=("lat", "lon", "time")).transpose("time", ...)
    result = apply(estimator, array.chunk(lat=1, lon=2), **options).compute(scheduler=client)
    xr.testing.assert_identical(result, apply(estimator, array, **options))
    assert result.d[2:].notnull().all()


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from Linux's /proc")
def test_array_larger_than_the_memory_of_all_workers(client):
    cells, length = 6656, 16384
    noise = dask.array.random.default_rng(0).random((cells, length), chunks=(128, -1))
    array = xr.DataArray(noise, dims=("cell", "time"))
    assert array.nbytes > WORKERS * LIMIT
    before = set(client.nthreads())

    result = apply(lsm.wavelet_whittle, array).compute(scheduler=client)

    assert set(client.nthreads()) == before  # none was killed and replaced
    # Unlike getrusage's, this peak is not inherited from the parent process.
    statuses = client.run(lambda: Path("/proc/self/status").read_text()).values()
    peaks = [1024 * int(status.partition("VmHWM:")[2].split()[0]) for status in statuses]
    print(f"MiB: input {array.nbytes >> 20}, limit {LIMIT >> 20}, peaks {[p >> 20 for p in peaks]}")
    assert max(peaks) < LIMIT
    last = array[-128:].compute(scheduler="synchronous")
    xr.testing.assert_identical(
        result.isel(cell=slice(-128, None)), apply(lsm.wavelet_whittle, last)
    )
    assert abs(result.d.mean(skipna=False)) < 0.003
    assert 0.93 < ((result.lower < 0) & (result.upper > 0)).mean() < 0.97
