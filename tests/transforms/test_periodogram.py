import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm
from lsmemory.transforms._blocks import named_taper


@pytest.mark.parametrize("taper", [None, "bartlett", "cosine", "kolmogorov", np.arange(65)])
@pytest.mark.parametrize(("step", "m"), [(None, None), (7, 9), (100, 32), (10**20, 1)])
def test_equals_reference(rng, taper, step, m):
    x, options = (
        9 + rng.standard_normal((2, 500)),
        {"step": step, "n_frequencies": m, "taper": taper},
    )
    expected = lsm.reference.block_periodogram(x, 65, **options)
    assert_same_result(lsm.block_periodogram(x, 65, **options), expected)


def test_equals_scipys_spectrogram_after_dropping_the_oldest_samples(rng):
    """Long enough for the blocks to be shared out in tasks that straddle the rows."""
    x, window = rng.standard_normal((3, 20_005)), signal.get_window("hamming", 256)
    ours = lsm.block_periodogram(x, 256, step=16, n_frequencies=127, taper=window, workers=2)
    f, middles, density = signal.spectrogram(x[:, 5:], window=window, noverlap=240)
    assert ours.dropped == 5
    assert_array_equal(ours.time, middles + 5)
    assert_allclose(ours.frequencies, 2 * np.pi * f[1:-1])
    assert_allclose(ours.power, density[:, 1:-1].swapaxes(1, 2) / (4 * np.pi), rtol=1e-9)


@pytest.mark.parametrize("length", [30, 31, 32])
def test_kolmogorov_taper_is_three_boxes_convolved(length):
    box = np.ones((length + 2) // 3)
    expected = np.pad(np.convolve(np.convolve(box, box), box), (0, 2))[:length]
    assert_allclose(named_taper("kolmogorov", length), expected / expected.max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block_length": 101}, "shorter block"),
        ({"block_length": 20, "n_frequencies": 11}, "has 10 frequencies"),
        ({"block_length": 20, "step": 0}, "at least 1"),
        ({"block_length": 20, "taper": np.ones(19)}, "one weight for each"),
        ({"block_length": 20, "taper": "boxcar"}, "or an array"),
    ],
)
def test_bad_options(rng, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.block_periodogram(rng.standard_normal(100), **options)
