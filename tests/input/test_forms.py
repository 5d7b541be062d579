"""How a series is stored never changes an answer, and is never changed."""

import copy
import inspect
import tracemalloc

import numpy as np
import pytest
from catalogue import FIELDS, OF_SEVERAL_SERIES, X, every_function, field, forms, layouts, name_of
from helpers import POOR_FIT
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.compat import pyelw, pywt

OTHERS = {
    "OnlineMemory": lambda x: lsm.OnlineMemory(window=200).update(x).estimate().d,
    "LW": lambda x: pyelw.LW().fit(x).d_hat_,
    "ELW": lambda x: pyelw.ELW().fit(x).d_hat_,
    "TwoStepELW": lambda x: pyelw.TwoStepELW().fit(x).d_hat_,
}


def test_catalogue_has_every_function_of_a_series():
    functions = filter(inspect.isfunction, (getattr(lsm, name) for name in lsm.__all__))
    wanted = {f.__name__ for f in functions if "x" in inspect.signature(f).parameters}
    assert wanted - {name_of(function) for function in FIELDS} == OF_SEVERAL_SERIES


def check_forms(call):
    expected = call(X)
    for name, x in forms(X):
        assert_array_equal(call(x), expected, name)
        assert_array_equal(np.asarray(x, dtype=float), X, name)


@every_function
def test_forms_of_one_series(function):
    check_forms(lambda x: field(function, x))


@pytest.mark.parametrize("name", OTHERS)
def test_forms_in_streams_and_drop_ins(name):
    check_forms(OTHERS[name])


def test_forms_in_the_stationary_transform():
    """It keeps single precision, as PyWavelets does."""
    for name, x in forms(X):
        assert_allclose(pywt.swt(x, "db2", 2), pywt.swt(X, "db2", 2), atol=1e-4, err_msg=name)


@POOR_FIT
@every_function
def test_layouts_of_a_batch_equal_a_loop(rng, function):
    grid = rng.integers(0, 100, (2, 2, 400)).astype(float)
    loop = [[field(function, series) for series in row] for row in grid]
    for name, x, axis in layouts(grid):
        before = copy.deepcopy(x)
        assert_array_equal(field(function, x, axis=axis), loop, name)
        assert_array_equal(x, before, name)


@pytest.mark.parametrize("dtype", ["float64", "float32", ">i2"])
@pytest.mark.parametrize(
    "estimate",
    [
        lambda x: lsm.wavelet_variance(x, levels=10, axis=0).variance,
        lambda x: lsm.wavelet_variance(x, levels=3, interval="multitaper", axis=0).upper,
        lambda x: lsm.local_wavelet_variance(x, levels=8, axis=0).variance,
        lambda x: lsm.wavelet_whittle(x, levels=range(3, 9), axis=0, workers=2).d,
        lambda x: lsm.wavelet_regression(x, levels=range(3, 9), transform="dwt", axis=0).d,
        lambda x: lsm.local_memory(x, levels=range(3, 9), axis=0).d,
    ],
)
def test_file_on_disk_is_never_copied_whole(tmp_path, rng, dtype, estimate):
    values = rng.integers(-999, 999, 2**21 + 77)
    values.astype(dtype).tofile(tmp_path / "series")
    mapped = np.memmap(tmp_path / "series", dtype, "r")
    for x, plain in (mapped, values), (mapped[1:].reshape(-1, 2), values[1:].reshape(-1, 2)):
        expected = estimate(np.asfortranarray(plain, float))
        tracemalloc.start()
        actual, peak = estimate(x), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_array_equal(actual, expected)
        assert peak < 8 * len(values) / 3


@pytest.mark.parametrize("transform", ["modwt", "dwt"])
@pytest.mark.parametrize("wavelet", ["haar", "la8"])
def test_segments_of_a_long_series_count_each_coefficient_once(rng, wavelet, transform):
    x = rng.standard_normal(2**19 + 3)
    options = {"levels": range(1, 4), "transform": transform}
    expected = lsm.reference.wavelet_regression(x, wavelet, **options).log_variance
    assert_allclose(lsm.wavelet_regression(x, wavelet, **options).log_variance, expected, 1e-12)
