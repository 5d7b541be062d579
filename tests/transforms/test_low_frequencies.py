"""The decimated transform is as accurate as a whole FFT, whatever the length and the spectrum."""

import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft

import lsmemory as lsm
from lsmemory.transforms._blocks import Blocks, _cheapest_step, low_spectra, one_row

EPS = 2.0**-52
# Powers of two, primes, lengths with odd divisors, and so few frequencies that the step is capped.
SIZES = [(16_384, 548), (4099, 222), (16_383, 548), (19_683, 300), (65_537, 1351), (32_768, 1)]


@pytest.mark.parametrize(("n", "last"), SIZES)
def test_error_is_that_of_rounding(simd, rng, n, last):
    step, noise, t = _cheapest_step(n, last), rng.standard_normal(n), np.arange(n)
    assert step > 1
    aliases = [round(n / step - last), round(n / step), n // 2]
    lines = [noise + 1e6 * np.cos(2 * np.pi * (k * t % n) / n) for k in aliases]
    spikes = [noise + 1e6 * (t == place) for place in (0, n - 1)]
    for x in noise, noise.cumsum().cumsum(), np.diff(noise, prepend=0), *lines, *spikes:
        actual, whole = low_spectra(one_row(x), last)[0], fft.rfft(x)
        # Rounding spreads over all coefficients, and may move the last bit of the largest onto one.
        floor = EPS * (50 * np.linalg.norm(x) + np.abs(whole).max())
        assert_allclose(actual, whole[: last + 1], rtol=50 * EPS, atol=floor)


def test_faint_coefficients_come_from_the_whole_fft(rng):
    x = np.array([rng.standard_normal(20_014), np.tile([0.3, 1.1], 10_007)])
    blocks = Blocks((x, np.zeros(2), np.ones(2)), np.array([0, 20_014], np.int64), 20_014)
    spectra, whole = low_spectra(blocks, 100), fft.rfft(x)[:, :101]
    assert_array_equal(spectra[1], fft.rfft(x[1])[:101])
    assert 0 < np.abs(spectra[0] - whole[0]).max() < 1e-11


@pytest.mark.parametrize("differences", [-2, -1, 0, 1, 3])
def test_blocks_are_levelled_differenced_and_tapered_across_pieces(simd, rng, differences):
    x, taper, levels = rng.standard_normal((2, 3000)), rng.random(2500), np.array([0.3, -2.0])
    source = x, np.array([1.0, 2.0]), np.array([0.5, 4.0])
    blocks = Blocks(source, np.array([3500, 7], np.int64), 2500, levels, differences, taper)
    expected = np.array([(x[1, 500:] - 2) * 4, (x[0, 7:2507] - 1) / 2]) - levels[:, None]
    for _ in range(abs(differences)):
        expected = np.diff(expected, prepend=0) if differences > 0 else expected.cumsum(axis=1)
    assert_allclose(blocks.values(), expected * taper, rtol=1e-13, atol=1e-13)
    assert_allclose(blocks.means(), np.mean(expected * taper, axis=1), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("taper", [None, "kolmogorov"])
@pytest.mark.parametrize("length", [8192, 5003])
def test_block_periodogram_equals_reference(simd, length, taper):
    assert _cheapest_step(length, 40) > 1
    x = 5 + lsm.simulate.arfima(12_000, 0.8, size=2, rng=1)
    options = {"step": 1700, "n_frequencies": 40, "taper": taper}
    expected = lsm.reference.block_periodogram(x, length, **options)
    assert_same_result(lsm.block_periodogram(x, length, **options), expected)


@pytest.mark.parametrize("taper", [None, "cosine", "hc"])
def test_local_whittle_equals_reference(simd, taper):
    x = lsm.simulate.arfima(8191, 0.3, size=2, rng=2)
    expected = lsm.reference.local_whittle(x, n_frequencies=60, taper=taper)
    assert_same_result(lsm.local_whittle(x, n_frequencies=60, taper=taper), expected)
