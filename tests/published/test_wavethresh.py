"""Stored output of R's wavethresh 4.7.2; data/make_wavethresh.R made it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm

LINES = (Path(__file__).parent / "data" / "wavethresh.csv").read_text().splitlines()
STORED = {name: np.array(values, float) for name, *values in (line.split(",") for line in LINES)}


def test_time_averages_equal_ewspec(simd):
    x = lsm.datasets.treering().values[:512]
    s = lsm.evolutionary_spectrum(x, smoothing=None, boundary="periodic")
    assert_allclose(s.spectrum.mean(axis=1), STORED["means"], rtol=1e-10)


@pytest.mark.parametrize(("wavelet", "depth"), [("haar", 9), ("d4", 6), ("la8", 6)])
def test_gram_matrix_equals_ipndacw(wavelet, depth):
    assert_allclose(lsm.gram_matrix(wavelet, depth).ravel(), STORED[wavelet], rtol=1e-9, atol=1e-9)


def test_autocorrelation_wavelet_equals_psij():
    assert_allclose(lsm.autocorrelation_wavelet("d4", 3), STORED["psi"], atol=1e-10)
