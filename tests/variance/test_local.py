import math

import numpy as np
import pytest
from helpers import KERNELS, TWO_SIDED, assert_same_result, coverage
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory import reference


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
@pytest.mark.parametrize("window", [301, 2400])
def test_equals_reference(every_simd, kernel, wavelet, window):
    x = lsm.simulate.arfima(5003, 0.7, size=2, rng=3)
    options = {"levels": [1, 2, 4], "kernel": kernel, "window": window}
    expected = reference.local_wavelet_variance(x, wavelet, **options)
    for _ in every_simd:
        assert_same_result(lsm.local_wavelet_variance(x, wavelet, **options), expected)


@pytest.mark.filterwarnings("ignore::lsmemory.UndefinedEstimateWarning")
@given(
    st.integers(50, 4000),
    st.floats(0.001, 1),
    st.sampled_from(KERNELS),
    st.lists(st.floats(0, 1), min_size=1, max_size=12),
)
def test_any_window_and_points_equal_reference(n, bandwidth, kernel, at):
    x = np.random.default_rng(n).standard_normal(n)
    options = {"levels": 3, "window": max(2, bandwidth * n), "kernel": kernel, "at": at}
    expected = reference.local_wavelet_variance(x, **options)
    assert_same_result(lsm.local_wavelet_variance(x, **options), expected)


@pytest.mark.parametrize("kernel", TWO_SIDED)
@pytest.mark.parametrize("window", [5, 16, 200])
def test_every_sample_as_a_point_equals_reference(rng, kernel, window):
    x = rng.standard_normal(1300)
    options = {"kernel": kernel, "window": window, "at": np.linspace(0, 1, 1300)}
    expected = reference.local_wavelet_variance(x, "haar", 2, **options)
    assert_same_result(lsm.local_wavelet_variance(x, "haar", 2, **options), expected)


def test_full_window_is_the_whole_variance(rng):
    x = rng.standard_normal(1001)
    local, whole = (
        lsm.local_wavelet_variance(x, bandwidth=1, at=0.5),
        lsm.wavelet_variance(x, "d4", 6),
    )
    for name in "variance", "stderr", "lower", "upper":
        assert_allclose(getattr(local, name)[:, 0], getattr(whole, name), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("rectangular", lambda z: abs(z) <= 0.5),
        ("epanechnikov", lambda z: 7 * max(1 - 4 * z * z, 0)),
        ("gaussian", lambda z: math.exp(-2 * math.pi * z * z) if abs(z) <= 1 else 0),
    ],
)
def test_built_in_kernels_are_their_documented_formulas(rng, name, function):
    x = rng.standard_normal(2000)
    built_in = lsm.local_wavelet_variance(x, kernel=name, window=400)
    custom = lsm.local_wavelet_variance(x, kernel=function, window=400)
    assert_allclose(built_in.variance, custom.variance, rtol=1e-11)
    assert custom.kernel == "custom"


def test_exponential_kernel_is_the_recursion(rng):
    x = rng.standard_normal(1500)
    total = mass = 0.0
    for w in np.diff(x) / 2:
        total, mass = total * math.exp(-1 / 77.5) + w**2, mass * math.exp(-1 / 77.5) + 1
    local = lsm.local_wavelet_variance(x, "haar", 1, kernel="exponential", window=77.5, at=1)
    assert local.variance.item() == pytest.approx(total / mass, rel=1e-12)


@pytest.mark.parametrize("kernel", TWO_SIDED)
def test_quiet_stretch_after_a_loud_one_is_as_if_alone(rng, kernel):
    x = rng.standard_normal(8001)
    loud = x * np.where(np.arange(8001) < 4000, 1e9, 1)
    options = {"levels": 4, "kernel": kernel, "window": 500, "at": [0.57, 0.7, 1]}
    alone = lsm.local_wavelet_variance(x, **options)
    assert_allclose(lsm.local_wavelet_variance(loud, **options).variance, alone.variance, 1e-10)


def test_all_levels_see_a_burst_at_the_same_time(rng):
    x = rng.standard_normal((300, 2001)) * np.where(abs(np.arange(2001) - 1200) < 50, 20, 1e-3)
    local = lsm.local_wavelet_variance(x, "d6", 5, window=100, at=np.linspace(0.3, 0.9, 1201))
    centres = [np.average(local.samples, weights=level) for level in local.variance.mean(axis=0)]
    assert_allclose(centres, 1200, atol=3)


def test_intervals_cover_at_the_ends_too(rng):
    local = lsm.local_wavelet_variance(rng.standard_normal((2000, 1000)), at=[0, 0.5, 1])
    assert coverage(local, 0.5 ** local.levels[:, None]).min() > 0.95


def test_empty_windows_are_nan_with_one_warning(rng):
    with pytest.warns(lsm.UndefinedEstimateWarning, match="2 of 3 points.*level 6") as caught:
        local = lsm.local_wavelet_variance(
            rng.standard_normal(1000), levels=[1, 6], window=50, at=[0, 0.5, 1]
        )
    assert len(caught) == 1
    assert_array_equal(np.isnan(local.variance), [[False] * 3, [True, False, True]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0.2, "window": 100}, "both"),
        ({"bandwidth": 100}, "use window="),
        ({"bandwidth": 0}, r"\(0, 1\]"),
        ({"window": 0.25}, "bandwidth is a share"),
        ({"window": 2000}, "longer than x"),
        ({"at": 256}, "np.linspace"),
        ({"at": []}, "flat list"),
        ({"at": [np.nan]}, "finite"),
        ({"kernel": "box"}, "or a function"),
        ({"kernel": lambda z: 1 - z**2}, "non-negative"),
        ({"kernel": lambda z: 0 * z}, "somewhere positive"),
        ({"kernel": lambda z: np.ones(3)}, "one weight for each"),
    ],
)
def test_bad_windows(rng, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.local_wavelet_variance(rng.standard_normal(1000), **options)
