"""robust_memory, on the series that mislead the published estimators."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import CODE
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import lsmemory as lsm

arfima = lsm.simulate.arfima


def covers(estimate, d):
    return (estimate.lower <= d) & (d <= estimate.upper)


def rmse(estimate, d):
    return np.sqrt(np.mean((estimate.d - d) ** 2))


def says(findings, words):
    return any(words in sentence for sentence in findings)


def test_equals_its_twin(every_simd, rng):
    x = arfima(900, 0.3, [0.6], size=3, rng=rng)
    x[1, rng.integers(900, size=90)] = np.nan
    x[2] += 3 * np.sin(np.arange(900) / 2)
    expected = lsm.reference.robust_memory(x, confidence=0.9)
    for _ in every_simd:
        found = lsm.robust_memory(x, confidence=0.9)
        for name in "d", "stderr", "lower", "upper", "log_fitted", "density":
            assert_allclose(getattr(found, name), getattr(expected, name), 1e-7, 1e-7, err_msg=name)
        assert found.findings.tolist() == expected.findings.tolist()


@pytest.mark.parametrize("d", [-1, 0.05, 0.3, 1, 2])
def test_plain_fractional_noise_is_measured_closely(d):
    estimate = lsm.robust_memory(arfima(4096, d, size=24, rng=1))
    assert rmse(estimate, d) < 0.036
    assert covers(estimate, d).mean() >= 0.9
    assert np.mean(estimate.upper - estimate.lower) / 2 < 0.09
    assert np.mean([len(findings) == 1 for findings in estimate.findings]) > 0.8


@pytest.mark.parametrize(("ar", "missing"), [(0.8, 0), (0.95, 0), (0.8, 0.15)])
def test_an_autoregressive_part_is_allowed_for_and_named(rng, ar, missing):
    x = arfima(4096, 0.3, [ar], size=30, rng=rng)
    estimate = lsm.robust_memory(np.where(rng.random(x.shape) < missing, np.nan, x))
    assert rmse(estimate, 0.3) < 0.1
    assert covers(estimate, 0.3).mean() >= (0.88 if missing else 0.9)
    assert all(says(f, "Short memory") and says(f, "higher") for f in estimate.findings)


def test_errors_match_their_intervals_on_random_models():
    from tables.robust import random_series

    rng = np.random.default_rng(2)
    x, d, _ = map(np.array, zip(*(random_series(rng, 1024) for _ in range(150)), strict=True))
    estimate = lsm.robust_memory(x)
    assert covers(estimate, d).mean() >= 0.88
    below = [
        np.interp(truth, grid, np.cumsum(density) * (grid[1] - grid[0]))
        for truth, grid, density in zip(d, estimate.d_grid, estimate.density, strict=True)
    ]
    assert stats.kstest(below, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("n", "period"), [(480, 12), (3650, 365.25)])
def test_a_cycle_is_removed_and_named(n, period):
    clean = arfima(n, 0.2, rng=0)
    x = clean + 3 * np.sin(2 * np.pi * np.arange(n) / period)
    for estimate in lsm.robust_memory(x), lsm.robust_memory(x, period=period):
        assert estimate.d == pytest.approx(lsm.robust_memory(clean).d, abs=0.02)
        assert covers(estimate, 0.2)
        assert estimate.periods == pytest.approx([period], rel=0.01)
        assert says(estimate.findings, "cycle")
    assert lsm.robust_memory(x, period=None).periods == ()


def test_a_short_autoregression_is_not_long_memory():
    estimate = lsm.robust_memory(arfima(500, 0, [0.7], rng=0))
    assert estimate.d == pytest.approx(0, abs=0.1)
    assert covers(estimate, 0)
    assert says(estimate.findings, "Short memory")
    assert covers(lsm.robust_memory(arfima(500, 0, [0.7], size=30, rng=1)), 0).mean() >= 0.9


@CODE
def test_a_missing_value_code_is_a_gap_named_by_its_time():
    x = pd.Series(15 + 3 * arfima(3650, 0.3, rng=0), pd.date_range("2000-01-01", periods=3650))
    clean = lsm.robust_memory(x)
    x.iloc[2000] = -999
    estimate = lsm.robust_memory(x)
    assert estimate.d == pytest.approx(clean.d, abs=0.002)
    assert estimate.spikes == (2000,)
    assert says(estimate.findings, "2005-06-23")
    assert lsm.robust_memory(x, spikes=None).d < 0.2


def test_a_doubled_heart_beat_changes_nothing():
    beats = 0.8 + 0.03 * arfima(350, 0.45, size=30, rng=0)
    clean = lsm.robust_memory(beats)
    beats[:, 200] *= 2
    assert_allclose(lsm.robust_memory(beats).d.mean(), clean.d.mean(), atol=0.01)
    assert clean.d.mean() == pytest.approx(0.45, abs=0.05)


def test_absolute_returns_show_the_memory_of_their_volatility(rng):
    volatility = np.exp(0.3 * arfima(4096, 0.4, size=40, rng=rng))
    estimate = lsm.robust_memory(np.abs(volatility * rng.standard_normal(volatility.shape)))
    assert estimate.d.mean() == pytest.approx(0.4, abs=0.08)
    assert covers(estimate, 0.4).mean() >= 0.85
    assert np.mean([says(findings, "noise") for findings in estimate.findings]) > 0.7


def test_a_coarsely_rounded_walk_is_a_walk(rng):
    estimate = lsm.robust_memory(np.round(rng.standard_normal((40, 4096)).cumsum(axis=1) / 10))
    assert estimate.d.mean() == pytest.approx(1, abs=0.08)
    assert covers(estimate, 1).mean() >= 0.85
    assert all(says(findings, "coarsely rounded") for findings in estimate.findings)


def test_a_level_shift_is_not_memory(rng):
    estimate = lsm.robust_memory(rng.standard_normal((8, 4096)) + (np.arange(4096) >= 1500))
    assert rmse(estimate, 0) < 0.05
    for findings in estimate.findings:
        (words,) = (sentence.split() for sentence in findings if "level shift" in sentence)
        assert float(words[5]) == pytest.approx(1, abs=0.3)
        assert float(words[8]) == pytest.approx(1500, abs=40)


def test_several_level_shifts_are_sized_together(rng):
    x = rng.standard_normal(4096) + np.repeat([0, 3, 0, 2], [100, 1500, 1000, 1496])
    estimate = lsm.robust_memory(x)
    assert estimate.d == pytest.approx(0, abs=0.05)
    found = np.array(re.findall(r"(-?[\d.]+) near sample (\d+)", estimate.findings[0]), float)
    assert_allclose(found[:, 0], [3, -3, 2], atol=0.3)
    assert_allclose(found[:, 1], [100, 1600, 2600], atol=3)


def test_a_curved_trend_is_removed_and_named():
    x = arfima(2000, 0.2, size=40, rng=0) + 4 * (np.arange(2000) / 2000) ** 3
    x[:, 500:520] = np.nan
    estimate = lsm.robust_memory(x)
    assert covers(estimate, 0.2).mean() >= 0.9
    assert np.median(estimate.d) == pytest.approx(0.2, abs=0.02)
    named = [
        each for findings in estimate.findings for each in findings if each.code == "curved_trend"
    ]
    assert len(named) > 32
    assert np.median([each.values["d_as_memory"] for each in named]) > 0.35
    walks = lsm.robust_memory(arfima(2000, 1, size=20, rng=0))
    assert not any(says(findings, "curved") for findings in walks.findings)


def test_prices_are_covered_and_logs_are_suggested(rng):
    prices = np.exp(np.cumsum(0.002 + 0.045 * rng.standard_normal((40, 2500)), axis=1))
    estimate = lsm.robust_memory(prices)
    assert covers(estimate, 1).mean() >= 0.85
    assert np.mean([says(findings, "take logs") for findings in estimate.findings]) > 0.9


def test_hemisphere_temperature_allows_for_both_published_estimates(real_series):
    x = real_series("nhemi_temp_monthly.csv")
    estimate, wavelet, fourier = (
        lsm.robust_memory(x),
        lsm.wavelet_whittle(x),
        lsm.exact_local_whittle(x),
    )
    assert estimate.lower < wavelet.upper < fourier.lower < estimate.upper


def test_the_nile_agrees_with_its_exact_likelihood():
    """R's arfima gives 0.3926 with a standard error of 0.030, for plain fractional noise."""
    estimate = lsm.robust_memory(lsm.datasets.nile())
    assert estimate.lower < 0.3926 - 2 * 0.030 < estimate.d < 0.3926 + 2 * 0.030 < estimate.upper
    assert estimate.stderr > 0.03


def test_smoothing_is_named_and_its_stop_band_left_out():
    x = signal.lfilter(*signal.butter(8, 0.15), arfima(2100, 0.3, size=4, rng=0))[:, 100:]
    estimate = lsm.robust_memory(x)
    assert rmse(estimate, 0.3) < 0.1
    assert all(says(findings, "smoothing") for findings in estimate.findings)


def test_a_second_mode_is_named():
    estimate = lsm.robust_memory(arfima(1024, 0.2, [0.95], size=30, rng=0))
    named = np.array([says(findings, "two modes") for findings in estimate.findings])
    assert named.mean() > 0.3
    assert (estimate.upper - estimate.lower)[named].min() > 0.3


@pytest.mark.parametrize("module", [lsm, lsm.reference])
def test_of_two_modes_the_estimate_is_the_likelier(module):
    estimate = module.robust_memory(arfima(1024, 0.2, [0.95], size=40, rng=0))
    second_is_likelier = []
    for row in np.flatnonzero(estimate.flags["two_modes"]):
        (modes,) = (each.values for each in estimate.findings[row] if each.code == "two_modes")
        grid, density = estimate.d_grid[row], estimate.density[row]
        low, high = sorted([modes["first"], modes["second"]])
        dip = np.where((low < grid) & (grid < high), density, np.inf).argmin()
        likelier = low if density[:dip].sum() > density[dip:].sum() else high
        assert estimate.d[row] == likelier
        assert np.interp(likelier, grid, density) > density[dip] / 0.6
        second_is_likelier.append(likelier == modes["second"])
    assert set(second_is_likelier) == {False, True}


def test_a_curve_wavers_about_the_likelier_of_two_modes():
    curve = lsm.robust_local_memory(arfima(1024, 0.2, [0.95], size=40, rng=0))
    rows = np.flatnonzero(curve.flags["two_modes"])
    assert len(rows) > 10
    for row in rows:
        (modes,) = (each.values for each in curve.findings[row] if each.code == "two_modes")
        likelier = modes["second" if modes["probability"] > 0.5 else "first"]
        assert curve.d[row].mean() == pytest.approx(likelier, abs=0.05)


def test_gaps_that_drown_a_negative_d_are_named(rng):
    x = np.where(rng.random(4096) < 0.05, np.nan, arfima(4096, -0.8, rng=rng))
    assert says(lsm.robust_memory(x).findings, "drown")


def test_a_changing_variance_widens_the_interval():
    x = arfima(4096, 0.3, size=12, rng=3)
    steady, changing = lsm.robust_memory(x), lsm.robust_memory(x * np.geomspace(1, 100, 4096))
    assert np.median(changing.stderr / steady.stderr) > 1.7
    assert covers(changing, 0.3).mean() >= 0.9


def test_a_trend_and_the_units_change_nothing(rng):
    x = arfima(1000, 0.3, [0.5], rng=rng)
    x[rng.integers(1, 999, size=100)] = np.nan
    plain, moved = lsm.robust_memory(x), lsm.robust_memory(-1e40 * (x + np.arange(1000) / 50))
    assert_allclose([moved.d, moved.lower, moved.upper], [plain.d, plain.lower, plain.upper], 1e-7)
    assert_allclose(moved.log_power - plain.log_power, 2 * np.log(1e40))


def test_missing_ends_and_other_rows_change_nothing(rng):
    x = arfima(1200, 0.3, size=3, rng=rng)
    x[0, :500] = x[0, -30:] = x[1, 100:900:7] = np.nan
    batch = lsm.robust_memory(x, workers=2)
    for row, alone in enumerate(map(lsm.robust_memory, [x[0, 500:-30], x[1], x[2]])):
        assert_allclose([batch.d[row], batch.upper[row]], [alone.d, alone.upper], 1e-12)
        assert_allclose(batch.log_power[row, : len(alone.log_power)], alone.log_power, atol=1e-12)
        assert batch.findings[row] == alone.findings
    assert_array_equal(batch.slowest_memory, [9.7, 15, 15])


@pytest.mark.parametrize("function", [lsm.robust_memory, lsm.robust_local_memory])
def test_findings_count_samples_from_the_start_of_the_input(rng, function):
    x = pd.Series(rng.standard_normal(1500), pd.date_range("2000-01-01", periods=1500))
    x.iloc[:200], x.iloc[366] = np.nan, 50
    x.iloc[731:] += 5
    found = function(x)
    assert found.spikes == (366,)
    assert says(found.findings, "2001-01-01 (sample 366)")
    assert says(found.findings, "2002-01-01 (sample 731)")


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.arange(20.0) % 7, "too short"),
        (0.1 * np.arange(500), "no variation"),
        (np.sin(np.arange(500) / 3), "no variation"),
        (np.where(np.arange(100) % 4, np.nan, arfima(100, 0, rng=0)), "25 values"),
        (np.where(np.arange(1000) % 9, np.nan, arfima(1000, 0, rng=0)), "lacks 89%"),
    ],
)
def test_a_series_without_an_answer_is_refused(x, cause):
    with pytest.raises(ValueError, match=cause):
        lsm.robust_memory(x)


@pytest.mark.parametrize("period", ["auto", 12])
@pytest.mark.parametrize("n", [47, 700])
def test_no_cycle_is_fitted_to_the_rounding_of_a_line(n, period):
    x = np.where(np.arange(n) % 11 == 5, np.nan, 3 + np.arange(n) / n)
    assert not lsm.remove_cycles(x, period).seasonal.any()
    with pytest.raises(ValueError, match="no variation"):
        lsm.robust_memory(x, period=period)


def test_such_a_series_costs_a_batch_only_its_row():
    x = np.array([arfima(500, 0.2, rng=0), np.arange(500)])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="series 1, has no variation"):
        estimate = lsm.robust_memory(x)
    assert_array_equal(estimate.d, [lsm.robust_memory(x[0]).d, np.nan])
    plt.close(estimate.plot(series=1).figure)


def test_a_d_beyond_the_range_warns():
    with pytest.warns(lsm.MemoryRangeWarning, match="differences"):
        lsm.robust_memory(arfima(2000, 2.8, rng=0))


def test_findings_are_printed_and_stay_text():
    x = arfima(2000, 0.3, [0.8], size=5, rng=0)
    assert "- Short memory bends" in repr(lsm.robust_memory(x[0]))
    assert "within about 23 samples" in repr(lsm.robust_memory(x[0]))
    batch = lsm.robust_memory(pd.DataFrame(x.T, columns=["<b>", *"bcde"]))
    assert "Series <b>:" in repr(batch)
    assert "<b>" not in batch._repr_html_()


def test_the_plot_shows_powers_shape_and_law():
    estimate = lsm.robust_memory(arfima(2000, 0.3, [0.8], rng=0))
    ax = estimate.plot()
    marks, shape, _ = ax.lines
    assert_allclose(10 ** marks.get_ydata(), np.exp(estimate.log_power))
    assert_allclose(10 ** shape.get_ydata(), np.exp(estimate.log_fitted))
    d, density = ax.child_axes[0].lines[0].get_data()
    assert density.sum() * (d[1] - d[0]) == pytest.approx(1, abs=0.01)
    plt.close(ax.figure)
