"""swt and iswt against the installed PyWavelets."""

import inspect

import numpy as np
import pandas as pd
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.compat import pywt as ours

NOT_ORTHOGONAL = pytest.mark.filterwarnings("ignore:norm=True")


def assert_same(actual, expected):
    """Containers, types and values, each array relative to its own largest value."""
    assert type(actual) is type(expected)
    if isinstance(expected, np.ndarray):
        assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
        assert actual.flags.c_contiguous
        tolerance = 1e-10 if np.finfo(expected.dtype).bits == 64 else 1e-5
        assert abs(actual - expected).max(initial=0) <= tolerance * abs(expected).max(initial=0)
    else:
        for a, b in zip(actual, expected, strict=True):
            assert_same(a, b)


def assert_both_ways(x, wavelet, level=None, axis=-1, trim_approx=False, norm=False):
    expected = pywt.swt(x, wavelet, level, 0, axis, trim_approx, norm)
    assert_same(ours.swt(x, wavelet, level, 0, axis, trim_approx, norm), expected)
    assert_same(ours.iswt(expected, wavelet, norm, axis), pywt.iswt(expected, wavelet, norm, axis))


@pytest.mark.parametrize("name", ["swt", "iswt"])
def test_signature(name):
    mine, theirs = (inspect.signature(getattr(module, name)).parameters for module in (ours, pywt))
    assert [(p.name, p.default, p.kind) for p in mine.values()] == [
        (p.name, p.default, p.kind) for p in theirs.values()
    ]


def test_other_names_are_pywavelets_own():
    assert (ours.Wavelet, ours.swt_max_level) == (pywt.Wavelet, pywt.swt_max_level)
    assert not hasattr(ours, "__path__")
    assert not hasattr(ours, "no_such_name")


@NOT_ORTHOGONAL
def test_every_wavelet(simd, rng):
    x = rng.normal(size=72)
    for i, name in enumerate(pywt.wavelist(kind="discrete")):
        assert_both_ways(x, name, norm=i % 2)


@NOT_ORTHOGONAL
@pytest.mark.parametrize(
    "name", ["ocean_shear.csv", "subtidal_sea_level.csv", "sp500_realized_variance_daily.csv"]
)
def test_real_series(real_series, name):
    x = real_series(name)
    for wavelet in ["haar", "sym4", "bior3.5"]:
        for flag in [False, True]:
            assert_both_ways(x[: len(x) // 32 * 32], wavelet, 5, trim_approx=flag, norm=not flag)


@pytest.mark.parametrize("start_level", [0, 1, 5])
@pytest.mark.parametrize("trim_approx", [False, True])
@pytest.mark.parametrize("norm", [False, True])
def test_options(start_level, trim_approx, norm):
    arguments = lsm.datasets.treering().values[:7680], "db3", 4, start_level, 0, trim_approx, norm
    assert_same(ours.swt(*arguments), pywt.swt(*arguments))


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8"])
def test_lengths_around_a_block(simd, rng, dtype):
    for n in [2, 6, 16, 254, 510, 512, 514, 1024, 1032]:
        x = rng.normal(size=n) + (1j * rng.normal(size=n) if dtype[0] == "c" else 0)
        assert_both_ways(x.astype(dtype), "db4", min(pywt.swt_max_level(n), 3))


@pytest.mark.parametrize("dtype", ["f2", "g", "G", "i1", "u8", "?", "O", ">f2", ">f4", ">f8"])
def test_types(rng, dtype):
    assert_both_ways(rng.integers(0, 9, 32).astype(dtype), "db2", 2)


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -2])
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
def test_axes(simd, rng, axis, dtype):
    x = rng.normal(size=(4, 24, 8, 2)).view(complex)[..., 0]
    assert_both_ways((x if dtype == "c16" else x.real).astype(dtype), "db2", 2, axis, axis > 0)


def test_large_outputs(rng):
    assert_both_ways(rng.normal(size=(2, 2**18 + 8)).view(complex), "haar", 2, trim_approx=True)


def test_empty_batch():
    assert_same(ours.swt(np.empty((0, 8)), "db2"), pywt.swt(np.empty((0, 8)), "db2"))


@NOT_ORTHOGONAL
@pytest.mark.parametrize("taps", [2, 5, 130, 300])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_custom_wavelets(simd, rng, taps, dtype):
    wavelet = pywt.Wavelet("mine", filter_bank=rng.normal(size=(4, taps)).tolist())
    assert_both_ways(rng.normal(size=600).astype(dtype), wavelet, 2, norm=taps == 5)


def test_inverse_of_thresholded_coefficients(rng):
    coeffs = [pywt.threshold(c, 1) for c in pywt.swt(rng.normal(size=64), "sym4", 3, 0, -1, True)]
    assert_same(ours.iswt(coeffs, "sym4"), pywt.iswt(coeffs, "sym4"))


@pytest.mark.parametrize("shape", [(8,), (2, 8)])
@pytest.mark.parametrize("types", [("f4", "f8"), ("f4", "c8"), ("f4", "f2"), ("i2", "c16")])
def test_inverse_of_mixed_types(rng, shape, types):
    coeffs = [rng.integers(1, 9, shape).astype(dtype) for dtype in types]
    assert_same(ours.iswt(coeffs, "db2"), pywt.iswt(coeffs, "db2"))


def test_inverse_of_other_containers(rng):
    a, b = rng.normal(size=(2, 8))
    for coeffs in [[a], [[a, b]], ((a, b), (None, b)), np.array([a, b]), [a, list(b)]]:
        x = ours.iswt(coeffs, "db2")
        assert_same(x, pywt.iswt(coeffs, "db2"))
        assert not np.shares_memory(x, a)


def test_awkward_inputs_work_and_stay_unchanged(rng):
    x = rng.normal(size=64)
    frozen, unaligned = x.copy(), np.empty(513, "u1")[1:].view("f8")
    frozen.flags.writeable, unaligned[:] = False, x
    views = [frozen, unaligned, np.repeat(x, 2)[::2], x[::-1].copy()[::-1], x.astype(">f8")]
    for data in [*views, x.copy(), list(x), pd.Series(x), np.ma.array(x)]:
        assert_same(ours.swt(data, "db2", trim_approx=True), pywt.swt(x, "db2", trim_approx=True))
        assert_same(ours.iswt([(data, data)] * 3, "db2"), pywt.iswt([x] * 4, "db2"))
        assert_array_equal(data, x)
    for data in [pd.Series(x, dtype="f4"), pd.DataFrame(x.reshape(8, 8))]:
        assert_same(ours.swt(data, "db2", 1), pywt.swt(data, "db2", 1))


def test_complex_lists_and_big_endian_keep_their_imaginary_part(rng):
    z = rng.normal(size=32).view(complex)
    for data in [list(z), z.astype(">c16")]:
        assert_same(ours.swt(data, "db2"), pywt.swt(z, "db2"))


def test_constant_series():
    assert_allclose(
        ours.swt(np.full(4, 3), "db2", 1, norm=True)[0], [[3] * 4, [0] * 4], atol=1e-15, rtol=1e-15
    )


def test_level_may_be_a_whole_float(rng):
    x = rng.normal(size=8)
    assert_same(ours.swt(x, "db2", np.log2(8)), pywt.swt(x, "db2", 3))


def test_norm_warns_for_a_biorthogonal_wavelet():
    with pytest.warns(UserWarning, match="orthogonal") as caught:
        ours.swt(np.ones(8), "bior2.2", norm=True)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_values_that_are_not_finite(simd, dtype, bad):
    for position in [0, 700, -1]:
        good, x = np.ones((2, 2, 1032), dtype)
        x[1, position] = bad
        with pytest.raises(ValueError, match="data holds 1 NaN"):
            ours.swt(x, "bior2.2", 3)
        for coeffs in [[x], [x, good, good], [good, x, good], [good, good, x]]:
            with pytest.raises(ValueError, match="coeffs holds 1 NaN"):
                ours.iswt(coeffs, "bior2.2")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"data": np.ma.masked_equal([1.0, 2], 2)}, ValueError, "masked"),
        ({"data": np.ma.masked_equal(np.float32([1, 2]), 2)}, ValueError, "masked"),
        ({"data": pd.Series([1, pd.NA], dtype="Float64")}, ValueError, "NaN"),
        ({"data": np.full(8, 1.7e308)}, ValueError, "overflows"),
        ({"data": ["a", "b"]}, TypeError, "text"),
        ({"data": np.ones(7)}, ValueError, "multiple of 2"),
        ({"data": []}, ValueError, "no samples"),
        ({"data": 3.0}, np.exceptions.AxisError, "axis"),
        ({"axis": 1}, np.exceptions.AxisError, "axis"),
        ({"level": 4}, ValueError, "allow 3 levels"),
        ({"level": 0}, ValueError, "at least 1"),
        ({"level": 1.5}, TypeError, "whole number"),
        ({"start_level": 1}, ValueError, "allow 3 levels"),
        ({"start_level": -1}, ValueError, "at least 0"),
        ({"wavelet": "d4"}, ValueError, "d4"),
        ({"wavelet": "morl"}, ValueError, "continuous"),
        ({"wavelet": 3}, TypeError, "pywt.Wavelet"),
        ({"wavelet": pywt.Wavelet("bad", [[1, np.nan]] * 4)}, ValueError, "taps"),
    ],
)
def test_swt_refuses(change, error, message):
    with pytest.raises(error, match=message):
        ours.swt(**{"data": np.ones(8), "wavelet": "db2", **change})


@pytest.mark.parametrize(
    ("coeffs", "message"),
    [
        ([], "empty"),
        ([np.ones(8), np.ones(4)], "one shape"),
        ([np.ones(6)] * 3, "allow 1 levels"),
        ([[1, 2, 3, 4]] * 2, "pair"),
    ],
)
def test_iswt_refuses(coeffs, message):
    with pytest.raises(ValueError, match=message):
        ours.iswt(coeffs, "db2")
