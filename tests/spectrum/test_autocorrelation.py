import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8", "c12"])
def test_equal_reference(wavelet):
    for level, lags in (1, None), (5, None), (5, 0), (5, 7), (2, 100):
        expected = lsm.reference.autocorrelation_wavelet(wavelet, level, max_lag=lags)
        assert_allclose(
            lsm.autocorrelation_wavelet(wavelet, level, max_lag=lags), expected, atol=1e-14
        )
    expected = lsm.reference.gram_matrix(wavelet, [1, 2, 6])
    assert_allclose(lsm.gram_matrix(wavelet, [1, 2, 6]), expected, atol=1e-12)


def test_haar_gram_matrix_has_its_closed_form_at_20_levels():
    j, k = np.meshgrid(*[np.arange(1.0, 21)] * 2)
    fine, coarse = np.minimum(j, k), np.maximum(j, k)
    expected = np.where(j == k, (4**j + 5) / (3 * 2**j), (2 ** (2 * fine - 1) + 1) / 2**coarse)
    assert_allclose(lsm.gram_matrix("haar", 20), expected, rtol=1e-9)


def test_callers_cannot_spoil_the_cache():
    lsm.gram_matrix("haar", 2)[:] = 0
    # (4 + 5) / (3 * 2), by the closed form above.
    assert lsm.gram_matrix("haar", 2)[0, 0] == pytest.approx(1.5)
    with pytest.raises(ValueError, match="read-only"):
        lsm.autocorrelation_wavelet("haar", 2)[0] = 0


def test_deep_level_needs_a_last_lag():
    with pytest.raises(ValueError, match="lower max_lag"):
        lsm.autocorrelation_wavelet("haar", 30)
    # Haar's Psi_j is 1 - 3 |lag| / 2^j up to half the filter's length.
    assert_allclose(
        1 - lsm.autocorrelation_wavelet("haar", 30, max_lag=1),
        np.array([3, 0, 3]) / 2**30,
        atol=1e-14,
    )
