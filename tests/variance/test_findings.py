"""Each finding of the wavelet variances is at its own series and levels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import with_gaps
from numpy.testing import assert_array_equal

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")

X, Y = np.random.default_rng(0).standard_normal((2, 4, 300))


def levels_with(result, code):
    """By series."""
    return [
        [level for finding in own if finding.code == code for level in finding.values["level"]]
        for own in result.findings
    ]


def covariance(x, *args, **options):
    return lsm.wavelet_covariance(x, Y[0], *args, **options)


@pytest.mark.parametrize("function", [lsm.wavelet_variance, covariance, lsm.local_wavelet_variance])
def test_complete_series_has_no_finding(function):
    assert function(X[0]).findings == ()


@pytest.mark.parametrize("function", [lsm.wavelet_variance, covariance])
def test_levels_without_pairs_in_a_ragged_batch(function):
    x = X.copy()
    x[0], x[1, :40], x[3, 1::2] = 1, np.nan, np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="NaN at levels 1-2.*concerns series 3"):
        result = function(x, "haar", 2)
    assert levels_with(result, "undefined_levels") == [[], [], [], [1, 2]]
    assert result.flags["undefined"].tolist() == [True, False, False, True]
    assert "NaN at levels 1-2" in result.findings[3][0]


@pytest.mark.parametrize("function", [lsm.wavelet_variance, lsm.local_wavelet_variance])
def test_negative_levels(function):
    x = with_gaps(X.cumsum(axis=1).cumsum(axis=1), 0.3)
    x[0] = X[0]
    result = function(x, "d4", 2)
    negative = (result.variance < 0).reshape(4, 2, -1).any(axis=2)
    assert negative.any()
    assert levels_with(result, "negative_variance") == [list(result.levels[n]) for n in negative]


def test_intervals_that_lack_coefficients():
    """Haar's levels 5 and 8 have 231 and 7 coefficients here, where they need 256 and 8."""
    x = X[:, :262].copy()
    x[1], x[2, 50:190] = 1, np.nan
    result = lsm.wavelet_variance(x, "haar", [1, 4, 5, 8], interval="multitaper")
    assert levels_with(result, "no_interval") == [[8], [], [8], [8]]
    assert levels_with(result, "few_coefficients") == [[5], [], [4, 5], [5]]
    assert lsm.wavelet_variance(x[0], "haar", [1, 4, 5, 8]).findings == ()


@pytest.mark.parametrize(("length", "codes"), [(143, []), (142, ["few_coefficients"])])
def test_level_4_needs_128_coefficients(length, codes):
    x, y = X[0, :length], Y[0, :length]
    for result in (
        lsm.wavelet_variance(x, "haar", 4, interval="eta1"),
        lsm.wavelet_covariance(x, y, "haar", 4),
    ):
        assert [finding.code for finding in result.findings] == codes


def test_gaps_of_any_pair_count_against_its_interval():
    x = X.copy()
    x[2, 50:250] = np.nan
    with pytest.warns(lsm.UnreliableIntervalWarning, match="too narrow at level 4"):
        result = covariance(x, "haar", 4)
    assert levels_with(result, "few_coefficients") == [[], [], [4], []]


def test_empty_windows_are_counted_by_series():
    x = X.copy()
    x[2, 100:200] = np.nan
    result = lsm.local_wavelet_variance(x, "haar", 1, window=20, at=[0.1, 0.45, 0.55])
    assert result.flags["empty_windows"].tolist() == [False, False, True, False]
    assert result.findings[2][0].values == {"count": 2}
    at_an_end = lsm.local_wavelet_variance(X[0], "d4", [5], window=20, at=[0, 0.5])
    assert at_an_end.findings[0].values == {"count": 1}


def test_a_code_in_either_input_is_a_finding_of_its_pairs():
    x, y = X[:2, None].copy(), Y[:3].copy()
    x[1, 0, 7] = y[2, 9] = -999
    assert_array_equal(lsm.wavelet_covariance(x, y).flags["missing_code"], [[0, 0, 1], [1, 1, 1]])


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (np.where(np.arange(300) == 5, -999, Y[0]), "np.where(y < "),
        (pd.Series(["(1.5)"] * 300), "`y = y.replace("),
        (pd.DataFrame({"x": ["1990-01-01"] * 300, "v": Y[0]}), "`y = y.set_index('x')`"),
        (pd.Series(Y[0], pd.date_range("2000", periods=301).delete(9)), "`y = y.asfreq("),
    ],
)
def test_messages_about_y_call_it_y_and_leave_no_trace(y, expected):
    complaints = TypeError, ValueError, lsm.LsmemoryWarning
    with warnings.catch_warnings(action="error"), pytest.raises(complaints) as caught:
        lsm.wavelet_covariance(X[0], y)
    assert expected in str(caught.value)
    with pytest.raises(ValueError, match=r"^x is constant"):
        lsm.wavelet_variance(np.ones(300))
