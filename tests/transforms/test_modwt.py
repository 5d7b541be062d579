import dataclasses

import numpy as np
import pytest
import pywt
from helpers import assert_same_result
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory import reference

WAVELETS = ["haar", "d4", "d6", "la8", "la16"]


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("boundary", ["periodic", "reflection"])
@pytest.mark.parametrize(("n", "levels"), [(2, 1), (37, 5), (1031, 6), (17001, 4), (16389, 10)])
def test_equals_reference(every_simd, rng, wavelet, boundary, n, levels):
    """The last two sizes take the fused path, wholly or for the finer levels."""
    x = rng.standard_normal((2, n)) + np.array([[0], [50]])
    expected = reference.modwt(x, wavelet, levels, boundary=boundary)
    for _ in every_simd:
        assert_same_result(lsm.modwt(x, wavelet, levels, boundary=boundary), expected)


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("boundary", ["periodic", "reflection"])
def test_inverse_and_mra_equal_reference(simd, rng, wavelet, boundary):
    x = rng.standard_normal((2, 203))
    options = {"wavelet": wavelet, "levels": 5, "boundary": boundary}
    assert_same_result(lsm.mra(x, **options), reference.mra(x, **options))
    w = lsm.modwt(x, **options)
    edited = dataclasses.replace(w, details=rng.standard_normal(w.details.shape))
    assert_allclose(lsm.imodwt(edited), reference.imodwt(edited), rtol=0, atol=1e-10)


def test_equals_pywavelets_swt(rng):
    x = rng.standard_normal(256)
    theirs = pywt.swt(x, "sym4", 4, trim_approx=True, norm=True)[:0:-1]
    for j, ours in enumerate(lsm.modwt(x, "la8", 4).details, 1):
        assert_allclose(-np.roll(ours, -4 * (2**j - 1)), theirs[j - 1], rtol=0, atol=1e-10)


@given(st.integers(2, 3000), st.sampled_from(WAVELETS), st.integers(1, 11), st.booleans())
def test_energy_and_reconstruction(n, wavelet, levels, reflect):
    x = np.random.default_rng(n).standard_normal(n) + 3
    options = {"boundary": "reflection" if reflect else "periodic"}
    levels = min(levels, n.bit_length() - 1)
    w, parts = lsm.modwt(x, wavelet, levels, **options), lsm.mra(x, wavelet, levels, **options)
    assert_allclose(np.sum(w.details**2) + np.sum(w.smooth**2), (1 + reflect) * x @ x, rtol=1e-10)
    for rebuilt in lsm.imodwt(w), lsm.imodwt(w.aligned()), parts.details.sum(0) + parts.smooth:
        assert_allclose(rebuilt, x, rtol=0, atol=1e-10)


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_alignment_centres_every_level_on_an_impulse(wavelet):
    x = np.zeros(4001)
    x[2000] = 1
    w = lsm.modwt(x, wavelet, 6).aligned()
    for row in [*w.details, w.smooth]:
        assert np.average(np.arange(4001), weights=row**2) == pytest.approx(2000, abs=0.5 + 1e-9)
    assert w.aligned() is w


@pytest.mark.parametrize("aligned", [False, True])
def test_mask_marks_just_what_depends_on_the_boundary(rng, aligned):
    x = rng.standard_normal(101)
    periodic, reflected = (lsm.modwt(x, "d4", 6, boundary=b) for b in ("periodic", "reflection"))
    continued = lsm.modwt(np.append(x, rng.standard_normal(101)), "d4", 6)
    if aligned:
        periodic, reflected, continued = (w.aligned() for w in (periodic, reflected, continued))
    differs = np.abs(periodic.details - continued.details[:, :101]) > 1e-13
    assert_array_equal(periodic.boundary_mask, differs)
    assert_array_equal(reflected.boundary_mask[:, :101], differs)
    assert reflected.boundary_mask[:, 101:].all()


def test_large_offset_does_not_leak_into_details(rng):
    x = np.round(rng.standard_normal(500) * 1024) / 1024
    assert_allclose(lsm.modwt(x + 1e11, "la8").details, lsm.modwt(x, "la8").details, atol=1e-13)


def test_constant_series_has_no_details():
    w = lsm.modwt(np.full(20, 7.0))
    assert not w.details.any()
    assert_array_equal(w.smooth, 7.0)


def test_default_depth_is_the_last_level_with_a_boundary_free_coefficient():
    # Level 5 of d4 has 31 * 3 + 1 = 94 taps.
    assert [len(lsm.modwt(np.arange(n), "d4").levels) for n in (3, 93, 94)] == [1, 4, 5]


def test_refusals(rng):
    x = rng.standard_normal(100)
    with pytest.raises(ValueError, match=r"too short for 7 levels.*levels up to 6"):
        lsm.modwt(x, levels=7)
    with pytest.raises(ValueError, match="every level from 1"):
        lsm.modwt(x, levels=range(2, 4))
    with pytest.raises(ValueError, match="'periodic', 'reflection'"):
        lsm.mra(x, boundary="zero")
    w = lsm.modwt(x)
    with pytest.raises(TypeError, match="result of modwt"):
        lsm.imodwt(w.details)
    with pytest.raises(ValueError, match="do not fit"):
        lsm.imodwt(dataclasses.replace(w, details=w.details[1:]))
    w.details[0, 3] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        lsm.imodwt(w)
