import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

OUT_OF_RANGE = pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
POOR_FIT = pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")

CODE = pytest.mark.filterwarnings("ignore::lsmemory.MissingCodeWarning")
NEGATIVE = pytest.mark.filterwarnings("ignore::lsmemory.NegativeVarianceWarning")
NARROW = pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")

# Relative for what is positive by nature; absolute, on unit-sized data, for the rest.
_POSITIVE = {"variance", "stderr", "dof", "power", "scaled_periodogram"}


def assert_same_result(actual, expected, tolerance=1e-10):
    """Every field of two results agrees. A tolerance of 0 asks for identical bits."""
    assert type(actual) is type(expected)
    for field in dataclasses.fields(expected):
        a, b = getattr(actual, field.name), getattr(expected, field.name)
        if field.name == "parts":
            for (rows, part), (expected_rows, expected_part) in zip(a, b, strict=True):
                assert_array_equal(rows, expected_rows)
                assert_same_result(part, expected_part, tolerance)
            continue
        if field.name == "tested" and b is not None:
            assert_same_result(a, b, tolerance)
            continue
        if field.name == "records":
            assert_array_equal(a[["row", "code", "sample"]], b[["row", "code", "sample"]])
            a, b = a["values"], b["values"]
        if field.name == "changes":
            assert a.keys() == b.keys()
            a, b = tuple(a.values()), tuple(b.values())
        parts = zip(a, b, strict=True) if isinstance(b, tuple) else [(a, b)]
        for left, right in parts:
            assert np.shape(left) == np.shape(right), field.name
            if np.asarray(right).dtype.kind == "f":
                floor = 0 if field.name in _POSITIVE else tolerance
                assert_allclose(left, right, rtol=tolerance, atol=floor, err_msg=field.name)
            else:
                assert_array_equal(left, right, err_msg=field.name)


def coverage(result, truth):
    return np.mean((result.lower <= truth) & (truth <= result.upper), axis=0)


def with_gaps(x, rate, seed=0, long_gap=slice(0)):
    """A copy with samples missing at random, at a rate that may change with time."""
    x = np.where(np.random.default_rng(seed).random(np.shape(x)) < rate, np.nan, x)
    x[..., long_gap] = np.nan
    return x


def triangle(z):
    return np.maximum(1 - 2 * np.abs(z), 0)


TWO_SIDED = ["rectangular", "epanechnikov", "gaussian", triangle]
KERNELS = [*TWO_SIDED, "exponential"]
