"""Calls share their plans, and none can spoil or fool a later one."""

import copy
import dataclasses
from functools import partial

import numpy as np
import pytest
from catalogue import FIELDS, X, name_of
from helpers import assert_same_result, with_gaps
from numpy.testing import assert_equal

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")

GAPPY = with_gaps(X, 0.1)
CALLS = {f"{place} {name_of(f)}": partial(f, X) for place, f in enumerate(FIELDS)} | {
    "variance of a batch": partial(lsm.wavelet_variance, np.array([X, X[::-1]])),
    "variance without limits": partial(lsm.wavelet_variance, X, interval=None),
    "variance with gaps": partial(lsm.wavelet_variance, GAPPY),
    "Whittle with gaps": partial(lsm.wavelet_whittle, GAPPY),
    "curve with gaps": partial(lsm.local_memory, GAPPY, at=[0.3, 0.7]),
    "curve at points": partial(lsm.local_memory, X, kernel="gaussian", at=[0.7, 0.3]),
    "local variance at points": partial(lsm.local_wavelet_variance, X, at=0.5),
    "stream": lambda: lsm.OnlineMemory(window=200).update(X).estimate(),
    "asymptotics": partial(lsm.wavelet_asymptotics, 0.3),
    "Gram matrix": partial(lsm.gram_matrix, "d4", 3),
    "autocorrelation": partial(lsm.autocorrelation_wavelet, "d4", 3),
}


def arrays_in(value):
    """In a result's fields and public properties."""
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from arrays_in(part)
    elif dataclasses.is_dataclass(value):
        for name in dir(value):
            if not name.startswith("_"):
                yield from arrays_in(getattr(value, name))


@pytest.mark.parametrize("name", CALLS)
def test_overwriting_a_result_leaves_later_calls_alone(name):
    arrays = list(arrays_in(CALLS[name]()))
    expected = copy.deepcopy(arrays)
    for array in arrays:
        if array.flags.writeable:
            array[...] = 3
    assert_equal(list(arrays_in(CALLS[name]())), expected)


@pytest.mark.parametrize(
    ("function", "option", "values"),
    [
        (lsm.local_memory, "at", [0.25, 0.75]),
        (lsm.local_memory, "levels", [1, 2, 4]),
        (partial(lsm.local_memory, levels=3), "weights", [3.0, 2.0, 1.0]),
        (partial(lsm.wavelet_regression, levels=3), "weights", [3.0, 2.0, 1.0]),
        (lsm.wavelet_variance, "levels", [1, 2, 4]),
        (lsm.wavelet_variance, "wavelet", [0.5, -0.5]),
    ],
)
def test_an_array_of_options_can_be_changed_and_passed_again(function, option, values):
    array = np.array(values)
    first = function(X, **{option: array})
    expected = copy.deepcopy(first)
    array[...] = array + 1 if option in ("levels", "weights") else array / 2
    second = function(X, **{option: array})
    assert not np.array_equal(second.upper, first.upper)
    assert_same_result(second, function(X, **{option: array.tolist()}), 0)
    assert_same_result(first, expected, 0)
    assert_same_result(function(X, **{option: values}), expected, 0)


@pytest.mark.parametrize(
    ("function", "option", "valid", "equals"),
    [
        (lsm.wavelet_variance, "levels", 1, [1.0, True]),
        (lsm.wavelet_variance, "levels", (1, 2), [(1.0, 2), (True, 2)]),
        (lsm.wavelet_variance, "differences", 1, [1.0, True]),
        (lsm.wavelet_variance, "differences", 0, [0.0, False]),
        (lsm.wavelet_variance, "workers", 1, [1.0, True]),
        (lsm.wavelet_variance, "axis", -1, [-1.0]),
        (lsm.wavelet_variance, "progress", False, [0, 0.0]),
        (lsm.wavelet_variance, "confidence", 0.5, [0.5 + 0j]),
        (lsm.local_wavelet_variance, "levels", 1, [1.0, True]),
        (lsm.local_memory, "bandwidth", 1, [True]),
        (lsm.local_memory, "correct_bias", True, [1, 1.0]),
        (lsm.wavelet_whittle, "correct_bias", False, [0, 0.0]),
        (lsm.wavelet_whittle, "levels", 3, [3.0]),
        (lsm.wavelet_regression, "levels", (1, 2), [(1.0, 2), (True, 2)]),
        (lsm.local_whittle, "n_frequencies", 40, [40.0]),
        (lsm.log_periodogram, "n_frequencies", 40, [40.0]),
        (lsm.evolutionary_spectrum, "levels", 1, [1.0, True]),
    ],
)
def test_a_wrong_type_is_refused_although_its_equal_is_cached(function, option, valid, equals):
    function(X, **{option: valid})
    for value in equals:
        assert hash(value) == hash(valid)
        with pytest.raises(TypeError):
            function(X, **{option: value})


@pytest.mark.parametrize(
    ("function", "option", "equals"),
    [
        (lsm.local_memory, "window", [np.float32(300), 300, 300.0]),
        (partial(lsm.local_memory, kernel="exponential"), "window", [np.int16(300), 300, 300.0]),
        (lsm.local_memory, "at", [1, 1.0, True]),
        (lsm.local_memory, "correct_bias", [np.True_, True]),
        (lsm.wavelet_whittle, "confidence", [np.float32(0.75), 0.75]),
        (lsm.wavelet_variance, "levels", [np.int8(3), 3]),
        (lsm.local_whittle, "n_frequencies", [np.uint8(250), 250]),
    ],
)
def test_equal_options_give_one_result_with_plain_settings(function, option, equals):
    first, *others = (function(X, **{option: value}) for value in equals)
    for other in others:
        assert_same_result(other, first, 0)
    assert not isinstance(getattr(first, option, None), np.generic)
