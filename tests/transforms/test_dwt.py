import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose

import lsmemory as lsm


@pytest.mark.parametrize("wavelet", ["haar", "d4", "d6", "la8", "la10", "la16"])
@pytest.mark.parametrize(("n", "levels"), [(33, None), (1025, None), (9001, [2, 5, 9])])
def test_equals_reference(simd, rng, wavelet, n, levels):
    x = rng.standard_normal((2, n)) + np.array([[0], [9]])
    assert_same_result(lsm.dwt(x, wavelet, levels), lsm.reference.dwt(x, wavelet, levels))


def test_is_the_aligned_modwt_at_its_centres(rng):
    x = rng.standard_normal(777)
    w, full = lsm.dwt(x, "la8", 4), lsm.modwt(x, "la8", 4).aligned()
    for j, centres, details in zip(w.levels, w.centres, w.details, strict=True):
        assert_allclose(details, 2 ** (j / 2) * full.details[j - 1, centres], atol=1e-12)
        assert not full.boundary_mask[j - 1, centres].any()


def test_too_short_names_the_length_needed(rng):
    # The filter has 15 * 3 + 1 = 46 taps, and the next multiple of 16 is 48.
    with pytest.raises(ValueError, match="has 47 samples and needs 48"):
        lsm.dwt(rng.standard_normal(47), "d4", 4)
    assert lsm.dwt(rng.standard_normal(48), "d4", 4).details[-1].shape == (1,)
