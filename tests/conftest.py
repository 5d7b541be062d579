import gc
import os
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import settings

from lsm_core import simd as variants

pytest_plugins = ["portability"]
mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Every full collection would otherwise walk all that pandas, SciPy and Dask imported."""
    gc.freeze()


@pytest.fixture(params=variants.available())
def simd(request):
    """Run the test on each SIMD variant that the CPU has."""
    before = variants.active()
    variants.select(request.param)
    yield request.param
    variants.select(before)


@pytest.fixture
def every_simd():
    """The same as a loop within one test, which can then share a slow reference."""
    before = variants.active()
    yield map(variants.select, variants.available())
    variants.select(before)


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def data_file():
    """The path of a file among the real data sets, which are not distributed."""
    folder = os.environ.get("LSMEMORY_DATA")
    if not folder:
        pytest.skip("LSMEMORY_DATA does not name the folder of real data sets")
    return lambda name: Path(folder) / name


@pytest.fixture
def real_series(data_file):
    return lambda name: np.genfromtxt(data_file(name), delimiter=",", skip_header=1, usecols=1)
