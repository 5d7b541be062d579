"""The kernels that read a series in pieces, at the lengths where a piece ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from lsm_core.exact_contrast import Mixture
from lsmemory.transforms._blocks import one_row

LENGTHS = [1, 7, 8, 127, 128, 129, 1024, 1025, 2311]


@pytest.mark.parametrize(("step", "width"), [(1, 8), (3, 56), (8, 8), (64, 1152)])
def test_decimation_is_a_thinned_convolution(simd, rng, step, width):
    taps = rng.standard_normal(width)
    for n in LENGTHS:
        x = rng.standard_normal(n)
        expected = np.convolve(x, taps[::-1])[step - 1 :: step]
        for columns in len(expected) + 2, 5:
            out = np.empty((1, columns))
            one_row(x).reader().decimate(taps, step, out)
            folded = np.bincount(np.arange(len(expected)) % columns, expected, columns)
            assert_allclose(out[0], folded, rtol=0, atol=1e-11)


def test_ends_are_the_last_outputs_of_geometric_filters(simd, rng):
    log_rates, weights = np.linspace(-12, 5, 24), rng.random(24)
    for n in LENGTHS:
        x, out = rng.standard_normal(n), np.empty((1, 24))
        Mixture(n, *np.ones((2, 1), complex), log_rates, weights).ends(one_row(x).reader(), out)
        expected = [signal.lfilter([1], [1, -1 / (1 + u)], x)[-1] for u in np.exp(log_rates)]
        assert_allclose(out[0], weights * expected, rtol=0, atol=1e-10)
