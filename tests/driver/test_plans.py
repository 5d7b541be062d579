"""The plans that the driver keeps change nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest
from catalogue import CLEANERS, ESTIMATORS, MODELS, name_of
from helpers import assert_same_result

import lsmemory as lsm
from lsmemory._driver import estimator

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
X = lsm.simulate.arfima(700, 0.3, size=2, rng=0)
DAILY, MONTHLY = (pd.Series(X[1], pd.date_range("1950", periods=700, freq=f)) for f in ("D", "MS"))


@pytest.fixture(autouse=True)
def kept(monkeypatch):
    monkeypatch.setattr(estimator, "_KEPT_PLANS", plans := {})
    return plans


@pytest.mark.parametrize("function", ESTIMATORS | CLEANERS | MODELS, ids=name_of)
def test_an_earlier_call_leaves_no_trace_even_if_its_result_is_overwritten(kept, function):
    for before, x in (DAILY, X[1]), (X[0], MONTHLY), (DAILY, MONTHLY):
        kept.clear()
        expected = function(x)
        kept.clear()
        for value in vars(function(before.copy())).values():
            if isinstance(value, np.ndarray) and value.flags.writeable and value.dtype != object:
                value[...] = 0
        assert_same_result(function(x), expected, tolerance=0)


def test_a_plan_is_kept_unless_it_follows_from_the_times(kept):
    lsm.local_whittle(DAILY)
    assert len(kept) == 1
    assert lsm.local_memory(DAILY, window="300 days").window == 300
    assert (
        lsm.local_memory(
            DAILY.set_axis(DAILY.index[0] + 2 * (DAILY.index - DAILY.index[0])), window="300 days"
        ).window
        == 150
    )


def test_an_option_of_another_type_is_checked_again():
    lsm.local_whittle(X[0], n_frequencies=30)
    with pytest.raises(TypeError, match="must be an integer"):
        lsm.local_whittle(X[0], n_frequencies=30.0)


def test_a_warning_about_the_options_comes_with_every_call():
    def plan(series):
        estimator.warn("Of the options.", lsm.LsmemoryWarning)
        return lsm.local_whittle.__globals__["_plan"](series, None, None, 0.95)

    noisy = estimator.replace(lsm.local_whittle.__globals__["_LOCAL_WHITTLE"].one, plan=plan)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            estimator.run(noisy, (X[0],), (), None, -1, 1)
    assert [str(each.message) for each in caught] == ["Of the options."] * 2


@pytest.mark.parametrize("dtype", ["i8", "f4", "M8[s]", "m8[s]"])
@pytest.mark.parametrize("function", [lsm.local_memory, lsm.local_wavelet_variance])
def test_a_curve_keeps_its_times_if_their_array_is_used_again(function, dtype):
    times = np.arange(700).astype(dtype)
    index = pd.Index(times, name="when", copy=False)
    curve = function(pd.Series(X[0], index))
    expected = index.take(curve.samples)
    times += np.array(700).astype(dtype.replace("M", "m"))
    pd.testing.assert_index_equal(curve.time, expected, exact=True)
