import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import POOR_FIT
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import lsmemory as lsm


@pytest.mark.parametrize(
    "d", [-1.3, -0.5, 0, 0.4, 1, 2.2, np.linspace(-0.5, 1.5, 501), np.linspace(1, -1, 501)]
)
def test_equals_reference(rng, d):
    x = rng.standard_normal((2, 501))
    expected = lsm.reference.fractional_difference(x, d)
    assert_allclose(lsm.fractional_difference(x, d), expected, rtol=0, atol=1e-10)


def test_impulse_response_is_the_binomial_series():
    k = np.arange(50)
    assert_allclose(
        lsm.fractional_difference(k == 0, 0.3), (-1.0) ** k * special.binom(0.3, k), 1e-11
    )


def test_whole_orders_are_exact(rng):
    x = 1e9 + rng.standard_normal(100)
    assert_array_equal(lsm.fractional_difference(x, 1, start="zero"), np.diff(x, prepend=0))
    assert_array_equal(lsm.fractional_difference(x, -1), x.cumsum())


def test_undoes_the_simulator(rng):
    noise = rng.standard_normal(1000)
    x = lsm.simulate.tv_arfima(1000, 1.3, innovations=noise)
    assert_allclose(lsm.fractional_difference(x, 1.3), noise, atol=1e-11)


@pytest.mark.parametrize(
    ("d", "message"), [([0.1, 0.2], "each of the 9"), (np.nan, "finite"), (50, "between")]
)
def test_bad_orders(d, message):
    with pytest.raises(ValueError, match=message):
        lsm.fractional_difference(np.arange(9), d)


WALK = 8 + np.cumsum(np.random.default_rng(0).standard_normal(2000))
both = pytest.mark.parametrize("module", [lsm, lsm.reference], ids=["fast", "twin"])


@POOR_FIT
def test_a_start_from_the_first_value_leaves_the_right_memory():
    x = 8 + (WALK - 8) / 100
    with pytest.warns(lsm.InputLayoutWarning, match="start='first'"):
        from_zero = lsm.fractional_difference(x, 0.6)
    assert_allclose(from_zero, lsm.fractional_difference(x, 0.6, start="zero"))
    assert lsm.exact_local_whittle(from_zero).d > 0.5
    y = lsm.fractional_difference(x, 0.6, start="first")
    assert abs(lsm.exact_local_whittle(y).d - 0.4) < 0.08


def test_only_a_start_far_from_zero_is_reported():
    noise = np.random.default_rng(1).standard_normal((200, 500))
    lsm.fractional_difference([*noise, *noise.cumsum(axis=1)], 0.4)
    lsm.fractional_difference(WALK, -0.4)
    for x in WALK, -WALK, 5 + noise[0]:
        with pytest.warns(lsm.InputLayoutWarning, match="x begins far from zero"):
            lsm.fractional_difference(x, 0.6)
    with pytest.warns(lsm.InputLayoutWarning, match="1 of 2 series"):
        lsm.fractional_difference([noise[0], 5 + noise[1]], 0.4)


@both
@pytest.mark.parametrize("d", [0.6, 1, 1.4])
def test_the_documented_inverse(module, d):
    x = WALK[:200]
    for start, level in ("zero", 0), ("first", x[0]):
        y = module.fractional_difference(x, d, start=start)
        assert_allclose(module.fractional_difference(y, -d) + level, x, atol=1e-9)


@both
def test_the_container_is_kept_on_request(module):
    values = WALK[:120].reshape(3, 40)
    expected = lsm.fractional_difference(values, 0.4, start="first").T
    options = {"d": 0.4, "start": "first", "like_input": True}
    table = pd.DataFrame(values.T, pd.date_range("2000", periods=40), list("abc"))
    found = module.fractional_difference(table, **options)
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected, table.index, table.columns))
    pd.testing.assert_series_equal(module.fractional_difference(table["b"], **options), found["b"])
    array = xr.DataArray(table, dims=("time", "site"), name="price", attrs={"units": "EUR"})
    kept = module.fractional_difference(array, axis=0, **options)
    xr.testing.assert_identical(kept, array.copy(data=found.to_numpy()))
    assert_allclose(module.fractional_difference(values.T, axis=0, **options), expected, atol=1e-12)


def test_polars_and_arrow_tables_keep_their_dates():
    polars = pytest.importorskip("polars")
    pytest.importorskip("pyarrow")
    days = np.append(np.arange(40).astype("M8[D]"), np.datetime64("NaT", "D"))
    table = polars.DataFrame({"day": days, "a": [*WALK[:40], None]})
    options = {"d": 0.4, "start": "first", "like_input": True}
    for x in table, table[:-1], table.to_arrow():
        found = lsm.fractional_difference(x, **options)
        assert type(found) is type(x)
        assert_array_equal(found["day"], days[:-1])
        assert_allclose(found["a"], lsm.fractional_difference(WALK[:40], **options))
    assert lsm.fractional_difference(table["a"][:-1], **options).name == "a"
