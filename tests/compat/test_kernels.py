"""The kernels under the drop-ins: their sums, their refusals, and Ctrl-C."""

import signal
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsm_core import local_whittle, stationary_transform, whittle_by_bandwidth
from lsmemory.compat import pyelw, pywt


@pytest.mark.parametrize("n", [4, 5, 101, 1024, 20_011])
@pytest.mark.parametrize("memory", [0, 1])
def test_exact_contrast_is_that_of_the_filtered_series(n, memory):
    x, m = 3 + lsm.simulate.arfima(n, memory, rng=n), min(n // 2, 600)
    logs = np.log(2 * np.pi * np.arange(1, m + 1) / n)
    for d in [-1.5, -0.5, -0.2, 1e-9, 0.4999, 0.5001, 1, 1.5, 2.2]:
        spectrum = np.fft.rfft(lsm.fractional_difference(x, d, start="zero"))[1 : m + 1]
        expected = np.log(np.mean(abs(spectrum) ** 2) / (2 * np.pi * n)) - 2 * d * logs.mean()
        assert pyelw.ELW().objective(d, x, m) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("bounds", [(-1, 2.2), (0.35, 0.45), (-30, 30)])
def test_running_estimates_are_those_of_separate_fits(rng, bounds):
    logs = np.log(np.arange(1, 401) / 200)
    power = rng.exponential(size=400) * np.exp(-0.8 * logs) * (1 + 500 * (logs > 0))
    actual, expected = np.empty((2, 399))
    whittle_by_bandwidth.estimates(power, logs, *bounds, actual)
    for m in range(2, 401):
        local_whittle.minimise(
            power[None, :m], logs[:m] - logs[:m].mean(), expected[m - 2 :][:1], *bounds
        )
    assert_allclose(actual, expected, atol=1e-11, rtol=0, equal_nan=False)


def ones(*sizes):
    return [np.ones(size) for size in sizes]


@pytest.mark.parametrize(
    ("sizes", "taps", "period", "stride"),
    [
        ((8, 8, 7), 4, 8, 1),
        ((8, 7, 8), 4, 8, 1),
        ((8, 8, 8), 0, 8, 1),
        ((8, 8, 8), 6, 8, 1),
        ((8, 8, 8), 4, 0, 1),
        ((8, 8, 8), 4, 3, 1),
        ((8, 8, 8), 4, 16, 1),
        ((8, 8, 8), 4, 8, 0),
        ((8, 8, 8), 4, 8, 9),
    ],
)
def test_filter_banks_refuse(sizes, taps, period, stride):
    a, b, c = ones(*sizes)
    with pytest.raises(ValueError, match="lsm_core needs"):
        stationary_transform.analyse(a, [1.0] * taps, period, stride, True, b, c)
    with pytest.raises(ValueError, match="lsm_core needs"):
        stationary_transform.synthesise(a, b, [1.0] * taps, period, stride, True, c)


@pytest.mark.parametrize(
    ("sizes", "bounds"),
    [((8, 7, 3), (0, 1)), ((8, 8, 8), (0, 1)), ((0, 0, 0), (0, 1)), ((8, 8, 3), (1, 0))],
)
def test_running_estimates_refuse(sizes, bounds):
    power, logs, d = ones(*sizes)
    with pytest.raises(ValueError, match="lsm_core needs"):
        whittle_by_bandwidth.estimates(power, logs, *bounds, d)


def test_local_whittle_refuses_bounds_out_of_order():
    with pytest.raises(ValueError, match="lsm_core needs"):
        local_whittle.minimise(*ones((1, 4), 4, 1), 1, 0)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: pywt.swt(x, pywt.Wavelet("long", [[1e-3] * 100_000] * 4), 1),
        lambda x: pyelw.ELW(n_grid=10_000).fit(x),
        lambda x: pyelw.LW().fit(x, "auto"),
    ],
    ids=["swt", "ELW", "auto"],
)
def test_ctrl_c(rng, call):
    """Each call would take many seconds."""
    x = rng.normal(size=2**19)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    start = time.process_time()  # which other jobs on the machine do not inflate
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(x)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
    assert time.process_time() - start < 1.2
