"""`allan_deviation`."""

import numpy as np
import pandas as pd
import pytest
from helpers import coverage, with_gaps
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import lsmemory as lsm
from lsmemory.models.noise._allan_law import STATISTICS, law_of

arfima = lsm.simulate.arfima
# At 1, 10 and 100 samples of the test data in NIST's Handbook of Frequency Stability Analysis.
PUBLISHED = {
    "overlapping": [0.29223188, 0.09159953, 0.03241343],
    "modified": [0.29223188, 0.06172376, 0.02170921],
    "hadamard": [0.29438833, 0.09581083, 0.03237638],
}
X = arfima(5000, 0.3, rng=0)
every_kind = pytest.mark.parametrize("kind", PUBLISHED)


@every_kind
def test_published_values(simd, kind):
    values = np.array([1234567890 * pow(16807, k, 2147483647) % 2147483647 for k in range(1000)])
    frequency = values / 2147483647
    for x, data in (frequency, "frequency"), (np.append(0, frequency.cumsum()), "phase"):
        found = lsm.allan_deviation(x, [1, 10, 100], kind=kind, data=data)
        assert_allclose(found.deviation, PUBLISHED[kind], atol=6e-9)


def test_allan_variance_is_twice_the_haar_wavelet_variance():
    found = lsm.allan_deviation(X)
    assert found.taus.tolist() == [2**k for k in range(11)]
    assert_allclose(found.deviation**2, 2 * lsm.wavelet_variance(X, "haar", 11).variance, 1e-10)


@every_kind
@pytest.mark.parametrize("width", [1, 7, 60])
def test_degrees_of_freedom_are_those_of_the_quadratic_form(kind, width):
    statistic, points = STATISTICS[kind], 260
    law, terms = law_of(statistic, points, (width,)), np.eye(points)
    for _ in range(statistic.order):
        terms = terms[width:] - terms[:-width]
    if statistic.is_summed:
        terms = np.array([terms[t : t + width].sum(axis=0) for t in range(len(terms) - width + 1)])
    for noise, d in enumerate(statistic.memories):
        # The phase is a long filter of white noise.
        k = np.arange(1, 6000)
        weights = np.cumprod([1, *((k - 1 + d) / k)])
        response = terms @ linalg.toeplitz(
            weights[-points:], weights[-points::-1].tolist() + [0] * (points - 1)
        )
        covariance = response @ response.T
        exact = covariance.trace() ** 2 / np.sum(covariance**2)
        assert law.means[0, noise] == pytest.approx(covariance[0, 0], 0.01)
        assert law.dof(np.eye(len(statistic.memories))[[noise]]) == pytest.approx(exact, 0.02)


@pytest.mark.parametrize("d", [-1, -0.5, 0, 0.5, 1])
def test_limits_suit_the_noise(d):
    found = lsm.allan_deviation(arfima(2048, d, size=1000, rng=1), [1, 8, 64])
    truth = np.sqrt(np.mean(found.deviation**2, axis=0))
    shares = np.mean((found.lower < truth) & (truth < found.upper), axis=0)
    assert_allclose(shares, 0.95, atol=0.022)


@pytest.mark.parametrize("data", ["frequency", "phase"])
def test_gaps_leave_it_unbiased_and_widen_the_limits(rng, data):
    x, taus = rng.standard_normal((60, 1000)), np.array([1, 3, 10, 30])
    x = x.cumsum(axis=1) if data == "phase" else x
    whole, gappy = (lsm.allan_deviation(y, taus, data=data) for y in (x, with_gaps(x, 0.15)))
    assert_allclose(np.mean(gappy.deviation / whole.deviation, axis=0), 1, atol=0.025)
    assert 0.9 < coverage(gappy, taus**-0.5).mean() < 0.99
    assert (np.median(gappy.dof / whole.dof, axis=0) < [0.8, 0.9, 1, 1.02]).all()


@every_kind
@pytest.mark.parametrize("data", ["frequency", "phase"])
def test_twin(every_simd, kind, data):
    x = np.array([X, X.cumsum(), with_gaps(X, 0.02, long_gap=slice(900, 1100))])
    options = {"taus": [1, 2, 5, 300, 1600], "kind": kind, "data": data}
    expected = lsm.reference.allan_deviation(x, **options)
    for _ in every_simd:
        found = lsm.allan_deviation(x, **options)
        assert_allclose(found.deviation, expected.deviation, 1e-7)
        assert_allclose([found.lower, found.dof], [expected.lower, expected.dof], 1e-3)


def test_tau_beyond_a_tile_of_terms():
    x = arfima(20_000, 0, rng=2)
    found, expected = (f.allan_deviation(x, [4500], kind="modified") for f in (lsm, lsm.reference))
    assert_allclose([found.deviation, found.dof], [expected.deviation, expected.dof], 1e-3)


def test_hadamard_deviation_is_blind_to_a_drift_and_an_offset_costs_no_digits():
    plain, moved = (lsm.allan_deviation(x, kind="hadamard") for x in (X, X + 1e7 + np.arange(5000)))
    assert_allclose(moved.deviation, plain.deviation, 1e-7)


def test_durations():
    rate = pd.Series(X, pd.to_timedelta(np.arange(5000) * 10, unit="ms"), name="$gyro")
    found = lsm.allan_deviation(rate, ["10ms", "1s", pd.Timedelta(seconds=10)])
    assert found.taus.tolist() == [1, 100, 1000]
    phase = lsm.allan_deviation(np.append(0, X.cumsum() / 100), found.taus, data="phase", dt="10ms")
    assert_allclose(phase.deviation, found.deviation, 1e-10)
    assert_array_equal(found.to_frame().deviation, found.deviation)
    found.plot(Figure().subplots()).figure.canvas.draw()


def test_a_tau_without_terms_is_named():
    x = np.where(np.arange(5000) % 2, np.nan, X)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="NaN at 1 of the taus, first at 3"):
        found = lsm.allan_deviation(x, [2, 3], data="phase")
    assert found.deviation[0] == pytest.approx(
        lsm.allan_deviation(X[::2], 1, data="phase").deviation / 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taus": [0.5]}, "whole numbers"),
        ({"taus": [0]}, "whole numbers"),
        ({"taus": [4, 2]}, "ascend"),
        ({"taus": []}, "flat list"),
        ({"taus": 2501}, "needs 5002"),
        ({"taus": "1s"}, "dt"),
        ({"kind": "total"}, "'total'"),
        ({"data": "freq"}, "'freq'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.allan_deviation(X, **options)
