import dataclasses
import pickle
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result, triangle
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm

FUNCTIONS = [
    lsm.modwt,
    lsm.mra,
    lsm.dwt,
    lsm.wavelet_variance,
    lsm.local_wavelet_variance,
    lsm.local_memory,
    lsm.wavelet_whittle,
    lsm.exact_local_whittle,
    lsm.evolutionary_spectrum,
    lsm.hurst,
    lsm.dfa,
    lambda x: lsm.remove_cycles(x, [7, 30]),
    lsm.fit_tv_arfima,
    lambda x: lsm.fit_tv_arfima(x).curve(),
    lambda x: lsm.tv_local_whittle(x, 1),
    lambda x: lsm.tv_local_whittle(x, 1).curve(),
    lambda x: lsm.tv_local_whittle(x, 1).bootstrap(39, rng=0),
    lambda x: lsm.wavelet_covariance(x, x + np.abs(x)),
    lambda x: lsm.local_coherence(x, x + np.abs(x)),
    lambda x: lsm.block_periodogram(x, 128),
    lambda x: lsm.block_periodogram(x, 600),
    lambda x: lsm.OnlineMemory(window=200).update(x).estimate(),
]
DATES = pd.date_range("2001-01-01", periods=600, name="day")
TABLE = pd.DataFrame(np.random.default_rng(1).standard_normal((600, 2)), DATES, ["$a_$", "_b"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("x", "series"),
    [
        (TABLE.to_numpy()[:, 0], None),
        (TABLE["_b"].to_period(), None),
        (TABLE["_b"].tz_localize("UTC"), None),
        (TABLE["_b"].set_axis(DATES.astype(str)), None),
        (TABLE, "$a_$"),
        (np.stack([TABLE.to_numpy().T] * 3), (2, 1)),
    ],
    ids=["array", "periods", "zoned", "labels", "frame", "grid"],
)
def test_results_print_tabulate_draw_and_pickle(function, x, series):
    result = function(x)
    assert 2 <= len(repr(result).splitlines()) <= 15
    assert result._repr_html_().count("<tr>") >= 2
    table = result.to_frame()
    assert table.index.is_unique
    assert table.notna().all(axis=None)
    ax = plt.subplots()[1]
    assert result.plot(ax, series=series) is ax
    if series == "$a_$":  # drawing is slow, and this input has both dates and awkward names
        ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert_same_result(pickle.loads(pickle.dumps(result)), result, tolerance=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.length = 1


def test_frames_hold_the_results_under_their_labels():
    curve = lsm.local_memory(TABLE, at=[0, 1])
    assert_array_equal(curve.time, DATES[[0, -1]])
    assert curve.to_frame().loc[("_b", DATES[-1]), "upper"] == curve.upper[1, 1]
    local = lsm.local_wavelet_variance(TABLE, at=[0, 1])
    assert local.to_frame().loc[("_b", 3, DATES[0]), "variance"] == local.variance[1, 2, 0]
    whole = lsm.wavelet_variance(TABLE)
    assert_array_equal(whole.to_frame().loc["$a_$", "lower"], whole.lower[0])
    w = lsm.modwt(TABLE, boundary="reflection")
    assert_array_equal(w.to_frame().loc["_b", "level_2"], w.details[1, 1, :600])


@pytest.mark.parametrize("function", [lsm.wavelet_whittle, lsm.local_whittle])
def test_estimates_are_indexed_by_column_and_keep_names_as_text(function):
    estimate = function(TABLE)
    assert estimate.to_frame().loc["_b", "d"] == estimate.d[1]
    ax = estimate.plot(series="$a_$")
    ax.figure.canvas.draw()
    assert ax.get_title().startswith("$a_$")


@pytest.mark.parametrize("function", [lsm.wavelet_whittle, lsm.local_memory])
@pytest.mark.parametrize("x", [TABLE, TABLE["_b"]], ids=["batch", "one"])
def test_fit_tests_print_tabulate_and_pickle(function, x):
    test = function(x).fit_test()
    assert f"{np.ravel(test.statistic)[-1]:.2f}" in repr(test)
    assert_array_equal(test.to_frame()["pvalue"], np.ravel(test.pvalue))
    assert_array_equal(pickle.loads(pickle.dumps(test)).pvalue, test.pvalue)


def test_log_scale_diagram_shows_the_fit_and_what_was_left_out():
    x = lsm.datasets.treering()
    estimate = lsm.wavelet_regression(x, levels=range(3, 7), correct_bias=False)
    used, line, left_out = estimate.plot().lines
    logs = np.log2(lsm.wavelet_variance(x, levels=8).variance)
    assert_allclose(used.get_xydata(), np.c_[3:7, logs[2:6]])
    assert_allclose(left_out.get_xydata(), np.c_[1:9, logs][[0, 1, 6, 7]])
    assert_allclose(np.diff(line.get_ydata()), 2 * estimate.d - 1)
    assert_allclose(line.get_ydata(), logs[2:6], atol=0.15)


def test_curve_is_drawn_with_its_band_against_the_years():
    curve = lsm.local_memory(lsm.datasets.treering(), at=[0.5, 0, 1])
    ax = curve.plot()
    assert_array_equal(ax.lines[0].get_xydata(), np.c_[curve.time, curve.d][[1, 0, 2]])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [curve.lower.min(), curve.upper.max()])


def test_durations_are_drawn_in_a_fitting_unit():
    x = TABLE["_b"].set_axis(pd.timedelta_range(0, periods=600, freq="min"))
    ax = lsm.local_memory(x, at=[0, 1]).plot()
    assert ax.get_xlabel() == "time (hours)"
    assert_allclose(ax.lines[0].get_xdata(), [0, 599 / 60])


def test_variance_is_drawn_against_scale_on_log_axes():
    v = lsm.wavelet_variance(lsm.datasets.nile())
    ax = v.plot()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert_array_equal(ax.lines[0].get_xydata(), np.c_[v.scales, v.variance])


@pytest.mark.parametrize("function", [lsm.local_memory, lsm.wavelet_variance])
def test_column_names_stay_text_in_legends(function):
    ax = function(TABLE).plot()
    ax.figure.canvas.draw()  # "$a_$" is not a valid formula
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["$a_$", "_b"]


@pytest.mark.parametrize("function", [lsm.wavelet_whittle, lsm.stationarity_test])
def test_notebook_table_keeps_names_as_text(function):
    names = ["<script>alert(1)</script>", "a & b"]
    page = ElementTree.fromstring(function(TABLE.set_axis(names, axis=1))._repr_html_())
    assert [row[0].text for row in page.iter("tr")] == ["series", *names]


@pytest.mark.parametrize("x", [TABLE, TABLE["_b"]], ids=["batch", "one"])
@pytest.mark.parametrize("function", [lsm.sparsity_by_level, lsm.stationarity_test])
def test_tests_draw_and_pickle(function, x):
    test, ax = function(x), plt.subplots()[1]
    assert test.plot(ax) is ax
    assert ax.get_xlabel()
    assert test.null in ax.get_title()
    assert_array_equal(pickle.loads(pickle.dumps(test)).to_frame(), test.to_frame())


def test_plot_of_a_large_batch_asks_for_one_series(rng):
    v = lsm.wavelet_variance(rng.standard_normal((11, 100)))
    with pytest.raises(ValueError, match=r"plot\(series=0\)"):
        v.plot()
    with pytest.raises(ValueError, match="not one series"):
        v.plot(series=11)


def test_result_with_a_function_as_kernel_pickles():
    curve = lsm.local_memory(TABLE, kernel=lambda z: triangle(z))
    assert_array_equal(pickle.loads(pickle.dumps(curve)).d, curve.d)


def test_result_from_a_newer_release_says_so():
    restore, (name, version, state) = lsm.wavelet_variance(TABLE).__reduce__()
    for stored in (name, version + 1, state), (name, version, {**state, "new": 1}):
        with pytest.raises(ValueError, match="newer lsmemory"):
            restore(*stored)


@pytest.mark.parametrize("function", [lsm.fit_arfima, lsm.fit_tv_arfima, lsm.tv_local_whittle])
def test_summary_shows_as_a_table(function):
    summary = function(lsm.simulate.arfima(1024, 0.2, rng=0)).summary()
    assert repr(summary) == str(summary)
    assert "<table>" in summary._repr_html_()
    assert type(pickle.loads(pickle.dumps(summary))) is str


def test_summary_that_was_pickled_with_its_class_opens():
    assert pickle.loads(b"clsmemory.models.arfima._summary\nSummary\n(Vtext\ntR.") == "text"
