"""`fit_trend` and its parts."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import OUT_OF_RANGE, assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

import lsmemory as lsm
from lsmemory.reference._trend import Students, lower_limits
from lsmemory.reference._trend_design import (
    cell_covariance,
    covariance_of_sums,
    design_for,
)
from lsmemory.xarray import apply

arfima = lsm.simulate.arfima
T = np.arange(1000.0)
X = arfima(1000, 0.2, rng=0) + 5 + 0.003 * T
MONTHLY = pd.Series(X, pd.date_range("1900", periods=1000, freq="MS"), name="$heat_")


def exact_covariance(d, n):
    """Hosking's (1981) for fractional noise, which is summed if d is above 1/2."""
    sums, k = round(d), np.arange(1, n)
    e = d - sums
    lags = np.cumprod(
        [special.gamma(1 - 2 * e) / special.gamma(1 - e) ** 2, *(k - 1 + e) / (k - e)]
    )
    covariance = linalg.toeplitz(lags)
    for _ in range(sums):
        covariance = covariance.cumsum(axis=0).cumsum(axis=1)
    return covariance


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("d", [-0.21, 0.01, 0.41, 0.81, 1.31, 1.91])
def test_covariance_of_the_sums_is_that_of_fractional_noise(d, gaps):
    x = with_gaps(X, 0.5 * (T < 400), long_gap=slice(600, 750)) if gaps else X
    design = design_for(x, 2)
    cells = design.cells
    by_sample = np.repeat(design.weights / np.maximum(cells.counts, 1), cells.width, axis=1)
    defined = [*range(design.dof), *range(design.dof + round(d), design.dof + 3)]
    weights = (by_sample * cells.observed)[defined]
    exact = weights @ exact_covariance(d, 1000) @ weights.T
    high = 2 * np.sin(np.linspace(np.pi / cells.width, np.pi) / 2)
    by_lag, excess = (
        cell_covariance(d, len(cells.counts)),
        np.mean((high * cells.width) ** (-2 * d)),
    )
    found = covariance_of_sums(design, by_lag, round(d), excess)[np.ix_(defined, defined)]
    ratios = linalg.eigvalsh(exact, found * cells.width ** (2 * d - 1))
    # Cells stand in for samples, which shows most at the two ends, and so for a negative d.
    assert_allclose(ratios, 1, atol=0.12 if gaps else 0.04 if d < 0 else 0.02)


def test_a_known_d_gives_generalised_least_squares_on_the_cosines():
    design, fit = design_for(X, 1), lsm.fit_trend(X, d=0.31)
    cosines = np.cos(np.pi * np.arange(len(design.weights))[:, None] * (T + 0.5) / 1000)
    root = np.linalg.cholesky(cosines @ exact_covariance(0.31, 1000) @ cosines.T)
    terms = np.linalg.solve(root, cosines @ np.vander(T, 2, True))
    expected, squares, *_ = np.linalg.lstsq(terms, np.linalg.solve(root, cosines @ X), rcond=None)
    assert_allclose(fit.coefficients, expected, rtol=1e-3)
    variances = np.diag(np.linalg.inv(terms.T @ terms)) * squares / design.dof
    assert_allclose(
        fit.upper - fit.coefficients, stats.t.isf(0.025, design.dof) * variances**0.5, 0.005
    )
    assert fit.d == fit.d_lower == fit.d_upper == 0.31


@pytest.mark.parametrize("dof", [1, 2, 5, 22])
@pytest.mark.parametrize("tail", [0.4, 0.025, 1e-5])
def test_limits_of_a_mixture_leave_its_tail_below_them(rng, dof, tail):
    weight, centre = rng.dirichlet(np.ones(7), 5), rng.standard_normal((5, 7))
    scale = np.exp(2 * rng.standard_normal((5, 7)))
    limits = lower_limits(Students(weight, centre, scale, dof), tail)
    below = (weight * stats.t.cdf(limits[:, None], dof, centre, scale)).sum(axis=1)
    assert_allclose(below, tail, rtol=1e-8)


@OUT_OF_RANGE
@pytest.mark.parametrize("degree", [0, 2])
def test_twin(every_simd, degree):
    x = np.array([X, with_gaps(X + np.sin(T / 25), 0.1), arfima(1000, 0.9, rng=1)])[:, :601]
    expected = lsm.reference.fit_trend(x, degree)
    for _ in every_simd:
        found = lsm.fit_trend(x, degree)
        for name in set(found._BY_SERIES) & vars(found).keys():
            assert_allclose(getattr(found, name), getattr(expected, name), 1e-6, 1e-9, err_msg=name)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_trend_moves_its_coefficients_and_nothing_else(degree):
    added = np.array([7, 0.4, -3e-4, 2e-7])[: degree + 1]
    x = with_gaps(X, 0.003, long_gap=slice(70))
    plain, moved = (lsm.fit_trend(y, degree) for y in (x, x + np.polyval(added[::-1], T)))
    for name in "coefficients", "lower", "upper":
        assert_allclose(getattr(moved, name) - getattr(plain, name), added, rtol=1e-6)
    assert moved.d == pytest.approx(plain.d, abs=1e-6)


def test_size_and_power():
    x = arfima(600, 0.4, [0.5], size=100, rng=2)
    trend = lsm.fit_trend(x)
    assert 0.01 < np.mean(trend.trend_test().pvalue < 0.05) < 0.1
    assert_array_equal(trend.trend_pvalue < 0.05, trend.lower[:, 1] * trend.upper[:, 1] > 0)
    assert np.mean(lsm.fit_trend(x[:30] + T[:600] / 60).trend_pvalue < 0.05) > 0.8


@OUT_OF_RANGE
def test_mean_of_white_noise_has_nearly_the_textbook_interval(rng):
    mean = lsm.fit_trend(3 + rng.standard_normal((60, 2000)), 0, period=None)
    assert coverage(mean, 3) > 0.88
    assert 1 < np.median(mean.upper - mean.lower) / (2 * 1.96 / np.sqrt(2000)) < 1.5
    with pytest.raises(ValueError, match="degree=1"):
        mean.trend_test()


def test_terms_that_may_not_be_defined():
    with pytest.warns(lsm.MemoryRangeWarning, match="mean may not be defined.*1/2 or more"):
        assert np.isfinite(lsm.fit_trend(lsm.datasets.nile(), 0).upper).all()
    walk = arfima(1000, 1, rng=3)
    with pytest.warns(lsm.MemoryRangeWarning, match="mean is not defined"):
        assert_array_equal(lsm.fit_trend(walk, 0).lower, [-np.inf])
    line = lsm.fit_trend(walk)
    assert "intercept is not defined" in repr(line)
    # The drift of a walk is the mean of its steps, which have a variance of 1.
    assert line.coefficients[1] == pytest.approx(np.diff(walk).mean(), abs=0.01)
    assert line.stderr[1] == pytest.approx(1 / np.sqrt(1000), rel=0.4)
    with pytest.warns(lsm.MemoryRangeWarning, match="1 of 2 series.*slope is not defined"):
        assert "3/2" in lsm.fit_trend([X, walk.cumsum()]).trend_test().caveat
    assert "counts as its bound" in lsm.fit_trend(np.diff(X)).findings[0]


def test_cycles_spikes_and_gaps_leave_the_slope_alone():
    x = with_gaps(X + 4 * np.sin(2 * np.pi * T / 300), 0.1, long_gap=slice(500, 560))
    x[41] = 500
    clean, found = lsm.fit_trend(X), lsm.fit_trend(x)
    assert found.spikes == (41,)
    assert found.periods[0] == pytest.approx(300, rel=0.02)
    assert abs(found.coefficients[1] - clean.coefficients[1]) < clean.stderr[1]
    assert found.stderr[1] == pytest.approx(clean.stderr[1], rel=0.4)


def test_a_level_shift_is_named_and_counts_as_memory(rng):
    trend = lsm.fit_trend(rng.standard_normal(1000) + 3 * (T >= 300))
    assert "level shift of 3" in trend.findings[0] or "level shift of 2.9" in trend.findings[0]
    assert trend.d > 0.5


def test_units_of_time():
    trend = lsm.fit_trend(MONTHLY, 2)
    assert "per month" in repr(trend)
    decades = trend.per("10 years")
    assert "per 10 years" in repr(decades)
    assert_allclose(decades.timed.lower, trend.lower * [1, 120, 120**2])
    assert_allclose(decades.per("year").to_frame().timed_upper, trend.upper * [1, 12, 144])
    assert_allclose(lsm.fit_trend(X, 2, dt=0.25).timed.stderr, trend.stderr * [1, 4, 16])
    for unit, error in (12, TypeError), ("parsec", ValueError), ("0 days", ValueError):
        with pytest.raises(error, match="unit must be"):
            trend.per(unit)
    with pytest.raises(ValueError, match="dt='1D'"):
        lsm.fit_trend(X).per("year")


@pytest.mark.parametrize(
    ("calendar", "step", "samples"),
    [("360_day", "MS", 120), ("360_day", "D", 3600), ("noleap", "D", 3650)],
)
def test_grid_of_trends_per_decade(calendar, step, samples):
    pytest.importorskip("cftime")
    time = xr.date_range("1950", periods=len(X), freq=step, calendar=calendar)
    grid = xr.DataArray([X, X * np.nan], {"time": time}, ("site", "time"))
    found = apply(lsm.fit_trend, grid, per="decade")
    assert found.per == "10 years"
    assert_allclose(found.lower_per_time, found.lower * [1, samples])
    alone = lsm.fit_trend(grid[0]).per("2 centuries")
    assert_allclose(alone.timed.coefficients, found.coefficients_per_time[0] * [1, 20])
    with pytest.raises(ValueError, match="needs the time between samples"):
        apply(lsm.fit_trend, grid.drop_vars("time"), per="decade")


def test_series_with_different_ends_and_a_grid_of_them():
    x = np.array([X, np.where(T < 200, np.nan, X), np.where(T > 700, np.nan, X), X * np.nan])
    with pytest.warns(lsm.UndefinedEstimateWarning):
        batch = lsm.fit_trend(x)
    grid = xr.DataArray(x, {"time": MONTHLY.index}, ("site", "time"))
    found = apply(lsm.fit_trend, grid, dt="0.5 years")
    for row in range(3):
        assert_allclose(batch.upper[row], lsm.fit_trend(x[row]).upper)
    assert_allclose(found.lower, batch.lower)
    assert_allclose(found.coefficients_per_time, batch.coefficients * [1, 2])
    assert_allclose(found.trend_pvalue, batch.trend_test().pvalue)
    assert len(batch.to_frame()) == 8
    for row in 1, 3:
        batch.plot(series=row).figure.canvas.draw()
    plt.close("all")


def test_plot_draws_the_coefficients():
    trend = lsm.fit_trend(MONTHLY, 2)
    ax = trend.plot()
    ax.figure.canvas.draw()
    assert_allclose(
        ax.lines[1].get_ydata(), np.polyval(trend.coefficients[::-1], trend.block_samples)
    )
    assert ax.get_ylabel() == "$heat_"
    plt.close("all")
    assert_same_result(trend.per("month"), trend)


@pytest.mark.parametrize(
    ("x", "degree", "message"),
    [
        (X[:31], 1, "too short"),
        (X, 6, "at most 5"),
        (X, -1, "at least 0"),
        (T, 1, "no variation"),
        (T**2, 2, "no variation"),
    ],
)
def test_refusals(x, degree, message):
    with pytest.raises(ValueError, match=message):
        lsm.fit_trend(x, degree)


@OUT_OF_RANGE
@pytest.mark.parametrize("degree", [0, 5])
def test_shortest_and_sparsest_series(degree):
    sparse = np.where((T < 105) | (T > 894), X, np.nan)
    for x in X[:32], sparse, with_gaps(X[:160], 0.7):
        trend = lsm.fit_trend(x, degree)
        assert (trend.lower < trend.coefficients).all()
        assert (trend.coefficients < trend.upper).all()


def test_hemisphere_has_warmed(real_series):
    x = real_series("nhemi_temp_monthly.csv")
    trend = lsm.fit_trend(x)
    assert trend.trend_test().pvalue < 0.02
    assert trend.lower[1] < np.polyfit(np.arange(len(x)), x, 1)[0] < trend.upper[1]
