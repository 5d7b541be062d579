"""Values that a file wrote in place of a missing sample."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import lsmemory as lsm

X = 15 + 3 * lsm.simulate.arfima(600, 0.3, rng=0)
FUNCTIONS = [
    *("wavelet_variance", "local_wavelet_variance", "wavelet_whittle", "wavelet_regression"),
    *("local_memory", "local_whittle", "exact_local_whittle", "log_periodogram"),
    *("tv_local_whittle", "robust_memory", "robust_local_memory", "remove_cycles"),
    *("fit_tv_arfima", "evolutionary_spectrum", "stationarity_test"),
]


def with_code(code, x=X):
    x = x.copy()
    x[[100, 101, 400]] = code
    return x


def codes_named(x, function=lsm.wavelet_variance):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(x)
    return [str(w.message) for w in caught if w.category is lsm.MissingCodeWarning]


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(lsm, name) for name in FUNCTIONS),
        lambda x: lsm.sparsity_test(x, 1),
        lambda x: lsm.wavelet_covariance(X, x),
        lambda x: lsm.OnlineMemory(window=200).update(x),
    ],
)
def test_every_estimator_and_test_names_the_code_once(function):
    (message,) = codes_named(with_code(-999), function)
    assert "holds -999 (3 times)" in message


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("code", [-99.99, -999.9, 9999, -32768, 1e20, -1e30, 9.96921e36])
def test_kin_are_named_beside_gaps_too(code, dtype):
    x = with_code(code).astype(dtype)
    x[50] = np.nan
    (message,) = codes_named(x)
    assert float(re.search(r"holds (\S+)", message)[1]) == pytest.approx(code, rel=1e-6)


def test_long_series_batches_and_two_codes(rng):
    assert codes_named(with_code(-9999, rng.integers(0, 50, 300_000, dtype=np.int16)))
    frame = pd.DataFrame({"a": X, "b": with_code(-99), "c": with_code(-99)})
    frame.loc[7, "b"] = -999
    (message,) = codes_named(frame)
    assert message.startswith("Series 'b' holds -99 (3 times) and -999 (once)")
    assert "So do 1 more" in message


def test_code_beside_skewed_data_is_named(rng):
    assert codes_named(with_code(-999, rng.lognormal(6, 1, 600)))
    assert codes_named(with_code(-9, np.maximum(rng.normal(-1, 5, 600), 0).round(1)))


def test_data_that_merely_reach_such_a_value_are_left_alone(rng):
    assert not codes_named(rng.integers(0, 100, 600))
    assert not codes_named(np.arange(1000) - 999.0 + (np.arange(1000) > 0) * rng.random(1000))
    assert not codes_named(np.minimum(rng.normal(90, 5, 600), 99.9))
    assert not codes_named(with_code(-873))


def test_no_limit_is_given_for_a_batch_whose_other_series_it_would_cut():
    (message,) = codes_named([with_code(-999), X - 2000])
    assert message.endswith("na_values=[-999].")


def test_weekly_co2_as_noaa_publishes_it(data_file):
    x = np.loadtxt(data_file("raw/co2_weekly_mlo.txt"), usecols=4)
    assert "-999.99 (20 times)" in codes_named(x, lsm.wavelet_whittle)[0]
