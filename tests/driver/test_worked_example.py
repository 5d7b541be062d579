"""The estimator of docs/development.md gets from the driver all that the page says it does."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result
from scipy import stats

import lsmemory as lsm
from lsmemory._driver.estimator import in_blocks, twin
from lsmemory.reference._filling import conditional_draw

SOURCE = Path(__file__).parents[2] / "docs/worked_example/_lag_one.py"
SPEC = importlib.util.spec_from_file_location("lag_one", SOURCE)
SPEC.loader.exec_module(example := importlib.util.module_from_spec(SPEC))
X = np.random.default_rng(0).standard_normal((600, 1000))  # several blocks


def fit_one_by_one(rows, plan):
    n = rows.shape[1]
    products = np.array([np.correlate(x - x.mean(), x - x.mean(), "full")[n - 1 :] for x in rows])
    r = products[:, 1] / products[:, 0]
    limits = stats.norm.interval(plan.confidence, 1 - 1 / (1 + r), (1 + r) ** -2 / n**0.5)
    return example.LagOneFit(1 - 1 / (1 + r), *limits, rows.var(axis=1))


def test_batches_threads_units_and_frames():
    found = example.lag_one_memory(1e30 * X.reshape(2, 300, -1), workers=2)
    assert np.mean((found.lower < 0) & (found.upper > 0)) == pytest.approx(0.95, abs=0.03)
    np.testing.assert_allclose(found.variance.ravel(), 1e60 * X.var(axis=1))
    named = example.lag_one_memory(pd.DataFrame(X[:2].T, columns=["a", "b"]))
    frame = named.to_frame()
    assert (list(frame), list(frame.index)) == (["d", "lower", "upper", "variance"], ["a", "b"])
    assert repr(named).splitlines()[1].split() == ["series", *frame]


def test_ends_gaps_findings_and_the_twin():
    x = X[:4].copy()
    x[1, :300], x[2, [5, 500]], x[3] = np.nan, np.nan, np.r_[[np.nan] * 300, x[3, 300:].cumsum()]
    slow = twin(example.lag_one_memory, fit=in_blocks(fit_one_by_one), fill=conditional_draw)
    with pytest.warns(lsm.MemoryRangeWarning, match="^1 of 4 .* concerns series 3.$"):
        found, expected = example.lag_one_memory(x), slow(x)
    assert found.flags["out_of_range"].tolist() == [False, False, False, True]
    assert found.d[1] == pytest.approx(example.lag_one_memory(x[1, 300:]).d)
    assert found.missing.tolist() == [0, 0, 2, 0]
    assert_same_result(found, expected, tolerance=1e-6)
