"""Large batches of short series, which are filtered side by side and read where they lie."""

import tracemalloc

import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory._input.arrays import plain

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")


@pytest.fixture
def batch(rng):
    """Not a whole number of groups; in many units, and some with a changing variance."""
    x = rng.standard_normal((43, 203))
    x[::3] *= np.exp(np.sin(np.arange(203) / 9) * 2)
    return (x + 1e3 * np.arange(43)[:, None]) * 10.0 ** np.arange(-21, 22)[:, None]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wavelet_variance", {}),
        ("wavelet_variance", {"wavelet": "la8", "levels": [2, 4], "interval": "eta3"}),
        ("wavelet_variance", {"wavelet": "d20", "levels": 2}),
        ("wavelet_whittle", {}),
        ("wavelet_regression", {"wavelet": "haar", "levels": [3, 4, 5]}),
        ("wavelet_regression", {"transform": "dwt"}),
        ("wavelet_whittle", {"wavelet": "d6", "transform": "dwt", "levels": 3}),
    ],
)
def test_equals_reference(every_simd, batch, name, options):
    batch[5], batch[41] = np.nan, 3.0
    expected = getattr(lsm.reference, name)(batch, **options)
    for _ in every_simd:
        assert_same_result(getattr(lsm, name)(batch, **options), expected, 1e-8)


def test_row_with_a_gap_is_bridged_as_if_alone(rng):
    x = rng.standard_normal((32, 600))
    x[9, 300] = np.nan
    batch, alone = (lsm.wavelet_variance(z, levels=2).variance for z in (x, x[9]))
    assert_allclose(batch[9], alone, rtol=1e-12)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("shape", [(70, 61, 63), (4100, 5, 13)])
def test_time_first_equals_time_last(every_simd, rng, shape, dtype):
    grid = (300 * rng.standard_normal(shape)).astype(dtype)
    grid[:, 1, 2] = 7
    if dtype != "i2":
        grid[:, 0, 1], grid[33, 3, 3] = np.nan, np.inf
    rows = np.moveaxis(grid, 0, -1).astype(float, order="C")
    for _ in every_simd:
        expected = lsm.wavelet_variance(rows, levels=2)
        assert np.isnan(expected.variance[..., 0]).sum() == (1 if dtype == "i2" else 3)
        assert_same_result(lsm.wavelet_variance(grid, levels=2, axis=0), expected, 0)


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8", "u1"])
def test_rows_are_converted_exactly(simd, rng, dtype):
    x = rng.uniform(0, 200, (157, 141)).astype(dtype)
    for view in x.T, x.T[::-1, ::2], x.T[::2], x[:, ::-1]:
        assert_array_equal(plain(view), view)


def test_float32_is_not_copied(rng):
    grid = rng.standard_normal((1024, 32, 32), np.float32)
    for axis in 0, 2:
        x = grid if axis == 0 else grid.reshape(32, 32, 1024)
        lsm.wavelet_variance(x, levels=2, axis=axis)
        tracemalloc.start()
        lsm.wavelet_variance(x, levels=2, axis=axis)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1e6
