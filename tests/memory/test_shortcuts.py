"""A repeated short call gives the bits and the warnings of a first one."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result

import lsmemory as lsm
from lsmemory._input import shortcuts

X = lsm.simulate.arfima(700, 0.3, size=3, rng=0)
DATED = pd.Series(5 + X[1], pd.date_range("2000", periods=700), name="flow")
T = np.arange(700)
ESTIMATORS = [
    lsm.local_whittle,
    partial(lsm.local_whittle, n_frequencies=30),
    lsm.log_periodogram,
]


def outcome(estimator, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return estimator(x), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_shortcut_changes_nothing(monkeypatch, estimator):
    taken, result = [], shortcuts.Shortcut._like_example
    monkeypatch.setattr(
        shortcuts.Shortcut, "_like_example", lambda *a: taken.append(1) or result(*a)
    )
    disturbed = X[1] + 3 * np.sin(T / 3), X[1] + 90 * (T == 5), X[1].cumsum().cumsum()
    disturbed += (X[1] * np.exp(X[2].repeat(10)[:700]),)  # its volatility clusters
    for before, x in (
        (DATED, X[1]),
        (X[0], DATED),
        (disturbed[-1], X[1]),
        *((X[0], x) for x in disturbed),
    ):
        shortcuts._KEPT.clear()
        expected, said = outcome(estimator, x)
        shortcuts._KEPT.clear()
        for value in vars(estimator(before)).values():
            if isinstance(value, np.ndarray):
                value[...] = 0
        actual, repeated = outcome(estimator, x)
        assert_same_result(actual, expected, tolerance=0)
        assert (repeated, type(actual.stderr), repr(actual)) == (
            said,
            type(expected.stderr),
            repr(expected),
        )
    assert len(taken) >= 2


@pytest.mark.parametrize("estimator", [lsm.local_whittle, lsm.log_periodogram])
def test_fourier_shortcut_of_a_long_series_finds_a_flat_stretch(monkeypatch, rng, estimator):
    x = rng.standard_normal(20_000)
    x[:5000] = 0
    shortcuts._KEPT.clear()
    expected, said = outcome(estimator, x)
    monkeypatch.setattr(f"{estimator.__module__}.on_filled_spans", None)
    actual, repeated = outcome(estimator, x)
    assert_same_result(actual, expected, tolerance=0)
    assert repeated == said
    assert "stays at one value" in said[0]


@pytest.mark.parametrize("estimator", [lsm.local_wavelet_variance])
def test_dates_and_trimmed_ends_are_not_kept(estimator):
    hourly = DATED.set_axis(pd.date_range("2000", periods=700, freq="12h"))
    assert [estimator(x, window="200 days").window for x in (DATED, hourly)] == [200, 400]
    assert [estimator(x, at="2000-04-10").samples[0] for x in (DATED, hourly)] == [100, 200]
    shortcuts._KEPT.clear()
    estimator(np.append(np.full(300, np.nan), X[0]), at=0.5)
    assert estimator(X[0], at=0.5).samples[0] == 350
