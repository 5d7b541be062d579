import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm


# The bundled files' own counts and means at release 0.1.0, which guard against damage to them. Each
# loader's docstring says where its file came from.
@pytest.mark.parametrize(
    ("load", "length", "missing", "mean"),
    [
        (lsm.datasets.treering, 7980, 0, 0.9968),
        (lsm.datasets.nile, 663, 0, 1148.125),
        (lsm.datasets.co2, 2284, 59, 340.142),
    ],
)
def test_contents(load, length, missing, mean):
    data = load()
    assert len(data) == len(data.time) == len(data.to_frame()) == len(pd.Series(data)) == length
    assert np.isnan(data).sum() == missing
    assert np.nanmean(data.values) == pytest.approx(mean, rel=1e-4)
    assert len(np.unique(np.diff(data.time))) == 1
    assert data.source in repr(data)


def test_nile_is_the_record_that_percival_and_walden_use(real_series):
    assert_allclose(lsm.datasets.nile().values / 100, real_series("nile_minima_622_1284.csv"))


def test_results_carry_the_years():
    assert_array_equal(lsm.local_memory(lsm.datasets.nile(), at=[0, 1]).time, [622, 1284])
