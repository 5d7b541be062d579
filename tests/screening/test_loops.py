"""Each compiled loop against its twin, and the test for slow cycles against its null law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.reference._screening import PlainLoops
from lsmemory.screening._loops import COMPILED
from lsmemory.screening._slow_lines import block_means, slow_line
from lsmemory.screening._spectrum import taper_ramp

PLAIN = PlainLoops()


@pytest.mark.parametrize("n", [5, 16, 511, 512, 513, 1027])
def test_running_drift(simd, rng, n):
    rates = rng.standard_normal(n).round(1)
    assert_array_equal(COMPILED.running_drift(rates), PLAIN.running_drift(rates))


@pytest.mark.parametrize(("n", "d"), [(16, 0), (63, -1), (64, 0.4), (333, 1), (2000, 2)])
def test_periodogram_peaks_and_backgrounds(simd, n, d):
    x = lsm.simulate.arfima(n, d, rng=0)
    power, phi = COMPILED.whitened_power(x, taper_ramp(n), 2 * n)
    expected, expected_phi = PLAIN.whitened_power(x, taper_ramp(n), 2 * n)
    assert phi == pytest.approx(expected_phi, rel=1e-10)
    # The transform is in single precision.
    assert_allclose(np.sqrt(power), np.sqrt(expected), atol=1e-6 * np.sqrt(expected.max()))
    peaks = COMPILED.peaks(power, 3, 1.0, 0.5)
    assert len(peaks) > n / 20
    assert_array_equal(peaks, PLAIN.peaks(power, 3, 1.0, 0.5))
    places = np.array([1, 3, n // 2, n - 1, n], dtype=np.int64)
    for nearest in 1, 2:
        found, twin = (loops.backgrounds(power, places, nearest) for loops in (COMPILED, PLAIN))
        assert_allclose(found, twin, rtol=1e-9)


def test_background_of_a_power_law_is_that_law():
    power, places = np.arange(1000.0).clip(1) ** -1.5, np.array([6, 80, 999], dtype=np.int64)
    levels = COMPILED.backgrounds(power, places, 2).levels
    assert_allclose(levels / power[places, None], 1, rtol=1e-10)


@pytest.mark.parametrize("d", [-1, 0, 1, 2])
def test_slow_line_whatever_the_memory_and_trend(d):
    u = np.arange(1024) / 1024
    x = lsm.simulate.arfima(1024, d, size=100, rng=0)
    size = 30 * np.std(x - np.polynomial.Polynomial.fit(u, x[0], 2)(u), axis=1)[0]
    x += 10 * size * u**2
    assert sum(slow_line(*block_means(row), []) is not None for row in x) <= 5
    found = slow_line(*block_means(x[0] + size * np.sin(2 * np.pi * 2.5 * u)), [])
    assert 1024 * found == pytest.approx(2.5, abs=0.11)
