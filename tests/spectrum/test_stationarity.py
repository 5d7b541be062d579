import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CODE, NARROW, assert_same_result
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.spectrum._heavy_tails import (
    excess_cumulants,
    has_heavy_tails,
    matched_scale,
    with_light_tails,
)
from lsmemory.spectrum._stationarity import end_taper, looks_trending, plan_stationarity

X = lsm.simulate.lsw({1: lambda u: 1 + 4 * (u > 0.45), 3: lambda u: 1 + u, 4: 0.5}, 400, rng=0)
NOISES = {
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "rare counts": lambda rng, shape: rng.poisson(0.05, shape),
    "filtered t(3)": lambda rng, shape: signal.lfilter(
        [1], [1, -0.5, 0.3], rng.standard_t(3, shape)
    ),
}


@pytest.mark.parametrize(("wavelet", "levels", "n"), [("haar", None, 400), ("d4", [2], 333)])
def test_stationarity_equals_reference(simd, wavelet, levels, n):
    rng = np.random.default_rng(1)
    x = [X[:n], rng.standard_normal(n), *(draw(rng, n) for draw in NOISES.values())]
    ours = lsm.stationarity_test(x, wavelet, levels)
    assert ours.heavy_tails.tolist()[1:] == [False, True, True, True, True]
    assert_same_result(ours, lsm.reference.stationarity_test(x, wavelet, levels))


@NARROW
@pytest.mark.parametrize("ar", [0, 0.9, -0.9])
def test_size_of_the_stationarity_test(ar):
    x = lsm.simulate.arfima(512, 0, ar, size=500, rng=3)
    assert 0.005 < np.mean(lsm.stationarity_test(x).pvalue < 0.05) < 0.08


def test_stationarity_test_finds_a_change_that_keeps_the_variance():
    x = lsm.simulate.lsw({1: 1, 2: lambda u: u < 0.5, 3: lambda u: u >= 0.5}, 4096, rng=4)
    test = lsm.stationarity_test(x)
    assert test.pvalue < 1e-3
    assert (test.level in (2, 3), test.middle) == (True, 2048)
    assert test.to_frame().loc[0, "middle"] == 2048
    with pytest.raises(ValueError, match=r"too short for a test of level 1.*needs 64"):
        lsm.stationarity_test(x[:63])


def test_stationarity_test_warns_of_a_cycle(rng):
    x = rng.standard_normal(2048) + 2 * np.sin(np.pi * np.arange(2048) / 6)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="cycle.*Remove it"):
        lsm.stationarity_test(x)


@pytest.mark.parametrize("name", NOISES)
def test_size_under_heavy_tails(rng, name):
    test = lsm.stationarity_test(NOISES[name](rng, (200, 512)))
    assert 0 < np.mean(test.pvalue < 0.05) < 0.08


def test_power_when_the_variance_doubles_or_bursts(rng):
    t, z = np.arange(1024), rng.standard_normal((150, 1024))
    assert np.mean(lsm.stationarity_test(z * np.sqrt(1 + (t >= 512))).pvalue < 0.05) > 0.85
    assert (
        np.mean(lsm.stationarity_test(z[:50] * (1 + 2 * (abs(t - 400) < 24))).pvalue < 0.05) > 0.8
    )


def test_a_wild_sample_is_drawn_in_to_the_largest_gaussian_value(rng):
    x = rng.permutation(special.ndtri(np.arange(0.5, 2000) / 2000))
    assert with_light_tails(x, end_taper(2000)).cumulants is None
    wild = np.where(x == x.max(), 50, x)
    assert_allclose(with_light_tails(wild, end_taper(2000)).x, x, atol=0.2)


@CODE
@pytest.mark.parametrize("size", [31, 1234, 1.2e6])
def test_one_outlier_is_no_change_wherever_it_lies(rng, size):
    spikes = size * np.eye(512)[[0, 1, 4, 9, 20, 100, 256, 500, 511]]
    assert (lsm.stationarity_test(rng.standard_normal(512) + spikes).pvalue > 0.05).all()


def test_a_lone_event_at_an_end_is_no_change():
    assert (lsm.stationarity_test(np.eye(512)[[0, 1, 511]]).pvalue > 0.05).all()


def test_equal_counts_behind_a_filter_are_drawn_in_alike():
    counts = np.random.default_rng(0).random(4096) < 0.05
    x = signal.lfilter([1], [1, -0.5], counts)
    tamed = with_light_tails(x - x.mean(), end_taper(len(x))).x
    events = (tamed[1:] - 0.5 * tamed[:-1])[counts[1:]]
    assert events.std() < 0.02 * events.mean()


def test_tails_by_hand():
    """If a share p of the values is +-1 and the rest 0, the squares are Bernoulli's over p."""

    def rare(count):
        return np.repeat([1.0, -1.0, 0.0], [count, count, 600 - 2 * count])

    # The kurtosis is 1 / p, and the bar 3 + 2 sqrt(24 / 600) = 3.4.
    assert [has_heavy_tails(rare(count) + 7) for count in (88, 89)] == [True, False]
    p, q = 0.1, 0.9
    expected = q / p - 2, q * (1 - 6 * p * q) / p**3 - 48
    assert_allclose(excess_cumulants(rare(30), 1), expected)
    assert excess_cumulants(rare(200), 1) == (0, 0)
    # In pairs, the sums of two squares over p are 10, 20 and 10, and otherwise 0.
    pairs = np.tile(np.repeat([0.0, 1.0, 0.0], [9, 2, 9]), 500)
    assert excess_cumulants(pairs, 2).second == pytest.approx((600 / 20 - 4) / 2 - 2, rel=1e-3)
    assert matched_scale(np.sort(np.abs(rare(6)))) == pytest.approx(0.3 * (9 / 597) ** 0.5)
    assert matched_scale(np.arange(100.0)) == pytest.approx(90 / 1.644854)


@pytest.mark.parametrize("n", [64, 200, 2000])
def test_nineteen_random_walks_in_twenty_look_trending(rng, n):
    walks = rng.standard_normal((1000, n)).cumsum(axis=1)
    assert np.mean([looks_trending(walk) for walk in walks]) == pytest.approx(0.95, abs=0.025)


def test_walks_and_trends_are_warned_of_and_recorded(rng):
    noise = rng.standard_normal(1024)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="x looks integrated or trending"):
        test = lsm.stationarity_test(noise + np.linspace(0, 4, 1024))
    assert "no test for a unit root" in " ".join(repr(test).split())
    x = [noise, lsm.simulate.arfima(1024, 0.3, rng=0), noise.cumsum() + 3 * noise[::-1]]
    with pytest.warns(lsm.UnreliableIntervalWarning, match="1 of 3 series look integrated"):
        assert lsm.stationarity_test(x).trending.tolist() == [False, False, True]


def test_every_change_is_listed_in_the_inputs_times(rng):
    days, t = pd.date_range("2000", periods=2058), np.arange(-10, 2048)
    x = rng.standard_normal(2058) * (1 + (t >= 512) * (t < 1536))
    test = lsm.stationarity_test(pd.Series(np.where(t < 0, np.nan, x), days))
    listed = pd.DataFrame(test.timed.changes)
    assert set(zip(listed.middle[:2], listed.statistic[:2] > 0, strict=True)) == {
        (days[522], True),
        (days[1546], False),
    }
    assert listed.stop.tolist() == days[test.changes["stop"] - 1].tolist()
    assert listed.pvalue.is_monotonic_increasing
    assert test.pvalue == listed.pvalue[0] < listed.pvalue.iloc[-1] < 0.05
    assert "Level 1 rises at 2001-06-06" in repr(test)
    assert not len(lsm.stationarity_test(x[600:1500]).changes["level"])


def test_changes_of_a_ragged_batch_are_those_of_its_series():
    x = np.array([X, X[::-1], X])
    x[0, :30] = x[2, :30] = np.nan
    changes = pd.DataFrame(lsm.stationarity_test(x).changes)
    assert changes.series.is_monotonic_increasing
    for row in range(3):
        alone = pd.DataFrame(lsm.stationarity_test(x[row]).changes).assign(series=row)
        assert len(alone)
        assert_allclose(changes[changes.series == row], alone)


def test_edges_of_a_long_series_do_not_overflow():
    """Their products pass 2^31, the limit of NumPy 1's default integer on Windows."""
    plan = plan_stationarity(as_series(np.arange(2.0**18), -1, 1), "haar", 1)
    assert_array_equal(plan.edges, np.arange(0, 2**18 + 1, 16))
    assert plan.comparisons.dtype == plan.multiplicity.dtype == np.int64


def test_a_result_stored_without_the_flags_still_shows():
    stored = pickle.loads((Path(__file__).parents[1] / "stored/format_2.pickle").read_bytes())
    test = next(r for r, _ in stored["results"] if isinstance(r, lsm.StationarityTest))
    assert (test.changes, test.timed.changes, test.trending, test.heavy_tails) == (None,) * 4
    assert "trending" not in repr(test) + test._repr_html_()
    ax = test.plot(Figure().subplots(), series=0 if np.ndim(test.pvalue) else None)
    assert ax.lines[0].get_xdata()[0] == np.ravel(test.timed.middle)[0]
