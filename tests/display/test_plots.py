"""What the plots and the printed tables show."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, dates
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lsmemory as lsm

DAYS = pd.date_range("2001-01-01", periods=1024, name="day")
TABLE = pd.DataFrame(lsm.simulate.arfima(1024, 0.2, size=2, rng=3).T, DAYS, ["$a_$", "_b"])
SERIES = TABLE["_b"].rename("$heat_")
SERIES.attrs["units"] = "K"


def axes(width=6.4):
    return Figure((width, 3.2), layout="constrained").subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("function", "field"),
    [
        (lsm.local_whittle, "d"),
        (lsm.robust_memory, "d"),
        (lsm.hurst, "hurst"),
        (lsm.dfa, "exponent"),
        (lambda x: lsm.fit_arfima(x, (0, 0)), "d"),
        (lambda x: lsm.fit_trend(x, 0), "coefficients"),
        (lsm.stationarity_test, "pvalue"),
    ],
)
def test_batch_is_drawn_side_by_side_and_printed_by_name(function, field):
    result = function(TABLE)
    ax = result.plot(axes())
    assert_allclose(ax.lines[0].get_xydata(), np.c_[getattr(result, field).ravel(), [0, 1]])
    assert [tick.get_text().split()[0] for tick in ax.get_yticklabels()] == list(TABLE)
    assert not ax.get_yticklabels()[0].get_parse_math()
    assert all(name in repr(result) for name in TABLE)


@pytest.mark.parametrize(
    ("statistic", "df", "pvalue", "place", "critical"),
    [
        (5.0, 3, stats.chi2.sf(5, 3), 5, 7.815),  # from tables of the two laws
        (1.0, None, stats.norm.sf(1), 1, 1.645),
        (40.0, 3, 0.025, 1.960, 1.645),  # another law, known only by the p-value
    ],
)
def test_statistic_is_drawn_against_its_null_law(statistic, df, pvalue, place, critical):
    test = lsm.HypothesisTest(statistic=statistic, df=df, pvalue=pvalue, null="so", axes={})
    law, limit, seen = test.plot(axes()).lines
    assert_allclose([seen.get_xdata()[0], limit.get_xdata()[0]], [place, critical], atol=1e-3)
    x, density = law.get_data()
    assert_allclose(density[x > critical].sum() * (x[1] - x[0]), 0.05, atol=0.003)


def test_constancy_test_draws_each_series_own_curve():
    table = TABLE.copy()
    table.iloc[:200, 1] = np.nan
    test = pickle.loads(pickle.dumps(lsm.tv_local_whittle(table, 1).constancy_test()))
    ax = test.plot(axes(), series="_b")
    alone = lsm.tv_local_whittle(table["_b"], 1).curve()
    assert_allclose(ax.lines[0].get_ydata(), alone.d)
    assert f"p = {test.pvalue[1]:.2g}" in ax.get_title()
    assert any(label.startswith("constant d") for label in legend_of(ax))


def test_other_tests_draw_their_evidence():
    fit = lsm.wavelet_whittle(SERIES)
    residuals = (fit.log_variance[fit.levels - 1] - fit.log_fitted) / np.log(2)
    assert_allclose(fit.fit_test().plot(axes()).lines[0].get_ydata(), residuals)
    test = lsm.fit_arfima(SERIES, (1, 0)).residual_test(12)
    scores = test.plot(axes()).lines[0].get_ydata()
    assert (len(scores), scores @ scores) == (12, pytest.approx(test.statistic))
    assert "no trend" in legend_of(lsm.fit_trend(SERIES).trend_test().plot(axes()))


def test_stationarity_test_draws_where_the_power_rises():
    ax = lsm.stationarity_test(SERIES.to_numpy() * np.repeat([1, 3], 512)).plot(axes())
    assert ax.lines[0].get_xdata()[0] == 512
    assert legend_of(ax) == ["less power", "more power"]


@pytest.mark.parametrize(
    "function",
    [lsm.local_memory, lsm.evolutionary_spectrum, lambda x: lsm.tv_local_whittle(x, 1).curve()],
)
def test_gaps_are_kept_by_series_without_the_missing_ends(function):
    table = TABLE.copy()
    table.iloc[[300, 301, 1023], 0] = table.iloc[[0, 1, 2, 4, 700], 1] = np.nan
    assert function(table).gaps.tolist() == [[0, 300, 302], [1, 4, 5], [1, 700, 701]]
    assert function(TABLE).gaps is None


def test_curve_shows_its_window_and_gaps():
    x = SERIES.copy()
    x.iloc[600:620] = np.nan
    ax = lsm.local_memory(x, window="300 days").plot(axes())
    assert legend_of(ax)[1:] == ["gaps", "window, 300 days"]
    assert np.ptp(ax.lines[-1].get_xdata()) == pytest.approx(300)
    edges = ax.collections[-1].get_paths()[0].vertices[:2, 0] - dates.date2num(DAYS[0])
    assert_allclose(edges, [599.5, 619.5])


def test_many_gaps_are_drawn_as_shares():
    x = lsm.simulate.arfima(8000, 0.2, rng=0)
    x[5::10] = np.nan
    paths = lsm.local_memory(x).plot(axes()).collections[-1].get_paths()
    assert len(paths) == 300
    assert np.mean([path.vertices[2, 1] for path in paths]) == pytest.approx(0.1 * 0.03, rel=0.01)


def test_spectra_have_log_colours_and_periods_in_time():
    ax = lsm.evolutionary_spectrum(SERIES, levels=4, dt="2 seconds").plot(axes())
    assert isinstance(ax.collections[0].norm, colors.LogNorm)
    assert (ax.get_ylabel(), ax.get_ylim()) == ("period (seconds)", (4, 64))
    assert ax.figure.axes[1].get_ylabel() == "power of $heat_ (K²)"
    ax = lsm.local_whittle(SERIES).plot(axes())
    ax.figure.draw_without_rendering()
    assert ax.child_axes[0].get_xlabel() == "period (days)"
    assert_allclose(sorted(ax.child_axes[0].get_xlim()), 2 * np.pi / np.array(ax.get_xlim()[::-1]))


@pytest.mark.parametrize(
    ("function", "count", "figure_size"),
    [
        (lsm.local_whittle, 32, (6.4, 4.8)),
        (lsm.local_whittle, 32, None),
        (lsm.local_whittle, 128, None),
        (lambda x: lsm.wavelet_whittle(x).fit_test(), 64, None),
    ],
)
@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_every_channel_is_named_and_no_names_overlap(function, count, figure_size):
    table = pd.DataFrame(lsm.simulate.arfima(512, 0.2, size=count, rng=0).T).add_prefix("Fp")
    ax = function(table).plot(figure_size and Figure(figure_size).subplots())
    ax.figure.draw_without_rendering()
    ticks = ax.get_yticklabels()
    assert [tick.get_text() for tick in ticks] == list(table)
    spacing = ax.bbox.height * 72 / ax.figure.dpi / count
    assert 4.5 < ticks[0].get_fontsize() < spacing
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("dt", "index", "unit", "seconds"),
    [
        ("4ms", None, "milliseconds", 1e-3),
        ("250Hz", None, "seconds", 1),
        (None, pd.timedelta_range(0, periods=16384, freq="4ms"), "seconds", 1),
    ],
)
def test_a_spectrum_has_one_unit_for_times_and_periods(dt, index, unit, seconds):
    x = lsm.simulate.arfima(16384, 0, rng=0)
    x = x if index is None else pd.Series(x, index)
    spectrum = lsm.evolutionary_spectrum(x, levels=13, smoothing=4096, dt=dt)
    for result in spectrum, lsm.block_periodogram(x, 4096, dt=dt):
        ax = result.plot(axes())
        assert (ax.get_xlabel(), ax.get_ylabel()) == (f"time ({unit})", f"period ({unit})")
    ax.figure.draw_without_rendering()
    (side,) = ax.child_axes
    assert side.get_ylabel() == "frequency (Hz)"
    assert_allclose(sorted(side.get_ylim()), 1 / (seconds * np.array(ax.get_ylim()[::-1])))


def test_the_levels_of_a_fast_recording_share_one_unit():
    ax = lsm.modwt(SERIES.to_numpy(), "haar", 9, dt="4ms").plot(axes())
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert (names[0], names[8]) == ("1 (4 ms)", "9 (1024 ms)")


def test_one_wide_interval_does_not_set_the_axis():
    variance = lsm.wavelet_variance(SERIES)
    upper = np.append(variance.upper[:-1], 1e9)
    ax = replace(variance, upper=upper).plot(axes())
    assert upper[:-2].max() < ax.get_ylim()[1] < 100 * variance.variance.max()
    curve = lsm.local_memory(SERIES)
    ax = replace(curve, upper=np.append(curve.upper[:-1], 50)).plot(axes())
    assert curve.upper.max() < ax.get_ylim()[1] < 5


@pytest.mark.parametrize("function", [lsm.tv_local_whittle, lsm.wavelet_whittle])
def test_legend_fits_a_half_width_axis_and_covers_no_data(function):
    ax = function(SERIES).plot(axes(width=3.2))
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.count_contains(box.corners()) == 4
    assert ax.figure.bbox.count_contains(ax.title.get_window_extent().corners()) == 4
    for line in ax.lines:
        assert not box.count_contains(ax.transData.transform(line.get_xydata()))


def test_series_without_an_estimate_is_drawn_empty():
    table = TABLE.assign(flat=1.0)
    table.iloc[:100, 0] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning):
        estimate = lsm.local_whittle(table)
    assert estimate.plot(axes()).get_yticklabels()[2].get_text() == "flat (NaN)"
    assert np.isnan(estimate.plot(axes(), series="flat").lines[0].get_ydata()).all()


def test_tables_name_their_series():
    assert "Series: $heat_ (K)" in repr(lsm.local_whittle(SERIES))
    assert "Series: $a_$ (to_frame() also has _b)" in repr(lsm.wavelet_variance(TABLE))
    assert "Series: $heat_ and $a_$" in repr(lsm.wavelet_covariance(SERIES, TABLE["$a_$"]))
    many = pd.DataFrame(lsm.simulate.arfima(256, 0.2, size=30, rng=0).T).add_prefix("s")
    rows = repr(lsm.local_whittle(many)).splitlines()[2:]
    assert_array_equal([row.split()[0] for row in rows], many.columns)


@pytest.mark.parametrize(("points", "is_thinned"), [(10, False), (11, False), (12, True)])
def test_tables_do_not_hide_one_or_two_rows(points, is_thinned):
    curve = lsm.local_memory(SERIES, at=np.linspace(0, 1, points))
    assert ("rows; to_frame() has all" in repr(curve)) == is_thinned
