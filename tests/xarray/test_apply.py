"""`apply` against the estimators themselves, and on Dask against NumPy."""

import doctest
import subprocess
import sys
from functools import cache, partial

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
import lsmemory.xarray
from lsmemory.xarray import apply

N = 600
LAND, CONSTANT = (0, slice(None)), (1, 1)
SEA = [(1, 0), (1, 2), (2, 0), (2, 1), (2, 2)]
POINTS = {"at": [0.3, 0.7]}
# The options, a variable, and its dimensions after the input's.
CASES = {
    "wavelet_variance": ({}, "variance", ("level",)),
    "local_wavelet_variance": (POINTS, "variance", ("level", "time")),
    "wavelet_covariance": ({"wavelet": "haar"}, "correlation", ("level",)),
    "local_coherence": (POINTS, "coherence", ("level", "time")),
    "wavelet_whittle": ({}, "d", ()),
    "wavelet_regression": ({"weights": "ols"}, "d", ()),
    "local_whittle": ({}, "d", ()),
    "exact_local_whittle": ({"n_frequencies": 40}, "d", ()),
    "log_periodogram": ({}, "d", ()),
    "hurst": ({"kind": "noise"}, "hurst", ()),
    "dfa": ({"scales": [8, 16, 32]}, "fluctuation", ("scale",)),
    "local_memory": (POINTS, "d", ("time",)),
    "tv_local_whittle": ({"order": 1}, "coefficients", ("term",)),
    "fit_tv_arfima": ({}, "coefficients", ("term",)),
    "evolutionary_spectrum": ({"levels": 3}, "spectrum", ("level", "time")),
    "sparsity_test": ({"level": 2}, "pvalue", ()),
    "sparsity_by_level": ({}, "pvalue", ("level",)),
    "stationarity_test": ({}, "pvalue", ()),
    "modwt": ({"levels": 3}, "details", ("level", "time")),
    "mra": ({"levels": 3}, "details", ("level", "time")),
    "block_periodogram": ({"block_length": 64}, "power", ("time", "frequency")),
    "fractional_difference": ({"d": 0.3}, "difference", ("time",)),
}
TRANSFORMS, TAKE_GAPS = list(CASES)[-4:], [*list(CASES)[:6], "local_memory", "hurst"]
DOUBTS = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def grid(seed=0, n=N):
    """With time in the middle, a row of land and a constant cell."""
    values = lsm.simulate.arfima(n, d=0.2, size=(3, 3), rng=seed)
    values[LAND], values[CONSTANT] = np.nan, 4.0
    coords = {
        "lat": ("lat", [10.0, 20.0, 30.0], {"units": "degrees_north"}),
        "lon": [1, 2, 3],
        "time": xr.date_range("2000-01-01", periods=n),
        "area": (("lat", "lon"), np.arange(9.0).reshape(3, 3)),
        "day": ("time", np.arange(n) + 1),
        "depth": 5.0,
    }
    array = xr.DataArray(values, coords, ("lat", "lon", "time"), attrs={"units": "K"})
    return array.transpose("lat", "time", "lon")


def gappy_grid():
    array = grid()
    array[1, 5::17, 0] = array[2, 250:, 1] = np.nan
    return array


GRID, OTHER_GRID = grid(), grid(1)


def options_of(name):
    is_of_pairs = name in ("wavelet_covariance", "local_coherence")
    return CASES[name][0] | ({"y": OTHER_GRID} if is_of_pairs else {})


@cache
def on_grid(name):
    return apply(getattr(lsm, name), GRID, **options_of(name))


def on_cell(function, array, cell, **options):
    if "y" in options:
        options["y"] = options["y"].values[cell[0], :, cell[1]]
    return function(array.values[cell[0], :, cell[1]], **options)


def assert_same(actual, expected):
    """Some BLAS round a matrix product differently for another number of rows."""
    assert set(actual.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        found = actual.variables[name]
        assert (found.dims, found.dtype) == (variable.dims, variable.dtype)
        if variable.dtype.kind == "f":
            assert_allclose(found.values, variable.values, rtol=1e-11, atol=1e-13, err_msg=name)
        else:
            assert_array_equal(found.values, variable.values, err_msg=name)
    np.testing.assert_equal(actual.attrs, expected.attrs)


def never_computed(array):
    def fail(block):
        raise AssertionError("the input was computed")

    chunked = array.chunk(lat=1)
    return chunked.copy(data=chunked.data.map_blocks(fail, meta=np.empty((0, 0, 0))))


@pytest.mark.parametrize("name", CASES)
def test_each_cell_is_what_the_estimator_gives(name):
    function, (_, main, dims), array = getattr(lsm, name), CASES[name], GRID
    result = on_grid(name).drop_vars(["timed_start", "timed_middle", "timed_stop"], errors="ignore")
    assert result[main].dims == ("lat", "lon", *dims)
    for cell in SEA:
        direct = on_cell(function, array, cell, **options_of(name))
        for variable, values in result.data_vars.items():
            if variable == "flags":
                codes = values.flag_meanings.split()
                expected = values.flag_masks @ [direct.flags[code] for code in codes]
            elif name == "fit_tv_arfima":
                expected = tv_arfima_field(direct, variable)
            elif name == "tv_local_whittle":
                expected = tv_field(direct, variable)
            else:
                expected = direct if variable == "difference" else getattr(direct, variable)
            assert_allclose(values.values[cell], expected, rtol=1e-10, atol=1e-13, err_msg=variable)
    # The cell was analysed without its labels.
    for setting in result.attrs.keys() & set(dir(direct)) - {"units", "dt", "time_unit"}:
        value = getattr(direct, setting)
        assert_array_equal(result.attrs[setting], "none" if value is None else value)
    for values in result.drop_vars(["missing", "flags"], errors="ignore").data_vars.values():
        assert np.isnan(values.values[LAND]).all()
        assert np.isnan(values.values[CONSTANT]).all() == (name not in TRANSFORMS)
    for coord in "lat", "lon", "area", "depth":
        xr.testing.assert_identical(result[coord].variable, array[coord].variable)
    assert ("day" in result.coords) == ("time" in result.dims)


def tv_arfima_field(fit, name):
    if name == "fit_pvalue":
        return fit.fit_test().pvalue
    if name.startswith("constancy_"):
        return getattr(fit.constancy_test(), name.removeprefix("constancy_"))
    curve = fit.curve()
    return getattr(curve if hasattr(curve, name) else fit, name.removeprefix("coefficients_"))


def tv_field(fit, variable):
    if variable.startswith("constancy_"):
        return getattr(fit.constancy_test(), variable.removeprefix("constancy_"))
    if variable in ("coefficients", "coefficients_stderr", "covariance", "order"):
        return getattr(fit, variable.removeprefix("coefficients_"))
    return getattr(fit.curve(), variable)


@pytest.mark.parametrize("name", CASES)
def test_dask_equals_numpy_and_land_is_silent(name):
    # Chunks that are all land, that mix a constant cell with sea, and that hold a single cell.
    array = GRID.chunk(lat=1, lon=(2, 1))
    assert_same(apply(getattr(lsm, name), array, **options_of(name)).compute(), on_grid(name))


@pytest.mark.parametrize("name", CASES)
def test_call_computes_nothing(name):
    options = options_of(name)
    if "y" in options:
        options["y"] = never_computed(options["y"])
    result = apply(getattr(lsm, name), never_computed(GRID), **options)
    assert all(isinstance(v.data, dask.array.Array) for v in result.data_vars.values())


@pytest.mark.parametrize("name", CASES)
def test_result_survives_netcdf(name, tmp_path):
    result = on_grid(name)
    assert not any(isinstance(value, bool) for value in result.attrs.values())
    result.to_netcdf(tmp_path / "result.nc", engine="scipy")
    saved = xr.load_dataset(tmp_path / "result.nc", engine="scipy", decode_timedelta=False)
    xr.testing.assert_identical(saved, result)


@DOUBTS
@pytest.mark.parametrize("name", ["wavelet_whittle", "local_whittle", "sparsity_test", "modwt"])
def test_twin_does_the_work(name, monkeypatch):
    twin, results = getattr(lsm.reference, name), []

    def recorded(*arguments, **options):
        results.append(twin(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(lsm.reference, name, recorded)
    options, main, _ = CASES[name]
    found = apply(recorded, GRID[2, :100, 0], **options)
    (result,) = results
    assert found.function == f"lsmemory.reference.{name}"
    assert_array_equal(found[main], getattr(result, main)[0])


@DOUBTS
@pytest.mark.parametrize("name", TAKE_GAPS)
def test_gaps_in_one_cell_change_no_other(name):
    # By column: a few gaps beside a complete cell, a sparse cell alone, and no gaps.
    function, array, options = getattr(lsm, name), gappy_grid(), options_of(name)
    result = apply(function, array, **options)
    assert_same(apply(function, array.chunk(lon=1), **options).compute(), result)
    assert_same(result.isel(lon=2), on_grid(name).isel(lon=2))
    assert_array_equal(result.missing, [[N, N, N], [35, 0, 0], [0, 350, 0]])

    main = CASES[name][1]
    for cell in (1, 0), (2, 1):
        direct, found = on_cell(function, array, cell, **options), result
        if "level" in result.dims:  # a cell with a missing end may have fewer
            assert result[main][cell][len(direct.levels) :].isnull().all()
            found = result.sel(level=direct.levels)
        for variable in main, "lower":
            assert_allclose(found[variable][cell], getattr(direct, variable), rtol=1e-10)


@DOUBTS
def test_settings_with_gaps_are_recorded_only_if_they_differ():
    result = apply(lsm.wavelet_variance, gappy_grid())
    assert (result.interval, result.interval_with_gaps) == ("eta3", "multitaper")
    same = apply(lsm.wavelet_variance, gappy_grid(), levels=3, interval="multitaper")
    assert "interval_with_gaps" not in same.attrs


@DOUBTS
def test_default_points_are_those_of_a_complete_cell():
    series, options = gappy_grid()[1, :, 0], {"kernel": "exponential"}
    result = apply(lsm.local_wavelet_variance, series, **options)
    assert_array_equal(result.u, lsm.local_wavelet_variance(GRID[1, :, 0].values, **options).u)
    direct = lsm.local_wavelet_variance(series.values, at=result.u.values, **options)
    assert_allclose(result.variance, direct.variance, rtol=1e-12)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lsm.modwt, {}, "modwt cannot take gaps.*notnull"),
        (lsm.wavelet_whittle, {"transform": "dwt"}, "transform='modwt'"),
        (lsm.wavelet_variance, {"interval": "eta1", "levels": 3}, "Use 'multitaper'"),
    ],
)
def test_partly_missing_cells_are_refused_as_by_the_estimator(function, options, message):
    x = gappy_grid()
    lazy = apply(function, x.chunk(lat=1), **options)
    with pytest.raises(ValueError, match=message):
        lazy.compute()
    masked = apply(function, x.where(x.notnull().all("time")), **options)
    assert_same(masked.isel(lon=2), apply(function, GRID, **options).isel(lon=2))


@DOUBTS
def test_automatic_order_is_padded_alike_in_every_chunk():
    array = grid(n=3000)
    array[2, :, 2] = lsm.simulate.tv_arfima(3000, d=lambda u: 0.4 * u, rng=0)
    array[2, :1000, 1] = 0.0  # a constant block, so no fit
    result = apply(lsm.tv_local_whittle, array, **POINTS)
    assert_same(apply(lsm.tv_local_whittle, array.chunk(lon=1), **POINTS).compute(), result)
    assert result.sizes["term"] == 11
    assert result["flags"][2, 1] & 1  # undefined
    assert result.drop_vars(["missing", "flags"]).isel(lat=2, lon=1).to_dataarray().isnull().all()
    fits = {cell: on_cell(lsm.tv_local_whittle, array, cell) for cell in SEA if cell != (2, 1)}
    assert len({fit.order for fit in fits.values()}) > 1
    for cell, fit in fits.items():
        assert result.order[cell] == fit.order
        assert_allclose(result.constancy_pvalue[cell], fit.constancy_test().pvalue)
        assert_allclose(result.coefficients[cell], np.pad(fit.coefficients, (0, 10 - fit.order)))
        assert_allclose(result.band_lower[cell], fit.curve(**POINTS).band_lower)


def test_points_carry_the_times_of_their_samples():
    array = GRID
    result = apply(lsm.local_memory, array)
    direct = lsm.local_memory(array[2, :, 0].to_pandas())
    assert_array_equal(result.time, direct.time)
    assert_array_equal(result.u, direct.u)
    assert_array_equal(result.sample, direct.samples)
    assert_array_equal(result.day, direct.samples + 1)
    bare = xr.DataArray(array.values, dims=("time", "step", "lon"))
    assert_array_equal(apply(lsm.local_memory, bare, "step").step, direct.samples)


def test_y_broadcasts_and_may_have_other_chunks():
    array, index = GRID, OTHER_GRID[2, :, 0].drop_vars(["lat", "lon", "area"])
    result = apply(partial(lsm.wavelet_covariance, y=index), array.chunk(lon=2)).compute()
    direct = lsm.wavelet_covariance(array.values[2, :, 1], index.values)
    assert_allclose(result.covariance[2, 1], direct.covariance, rtol=1e-12)
    swapped = apply(lsm.wavelet_covariance, index, y=array.chunk(lat=1))
    xr.testing.assert_allclose(swapped.compute(), result)
    assert swapped.lat.units == "degrees_north"
    other = OTHER_GRID.transpose("lon", "lat", "time").chunk(lat=2)
    lazy = apply(lsm.wavelet_covariance, array.chunk(lat=1, lon=2), y=other, wavelet="haar")
    assert_same(lazy.compute(), on_grid("wavelet_covariance"))


def test_options_of_a_partial_yield_to_those_of_the_call():
    estimator = partial(lsm.wavelet_variance, wavelet="haar", levels=2, estimator="covariance")
    result = apply(estimator, GRID.chunk(lat=1), levels=iter([2, 3])).compute()
    assert (result.wavelet, result.estimator) == ("haar", "covariance")
    assert_array_equal(result.scale, [2, 4])


def test_runs_with_other_options_stay_apart_in_one_graph():
    lazy = [apply(lsm.local_whittle, GRID.chunk(lat=2), n_frequencies=m) for m in (30, 60)]
    for m, result in zip((30, 60), dask.compute(*lazy), strict=True):
        assert_same(result, apply(lsm.local_whittle, GRID, n_frequencies=m))


def test_reflection_and_a_changing_order_keep_the_times():
    series, d = GRID[2, :, 0], np.linspace(0, 0.4, N)
    result = apply(lsm.modwt, series, boundary="reflection")
    direct = lsm.modwt(series.values, boundary="reflection")
    assert_array_equal(result.details, direct.details[:, :N])
    assert_array_equal(result.boundary_mask, direct.boundary_mask[:, :N])
    result = apply(lsm.fractional_difference, series.chunk(), d=d)
    assert_array_equal(result.difference, lsm.fractional_difference(series.values, d))
    assert_array_equal(result.d, d)


@pytest.mark.parametrize("dtype", [np.float32, np.int16, bool])
def test_other_types_of_number(dtype):
    series = (3 * GRID[2]).round().astype(dtype)
    assert_allclose(apply(lsm.local_whittle, series).d, lsm.local_whittle(series.values.T).d)


def test_stacked_and_empty_grids():
    expected = apply(lsm.wavelet_variance, GRID)
    stacked = apply(lsm.wavelet_variance, GRID.stack(cell=("lat", "lon")))
    assert_array_equal(stacked.unstack().variance.transpose(..., "level"), expected.variance)
    assert_same(apply(lsm.wavelet_variance, GRID[:0]), expected.isel(lat=slice(0)))


def test_only_real_work_shows_progress(capsys):
    lazy = apply(lsm.wavelet_whittle, GRID.chunk(), progress=True)
    assert capsys.readouterr().err == ""
    assert_same(lazy.compute(), on_grid("wavelet_whittle"))
    assert "lsmemory" in capsys.readouterr().err


def test_doubts_about_real_cells_still_warn():
    array = GRID.copy()
    array[2, 7, 0] = np.inf
    with pytest.warns(lsm.UndefinedEstimateWarning, match=r"\(1 infinite\)"):
        assert apply(lsm.local_whittle, array).d[2, 0].isnull()
    lazy = apply(lsm.local_whittle, GRID[2].cumsum("time").chunk())
    with pytest.warns(lsm.MemoryRangeWarning):
        lazy.compute()


@pytest.mark.parametrize(
    ("estimator", "options", "error", "message"),
    [
        (np.mean, {}, TypeError, "cannot run mean.*apply_ufunc"),
        (lsm.dwt, {}, TypeError, "cannot run dwt"),
        ("local_whittle", {}, TypeError, "cannot run 'local_whittle'"),
        (partial(lsm.modwt, "haar"), {}, TypeError, "by keyword"),
        (lsm.modwt, {"axis": 0}, TypeError, "Pass dim="),
        (lsm.modwt, {"level": 2}, TypeError, "no option 'level'. It takes wavelet, levels"),
        (lsm.sparsity_test, {}, TypeError, "Pass level="),
        (lsm.wavelet_covariance, {}, TypeError, "Pass y="),
        (lsm.wavelet_covariance, {"y": np.zeros(N)}, TypeError, "y must be an xarray.DataArray"),
        (lsm.wavelet_covariance, {"y": GRID[:, 1:]}, ValueError, "Align them"),
        (lsm.wavelet_covariance, {"y": GRID.chunk(time=300)}, ValueError, "y is split into 2"),
        (lsm.wavelet_whittle, {"wavelet": "d5"}, ValueError, "d5"),
        (lsm.wavelet_whittle, {"levels": 12}, ValueError, "too short"),
        (lsm.local_memory, {"confidence": 95}, ValueError, "confidence"),
        (lsm.tv_local_whittle, {"at": [2.0]}, ValueError, r"\[0, 1\]"),
        (lsm.fractional_difference, {"d": GRID.lat / 100}, ValueError, "holds for all cells"),
        (lsm.modwt, {"dim": "t"}, ValueError, "no dimension 't'.*dim="),
    ],
)
def test_bad_calls_fail_before_anything_is_computed(estimator, options, error, message):
    with pytest.raises(error, match=message):
        apply(estimator, never_computed(GRID), **options)


@pytest.mark.parametrize(
    ("array", "error", "message"),
    [
        (GRID.to_dataset(name="t"), TypeError, "Pick one variable"),
        (GRID * 1j, TypeError, "imaginary"),
        (GRID.astype(str), TypeError, "real numbers"),
        (GRID[:, :0], ValueError, "empty"),
        (GRID.rename(lon="level"), ValueError, "'level': 'input_level'"),
        (GRID.assign_coords(lower=1), ValueError, "'lower': 'input_lower'"),
        (GRID.chunk(time=200), ValueError, r"3 chunks.*chunk\({'lat': 'auto', 'time': -1,"),
    ],
)
def test_bad_arrays(array, error, message):
    with pytest.raises(error, match=message):
        apply(lsm.wavelet_variance, array)


def test_docstring_example():
    assert lsmemory.xarray.__all__ == ["apply"]
    (example,) = doctest.DocTestFinder().find(apply, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_xarray_is_optional():
    job = """
import sys, lsmemory
assert not {"xarray", "dask"} & sys.modules.keys()
sys.modules["xarray"] = None
import lsmemory.xarray
"""
    run = subprocess.run([sys.executable, "-c", job], capture_output=True, text=True)
    assert 'pip install "lsmemory[xarray]"' in run.stderr.splitlines()[-1]
