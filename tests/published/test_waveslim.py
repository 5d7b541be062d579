"""Against stored output of R's waveslim 1.8.4; data/make_waveslim.R made it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm

LINES = (Path(__file__).parent / "data" / "waveslim.csv").read_text().splitlines()
STORED = {line.split(",")[0]: np.array(line.split(",")[1:], dtype=float) for line in LINES}
RINGS = lsm.datasets.treering().values

pytestmark = [
    pytest.mark.parametrize("wavelet", ["haar", "d4", "d6", "la8", "la16"]),
    pytest.mark.parametrize("library", [lsm, lsm.reference], ids=["fast", "reference"]),
]


@pytest.mark.parametrize("boundary", ["periodic", "reflection"])
def test_modwt(library, wavelet, boundary):
    w = library.modwt(RINGS[:77], wavelet, 4, boundary=boundary)
    assert_allclose(np.append(w.details, w.smooth), STORED[f"modwt {wavelet} {boundary}"], 0, 1e-10)


def test_mra(library, wavelet):
    parts = library.mra(RINGS[:77], wavelet, 3, boundary="reflection")
    assert_allclose(np.append(parts.details, parts.smooth), STORED[f"mra {wavelet}"], 0, 1e-10)


def test_dwt_after_brick_wall(library, wavelet):
    w = library.dwt(RINGS[:128], wavelet, 3)
    assert_allclose(np.concatenate([*w.details, w.smooth]), STORED[f"dwt {wavelet}"], 0, 1e-10)


@pytest.mark.parametrize("n", [1001, 7979])
def test_variance_after_brick_wall(library, wavelet, n):
    v = library.wavelet_variance(RINGS[:n], wavelet, 6, interval="eta3")
    expected = STORED[f"variance {wavelet} {n}"]
    assert_allclose(np.concatenate([v.variance, v.lower, v.upper]), expected, rtol=1e-10)
