"""The kernels' own transforms against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from lsm_core import fourier


@pytest.mark.parametrize("lengths", [range(1, 130), [900, 1024, 1125, 1801, 3750, 14610]])
def test_transforms_are_scipys(simd, rng, lengths):
    for n in lengths:
        x = rng.standard_normal(n)
        real, back, cosines, inverse, shifted = fourier.transforms(x)
        assert_allclose(real, fft.rfft(x), atol=1e-13 * np.sqrt(n), rtol=0)
        assert_allclose(back / n, x, atol=1e-13, rtol=0)
        assert_allclose(cosines, fft.dct(x, norm="ortho"), atol=1e-13, rtol=0)
        assert_allclose(inverse, fft.idct(x, norm="ortho"), atol=1e-13, rtol=0)
        assert_allclose(shifted, fft.dct(x, 4, norm="ortho"), atol=1e-13 * np.sqrt(n), rtol=0)
