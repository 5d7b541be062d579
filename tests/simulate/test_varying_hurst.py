import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm

N = 120


@pytest.mark.parametrize("hurst", [np.linspace(0.001, 0.999, N), np.linspace(0.8, 0.7, N)])
def test_each_sample_is_that_of_exact_noise_with_its_exponent(hurst):
    expected = [lsm.simulate.fgn(N, h, size=2, rng=0)[:, t] for t, h in enumerate(hurst)]
    assert_allclose(lsm.simulate.tv_fgn(N, hurst, size=2, rng=0).T, expected, atol=1e-9)


def test_causal_noise_is_the_sum_of_example_3():
    hurst, noise = np.linspace(0.51, 0.99, N), np.random.default_rng(1).standard_normal(2 * N)
    expected = [
        np.diff(np.arange(N + t + 2) ** (h - 0.5)) @ noise[N + t :: -1] for t, h in enumerate(hurst)
    ]
    assert_allclose(lsm.simulate.tv_fgn(N, hurst, causal=True, rng=1), expected, atol=1e-11)


@pytest.mark.parametrize("causal", [False, True])
def test_motion_has_the_local_memory_asked_for(causal):
    x = lsm.simulate.tv_fbm(8192, lambda u: 0.55 + 0.4 * u, causal=causal, size=100, rng=2)
    d = lsm.local_memory(x, levels=range(4, 8), at=[0.2, 0.8]).d.mean(axis=0)
    # d = H + 1/2, with H = 0.63 and 0.87 at the two points.
    assert_allclose(d, [1.13, 1.37], atol=0.03)


def test_sigma_may_change():
    sigma = np.linspace(1, 3, N)
    x = lsm.simulate.tv_fgn(N, 0.3, sigma=sigma, size=(2, 3), rng=3)
    assert_allclose(x, sigma * lsm.simulate.fgn(N, 0.3, size=(2, 3), rng=3), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurst": lambda u: u}, "between 0 and 1, not 0"),
        ({"hurst": 0.4, "causal": True}, "between 0.5 and 1 if causal"),
        ({"hurst": [0.3, 0.4]}, "each of the 120"),
        ({"hurst": 0.3, "sigma": -1}, "standard deviation"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.simulate.tv_fbm(N, **options)
