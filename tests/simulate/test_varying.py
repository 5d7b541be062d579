import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

from lsmemory.simulate import tv_arfima

N = 400
U = np.linspace(0, 1, N)


def direct_sum(d, noise):
    """sum_k c_k(d_t) noise[t - k], with c_k(d) = binomial(k + d - 1, k)."""
    past = len(noise) - len(d)
    lags = [np.arange(past + t + 1) for t in range(len(d))]
    return np.array(
        [special.binom(k + a - 1, k) @ noise[k[::-1]] for a, k in zip(d, lags, strict=True)]
    )


@pytest.mark.parametrize(
    "d",
    [
        0.1 + 0.39 * np.sin(7 * U),
        0.45 - 2.9 * U,
        np.where(U < 0.5, 0.1, 0.4),
        0.3 + 1e-15 * U,
        0.3 + 1e-9 * U,
    ],
    ids=["smooth", "wide", "jump", "ulps", "narrow"],
)
@pytest.mark.parametrize("past", [0, 150])
def test_filter_is_the_direct_sum(rng, d, past):
    noise = rng.standard_normal(past + N)
    assert_allclose(tv_arfima(N, d, innovations=noise), direct_sum(d, noise), rtol=0, atol=1e-11)


def test_beyond_one_half_the_increments_follow_the_filter(rng):
    noise, d = rng.standard_normal(N), 0.21 + U
    assert_allclose(
        tv_arfima(N, d, innovations=noise), direct_sum(d - 1, noise).cumsum(), atol=1e-10
    )


def test_constant_arma_is_scipys_filter(rng):
    noise = rng.standard_normal((2, N + 500))
    x = tv_arfima(N, 0, [0.5, -0.3], [0.4], sigma=2, innovations=noise)
    assert_allclose(x, signal.lfilter([2, 0.8], [1, -0.5, 0.3], noise)[:, 500:], atol=1e-12)


def test_varying_arma_follows_its_recursion(rng):
    noise, sigma = rng.standard_normal(N), 1 + U
    ar, ma = np.array([0.9 * np.cos(3 * U), -0.05 + 0 * U]), 0.5 - U
    y = np.concatenate([[0, 0], sigma * direct_sum(0.1 + 0.3 * U, noise)])
    z = np.zeros(N + 2)
    for t in range(N):
        z[t + 2] = ar[0, t] * z[t + 1] + ar[1, t] * z[t] + y[t + 2] + ma[t] * y[t + 1]
    forms = [
        ar,
        ar.T,
        [ar[0], -0.05],
        [lambda u: 0.9 * math.cos(3 * u), -0.05],
        lambda u: [0.9 * math.cos(3 * u), -0.05],
        lambda u: [0.9 * np.cos(3 * u), -0.05],
        lambda u: np.array([0.9 * np.cos(3 * u), -0.05 + 0 * u]),
    ]
    for form in forms:
        x = tv_arfima(N, lambda u: 0.1 + 0.3 * u, form, ma, sigma=sigma, innovations=noise)
        assert_allclose(x, z[2:], atol=1e-11)


def test_innovations_pass_through_unchanged_and_unshared(rng):
    noise = rng.standard_normal(N)
    x = tv_arfima(N, 0, innovations=noise)
    assert_array_equal(x, noise)
    assert not np.shares_memory(x, noise)


def test_drawn_series_start_in_the_stationary_state():
    x = tv_arfima(5, 0, ar=0.9, size=20_000, rng=0)
    # The variance of an AR(1) process is 1 / (1 - phi^2).
    assert_allclose(x.var(axis=0), 1 / (1 - 0.81), rtol=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"d": np.zeros(3)}, "one value for each of the 400"),
        ({"d": lambda u: u * np.nan}, "finite"),
        ({"d": 0, "ar": lambda u: 0.5 + u}, "not stationary"),
        ({"d": 0, "ar": np.zeros((3, 5))}, "lags"),
        ({"d": 0, "ma": np.full(N - 1, 0.3)}, "lags"),
        ({"d": 0, "sigma": lambda u: u - 0.5}, "standard deviation"),
        ({"d": 0, "innovations": np.ones(N - 1)}, "at least n = 400"),
        ({"d": 0, "innovations": np.ones(N), "rng": 1}, "Leave rng out"),
        ({"d": 0, "innovations": np.ones(N), "size": 2}, "Leave size out"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        tv_arfima(N, **options)


def test_explosion_by_switching_is_refused():
    ar = [1.8 * (-1.0) ** np.arange(4000), -0.9]
    with pytest.raises(ValueError, match="overflows"):
        tv_arfima(4000, 0, ar, rng=0)
