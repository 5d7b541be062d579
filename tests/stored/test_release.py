"""On clean input, every public function returns what the release of commit 5e5b7e5 does."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored.release_calls import CALLS, returned

# A golden section compares values that differ by rounding, so it finds only half the digits, and
# which half depends on the CPU. The curvature is a second difference around that point.
SEARCHED = {"ELW.d_hat_": 1e-7, "ELW.se_": 1e-6, "TwoStepELW.d_hat_": 1e-7}
# Results that were wrong in the release.
CORRECTED = {
    # The second series has heavy tails, which made the test reject too often.
    *(f"stationarity_test.{name}" for name in ("statistic", "pvalue", "repr")),
    # After order="auto", the curve's limits and the constancy test ignored the choice of order.
    *(f"tv_local_whittle.0.2.{name}" for name in ("stderr", "lower", "upper", "repr")),
    *(f"tv_local_whittle.0.2.band_{side}" for side in ("lower", "upper")),
    *(f"tv_local_whittle.0.3.{name}" for name in ("pvalue", "law", "caveat", "repr")),
    # At a fixed order, the curve's limits ignored the variance and the bias of short blocks.
    *(
        f"{curve}.{name}"
        for curve in ("tv_local_whittle.1.2", "apply.10.0")
        for name in ("stderr", "lower", "upper", "band_lower", "band_upper", "repr")
    ),
    # The table hid two of its fourteen rows.
    "sparsity_by_level.repr",
}


@pytest.fixture(scope="module")
def released():
    with np.load(Path(__file__).with_name("release_5e5b7e5.npz")) as stored:
        return dict(stored)


@pytest.mark.parametrize("name", CALLS)
def test_returns_what_the_release_did(released, name):
    expected = {path: value for path, value in released.items() if path.split(".")[0] == name}
    actual = returned(name)
    assert expected
    for path, value in expected.items():
        if path in CORRECTED:
            continue
        assert (actual[path].shape, actual[path].dtype.kind) == (value.shape, value.dtype.kind), (
            path
        )
        if value.dtype.kind == "f":
            size = np.abs(value[np.isfinite(value)]).max(initial=0)
            if size < 1e-15:  # rounding noise around 0, as in a series' correlation with itself
                size = 1e-5
            tolerance = SEARCHED.get(path, 1e-10)
            assert_allclose(actual[path], value, 0, tolerance * size, err_msg=path)
        else:
            assert_array_equal(actual[path], value, err_msg=path)


@pytest.mark.parametrize("path", ["stationarity_test.statistic", "stationarity_test.pvalue"])
def test_stationarity_of_a_series_with_light_tails_is_the_releases(released, path):
    assert_allclose(returned("stationarity_test")[path][0], released[path][0], 1e-10)
