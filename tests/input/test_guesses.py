"""A long series is scanned during its pass, and must be checked as if it had been before."""

import warnings

import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory._input import series
from lsmemory._input.guesses import SHORTEST_GUESSED

N = SHORTEST_GUESSED + 1234
X, Y = np.random.default_rng(0).standard_normal((2, N))
CALLS = {
    "variance": lambda x: lsm.wavelet_variance(x, levels=2),
    "eta3": lambda x: lsm.wavelet_variance(x, levels=2, interval="eta3"),
    "as x": lambda x: lsm.wavelet_covariance(x, Y, levels=2),
    "as y": lambda x: lsm.wavelet_covariance(Y, x, levels=2),
}


def changed(x, place, value):
    x = x.copy()
    x[place] = value
    return x


# The guess sees none of the changed samples.
INPUTS = {
    "clean": X,
    "offset": 1e9 + X,
    "offset and an outlier": changed(1e3 + X, 7, 0.0),
    "tiny": 1e-140 * X,
    "huge outlier": changed(1e-140 * X, N - 9, 1e140),
    "beyond float64": changed(X, 50, 1e300),
    "both extremes": changed(1e308 - 1e300 * X**2, 50, -1e308),
    "infinite": changed(X, N - 2, -np.inf),
    "missing end": changed(X, N - 1, np.nan),
    "code": changed(X, 40_000, -999.0),
    "code and infinite": np.array([changed(X, 9, -999.0), changed(X, 9, np.inf)], "f4"),
    "nearly constant": changed(0 * X, 5, 1.0),
}


def outcome(call, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(x)
        except ValueError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("call", CALLS)
def test_equals_a_scan_beforehand(monkeypatch, call, name):
    result, messages = outcome(CALLS[call], INPUTS[name])
    monkeypatch.setattr(series, "SHORTEST_GUESSED", np.inf)
    expected, expected_messages = outcome(CALLS[call], INPUTS[name])
    assert messages == expected_messages
    if isinstance(expected, str):
        assert result == expected
    else:
        assert_allclose(result.upper, expected.upper, rtol=1e-10)
        assert_same_result(result, expected)


@pytest.mark.parametrize("call", CALLS)
def test_clean_series_is_not_scanned(monkeypatch, call):
    monkeypatch.setattr(series, "units_and_codes", None)
    assert np.isfinite(CALLS[call](X).upper).all()


def test_a_repeated_call_is_checked_too():
    x = X[:SHORTEST_GUESSED]
    for _ in range(2):
        lsm.wavelet_variance(x, levels=2)
    with pytest.raises(ValueError, match="infinite"):
        lsm.wavelet_variance(changed(x, 5, np.inf), levels=2)


@pytest.mark.parametrize("workers", [1, 2])
def test_every_segment_of_a_long_row_is_watched(workers):
    x = np.tile(X, 5)
    with pytest.warns(lsm.MissingCodeWarning, match="-999"):
        lsm.wavelet_variance(changed(x, len(x) - 2, -999.0), levels=1, workers=workers)
    with pytest.raises(ValueError, match="infinite"):
        lsm.wavelet_variance(changed(x, 2**18 - 1, np.inf), levels=1, workers=workers)
