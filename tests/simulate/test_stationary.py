import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg

from lsmemory import simulate


class UnitVectors(np.random.Generator):
    """Draws the rows of an identity matrix, which makes a sample covariance exact."""

    drawn = 0

    def standard_normal(self, shape):
        rows = np.eye(*shape, k=self.drawn)
        self.drawn += shape[0]
        return rows


def exact_covariance(simulator, *args, **options):
    x = simulator(*args, size=1500, rng=UnitVectors(np.random.PCG64(0)), **options)
    assert not x[-1].any(), "size must exceed the number of draws in a series"
    return x.T @ x


def spectral_autocovariance(d, ar, ma, lag):
    def density(omega):
        z = np.exp(-1j * omega)
        arma = np.polyval([*ma[::-1], 1], z) / np.polyval([*-np.array(ar[::-1]), 1], z)
        return abs(arma) ** 2 * np.sinc(omega / 2 / np.pi) ** (-2 * d) * np.cos(lag * omega)

    return integrate.quad(density, 0, np.pi, weight="alg", wvar=(-2 * d, 0), limit=200)[0] / np.pi


@pytest.mark.parametrize(
    ("d", "ar", "ma"),
    [
        (0.0, [], []),
        (0.45, [], []),
        (-0.5, [], []),
        (-1.2, [], []),
        (0.3, [0.8], []),
        (-0.2, [0.5, -0.3], [0.4, 0.2]),
    ],
)
def test_arfima_has_the_covariance_of_its_spectrum(d, ar, ma):
    expected = linalg.toeplitz([4 * spectral_autocovariance(d, ar, ma, lag) for lag in range(13)])
    assert_allclose(exact_covariance(simulate.arfima, 13, d, ar, ma, sigma=2), expected, atol=1e-9)


@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("n", [1, 2, 97])
def test_fbm_has_its_covariance(hurst, n):
    t = np.arange(1.0, n + 1)
    power = t ** (2 * hurst)
    expected = 4.5 * (power + power[:, None] - np.abs(t - t[:, None]) ** (2 * hurst))
    assert_allclose(exact_covariance(simulate.fbm, n, hurst, sigma=3), expected, rtol=1e-10)


@pytest.mark.parametrize(("d", "sums"), [(0.5, 1), (1.25, 1), (2.25, 2)])
def test_nonstationary_arfima_is_a_cumulative_sum(d, sums):
    increments = np.diff(simulate.arfima(200, d, rng=1), sums, prepend=[0] * sums)
    assert_allclose(increments, simulate.arfima(200, d - sums, rng=1), atol=1e-10)


@pytest.mark.parametrize(
    "simulator", [simulate.arfima, simulate.fgn, simulate.fbm, simulate.tv_arfima]
)
def test_size_and_rng(simulator):
    batch = simulator(50, 0.3, size=(2, 3), rng=5)
    assert batch.shape == (2, 3, 50)
    assert len(np.unique(batch)) == batch.size
    assert_array_equal(batch, simulator(50, 0.3, size=(2, 3), rng=np.random.default_rng(5)))
    assert_allclose(batch[0, 0], simulator(50, 0.3, rng=5), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: simulate.arfima(0, 0.1), ValueError, "n must be at least 1"),
        (lambda: simulate.arfima(10.5, 0.1), TypeError, "integer"),
        (lambda: simulate.arfima(10, np.nan), ValueError, "finite"),
        (lambda: simulate.arfima(10, 1e9), ValueError, "between -10 and 10"),
        (lambda: simulate.arfima(10, 0.1, ar=1.0), ValueError, "add 1 to d"),
        (lambda: simulate.arfima(10, 0.1, ar=[0.6, 0.6]), ValueError, "not stationary"),
        (lambda: simulate.arfima(10, 0.1, ar=1 - 1e-9), ValueError, "too close"),
        (lambda: simulate.arfima(10, 0.1, ma="a"), TypeError, "real numbers"),
        (lambda: simulate.arfima(10, 0.1, sigma=-1), ValueError, "standard deviation"),
        (lambda: simulate.fgn(10, 1.0), ValueError, "between 0 and 1"),
        (lambda: simulate.fgn(10, 0.5, size=-1), ValueError, "size"),
        (lambda: simulate.fbm(10, 0.5, rng="seed"), TypeError, "Generator"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
