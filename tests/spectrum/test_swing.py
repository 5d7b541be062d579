"""Levels that pool their evidence, the warning of negative power, and the sums' intervals."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal
from tables.spectra import SHARED, UNTUNED, as_array, seasons

import lsmemory as lsm
from lsmemory.spectrum import _rules
from lsmemory.spectrum._local_covariance import smoothing_bias

U = np.arange(301) / 301
NOISE = np.random.default_rng(0).standard_normal(301)


@pytest.mark.parametrize("size", [seasons(2, 6)(U), 1 + 4.0 * (U > 0.4)], ids=["smooth", "step"])
def test_a_swing_equals_the_reference(size):
    s = lsm.evolutionary_spectrum(size * NOISE, levels=6)
    assert s.follows_swing.any()
    assert_same_result(s, lsm.reference.evolutionary_spectrum(size * NOISE, levels=6), 1e-9)


def test_strides_and_a_level_that_keeps_out_equal_the_reference(monkeypatch):
    # Both take a long series, for which the reference is too slow.
    monkeypatch.setattr(_rules, "_LONGEST_WITHOUT_STRIDES", 0)
    monkeypatch.setattr(_rules, "_LEAVING_EVIDENCE", -2.0)
    x = seasons(2, 6)(U) * NOISE
    s = lsm.evolutionary_spectrum(x, levels=6)
    assert 0 < s.follows_swing.sum() < 6
    assert_same_result(s, lsm.reference.evolutionary_spectrum(x, levels=6), 1e-9)


def test_local_variance_follows_seasons_as_well_as_the_best_window():
    truth = as_array(SHARED["white, 10 seasons of 5 to 1"], 4096)
    x = lsm.simulate.lsw(truth, size=3, rng=0)

    def error(**options):
        fit = lsm.evolutionary_spectrum(x, **options)
        return np.mean((fit.local_variance - truth.sum(axis=0)) ** 2)

    best = min(error(smoothing=window) for window in (64, 90, 128, 181, 256))
    assert error() < 1.5 * best < error(pool=False) / 2


def test_under_a_swing_one_level_may_jump_and_another_stay_steady():
    swing = seasons(8, 5)
    spectrum = {1: swing, 2: lambda u: swing(u) * (1 + 7 * (u > 0.5)), 3: swing}
    s = lsm.evolutionary_spectrum(lsm.simulate.lsw(spectrum, 16384, rng=0), levels=4)
    halves = s.spectrum[:2].reshape(2, 2, -1).mean(axis=2)
    assert_allclose(halves[:, 1] / halves[:, 0], [1, 8], rtol=0.3)
    assert np.corrcoef(s.spectrum[0], swing(s.u))[0, 1] > 0.9

    x = lsm.simulate.lsw({1: seasons(16, 5), 2: seasons(16, 5), 6: 1.0}, 32768, rng=0)
    s = lsm.evolutionary_spectrum(x, levels=7)
    assert_array_equal(s.follows_swing[[0, 1, 5]], [True, True, False])
    assert "A swing from" in repr(s)


def test_without_a_swing_a_short_series_has_its_levels_alone():
    s, alone = (lsm.evolutionary_spectrum(NOISE, pool=pool) for pool in (True, False))
    assert_array_equal(s.spectrum, alone.spectrum)
    assert_array_equal([s.swing, s.swing_stderr], [np.ones(301), np.zeros(301)])
    assert alone.swing is None


def test_a_high_threshold_ignores_a_swing():
    assert not lsm.evolutionary_spectrum(seasons(2, 6)(U) * NOISE, threshold=50).follows_swing.any()


def test_silence_beside_noise_stays_finite():
    s = lsm.evolutionary_spectrum(NOISE * (U > 0.7), levels=4)
    assert np.isfinite([s.spectrum, s.stderr]).all()
    assert np.isfinite(s.local_variance_interval().upper).all()
    assert np.abs(s.local_variance[:150]).max() < 0.05


def test_the_sea_level_is_rougher_in_winter(data_file):
    x = pd.read_csv(data_file("subtidal_sea_level.csv"), index_col=0, parse_dates=True).iloc[:, 0]
    with pytest.warns(lsm.NegativeVarianceWarning, match="negative at level 1,.*'d4' or 'la8'"):
        s = lsm.evolutionary_spectrum(x)
    winter, summer = x.index.month.isin([12, 1, 2]), x.index.month.isin([6, 7, 8])
    assert (s.spectrum[2:5, winter].mean(axis=1) > 3 * s.spectrum[2:5, summer].mean(axis=1)).all()
    variances = [s.local_variance[season].mean() for season in (winter, summer)]
    assert_allclose(variances, [x[winter].var(), x[summer].var()], rtol=0.25)


@pytest.mark.parametrize("smoothing", ["adaptive", 50, None])
def test_a_negative_level_is_named_and_a_longer_wavelet_mends_it(rng, smoothing):
    x = lsm.simulate.lsw({3: 1.0}, 2000, wavelet="la8", rng=0)
    with pytest.warns(lsm.NegativeVarianceWarning, match=r"of series 1 \(1 of 2 series.*'la8'"):
        lsm.evolutionary_spectrum([rng.standard_normal(2000), x], smoothing=smoothing)
    lsm.evolutionary_spectrum(x, "la8", smoothing=smoothing)


def test_errors_of_sums_over_levels_have_their_closed_forms_in_white_noise(rng):
    s = lsm.evolutionary_spectrum(3 * rng.standard_normal(8000), smoothing=4000)
    found = s.local_autocovariance_interval(2)
    # Bartlett: a sample variance has the variance 2 sigma^4 / n.
    assert found.stderr[0, 4000] == pytest.approx(9 * np.sqrt(2 / 4000), rel=0.1)
    assert_array_equal(found.estimate, s.local_autocovariance(2))
    assert_allclose(found.lower[0], s.local_variance_interval().lower)


@pytest.mark.parametrize("smoothing", ["adaptive", 64])
def test_intervals_cover_under_seasons(smoothing):
    truth = as_array(SHARED["white, 3 seasons of 4 to 1"], 1024)
    s = lsm.evolutionary_spectrum(lsm.simulate.lsw(truth, size=20, rng=1), smoothing=smoothing)
    found, variance = s.local_variance_interval(0.9), truth.sum(axis=0)
    assert 0.85 < np.mean((found.lower <= variance) & (variance <= found.upper)) < 0.99


def test_intervals_allow_for_the_bias_of_opposite_seasons():
    truth = as_array(UNTUNED["opposite seasons"], 1024)
    s = lsm.evolutionary_spectrum(lsm.simulate.lsw(truth, size=20, rng=2))
    found = s.local_autocovariance_interval(1)
    lag_1 = (1 - 3 / 2.0**s.levels) @ truth  # Haar's autocorrelation wavelets at lag 1
    # The noise alone covers about 0.65.
    assert np.mean((found.lower[:, 1] <= lag_1) & (lag_1 <= found.upper[:, 1])) > 0.78


def test_bias_is_the_second_smoothing_even_after_a_loud_stretch():
    power, samples = np.array([[1e20, 1e20, 1, 1, 4, 4, 4, 40]]), np.arange(8)
    start, stop = np.array([[0, 0, 2, 2, 3, 4, 4, 6]]), np.array([[2, 2, 4, 5, 6, 7, 8, 8]])
    fields = np.ones((1, 8)), start, stop, samples + 1.0, np.array([False])
    bias = smoothing_bias(np.array([[-0.5]]), power, *fields)
    # The last two are 9 and -18 before the cap of three standard errors.
    assert_allclose(bias[0], -0.5 * np.array([0, 0, 0, 1, -1, 0, 3, -3]), atol=1e-12)


def test_intervals_keep_units_missing_ends_and_labels():
    x = seasons(2, 6)(U) * NOISE
    table = pd.DataFrame({"a": 1e100 * x, "b": np.where(U < 0.3, np.nan, x)})
    found = lsm.evolutionary_spectrum(table).local_variance_interval()
    whole, late = (lsm.evolutionary_spectrum(v).local_variance_interval() for v in (x, x[U >= 0.3]))
    assert_allclose(found.upper[0], 1e200 * whole.upper)
    assert_allclose(found.upper[1], np.append(np.full(91, np.nan), late.upper))
    assert found.to_frame().loc["b", 200]["lower"] == found.lower[1, 200]
    assert_array_equal(found.plot(series="a").lines[0].get_ydata(), found.estimate[0])
    assert "Local variance with 95% limits" in repr(found)
    with pytest.raises(ValueError, match="was not estimated"):
        found.plot(series="a", lag=1)
    with pytest.raises(ValueError, match="confidence"):
        lsm.evolutionary_spectrum(x).local_variance_interval(95)


def test_the_pilot_takes_a_third_of_a_fixed_smoothing_and_at_least_eight_periods():
    """In cells of 8 samples, made odd: 600 / 3 samples, then 8 * 2^5 and 8 * 2^6."""
    assert _rules.pilot_rule(4096, 6, 600) == (8, [25, 25, 25, 25, 33, 65])
