"""Spikes in the wavelet variance: they are named, and the remedy gives the clean answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tables.volatile import garch, rain

import lsmemory as lsm

PLACES = [500, 7000, 15_000]


def spiked(length=20_000):
    x = np.random.default_rng(0).standard_normal(length)
    x[PLACES] = 300
    return x


@pytest.mark.parametrize("length", [20_000, 100_000])
@pytest.mark.parametrize("levels", [2, [3, 4]])
def test_spikes_are_named_with_their_share(length, levels):
    with pytest.warns(lsm.BiasedEstimateWarning, match="3 spikes at sample 500.*spikes='auto'"):
        (found,) = lsm.wavelet_variance(spiked(length), levels=levels).findings
    added = 3 * 300**2 / length  # to a variance of 1, with a flat spectrum
    assert found.samples == tuple(PLACES)
    assert found.values["share"][0] == pytest.approx(added / (1 + added), abs=0.03)


@pytest.mark.parametrize("module", [lsm, lsm.reference])
def test_remedy_gives_the_answer_with_gaps_there(module):
    x, holed = spiked(), spiked()
    holed[PLACES] = np.nan
    mended = module.wavelet_variance(x, levels=3, spikes="auto")
    assert_array_equal(x, spiked())
    assert_allclose(mended.upper, module.wavelet_variance(holed, levels=3).upper, rtol=1e-12)
    assert_allclose(mended.variance, [1 / 2, 1 / 4, 1 / 8], rtol=0.05)
    assert mended.findings[0].startswith("Treated 3 spikes as gaps, at sample 500")


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_batch_with_missing_ends_and_a_constant_row():
    x = np.array([spiked(), spiked(), np.ones(20_000)])
    x[0, PLACES], x[1, :100] = 0, np.nan
    for spikes, code in (None, "spiked_variance"), ("auto", "spikes"):
        result = lsm.wavelet_variance(x, levels=2, spikes=spikes)
        assert result.flags[code].tolist() == [False, True, False]
        assert result.findings[1][0].samples == tuple(PLACES)


@pytest.mark.parametrize("place", [0, 1, 2, -2, -1])
@pytest.mark.filterwarnings("ignore::lsmemory.BiasedEstimateWarning")
def test_spike_at_an_end_counts_only_for_the_taps_that_meet_it(place):
    x = np.random.default_rng(2).standard_t(5, 2000)
    clean, x[place] = lsm.wavelet_variance(x, levels=1).variance[0], 80
    result = lsm.wavelet_variance(x, levels=1)
    shares = [found.values["share"][0] for found in result.findings] or [0]
    assert shares[0] == pytest.approx(1 - clean / result.variance[0], abs=0.1)


def test_spikes_are_named_among_gaps_and_a_batch_claims_no_count():
    x = np.array([spiked()] * 5)
    x[:, 1::10] = np.nan
    with pytest.warns(lsm.BiasedEstimateWarning, match=r"^Series \d \(only the most suspect"):
        assert lsm.wavelet_variance(x, levels=2).flags["spiked_variance"].all()


@pytest.mark.parametrize(
    ("length", "count", "gaps"), [(2000, 20, 0), (2000, 100, 0), (20_000, 50, 0), (2000, 1, 0.1)]
)
def test_many_spikes_and_many_gaps_hide_none(length, count, gaps):
    rng = np.random.default_rng(3)
    x = np.where(rng.random(length) < gaps, np.nan, rng.standard_normal(length))
    x[rng.choice(length, count, replace=False)] = 100
    with pytest.warns(lsm.BiasedEstimateWarning, match="spikes='auto'"):
        (found,) = lsm.wavelet_variance(x, levels=1).findings
    assert len(found.samples) == count


def test_a_users_filter_is_not_searched():
    x = spiked()
    x[1::10] = np.nan
    assert not lsm.wavelet_variance(x, [0.5, -0.5]).findings


def test_volatility_and_rain_are_not_called_spikes():
    rng = np.random.default_rng(1)
    x = np.vstack([garch(0.15, 0.8, (50, 4096), rng), rain(0.3, 1.0, (50, 4096), rng)])
    assert not lsm.wavelet_variance(x, levels=2).flags["spiked_variance"].any()


def test_bad_options():
    with pytest.raises(ValueError, match=r"spikes.*'auto'"):
        lsm.wavelet_variance(spiked(), spikes="drop")
    with pytest.raises(ValueError, match="cannot take the gaps that spikes leave"):
        lsm.wavelet_variance(spiked(), spikes="auto", interval="eta1")
