"""The twin's background against a closed form, and the test for slow cycles against its law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory.reference._spectral_lines import backgrounds, block_means, slow_line


def test_background_of_a_power_law_is_that_law():
    power, places = np.arange(1000.0).clip(1) ** -1.5, np.array([6, 80, 999], dtype=np.int64)
    assert_allclose(backgrounds(power, places, 2).levels / power[places, None], 1, rtol=1e-10)


@pytest.mark.parametrize("d", [-1, 0, 1, 2])
def test_slow_line_whatever_the_memory_and_trend(d):
    u = np.arange(1024) / 1024
    x = lsm.simulate.arfima(1024, d, size=100, rng=0)
    size = 30 * np.std(x - np.polynomial.Polynomial.fit(u, x[0], 2)(u), axis=1)[0]
    x += 10 * size * u**2
    assert sum(slow_line(*block_means(row), []) is not None for row in x) <= 5
    found = slow_line(*block_means(x[0] + size * np.sin(2 * np.pi * 2.5 * u)), [])
    assert 1024 * found == pytest.approx(2.5, abs=0.11)
