"""Properties that hold for every function, on seeded random input."""

import multiprocessing
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from catalogue import ESTIMATORS, FIELDS, MODELS, X, every_function, field, name_of
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory._runtime import threads

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
# The power of the input's units in each estimator's field.
SQUARES = {"wavelet_variance", "covariance_with_itself", "local_wavelet_variance"}
SQUARES |= {"evolutionary_spectrum"}
ROOTS = {"fit_noise", "allan_deviation"}
WITHOUT_SQUARES = [function for function in ESTIMATORS if name_of(function) not in SQUARES]
series = st.builds(
    lambda n, d, seed: lsm.simulate.arfima(n, d, rng=seed),
    st.integers(130, 330),
    st.floats(-0.4, 0.45),
    st.integers(0, 99),
)


def twin_of(function):
    if name_of(function) == "covariance_with_itself":
        return lambda x, **options: lsm.reference.wavelet_covariance(x, x, **options)
    twin = getattr(lsm.reference, name_of(function))
    return partial(twin, **getattr(function, "keywords", {}))


@pytest.mark.parametrize(
    "function",
    [f for f in FIELDS if not re.search("sparsity|slope|fractal", name_of(f)) and f not in MODELS],
    ids=name_of,
)
@settings(max_examples=3)
@given(x=series)
def test_fast_equals_reference(function, x):
    """The sparsity tests' twins have the exact variance, and so only come close. The slopes and
    the multifractals need longer series, and are compared in their own tests."""
    options = {"at": [0.3, 0.9]} if name_of(function) == "local_memory" else {}
    expected = getattr(twin_of(function)(x, **options), FIELDS[function])
    assert_allclose(field(function, x, **options), expected, rtol=1e-8, atol=1e-10)


@given(
    x=series,
    wavelet=st.sampled_from(["haar", "d4", "d6", "la8", "c12"]),
    depth=st.integers(1, 7),
    boundary=st.sampled_from(["periodic", "reflection"]),
)
def test_reconstruction_and_energy(x, wavelet, depth, boundary):
    w, parts = (f(x, wavelet, depth, boundary=boundary) for f in (lsm.modwt, lsm.mra))
    assert_allclose(lsm.imodwt(w), x, atol=1e-10)
    assert_allclose(parts.details.sum(axis=0) + parts.smooth, x, atol=1e-10)
    energy = (np.sum(w.details**2) + np.sum(w.smooth**2)) * len(x) / len(w.smooth)
    assert energy == pytest.approx(x @ x, rel=1e-10)


@pytest.mark.parametrize("function", ESTIMATORS, ids=name_of)
@settings(max_examples=6)
@given(
    offset=st.integers(-(10**11), 10**11), power=st.floats(-60, 60), sign=st.sampled_from([-1, 1])
)
def test_shift_and_scale(function, offset, power, sign):
    scale = sign * 10**power
    expected = field(function, X)
    assert_allclose(field(function, X + offset), expected, rtol=1e-9)
    unit = scale**2 if name_of(function) in SQUARES else abs(scale) ** (name_of(function) in ROOTS)
    assert_allclose(field(function, X * scale) / unit, expected, rtol=1e-9)


@pytest.mark.parametrize("function", WITHOUT_SQUARES, ids=name_of)
def test_extreme_units(function):
    for offset, scale in (1e11, 1), (0, 1e160), (0, 1e-170), (-50, 3e306):
        unit = scale if name_of(function) in ROOTS else 1
        assert_allclose(field(function, (X + offset) * scale) / unit, field(function, X), rtol=1e-9)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda x: lsm.local_memory(x, window=400, levels=4, at=1).d,
        lambda x: lsm.local_memory(x, window=400, levels=4, at=1, kernel="epanechnikov").d,
        lambda x: lsm.local_wavelet_variance(x, window=400, levels=4, at=1).variance,
        lambda x: lsm.block_periodogram(x, 200).power[-1],
        lambda x: lsm.evolutionary_spectrum(x, levels=4, smoothing=99).spectrum[:, -300:],
        lambda x: lsm.OnlineMemory(window=20, levels=2).update(x).estimate().d,
    ],
)
def test_quiet_stretch_after_a_loud_one(rng, estimate):
    quiet = rng.standard_normal(2000)
    assert_allclose(estimate(np.append(1e9 * X, quiet)), estimate(quiet), rtol=1e-8, atol=1e-12)


def test_adaptive_spectrum_of_a_quiet_stretch_after_a_loud_one(rng):
    x = np.append(1e9 * (X - 50), rng.standard_normal(4000))
    power = lsm.evolutionary_spectrum(x, levels=4).spectrum[:2, -2000:].mean(axis=1)
    # Unit white noise has the spectrum 2^-j.
    assert_allclose(power, [0.5, 0.25], atol=0.06)


@every_function
def test_workers_and_concurrent_callers_change_nothing(monkeypatch, rng, function):
    monkeypatch.setattr(threads, "TASK_SIZE", 2000)
    x = rng.standard_normal((12, 600))
    expected = field(function, x)
    with ThreadPoolExecutor(3) as pool:
        for actual in pool.map(lambda workers: field(function, x, workers=workers), [1, 3, -1]):
            assert_array_equal(actual, expected)


def everything():
    x = np.random.default_rng(0).standard_normal((300, 1000))
    return [lsm.wavelet_whittle(x, workers=2).d, *(field(f, X, workers=2) for f in FIELDS)]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_works_after_fork():
    expected = everything()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # the test runner has threads
        with multiprocessing.get_context("fork").Pool(1) as pool:
            actual = pool.apply_async(everything).get(timeout=60)
    for ours, theirs in zip(actual, expected, strict=True):
        assert_array_equal(ours, theirs)
