"""The ARFIMA fit: its likelihood, its search, and what it says of itself."""

import copy
import pickle
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import lsmemory as lsm
from lsmemory._driver import estimator
from lsmemory.models.arfima import _along_d, _diagnostics, _fit, _search
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.reference._arfima_likelihood import DenseLikelihood, autocovariance, model_at
from lsmemory.xarray import apply

X = lsm.simulate.arfima(300, 0.25, -0.5, sigma=2, rng=0) + 10
FIT = lsm.fit_arfima(X, (1, 0))
SEASON = 4 * np.cos(np.pi * np.arange(300) / 6)
NOISE = lsm.simulate.arfima(96, 0.2, rng=1)
quiet = pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")


def without(x, *places):
    x = x.copy()
    x[list(places)] = np.nan
    return x


def test_autocovariance_of_the_twin_has_the_closed_forms():
    # Hosking (1981): the lag-one correlation of fractional noise, and that of ARMA(1, 1).
    noise, arma = (
        autocovariance(d, np.array(a), np.array(m), 2)
        for d, a, m in [(0.3, [], []), (0, [0.5], [0.4])]
    )
    assert noise[1] / noise[0] == pytest.approx(0.3 / 0.7)
    assert_allclose(arma, [1.56 / 0.75, 1.2 * 0.9 / 0.75])


@pytest.mark.parametrize(
    ("p", "point"),
    [
        (0, [0.499]),
        (0, [-1.49]),
        (1, [0.0, 0.0]),
        (1, [0.3, 0.99]),
        (0, [-0.4, 1.0]),
        (1, [0.4, 0.6, 0.6]),
        (2, [0.2, 0.8, -1.0, 0.5]),
        (1, [-1.0, -0.9, 0.3, -0.5, 0.2]),
        (5, [0.1, 0.3, -0.2, 0.4, 0.1, -0.5, 0.2, 0.3]),
    ],
)
@pytest.mark.parametrize(
    ("n", "differences", "gaps"),
    [(20, 0, ()), (60, 0, ()), (60, 1, (1, 20, 21, 58)), (259, 2, (1, 2, *range(9, 250, 20), 257))],
)
def test_likelihood_equals_dense_algebra(every_simd, p, point, n, differences, gaps):
    x, model = without(X[:n], *gaps), model_at(np.array(point), p)
    fast, dense = Likelihood(x, differences), DenseLikelihood(x, differences).at(model)
    for _ in every_simd:
        found = fast.at(np.hstack(model)[None], p)
        assert_allclose(np.ravel(found[:3]), dense[:3], rtol=1e-8)
        assert_allclose(found.errors[0] ** 2, dense.covariance, rtol=1e-8)
        assert abs((found.coefficients - dense.coefficients) / found.errors).item() < 1e-8


@pytest.mark.parametrize("d", [-1.49, 0.3])
def test_a_double_root_on_the_bound_keeps_its_digits(d):
    """Dense algebra has none left here, but the same roots in both parts cancel."""
    likelihood = Likelihood(lsm.simulate.arfima(3000, 0.25, rng=0), 0)
    plain, cancelled = (
        likelihood.at(np.array([[d]]), 0),
        likelihood.at(np.array([[d, 1.998, -0.998001, -1.998, 0.998001]]), 2),
    )
    assert_allclose(cancelled.loglik, plain.loglik, rtol=1e-10)


def test_a_long_likelihood_is_smooth_enough_for_differences():
    """The search's steps lower it by 2e-4, and the standard errors come from those drops."""
    likelihood = Likelihood(lsm.simulate.arfima(2**17, 0.3, 0.5, rng=1), 0)
    points = np.column_stack([0.3 + 1e-8 * np.arange(9), np.full(9, 0.4995)])
    assert np.abs(np.diff(likelihood.at(points, 1).loglik, 3)).max() < 1e-7


def test_likelihood_and_residuals_with_gaps_are_those_of_the_observed_samples():
    x = without(X, 1, 50, 51, 52, 298)
    fit, seen = lsm.fit_arfima(x, (1, 0)), ~np.isnan(x)
    covariance = fit.sigma**2 * linalg.toeplitz(autocovariance(fit.d, fit.ar, fit.ma, 300))
    covariance, centred = covariance[seen][:, seen], x[seen] - fit.mean
    assert fit.loglik == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(centred))
    errors = linalg.solve_triangular(np.linalg.cholesky(covariance), centred, lower=True)
    assert_allclose(fit.residuals[seen], fit.sigma * errors, atol=1e-9)
    assert np.isnan(fit.residuals[~seen]).all()
    assert fit.bic == pytest.approx(-2 * fit.loglik + 4 * np.log(295))
    assert fit.aic == pytest.approx(-2 * fit.loglik + 8)


# R's arfima package, whose MA sign is the opposite.
@quiet
@pytest.mark.parametrize(
    ("name", "order", "parameters", "loglik"),
    [
        ("nile_minima_622_1284", (0, 0), [0.392629], -704.732165),
        ("nile_minima_622_1284", (1, 1), [0.364510, -0.380269, 0.440064], -703.804028),
        ("nhemi_temp_monthly", (0, 0), [0.389001], 32.791427),
        ("mammoth_creek", (0, 0), [0.236624], -605.397594),
        ("mammoth_creek", (1, 1), [0.146725, 0.899806, -0.838925], -602.582597),
    ],
)
def test_likelihoods_of_r_are_reached(real_series, name, order, parameters, loglik):
    fit = lsm.fit_arfima(real_series(f"{name}.csv"), order)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert_allclose([fit.d, *fit.ar, *fit.ma], parameters, atol=1e-3)


def test_nile_has_the_order_mean_and_error_of_r(real_series):
    fit = lsm.fit_arfima(real_series("nile_minima_622_1284.csv"))
    assert (fit.order, fit.differences, fit.method, fit.findings) == ((0, 0), 0, "exact", ())
    assert_allclose([fit.mean, fit.stderr], [11.502031, 0.02993], atol=1e-5)


@quiet
@pytest.mark.parametrize(
    ("x", "order", "options"),
    [
        (X[:80], (1, 0), {"differences": 0}),
        (X, (0, 1), {"method": "whittle", "differences": 0}),
        (without(X[:70] - 10, 1, 30).clip(-3, 3) + X[:70].cumsum(), (0, 0), {}),
        (lsm.simulate.arfima(100, 0.6, 0.4, size=2, rng=1), "auto", {}),
        (lsm.simulate.arfima(200, 0.55, ma=0.3, rng=2), "auto", {"method": "whittle"}),
        (lsm.simulate.arfima(100, 0.5, size=8, rng=2), (0, 0), {"method": "whittle"}),
        (lsm.simulate.arfima(100, 0.0, rng=3) + 0.2 * np.arange(100), "auto", {}),
        (lsm.simulate.arfima(120, 0.1, [0.5, -0.6], 0.5, rng=4), (2, 1), {"differences": 0}),
        (X[:70], (1, 0), {"d": 0.2}),
        (X[:70].cumsum() + X[70:140], (0, 0), {"d": (0.2, 0.9), "regressors": X[70:140]}),
        (without(SEASON[:96] + np.exp(SEASON[:96] / 4) * NOISE, 9), (0, 0), {"period": 12}),
    ],
    ids=[
        "AR",
        "Whittle",
        "gaps",
        "rivals",
        "Whittle's rivals",
        "Whittle's differences",
        "trend",
        "ARMA",
        "fixed d",
        "bounds and a regressor",
        "season",
    ],
)
def test_fast_equals_reference(every_simd, monkeypatch, x, order, options):
    monkeypatch.setattr(estimator, "_KEPT_PLANS", {})
    monkeypatch.setattr(_fit, "HIGHEST_AUTOMATIC", 1)  # the twin takes a minute for nine orders
    twin = lsm.reference.fit_arfima(x, order, **options)
    for _ in every_simd:
        fit = lsm.fit_arfima(x, order, **options)
        for name in "order", "differences", "has_leakage", "seasonal_variance":
            assert_array_equal(getattr(fit, name), getattr(twin, name), err_msg=name)
        names = "d stderr lower upper ar ma sigma mean mean_stderr loglik bic residuals covariance"
        for name in names.split():
            # Each search stops within about a thousandth of a standard error.
            assert_allclose(getattr(fit, name), getattr(twin, name), atol=3e-4, err_msg=name)
        # The fast search does not climb from a start that is beyond the margin.
        weights = (np.nansum(each.alternatives[..., 0], axis=-1) for each in (fit, twin))
        assert_allclose(*weights, atol=0.02)


def test_high_orders_reach_the_same_maximum_by_secant_updates(monkeypatch):
    fit = lsm.fit_arfima(X, (6, 0), differences=0)
    monkeypatch.setattr(_search, "RULES", _search.RULES._replace(always_newton=7))
    newton = lsm.fit_arfima(X, (6, 0), differences=0)
    assert fit.loglik == pytest.approx(newton.loglik, abs=1e-5)
    assert_allclose(fit.ar_stderr, newton.ar_stderr, rtol=0.01)


def test_a_running_sum_has_one_more_d_and_a_drift():
    summed = lsm.fit_arfima(np.append(0, X).cumsum(), (1, 0))
    assert summed.differences == 1
    for name in "ar", "sigma", "mean", "loglik", "stderr":
        assert_allclose(getattr(summed, name), getattr(FIT, name), rtol=1e-4)
    assert summed.d == pytest.approx(FIT.d + 1, abs=1e-5)
    assert_allclose(summed.residuals, np.append(np.nan, FIT.residuals), atol=1e-4)
    assert "drift" in repr(summed)


@pytest.mark.parametrize("method", ["exact", "whittle"])
@pytest.mark.parametrize(("d", "differences"), [(-0.3, 0), (0.4, 0), (0.6, 1), (1.3, 1), (1.9, 2)])
def test_differences_follow_d(method, d, differences):
    fit = lsm.fit_arfima(lsm.simulate.arfima(1000, d, rng=8), (0, 0), method=method)
    assert fit.differences == differences
    assert abs(fit.d - d) < 3 * fit.stderr


def test_a_steep_trend_is_differenced_away():
    fit = lsm.fit_arfima(lsm.simulate.arfima(800, 0.2, rng=2) + 0.05 * np.arange(800), (0, 0))
    assert fit.lower < 0.2 < fit.upper < 0.35
    assert (fit.differences, round(fit.mean, 2)) == (1, 0.05)


def test_an_ar_root_on_its_bound_may_stand_for_a_trend():
    fit = lsm.fit_arfima(lsm.simulate.arfima(200, 0.0, rng=0) + 0.3 * np.arange(200), (1, 0))
    assert (fit.differences, round(fit.mean, 2)) == (1, 0.3)


@quiet
def test_a_periodogram_that_leaks_does_not_mislead_the_search_of_its_differences():
    x = lsm.simulate.arfima(300, 2.3, [-1, -0.9], [0.9, 0.5], size=20, rng=0)
    assert (lsm.fit_arfima(x).bic < lsm.fit_arfima(x, differences=2).bic + 1e-4).all()


@pytest.mark.parametrize(
    ("d", "ar", "ma"), [(0.3, [], []), (0.8, [], [0.6]), (0.1, [0.5, -0.6], [])]
)
def test_bic_finds_the_order(d, ar, ma):
    x = lsm.simulate.arfima(1000, d, ar, ma, rng=3)
    fit = lsm.fit_arfima(x)
    assert fit.order == (len(ar), len(ma))
    assert fit.bic == pytest.approx(lsm.fit_arfima(x, fit.order).bic, abs=1e-4)


def test_d_less_one_with_a_root_near_one_does_not_displace_d():
    x = lsm.simulate.arfima(550, 0.3, size=60, rng=1)[34, :500]
    rival = Likelihood(x, 0).at(np.array([[-0.654, 0.927]]), 1).loglik[0]
    fit = lsm.fit_arfima(x)
    assert -2 * rival + 4 * np.log(500) < fit.bic
    assert fit.order == (0, 0)


def test_d_does_not_swing_by_one_between_overlapping_windows(monkeypatch):
    """Near d = 1/2, the mimic with an AR root near 1 has a d just above -1/2."""
    windows = np.lib.stride_tricks.sliding_window_view(lsm.simulate.arfima(3000, 0.55, rng=2), 1000)
    assert np.ptp(lsm.fit_arfima(windows[::100]).d) < 0.2
    monkeypatch.setattr(_search, "RULES", _search.RULES._replace(mimic=-0.5))
    assert np.ptp(lsm.fit_arfima(windows[::100]).d) > 0.9


@pytest.mark.parametrize("scale", [1e-170, -1e-3, 1e160])
def test_units_change_no_choice(scale):
    x = lsm.simulate.arfima(200, 0.5, size=4, rng=4)
    plain, scaled = lsm.fit_arfima(x, (0, 0)), lsm.fit_arfima(scale * (x + 1000), (0, 0))
    assert set(plain.differences) == {0, 1}
    assert_allclose(scaled.upper, plain.upper, rtol=1e-7)
    assert_allclose(
        (scaled.mean_upper - scaled.mean) / abs(scale),
        plain.mean_upper - plain.mean if scale > 0 else plain.mean - plain.mean_lower,
        rtol=1e-6,
    )
    assert_allclose(scaled.bic, plain.bic + 400 * np.log(abs(scale)))
    assert_allclose(scaled.forecast(2).stderr / abs(scale), plain.forecast(2).stderr, rtol=1e-7)
    assert_allclose(scaled.residual_test().pvalue, plain.residual_test().pvalue, rtol=1e-6)


def test_long_series_take_whittle_unless_it_leaks(monkeypatch):
    monkeypatch.setattr(_search, "LONGEST_EXACT", 200)
    fit = lsm.fit_arfima(X, (1, 0))
    assert fit.method == "whittle"
    assert FIT.loglik - 0.5 < fit.loglik < FIT.loglik
    peaked = lsm.simulate.arfima(300, 0, [1.2, -0.99], rng=0)
    peaked = np.convolve(peaked, [1, 1.9, 0.95], "valid")
    with pytest.warns(lsm.PoorFitWarning, match="leaks.*exact"):
        leaky = lsm.fit_arfima(peaked, (2, 2), method="whittle", differences=0)
    assert leaky.has_leakage
    assert leaky.flags["periodogram_leaks"]
    assert lsm.fit_arfima(peaked, (2, 2), differences=0).method == "exact"


def test_a_bound_is_reported():
    with pytest.warns(lsm.PoorFitWarning, match="sits on a bound"):
        fit = lsm.fit_arfima(X.cumsum(), (0, 0), differences=0)
    assert fit.on_bound
    assert np.isnan([fit.stderr, fit.lower]).all()
    assert "sits on a bound" in fit.summary()
    assert np.isfinite(fit.forecast(3).upper).all()


def test_cancelling_roots_are_reported():
    with pytest.warns(lsm.PoorFitWarning, match="nearly cancel"):
        fit = lsm.fit_arfima(lsm.datasets.nile(), (1, 1))
    assert fit.roots_cancel
    assert fit.flags["roots_cancel"]


def test_a_spike_is_reported():
    with pytest.warns(lsm.PoorFitWarning, match="One residual.*NaN"):
        fit = lsm.fit_arfima(X + 40 * (np.arange(300) == 50), (1, 0))
    assert "One residual" in fit.findings[0]


def test_a_search_that_fails_is_reported(monkeypatch):
    monkeypatch.setattr(_search, "RULES", _search.RULES._replace(tolerance=-1.0))
    with pytest.warns(lsm.PoorFitWarning, match="For 1 of 1 series.*not converged"):
        fit = lsm.fit_arfima([X], (0, 0))
    assert (fit.converged.tolist(), fit.flags["not_converged"].tolist()) == ([False], [True])


def flagged(fit):
    return {code: np.flatnonzero(rows).tolist() for code, rows in fit.flags.items() if rows.any()}


def troubled():
    """Two by four series with different missing ends, and what is wrong with each."""
    x, t = lsm.simulate.arfima(300, 0.2, size=8, rng=5), np.arange(300)
    x[1, 70] += 40
    x[2], x[3], x[4, 10:], x[5] = X, x[3].cumsum(), np.nan, 1.0
    x[6, 99], x[7, 100:190] = -999, x[7, 100]
    return np.where(t < np.array([0, 20, 3, 3, 0, 0, 7, 0])[:, None], np.nan, x).reshape(2, 4, -1)


@pytest.mark.parametrize("action", ["ignore", "always"])
def test_findings_name_their_series_whatever_the_filters(action):
    with warnings.catch_warnings(record=True, action=action):
        fit = lsm.fit_arfima(troubled(), (0, 0), differences=0)
    assert flagged(fit) == {
        "undefined": [4, 5],
        "missing_code": [6],
        "stuck": [7],
        "level_shift": [7],  # it sticks at a value off its mean
        "on_bound": [3],
        "wild_residual": [1, 6],
        "not_white": [2, 3],
    }
    assert fit.flags["stuck"].shape == (2, 4)
    found = {finding.code: finding for finding in fit.findings}
    assert {code: list(f.values["series"]) for code, f in found.items()} == flagged(fit)
    assert found["wild_residual"].startswith("For 2 of 8 series: One residual holds")
    assert found["wild_residual"].samples == (70, 99)
    assert found["not_white"].values["pvalue"] == tuple(fit.residual_test().pvalue[0, 2:])
    assert found["undefined"].startswith(
        "For 2 of 8 series, first series 4: The series has only 10"
    )
    assert found["missing_code"].values["value"] == (-999,)
    assert "One residual" in fit.summary(series=(0, 1))
    assert "One residual" not in fit.summary(series=(0, 2))
    assert flagged(pickle.loads(pickle.dumps(fit))) == flagged(fit)


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_a_grid_keeps_each_cells_flags():
    grid, options = xr.DataArray(troubled(), dims=("y", "x", "time")), {"differences": 0}
    bits = apply(lsm.fit_arfima, grid.chunk(y=1), order=(0, 0), **options).flags.compute()
    masks = zip(bits.flag_meanings.split(), bits.flag_masks, strict=True)
    found = {code: np.flatnonzero(bits.values & mask).tolist() for code, mask in masks}
    expected = flagged(lsm.fit_arfima(troubled(), (0, 0), **options))
    assert {code: rows for code, rows in found.items() if rows} == expected


def test_a_rival_and_a_flat_likelihood_are_found():
    (rival,) = lsm.fit_arfima(lsm.simulate.arfima(200, 0.35, 0.4, rng=0), (1, 0)).findings
    assert (rival.code, rival.values["widening"] > 1.5) == ("rival_model", True)
    flat = replace(FIT, covariance=np.full((2, 2), np.nan))
    records = _diagnostics.diagnose(flat, flat.residual_test().pvalue, flat.confidence)
    assert flagged(replace(flat, records=records)) == {"flat_likelihood": [0]}


def test_a_released_pickle_gains_its_findings():
    with pytest.warns((lsm.PoorFitWarning, lsm.UndefinedEstimateWarning)):
        fit = lsm.fit_arfima([X, X + 40 * (np.arange(300) == 50), X * np.nan], (0, 0))
    restore, (name, _, state) = fit.__reduce__()
    del state["records"], state["has_records"], state["findings"]
    released = restore(name, 2, state)
    assert released.findings == fit.findings
    assert flagged(released) == {"wild_residual": [1], "not_white": [0], "undefined": [2]}


def test_residual_test_is_ljung_and_box():
    e = FIT.residuals - FIT.residuals.mean()
    expected = 300 * 302 * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (300 - k) for k in range(1, 11))
    test = FIT.residual_test(10)
    assert (test.statistic, test.df) == (pytest.approx(expected), 8)
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 8))
    assert "not white" in lsm.fit_arfima(X, (0, 0)).findings[0]
    with pytest.raises(ValueError, match="lags must exceed the 2"):
        FIT.residual_test(2)


@quiet
def test_each_series_of_a_batch_gets_what_it_would_alone():
    other = lsm.simulate.arfima(300, 0.9, ma=0.7, rng=5)
    columns = {"a": X, "$b<": without(other, 0, 1, 100, 299), "c": without(X, *range(290))}
    with pytest.warns(lsm.UndefinedEstimateWarning, match="series 2.*10 observed"):
        batch = lsm.fit_arfima(pd.DataFrame(columns))
    alone = lsm.fit_arfima(columns["$b<"][2:-1])
    assert batch.order.tolist() == [[1, 0], [0, 1], [0, 0]]
    assert batch.trimmed[1].tolist() == [2, 1]
    assert (batch.d[1], batch.ma[1, 0], batch.ar[1, 0]) == (alone.d, alone.ma[0], 0)
    assert_array_equal(batch.residuals[1, 2:-1], alone.residuals)
    forecast = batch.forecast(3)
    assert_allclose(forecast.upper[1], alone.forecast(4).upper[1:])
    assert_allclose(
        [batch.ma_upper[1, 0], batch.mean_lower[1]], [*alone.ma_upper, alone.mean_lower]
    )
    assert np.isnan([batch.ar_lower[1, 0], batch.mean_upper[2]]).all()
    assert np.isnan([batch.d[2], batch.ar[2, 0], forecast.mean[2, 0]]).all()
    assert batch.to_frame().loc["a", "ar1"] == pytest.approx(FIT.ar[0])
    assert "$b&lt;" in batch.summary(series="$b<")._repr_html_()
    assert "nan" in batch.summary(series="c")
    assert repr(pickle.loads(pickle.dumps(batch))) == repr(batch)
    assert len(forecast.to_frame()) == 9
    for ax in batch.plot(series="$b<"), forecast.plot():
        ax.figure.canvas.draw()
        assert any("$b<" in text.get_text() for text in [ax.title, *ax.get_legend().get_texts()])
        plt.close(ax.figure)
    with pytest.raises(ValueError, match=r"summary\(series=0\)"):
        batch.summary()


@quiet
def test_rows_of_one_block_leave_nothing_to_the_next():
    x = lsm.simulate.arfima(150, 0.6, 0.3, size=4, rng=0)
    x[1, [5, 60]] = x[2, 70:79] = np.nan
    batch = lsm.fit_arfima(x)
    for row, alone in enumerate(map(lsm.fit_arfima, x)):
        assert_allclose([batch.bic[row], batch.upper[row]], [alone.bic, alone.upper], rtol=1e-9)
        assert_allclose(batch.residuals[row], alone.residuals, atol=1e-7)


def test_grids_have_the_same_shape_whatever_the_orders():
    grid = xr.DataArray([X[:120], X[:120] * np.nan], dims=("site", "time")).chunk(site=1)
    result, alone = apply(lsm.fit_arfima, grid).compute(), lsm.fit_arfima(X[:120])
    assert_allclose(result.ar[0], np.pad(alone.ar, (0, 2 - len(alone.ar))))
    assert_allclose(result.d, [alone.d, np.nan])
    assert "ma" not in apply(lsm.fit_arfima, grid, order=(1, 0))


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        (X, {"order": (1, 0, 1)}, TypeError, "pair.*d is estimated"),
        (X, {"order": (13, 0)}, ValueError, "limit of 12"),
        (X, {"differences": 3}, ValueError, "0, 1 or 2"),
        (X[:30], {"order": (1, 1)}, ValueError, "needs 40.*lower order"),
        (without(X, 5), {"method": "whittle"}, ValueError, "cannot take gaps.*'exact'"),
        (without(np.arange(99.0), *range(1, 98, 3)), {}, ValueError, "line or a parabola"),
        ((-1.0) ** np.arange(128), {}, ValueError, "exactly periodic"),
        (0.1 * np.arange(99), {}, ValueError, "line or a parabola"),
        (np.arange(99, dtype="f4") ** 2 / 7, {}, ValueError, "line or a parabola"),
    ],
)
def test_refusals(x, options, error, message):
    with pytest.raises(error, match=message):
        lsm.fit_arfima(x, **options)


def test_the_doubt_about_a_drift_widens_forecasts_of_a_random_walk():
    fit = lsm.fit_arfima(np.append(0, X).cumsum(), (1, 0))
    walk = replace(fit, d=np.float64(1), ar=np.zeros(1), covariance=np.zeros((2, 2)))
    forecast, ahead = walk.forecast(90), np.arange(1, 91)
    assert_allclose(forecast.total_stderr, X.std() * np.sqrt(ahead + ahead**2 / 300))


def test_intervals_cover():
    x = lsm.simulate.arfima(230, 0.45, size=60, rng=7)
    fit = lsm.fit_arfima(x[:, :200], (0, 0))
    forecast = fit.forecast(30)
    assert 0.92 < np.mean((forecast.lower < x[:, 200:]) & (x[:, 200:] < forecast.upper)) < 0.97
    assert np.mean((fit.lower < 0.45) & (fit.upper > 0.45)) >= 0.9
    assert np.mean((fit.mean_lower < 0) & (fit.mean_upper > 0)) >= 0.9


@quiet
def test_limits_cover_where_an_ar_part_trades_off_against_d():
    fit = lsm.fit_arfima(lsm.simulate.arfima(200, 0.35, 0.4, size=40, rng=9), (1, 0))
    assert np.mean(np.abs(fit.ar - 0.4) < 1.96 * fit.ar_stderr) < 0.75
    assert np.mean((fit.ar_lower < 0.4) & (fit.ar_upper > 0.4)) >= 0.9
    assert np.mean((fit.mean_lower < 0) & (fit.mean_upper > 0)) >= 0.9


@pytest.mark.parametrize("farthest", [2.0, -1.0], ids=["along Whittle's", "along a line"])
def test_limits_of_a_long_series_are_the_normal_ones(monkeypatch, farthest):
    monkeypatch.setattr(_along_d, "_FARTHEST", farthest)
    x = lsm.simulate.arfima(2**14, 0.1, [-0.5, -0.3], 0.8, rng=0)
    fit = lsm.fit_arfima(x, (2, 1), method="whittle", differences=0)
    for name in "ar", "ma":
        value, error = getattr(fit, name), getattr(fit, f"{name}_stderr")
        assert_allclose((getattr(fit, f"{name}_upper") - value) / error, 1.96, rtol=0.1)
        assert_allclose((value - getattr(fit, f"{name}_lower")) / error, 1.96, rtol=0.1)


def test_a_coefficient_on_a_bound_has_no_limits():
    with pytest.warns((lsm.PoorFitWarning, lsm.BiasedEstimateWarning), match="a bound|a cycle"):
        fit = lsm.fit_arfima(X + 1000 * (-1) ** np.arange(300), (1, 0), differences=0)
    assert np.isnan([fit.ar_stderr, fit.ar_lower, fit.ar_upper]).all()


def test_a_long_series_with_a_gap_takes_the_exact_likelihood(monkeypatch):
    monkeypatch.setattr(_search, "LONGEST_EXACT", 200)
    x = np.where(np.arange(300) == 100, np.nan, X)
    fit = lsm.fit_arfima(x, (1, 0))
    assert fit.method == "exact"
    assert_allclose(fit.d, lsm.fit_arfima(x, (1, 0), method="exact").d)


def test_a_search_that_did_not_converge_is_not_blamed_on_a_flat_likelihood():
    lost = replace(FIT, covariance=np.full((2, 2), np.nan), converged=np.False_)
    records = _diagnostics.diagnose(lost, lost.residual_test().pvalue, lost.confidence)
    assert flagged(replace(lost, records=records)) == {"not_converged": [0]}


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copied_summary_still_shows_as_a_table(duplicate):
    summary = FIT.summary()
    for copied in duplicate(summary), duplicate(FIT).summary():
        assert repr(copied) == str(summary)
        assert copied._repr_html_() == summary._repr_html_()
