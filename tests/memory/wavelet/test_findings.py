"""What the wavelet estimators of d record, whether or not they warn of it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory.memory.wavelet._checks import note_poor_fit
from lsmemory.memory.wavelet._fit import as_fit_options, regression

X = lsm.simulate.arfima(2000, 0.2, size=30, rng=1)
BENT = signal.lfilter([1], [1, -0.9, 0.7], X[0])
estimators = pytest.mark.parametrize(
    "estimator", [lsm.wavelet_whittle, lsm.wavelet_regression, lsm.local_memory]
)


def heard(function, *given, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.LsmemoryWarning)
        return function(*given, **options), [str(each.message) for each in caught]


def rows_with(result, code):
    return np.flatnonzero(result.flags[code]).tolist()


def finding(findings, code):
    (found,) = (each for each in findings if each.code == code)
    return found


def streamed(x, **options):
    return lsm.OnlineMemory(window=600, **options).update(x)


def test_fit_is_poor_from_one_in_a_thousand_at_a_tenth_of_its_points():
    """With four levels that is a misfit of 2 log(1000) = 13.82."""
    misfit = np.full((4, 20), 13.8)
    misfit[1, :1] = misfit[2, :2] = misfit[3, :1] = 13.83
    misfit[3, 10:] = np.nan
    method = regression(as_fit_options("d4", "modwt", True, 0.95), (1, 2, 3, 4), "wls")
    note_poor_fit(notes := Notes(), method, misfit, False, False)
    records = notes.kept(Code.POOR_FIT)
    assert records["row"].tolist() == [2, 3]
    assert_allclose(records["values"][:, 0], np.exp(-13.83 / 2))


@estimators
def test_poor_fit_is_recorded_where_another_warning_names_its_cause(estimator):
    found, said = heard(estimator, X[0] + 2 * np.sin(np.arange(2000) / 3))
    assert found.flags["poor_fit"]
    assert found.flags["cycle"]
    assert not any("No single d" in text for text in said)


def test_few_poor_fits_of_a_batch_are_flagged_and_a_tenth_is_warned_of():
    x = X.copy()
    x[7] = BENT
    found, said = heard(streamed(x).estimate)
    assert (rows_with(found, "poor_fit"), said) == ([7], [])
    pvalue = finding(found.findings[7], "poor_fit").values["pvalue"]
    assert pvalue == pytest.approx(found.fit_test().pvalue[7], rel=1e-9, abs=0)
    x[:2] = BENT
    (said,) = heard(streamed(x).estimate)[1]
    assert "in 3 of 30 estimates" in said


@estimators
def test_chosen_levels_are_told_what_bends_them(estimator):
    found, said = heard(estimator, BENT, levels=range(1, 6))
    assert "range that you chose" in said[0]
    assert "average slope" in finding(found.findings, "poor_fit")
    assert not any("wrong" in text or "trusted" in text for text in (*said, *found.findings))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm.BiasedEstimateWarning)
        with pytest.warns(lsm.PoorFitWarning, match="range that you chose") as caught:
            estimator(BENT, levels=range(1, 6))
    assert "far off" not in str(caught[-1].message)


@pytest.mark.parametrize(("levels", "words"), [(None, "may be far off"), (5, "you chose")])
def test_stream_words_its_poor_fit_alike_after_a_pickle(levels, words):
    online = streamed(BENT, levels=levels)
    for each in online, pickle.loads(pickle.dumps(online)):
        with pytest.warns(lsm.PoorFitWarning, match=words):
            each.estimate()


@pytest.mark.parametrize("library", [lsm, lsm.reference])
def test_streams_channels_have_flags(library):
    x = X[:5].copy()
    x[1], x[2, -700:], x[3, -150:], x[4] = 2, np.nan, x[3, -150], x[4].cumsum().cumsum()
    found, _ = heard(library.OnlineMemory(window=600).update(x).estimate)
    assert rows_with(found, "undefined") == [1, 2]
    assert (rows_with(found, "stuck"), rows_with(found, "out_of_range")) == ([3], [4])
    assert found.findings[0] == ()
    assert "lacks most of the stream's window" in found.findings[2][0]
    assert np.isnan([found.lower[1:3], found.upper[1:3]]).all()
    assert np.isnan(found.log_fitted[1:3]).all()


def test_levels_lost_to_gaps_are_found_at_their_series_of_a_ragged_batch():
    x = X[:4].copy()
    x[2, 1::2] = x[[0, 2], :100] = np.nan
    found, said = heard(lsm.wavelet_regression, x, "haar", 4)
    assert rows_with(found, "undefined_levels") == [2]
    assert 1 in finding(found.findings[2], "undefined_levels").values["level"]
    assert any("too few pairs" in text and text.endswith("series 2.") for text in said)


def test_fits_with_negative_levels_are_counted_once_each():
    x = with_gaps(lsm.simulate.arfima(400, -0.45, size=40, rng=0), 0.5)
    x[:, [0, -1]] = 0
    found, said = heard(lsm.wavelet_regression, x, "haar", 6)
    lost = np.isnan(found.log_variance[:, :6])
    assert lost.sum(axis=1).max() > 1
    assert_array_equal(found.flags["negative_variance"], lost.any(axis=1))
    assert any(f" in {lost.any(axis=1).sum()} of 40 fits" in text for text in said)


def test_curve_has_no_limits_where_it_has_no_estimate():
    x = X[:2].copy()
    x[0, 600:1400], x[1, 600:1400] = np.nan, 1
    curve, _ = heard(lsm.local_memory, x, window=300, at=[0.1, 0.5])
    for values in curve.d, curve.stderr, curve.lower, curve.upper, curve.misfit:
        assert np.isnan(values).tolist() == [[False, True]] * 2
    assert (rows_with(curve, "empty_windows"), rows_with(curve, "silent_points")) == ([0], [1])


@pytest.mark.parametrize("function", [lsm.local_memory, lsm.local_wavelet_variance])
def test_dates_that_are_taken_when_read_are_stored_without_the_index(function):
    x = pd.Series(np.tile(X[0], 20), pd.date_range("1900", periods=40_000))
    found, _ = heard(function, x, levels=3, at=[0, 0.5])
    stored = pickle.dumps(found)
    found.samples[:] = 5
    assert len(stored) < 10_000
    assert list(found.time) == list(pickle.loads(stored).time) == list(x.index[[0, 20_000]])


def test_loss_of_a_last_default_level_is_no_finding():
    x = with_gaps(lsm.simulate.arfima(1100, -0.3, size=40, rng=0), 0.3)
    x[:, [0, -1]] = 0
    found, _ = heard(lsm.wavelet_regression, x)
    lost = np.isnan(found.log_fitted)
    only_last = lost[:, -1] & (lost.sum(axis=1) == 1)
    assert only_last.any()
    assert not found.flags["negative_variance"][only_last].any()
    assert not found.flags["undefined_levels"][only_last].any()


@pytest.mark.parametrize("is_ragged", [False, True])
def test_a_warning_with_places_says_which_span_they_refer_to(is_ragged):
    x = X[:2].copy()
    x[1, 800:1300], x[int(is_ragged) :, :100], x[int(is_ragged) :, -50:] = 0, np.nan, np.nan
    _, said = heard(lsm.local_memory, x, at=[0.2, 0.5])
    (stuck,) = (text for text in said if "stays at one value" in text)
    assert "Places refer to the observed span, samples 100 to 1949 of x." in stuck


@pytest.mark.parametrize("farthest", [np.max, np.min])
def test_a_curve_out_of_range_is_reported_by_its_farthest_estimate(farthest):
    x = np.cumsum(np.cumsum(X[0])) if farthest is np.max else np.diff(X[0], 2)
    curve, _ = heard(lsm.local_memory, x, "haar")
    (finding,) = (each for each in curve.findings if each.code == "out_of_range")
    assert finding.values["d"] == farthest(curve.d)
