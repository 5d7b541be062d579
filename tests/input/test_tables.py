"""What read_csv makes of the usual ways of saving a file, and tables from other libraries."""

import io

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from remedies import alternative, complaint, follow, options_in, values_of

import lsmemory as lsm
from lsmemory.xarray import apply

N = 100
YEARS = lsm.datasets.nile().time[:N]
LEVELS = lsm.datasets.nile().values[:N] / 100
ANOMALIES = np.round(LEVELS - 11.5, 2)
DATES = pd.date_range("1990", periods=N, freq="MS").strftime("%Y-%m-%d")


def lines(times=YEARS, values=LEVELS, form="{},{:.2f}", head="year,level"):
    return [head, *(form.format(*row) for row in zip(times, values, strict=True))]


def read(rows, **options):
    return pd.read_csv(io.StringIO("\n".join(rows)), **options)


def with_marks(sep, decimal="."):
    return [line.replace(",", sep).replace(".", decimal) for line in lines()]


@pytest.mark.parametrize("first_try", [{}, {"index_col": 0}])
@pytest.mark.parametrize("marks", [";,", "\t,", ";.", "\t.", "|.", " ."])
def test_separators_and_decimal_marks(marks, first_try):
    rows = with_marks(*marks)
    _, message = complaint(read(rows, **first_try))
    assert_array_equal(values_of(read(rows, index_col=0, **options_in(message))), LEVELS)


def test_decimal_commas_in_one_column_or_three():
    rows = lines(form="{1:.2f}", head="level")
    rows = [row.replace(".", ",") for row in rows]
    _, message = complaint(x := read(rows))
    assert_array_equal(values_of(read(rows, **options_in(message))), LEVELS)
    assert len(values_of(alternative(message, x))) == N
    rows = [f"{row};{row.split(';')[1]}" for row in with_marks(";", ",")]
    _, message = complaint(read(rows))
    assert_array_equal(values_of(read(rows, index_col=0, **options_in(message)))[1], LEVELS)


@pytest.mark.parametrize(
    ("rows", "known", "factor"),
    [
        (with_marks(";", ","), {"sep": ";"}, 1),
        (lines(values=LEVELS * 1000, form='{},"{:,.1f}"'), {}, 1000),
        (lines(values=LEVELS, form="{};{:.3f},0", head="year;level"), {"sep": ";"}, 1000),
    ],
)
def test_marks_within_numbers(rows, known, factor):
    _, message = complaint(read(rows, index_col=0, **known))
    x = read(rows, index_col=0, **known, **options_in(message))
    assert_array_equal(values_of(x), np.round(LEVELS * factor, 2))


@pytest.mark.parametrize(
    ("name", "times", "parse", "kind"),
    [
        ("year", YEARS, False, "warning"),
        ("Unnamed: 0", range(N), False, "warning"),
        ("when", np.round(1958 + np.arange(N) / 12, 2), False, "warning"),
        ("decimal date", np.round(1958 + np.arange(N) ** 1.1 / 12, 3), False, "warning"),
        ("date", DATES, False, "error"),
        ("date", DATES, True, "error"),
    ],
)
def test_time_column_among_the_values(name, times, parse, kind):
    rows = lines(times, head=f"{name},level")
    x = read(rows, parse_dates=[0] if parse else False)
    found, message = complaint(x)
    assert found == kind
    assert f"column {name!r}" in message
    if name != "decimal date":  # whose steps are uneven, as the next message says
        assert_array_equal(values_of(follow(message, x)), LEVELS)
        assert_array_equal(values_of(read(rows, **options_in(message))), LEVELS)


def test_columns_of_years_and_months():
    x = pd.DataFrame({"Year": np.arange(N) // 12, "Month": np.arange(N) % 12 + 1, "x": LEVELS})
    assert_array_equal(values_of(follow(complaint(x)[1], x)), LEVELS)


def test_measurements_are_not_taken_for_times_or_totals(rng):
    noise = rng.standard_normal(N)
    columns = {"time": noise + 5, "day": noise, "time_diff": (noise - 150).cumsum(), "still": 1.0}
    columns |= {"prices": 1.01 ** np.arange(N), "rain": np.isin(np.arange(N), [9, N - 1]) * 1.0}
    assert complaint(pd.DataFrame(columns)) == ("", "")


@pytest.mark.parametrize("cell", ["***", "-", "?", "missing", "#DIV/0!", " "])
def test_bad_cell_is_quoted_with_its_row(cell):
    rows = lines()
    rows[41] = f"662,{cell}"
    table = read(rows, index_col=0)
    for x in table, table["level"]:
        kind, message = complaint(x)
        assert kind == "error"
        assert f"{cell!r} in row 40 (labelled 662)" in message
    mended = read(rows, index_col=0, **options_in(message))
    assert_array_equal(values_of(mended), np.where(YEARS == 662, np.nan, LEVELS))
    assert f"{cell!r} at position 40" in complaint(list(x))[1]


@pytest.mark.parametrize("form", ["\u2212{}", "\u2013{}", "({})", "{}-", "-{}*", "-{} m", "$-{}"])
def test_spellings_of_negatives(form):
    cells = [form.format(-value) if value < 0 else value for value in ANOMALIES]
    table = read(lines(values=cells, form="{},{}"), index_col=0)
    for x in table, table["level"]:
        _, message = complaint(x)
        assert f"{cells[1]!r} in row 1 " in message
        assert_array_equal(values_of(follow(message, x)), ANOMALIES)


def test_digits_in_groups():
    x = pd.Series([f"{value:,.0f}".replace(",", "\u00a0") for value in LEVELS * 1000])
    assert_array_equal(values_of(follow(complaint(x)[1], x)), np.round(LEVELS * 1000))


@pytest.mark.parametrize("times", [YEARS, DATES])
@pytest.mark.parametrize("index_col", [None, 0])
def test_title_or_units_above_the_data(times, index_col):
    head, *body = lines(times)
    tops = ["Nile minima,", head], [head, ",m"], ["Nile minima,", "", "Cairo,", ",", head, ",m"]
    for top in tops:
        options = options_in(complaint(read([*top, *body], index_col=index_col))[1])
        assert_array_equal(values_of(read([*top, *body], index_col=0, **options)), LEVELS)


def test_rows_above_a_note_are_counted_with_the_empty_ones():
    rows = [*lines()[:50], ",", *lines()[50:], "Source,Cairo", *[","] * 9]
    nrows = options_in(complaint(read(rows, index_col=0))[1])["nrows"]
    assert_array_equal(values_of(read(rows, index_col=0, nrows=nrows)), LEVELS)


def test_column_of_remarks():
    x = pd.DataFrame({"level": LEVELS, "remarks": "checked"})
    _, message = complaint(x)
    assert "column 'remarks'" in message
    assert_array_equal(values_of(follow(message, x)), LEVELS)


def test_days_read_as_months():
    rows = lines(pd.to_datetime(DATES).strftime("%d/%m/%Y"))
    assert "dayfirst=True" in complaint(read(rows, index_col=0, parse_dates=True))[1]
    assert_array_equal(values_of(read(rows, index_col=0, parse_dates=True, dayfirst=True)), LEVELS)


def test_note_below_the_data():
    rows = [*lines(), "Source,Toussoun"]
    nrows = options_in(complaint(read(rows, index_col=0))[1])["nrows"]
    assert_array_equal(values_of(read(rows, index_col=0, nrows=nrows)), LEVELS)


@pytest.mark.parametrize(("times", "parse"), [(YEARS, False), (DATES, False), (DATES, True)])
def test_empty_rows_are_no_samples(times, parse):
    rows = lines(times)
    table = read(
        [*rows[:30], ",", *rows[30:70], ",", ",", *rows[70:], ",", ","],
        index_col=0,
        parse_dates=parse,
    )
    assert len(table) == N + 5
    for x in table, table["level"]:
        assert_array_equal(values_of(x), LEVELS)
        assert lsm.remove_cycles(x, period=None).series.index.equals(table.index.dropna())
    assert lsm.wavelet_variance(x).missing == 0


def test_row_with_a_time_but_no_value_is_a_gap():
    rows = lines()
    rows[41:42] = ["662,", ","]
    assert_array_equal(values_of(read(rows, index_col=0)), np.where(YEARS == 662, np.nan, LEVELS))


@pytest.mark.parametrize("times", [YEARS, DATES])
@pytest.mark.parametrize("label", ["Total", ""])
@pytest.mark.parametrize("blank", [[], [","]])
def test_row_of_totals(times, label, blank):
    rows = [*lines(times), *blank, f"{label},{LEVELS.sum():.2f}"]
    for x in read(rows, index_col=0), read(rows)["level"]:
        kind, message = complaint(x)
        assert kind == "warning"
        assert message.startswith("The last row of x")
        values = values_of(follow(message, x))
        assert_array_equal(values[~np.isnan(values)], LEVELS)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_tables_without_an_index_read_like_data_frames(library, rng):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    columns = {f"s{i}": rng.standard_normal(200) for i in range(40)}
    columns["gappy"] = [None if i == 50 else int(v) for i, v in enumerate(rng.integers(0, 99, 200))]
    found, expected = (lsm.wavelet_variance(f(columns), levels=2) for f in (make, pd.DataFrame))
    assert found.names == expected.names
    assert_array_equal(found.variance, expected.variance)
    assert values_of(make(columns), 1).shape == (200, 41)
    assert lsm.remove_cycles(make(columns), period=None).series.shape == (200, 41)
    for x in (
        make({"year": YEARS, "level": LEVELS}),
        make({"date": list(DATES), "level": LEVELS}),
        make({"level": np.append(LEVELS, LEVELS.sum())}),
    ):
        assert_array_equal(values_of(follow(complaint(x)[1], x)), LEVELS)
    assert "'***' in row 1 of column 'a'" in complaint(make({"a": ["1", "***"]}))[1]


def test_polars_series_dates_and_lazy_frames():
    polars = pytest.importorskip("polars")
    assert_array_equal(values_of(polars.Series([1, None, 3])), [1, np.nan, 3])
    days = np.arange(N).astype("M8[D]")
    x = polars.DataFrame({"day": days, "level": LEVELS})
    assert_array_equal(lsm.mra(x).time, days)
    assert_array_equal(values_of(follow(complaint(x.lazy())[1], x.lazy())), LEVELS)
    for last in None, 5.0:
        longer = polars.concat([x, polars.DataFrame({"day": [None], "level": [last]}, x.schema)])
        assert_array_equal(
            values_of(follow(complaint(longer)[1], longer) if last else longer), LEVELS
        )


GAPS = np.isin(np.arange(N), [20, 21, 70])
MASKED = np.ma.masked_array(np.where(GAPS, 1e20, LEVELS), GAPS)


def test_masks_of_dask_arrays():
    lazy = dask.array.from_array(MASKED, chunks=-1)
    for x in lazy, [lazy], xr.DataArray(lazy, dims="time"):
        assert_array_equal(values_of(x), MASKED.filled(np.nan))
    found = apply(lsm.wavelet_variance, x, levels=2)
    assert_array_equal(found["variance"], lsm.wavelet_variance(MASKED, levels=2).variance)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_masks_and_dimensions_of_netcdf_variables(tmp_path):
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("time", N)
        file.createDimension("lon", 2)
        x = file.createVariable("x", "f8", ("time", "lon"), fill_value=1e20)
        x[:, 0] = x[:, 1] = MASKED
        assert_array_equal(values_of(x, 0)[1], MASKED.filled(np.nan))
        assert_array_equal(values_of(dask.array.from_array(x), 0)[1], MASKED.filled(np.nan))
        assert "Pass axis=0" in complaint(x)[1]


def test_wide_polars_frame_is_still_read_by_row(rng):
    x = rng.standard_normal((2, 200))
    with pytest.warns(lsm.InputLayoutWarning, match="axis=1"):
        found = lsm.wavelet_variance(pytest.importorskip("polars").DataFrame(x, orient="row"))
    assert_array_equal(found.variance, lsm.wavelet_variance(x).variance)
