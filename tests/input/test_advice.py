"""The advice of each message, run on the input that caused it, ends in the clean answer."""

import calendar
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from remedies import alternative, complaint, follow, mended, options_in, values_of

import lsmemory as lsm
from lsmemory.xarray import apply

X = lsm.simulate.arfima(240, 0.33, rng=0).round(2)
GAP = np.isin(np.arange(240), range(100, 112))

# Each fault in the times, in each container.
TIMES = {
    "days": pd.date_range("2000", periods=240),
    "months": pd.date_range("2000", periods=240, freq="MS"),
    "days in a zone": pd.date_range("2000", periods=240, tz="Europe/Paris"),
    "durations": pd.timedelta_range(0, periods=240, freq="s"),
}
CONTAINERS = {
    "Series": pd.Series,
    "DataFrame": lambda x, times: pd.DataFrame({"x": x}, times),
    "columns": lambda x, times: pd.DataFrame([x], columns=times),
    "DataArray": lambda x, times: xr.DataArray(x, {"time": times}, ["time"]),
    "Arrow": lambda x, times: pytest.importorskip("pyarrow").table({"time": times, "x": x}),
    "polars": lambda *both: pytest.importorskip("polars").from_arrow(CONTAINERS["Arrow"](*both)),
}
FAULTS = {
    "newest first": (np.arange(240)[::-1], X),
    "repeated": (np.r_[0:240, 30:35], X),
    "skipped": (np.flatnonzero(~GAP), np.where(GAP, np.nan, X)),
    "all at once": (np.r_[np.flatnonzero(~GAP)[::-1], 5], np.where(GAP, np.nan, X)),
}


@pytest.mark.filterwarnings("ignore:DatetimeIndex.values")  # inside xarray's sortby
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("container", CONTAINERS)
def test_faults_in_the_times(container, times):
    axis, make = 1 if container == "columns" else -1, CONTAINERS[container]
    if container == "DataArray" and make(X, TIMES[times]).time.dtype == object:
        pytest.skip("this xarray has no time zones")
    for rows, clean in FAULTS.values():
        x = mended(make(X[rows], TIMES[times][rows]), lambda x: values_of(x, axis))
        assert_array_equal(values_of(x, axis), clean)
        if container in ("Series", "polars"):
            x = make(
                np.insert(X[rows], [7, 9], np.nan),
                TIMES[times][rows].insert(7, pd.NaT).insert(10, pd.NaT),
            )
            assert_array_equal(values_of(mended(x)), clean)
    x = make(np.insert(X, 7, 5.0), TIMES[times].insert(7, pd.NaT))
    assert_array_equal(values_of(mended(x, lambda x: values_of(x, axis)), axis), X)


@pytest.mark.parametrize("container", ["Series", "DataArray", "polars"])
@pytest.mark.parametrize("zone", [None, "Asia/Shanghai"])
def test_holidays_do_not_become_gaps(container, zone):
    days = pd.bdate_range("2000", periods=650, tz=zone)
    days = days[np.arange(650) % 13 != 6]
    values, absent = lsm.simulate.arfima(600, 0.2, rng=1), np.isin(np.arange(600), range(296, 304))
    x = CONTAINERS[container](values[~absent], days[~absent])
    _, message = complaint(x)
    clean = np.where(absent, np.nan, values)
    assert_array_equal(values_of(follow(message, x)), clean)
    assert lsm.local_whittle(follow(message, x)).d == lsm.local_whittle(clean).d
    assert_array_equal(values_of(alternative(message, x)), values[~absent])


MONTHS = {
    "short": calendar.month_abbr[1:],
    "long": [name.upper() for name in calendar.month_name[1:]],
    "numbers": range(1, 13),
}
RESHAPINGS = {
    "unstack": lambda table: table.unstack(),
    "sorted": lambda table: table.stack().swaplevel().sort_index(),
    "melt": lambda table: table.melt(),
    "melt with years": lambda table: table.reset_index().melt("Year"),
    "melt with the index": lambda table: table.melt(ignore_index=False),
    "its values": lambda table: table.melt(ignore_index=False)["value"],
    "years first": lambda table: table.unstack().swaplevel(),
}


def by_months(months, first=1900):
    return pd.DataFrame(X.reshape(20, 12), pd.Index(first + np.arange(20), name="Year"), months)


@pytest.mark.parametrize("months", MONTHS)
@pytest.mark.parametrize("reshaping", RESHAPINGS)
def test_table_of_years_by_months(reshaping, months):
    for first in 622, 1900:
        x = RESHAPINGS[reshaping](table := by_months(MONTHS[months], first))
        assert "months are the outer level" in complaint(x)[1]
        assert_array_equal(values_of(mended(x, most=1)), X)
    assert_array_equal(values_of(table.stack()), X)


def test_table_with_annual_means_or_months_in_alphabetical_order():
    table = by_months(MONTHS["short"])
    for x in table.assign(Annual=0.0).unstack(), table.stack().sort_index():
        assert_array_equal(values_of(mended(x)), X)


def test_unpivoted_polars_frame():
    polars = pytest.importorskip("polars")
    x = polars.from_pandas(by_months(MONTHS["short"]).reset_index()).unpivot(index="Year")
    assert_array_equal(values_of(mended(x)), X)


def with_factor(value):
    size, letter = (1e6, "M") if abs(value) >= 1e6 else (1e3, "K")
    return f"{value / size:g}{letter}" if value else "0"


SPELLINGS = {
    "degrees": (1, lambda v: f"{v} \u00b0C".replace("-", "\u2212")),
    "accounts": (1, lambda v: f"(${-v})" if v < 0 else f"${v}"),
    "accounts in groups": (1e4, lambda v: f"$ ({-v:,.2f})" if v < 0 else f"$ {v:,.2f}"),
    "minus before dollars": (1, lambda v: f"-${-v}" if v < 0 else f"${v}"),
    "euros": (1e4, lambda v: f"{v:_.2f} \u20ac".replace(".", ",").replace("_", ".")),
    "groups and commas": (1e4, lambda v: f"{v:_.2f}".replace(".", ",").replace("_", "\u202f")),
    "apostrophes": (1e4, lambda v: f"{v:_.0f}".replace("_", "'")),
    "factors": (1e6, with_factor),
    "percent": (1, lambda v: f"{v}%"),
    "exponents": (1, lambda v: f"{v:.2e} m/s".replace("-", "\u2212")),
    "flags": (1, lambda v: f"{v}{'n' * (v > 1)}{'e' * (v < -1)}"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("marker", [None, "Eqp", "--"])
def test_numbers_in_text(spelling, marker):
    factor, spell = SPELLINGS[spelling]
    clean = np.where(GAP, np.nan, (X * factor).round(2))
    cells = [marker if np.isnan(value) else spell(value) for value in clean.tolist()]
    for x in pd.Series(cells), pd.Series(cells, dtype=object), pd.DataFrame({"a": cells}):
        assert_allclose(values_of(mended(x, most=1)), clean, rtol=1e-12)


def test_columns_that_are_spelled_differently():
    x = pd.DataFrame({"heat": [f"{v}K" for v in X], 7: [with_factor(1e6 * v) for v in X], "x": X})
    assert_allclose(values_of(mended(x)), [X, 1e6 * X, X], rtol=1e-12)


@pytest.mark.parametrize(
    "cells",
    [
        ("12 mm", "1.2 m"),
        ("12N", "3S"),
        ("1.2m", "950"),
        ("5%", "0.05"),
        ("$5", "\u20ac4"),
        ("<0.5", "<0.7", "1.5"),
        ("5 CR", "4 DR", "0"),
        ("1.2M", "14n", "3"),
        ("3-4", "5-6"),
        ("1,5", "2.5"),
        ("(-1)", "(2)"),
    ],
)
def test_no_remedy_where_none_is_right_for_every_cell(cells):
    kind, message = complaint(pd.Series(cells * 20))
    assert kind == "error"
    assert not re.search("`|decimal=|thousands=|na_values=", message)


@pytest.mark.parametrize("form", ["{:.2f}", "{:,.2f}", "comma"])
def test_several_markers_of_missing_values(form):
    clean = np.where(GAP, np.nan, (1000 * X).round(2))
    cells = [f"{v}".replace(".", ",") if form == "comma" else form.format(v) for v in clean]
    cells[100:112] = ["Eqp", "Ice", "***"] * 4

    def read(**options):
        return pd.read_csv(io.StringIO("\n".join(["x", *cells])), sep=";", **options)

    assert_array_equal(values_of(read(**options_in(complaint(read())[1]))), clean)


@pytest.mark.parametrize("times", [1900 + np.arange(240), TIMES["days"]])
def test_series_that_was_made_the_index_is_kept(times):
    x = pd.DataFrame({"b": -X, "date": times}, pd.Index(X, name="a"))
    assert_array_equal(values_of(mended(x)), [X, -X])


def test_title_above_names_with_digits_and_total_above_empty_rows():
    rows = ["Yields,,", ",,", "year,1y,10y", *(f"{1700 + k},{v},{v}" for k, v in enumerate(X))]
    text = "\n".join([*rows, "Total,1,1", ",,"])
    options = options_in(complaint(pd.read_csv(io.StringIO(text), index_col=0))[1])
    x = pd.read_csv(io.StringIO(text), index_col=0, **options)
    assert_array_equal(values_of(mended(x, most=1)), [X, X])


def test_advice_of_apply():
    grid = xr.DataArray([X, -X], {"level": [1, 2]}, ["level", "time"])
    clean = lsm.wavelet_variance(X, levels=2).variance

    def variance(x):
        return apply(lsm.wavelet_variance, x, levels=2)["variance"][0]

    x = grid.chunk(time=100)
    for call in "chunk", "rename":
        x = eval("x." + re.search(rf"{call}\({{.*}}\)", complaint(x, variance)[1])[0])
    assert_allclose(variance(x), clean)
    x = x.compute().where(xr.DataArray([~GAP, GAP | True], dims=x.dims))
    _, message = complaint(x, lambda x: apply(lsm.modwt, x))
    whole = eval(re.search(r"pass (x\.\S+)", message)[1], {"x": x, "dim": "time"})
    assert apply(lsm.modwt, whole).isel(input_level=1).equals(apply(lsm.modwt, x[1]))
