"""Many series near the screening's thresholds, on which the kernel must decide as its twin."""

import numpy as np
import pytest
from helpers import with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
N = 300
T = np.arange(N)


def wave(rng, period):
    return np.sin(2 * np.pi * (T / period + rng.random()))


def near_spikes(rng):
    x = rng.standard_t(rng.uniform(2, 12), N) * np.where(abs(T - 150) < 25, rng.uniform(1, 4), 1)
    for start in rng.integers(N, size=3):
        x[start:] += rng.uniform(4, 22) * rng.uniform(0, 0.6) ** T[: N - start]
    return x


def near_the_tail(rng):
    """The tail of a long series is extrapolated from its 90% and 99% points."""
    x = rng.uniform(-1, 1, 2000) + np.cumsum(rng.uniform(2, 3) * (rng.random(2000) < 0.03))
    x[rng.integers(2000)] += rng.uniform(5, 12)
    return x


def near_lines(rng):
    period, x = np.exp(rng.uniform(1, 5.3)), lsm.simulate.arfima(N, rng.uniform(0, 1), rng=rng)
    for harmonic in rng.choice([1, 1, 2, 3, 4, 7], rng.integers(1, 4)):
        change = 1 + rng.choice([0, 0, 2]) * (T / N - 0.5)
        x += np.exp(rng.uniform(-1.3, 2)) * change * wave(rng, period / harmonic)
    return x


def near_broad_peaks(rng):
    radius, angle = rng.uniform(0.93, 0.999), rng.uniform(0.1, 2.5)
    return lsm.simulate.arfima(N, 0, [2 * radius * np.cos(angle), -(radius**2)], rng=rng)


def near_slow_cycles(rng):
    x = rng.uniform(0, 40) * (T / N - rng.random()) ** rng.integers(2, 5) + rng.standard_normal(N)
    return x + rng.uniform(0, 3) * wave(rng, N / rng.uniform(1.2, 3))


def near_logs(rng):
    level = np.exp(rng.uniform(0.3, 1.5) * wave(rng, 4 * N))
    return 10 * level + level ** rng.uniform(0.2, 1.2) * rng.standard_normal(N)


def near_states(rng):
    return np.where(abs(T - 99) < 9, rng.uniform(30, 70), rng.integers(rng.integers(6, 12), size=N))


def low_passed_lines(rng):
    x = rng.standard_normal(2 * N) + 9 * np.sin(rng.uniform(0.7, 1.5) * np.arange(2 * N))
    return signal.lfilter(*signal.butter(4, 0.12), x)[N:]


def seasonal_spikes(rng):
    return rng.standard_normal(N) + 40 * ((T % 60 == 7) & (rng.random(N) < rng.uniform(0.3, 1)))


@pytest.mark.parametrize(
    ("draw", "count", "period"),
    [
        (near_spikes, 150, None),
        (near_the_tail, 40, None),
        (near_lines, 150, "auto"),
        (near_broad_peaks, 60, "auto"),
        (near_slow_cycles, 80, "auto"),
        (near_logs, 60, None),
        (near_states, 30, None),
        (low_passed_lines, 20, "auto"),
        (seasonal_spikes, 12, 60),
    ],
)
def test_kernel_decides_as_its_twin(every_simd, rng, draw, count, period):
    x = np.array([draw(rng) for _ in range(count)])
    x[::4] = with_gaps(x[::4], 0.05)
    expected, keys = lsm.reference.remove_cycles(x, period).records, ["row", "code", "sample"]
    assert len(expected)
    for _ in every_simd:
        found = lsm.remove_cycles(x, period).records
        assert_array_equal(found[keys], expected[keys])
        assert_allclose(found["values"], expected["values"], 1e-5)
