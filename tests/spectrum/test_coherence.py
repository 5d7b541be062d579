import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm

X, NOISE = lsm.simulate.arfima(2500, 0.3, size=2, rng=0)
Y = np.where(np.arange(2500) < 1250, 0.8, -0.8) * X + 0.6 * NOISE
AT = [0.9, 0, 0.3, 0.31, 1]


@pytest.mark.parametrize("gaps", [0, 0.001, 0.1])
@pytest.mark.parametrize(("wavelet", "levels"), [("haar", 5), ("la8", [1, 3])])
def test_matches_its_twin(gaps, wavelet, levels, every_simd):
    x, y = with_gaps([X, X * np.abs(X)], gaps), with_gaps(Y, gaps, seed=1)
    expected = lsm.reference.local_coherence(x, y, wavelet, levels, at=AT)
    for _ in every_simd:
        assert_same_result(lsm.local_coherence(x, y, wavelet, levels, at=AT), expected, 1e-8)


def test_yields_reproduce_mvlsw(data_file):
    """mvLSW puts a coefficient at its first sample, where this puts it at its centre."""
    changes = pd.read_csv(data_file("treasury_yields_daily.csv")).diff().iloc[-1024:]
    at = (510 + 2.0 ** np.arange(4)) / 1023
    found = lsm.local_coherence(changes["1y"], changes["10y"], "haar", 4, window=129, at=at)
    assert_allclose(found.coherence.diagonal(), [0.793925, 0.848944, 0.820886, 0.849411], atol=5e-7)


@pytest.mark.parametrize("kind", ["plain", "gaps", "volatile", "rhythm"])
def test_limits_cover(kind, rng):
    x, noise = rng.standard_normal((2, 300, 1024))
    y, scale = 0.6 * x + 0.8 * noise, np.where(np.arange(1024) // 32 % 4, 1, 5)
    if kind == "gaps":
        x[:, 1:-1], y[:, 1:-1] = with_gaps(x[:, 1:-1], 0.1), with_gaps(y[:, 1:-1], 0.1, seed=1)
    elif kind == "volatile":
        x, y = scale * x, scale * y
    elif kind == "rhythm":
        x, y = signal.lfilter([1], [1, -1.7, 0.94], [x, y])
    found = lsm.local_coherence(x, y, levels=3, window=400, at=[0.25, 0.75])
    assert 0.92 < coverage(found, 0.6).mean() < 0.975
    assert found.coherence.mean() == pytest.approx(0.6, abs=0.02)


def test_count_is_the_windows_over_the_gram_matrix():
    x, y = np.random.default_rng(0).standard_normal((2, 100_000))
    found = lsm.local_coherence(x, y, "haar", 1, window=9001, at=[0.5])
    z = np.arctanh([found.lower, found.upper]).ravel()
    assert found.effective_count.item() == pytest.approx(9001 / 1.5, rel=0.05)
    assert np.diff(z).item() == pytest.approx(2 * 1.959964 / np.sqrt(found.effective_count - 2))


def test_series_given_twice_is_fully_coherent():
    for x in X, with_gaps(X, 0.1):
        found = lsm.local_coherence(x, 7 - 3 * x, levels=3)
        assert_allclose([found.coherence, found.lower, found.upper], -1, atol=1e-9)


def test_shared_glitch_is_said_and_gives_no_verdict():
    x = np.array([X, NOISE]) + 300 * (np.arange(2500) == 500)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="At 1 of the points a few wild"):
        found = lsm.local_coherence(*x, levels=2, at=[0.2, 0.8])
    assert_array_equal(found.lower == -1, [[True, False]] * 2)
    x[:, 500] = np.nan
    assert abs(lsm.local_coherence(*x, levels=2, at=[0.2]).coherence).max() < 0.2


def test_stuck_stretch_is_blank_and_said():
    y = np.where(np.arange(2500) < 1000, 4.0, Y)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2 points.*does not vary"):
        found = lsm.local_coherence(X, y, levels=2, at=[0.1, 0.8])
    assert_array_equal(np.isnan(found.coherence), [[True, False]] * 2)
    assert found.flags["empty_windows"]


def test_times_come_from_either_series_and_survive_missing_ends():
    days = pd.date_range("2000", periods=2500)
    y = pd.Series(np.where(np.arange(2500) < 300, np.nan, Y), days)
    found = lsm.local_coherence(X, y, levels=2, window="1 year", at=["2002-01-01", "2005-06-01"])
    assert list(found.time) == [pd.Timestamp("2002-01-01"), pd.Timestamp("2005-06-01")]
    at = (found.samples - 300) / 2199
    cut = lsm.local_coherence(X[300:], Y[300:], levels=2, window=365, at=at)
    assert_allclose(found.upper, cut.upper)
    assert lsm.local_coherence(X, y).time[0] == days[300]
    hourly = pd.Series(Y, pd.date_range("2000", periods=2500, freq="h"))
    windows = [
        lsm.local_coherence(X, z, window="20 days").window for z in (hourly, pd.Series(Y, days))
    ]
    assert windows == [480, 20]


def test_plot_is_pale_where_the_interval_holds_zero():
    found = lsm.local_coherence(X, np.where(np.arange(2500) < 1250, Y, NOISE), levels=3)
    clear = found.plot().collections[1].get_array().reshape(3, -1)
    assert_array_equal(clear.mask, (found.lower <= 0) & (found.upper >= 0))
    assert not clear.mask[:, :100].any()
    assert clear.mask[:, 180:].mean() > 0.7
