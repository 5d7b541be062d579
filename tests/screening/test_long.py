import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsmemory.screening._loops import _power_by_rows


@pytest.mark.parametrize("size", [512, 256 * 6, 256 * 1080])
def test_power_in_two_steps_is_that_of_one_fft(rng, size):
    x = rng.standard_normal(size).astype(np.float32)
    assert_allclose(_power_by_rows(x), np.abs(np.fft.rfft(x.astype(float))) ** 2, atol=1e-4 * size)
