"""On worker processes with a memory limit. Run with -s to see the sizes."""

import sys
from functools import partial
from pathlib import Path

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import lsmemory as lsm
from lsmemory.xarray import apply

WORKERS = 1  # each further one costs seconds of imports, and a larger input
LIMIT = 320 * 2**20


@pytest.fixture(scope="module")
def client():
    settings = {
        # Workers that spilled to disk could hold the whole input, and so prove nothing.
        "distributed.worker.memory.target": False,
        "distributed.worker.memory.spill": False,
        # One that holds too much should fail the test, not stall it.
        "distributed.worker.memory.pause": False,
        "distributed.worker.profile.enabled": False,
        # Dask would set these in this process too, and so for the tests that follow.
        "distributed.nanny.pre-spawn-environ": {},
    }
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
def test_cluster_equals_numpy(client):
    # A lambda shows that options need not suit the standard pickle.
    estimator = partial(lsm.local_memory, at=[0.2, 0.8], kernel=lambda z: 1.0 * (abs(z) < 0.5))
    values = lsm.simulate.arfima(600, d=0.3, size=(4, 3), rng=0)
    values[0], values[1, 1], values[2, 0, ::9] = np.nan, 1.0, np.nan
    array = xr.DataArray(values, dims=("lat", "lon", "time")).transpose("time", ...)
    result = apply(estimator, array.chunk(lat=1, lon=2)).compute(scheduler=client)
    xr.testing.assert_identical(result, apply(estimator, array))
    assert result.d[2:].notnull().all()


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from Linux's /proc")
def test_array_larger_than_the_memory_of_all_workers(client):
    cells, length = 768 * WORKERS, 65536
    noise = dask.array.random.default_rng(0).random((cells, length), chunks=(32, -1))
    array = xr.DataArray(noise, dims=("cell", "time"))
    assert array.nbytes > WORKERS * LIMIT
    estimator = partial(lsm.wavelet_whittle, wavelet="haar", levels=6)
    before = set(client.nthreads())

    result = apply(estimator, array).compute(scheduler=client)

    assert set(client.nthreads()) == before  # none was killed and replaced
    # Unlike getrusage's, this peak is not inherited from the parent process.
    statuses = client.run(lambda: Path("/proc/self/status").read_text()).values()
    peaks = [1024 * int(status.partition("VmHWM:")[2].split()[0]) for status in statuses]
    print(f"MiB: input {array.nbytes >> 20}, limit {LIMIT >> 20}, peaks {[p >> 20 for p in peaks]}")
    assert max(peaks) < LIMIT
    last = array[-32:].compute(scheduler="synchronous")
    xr.testing.assert_identical(result.isel(cell=slice(-32, None)), apply(estimator, last))
    assert abs(result.d.mean(skipna=False)) < 0.003
    assert 0.93 < ((result.lower < 0) & (result.upper > 0)).mean() < 0.97
