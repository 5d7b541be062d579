"""ARFIMA fits with regressors, seasons, a given d and many gaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.models.arfima._design import Terms
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.reference._arfima_likelihood import DenseLikelihood, covariance
from lsmemory.xarray import apply

N, T = 480, np.arange(480)
NOISE = lsm.simulate.arfima(N, 0.3, rng=0)
RAIN, HEAT = np.random.default_rng(1).standard_normal((2, N)) * [[1], [30]] + [[5], [1000]]
SEASON = 3 * np.cos(np.pi * T / 6) + np.sin(np.pi * T / 2) + 0.5 * np.cos(np.pi * T)
SCALE = np.exp(0.6 * np.sin(np.pi * T / 6))
quiet = pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")


@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize(
    "model",
    [(0.45, [], []), (-1.3, [0.9], [0.5]), (-0.7, [0.5, -0.6], [-0.99]), (0.0, [], [0.3] * 12)],
)
def test_the_filter_equals_dense_algebra(every_simd, model, differences):
    """With columns for several passes of the widest vectors, and the second sample missing."""
    y = np.where((T[:150] % 7 == 1) | (abs(T[:150] - 80) < 15), np.nan, NOISE[:150])
    terms = Terms.of(RAIN[None])._replace(
        frequencies=np.arange(1, 14) / 31,
        scaled="innovations",
        scale_frequencies=np.array([0.1]),
        scale_coefficients=np.array([0.5, 0.2]),
    )
    design, (d, ar, ma) = terms.design(0, RAIN[None, :150]), model
    dense = DenseLikelihood(y, differences, design.with_mean(differences), design.variances)
    expected, fast = dense.at((d, np.array(ar), np.array(ma))), Likelihood(y, differences, design)
    for _ in every_simd:
        found = fast.at(np.array([[d, *ar, *ma]]), len(ar))
        assert_allclose(np.ravel(found[:3]), expected[:3], rtol=1e-8)
        errors = np.linalg.norm(found.errors[0], axis=1)
        assert_allclose(errors**2, expected.covariance.diagonal(), rtol=1e-6)
        assert np.abs((found.coefficients - expected.coefficients) / errors).max() < 1e-7


@pytest.mark.parametrize("d", [-1.49, -0.5, 0.2, 0.499])
def test_the_filter_equals_the_convolution_on_a_long_series(d):
    plain = Likelihood(lsm.simulate.arfima(30_000, d, 0.5, rng=2), 0)
    expected = plain.at(np.array([[d, 0.5]]), 1)
    plain.rows = plain.rows._replace(levels=plain.rows.centred, has_mean_alone=False)
    assert_allclose(plain.at(np.array([[d, 0.5]]), 1).loglik, expected.loglik, rtol=1e-8)


def test_effects_are_generalised_least_squares_in_the_units_given():
    x = 7 + 0.5 * RAIN - 0.01 * HEAT + NOISE
    fit = lsm.fit_arfima(x, (0, 0), regressors={"rain": RAIN, "heat": HEAT})
    columns = np.column_stack([RAIN, HEAT, np.ones(N)])
    weighted = np.linalg.solve(covariance((fit.d, fit.ar, fit.ma), N), columns).T
    inverse, effects = np.linalg.inv(weighted @ columns), fit.effects
    assert_allclose([*effects.coefficients, fit.mean], inverse @ weighted @ x, rtol=1e-7)
    errors = fit.sigma * np.sqrt(inverse.diagonal())
    assert_allclose([*effects.stderr, fit.mean_stderr], errors, rtol=1e-7)
    assert_allclose((effects.upper - effects.lower) / effects.stderr, 2 * 1.96, rtol=0.03)
    assert fit.mean_lower < 7 < fit.mean_upper
    assert fit.bic == pytest.approx(-2 * fit.loglik + 5 * np.log(N))
    assert effects.names == ("rain", "heat")
    assert "rain" in fit.summary()
    assert fit.to_frame()["effect_heat"].item() == effects.coefficients[1]


def test_with_d_held_at_zero_it_is_statsmodels_arima():
    """ARIMA(nile, exog=sin(t), order=(1, 0, 1)).fit() and its get_forecast(3) in statsmodels 0.15,
    with samples 100 to 119 missing."""
    x, wave = lsm.datasets.nile().values.copy(), np.sin(np.arange(666))
    x[100:120] = np.nan
    fit = lsm.fit_arfima(x, (1, 1), d=0, differences=0, regressors=wave[:663])
    assert (fit.d, fit.stderr, fit.lower, fit.upper) == (0, 0, 0, 0)
    assert fit.loglik == pytest.approx(-3655.44620, abs=1e-4)
    assert_allclose(
        [fit.mean, *fit.effects.coefficients, *fit.ar, *fit.ma],
        [1148.9639, 2.6248, 0.8683, -0.5],
        atol=2e-4,
    )
    forecast = fit.forecast(3, wave[663:])
    assert_allclose(
        [forecast.mean, forecast.stderr],
        [[1120.6693, 1122.3113, 1125.6441], [71.1786, 75.8525, 79.194]],
        rtol=1e-5,
    )
    assert fit.aic == pytest.approx(-2 * fit.loglik + 10)
    assert fit.residual_test(20).df == 18


@pytest.mark.parametrize("d", [0.25, 0.5, 1.0])
def test_a_d_that_is_held_takes_the_differences_that_it_needs(d):
    fit = lsm.fit_arfima(lsm.simulate.arfima(N, d, 0.5, rng=3), (1, 0), d=d)
    assert (fit.d, fit.differences, fit.findings) == (d, d >= 0.5, ())
    assert abs(fit.ar[0] - 0.5) < 2 * fit.ar_stderr[0] < 0.09
    assert "d is held" in fit.summary()


def test_bounds_hold_d_and_its_limits():
    free = lsm.fit_arfima(NOISE, (0, 0))
    loose, tight = (lsm.fit_arfima(NOISE, (0, 0), d=(None, free.d + k)) for k in (0.02, -0.02))
    assert_allclose([loose.d, loose.lower, loose.upper], [free.d, free.lower, free.d + 0.02], 1e-5)
    assert tight.d == tight.upper == free.d - 0.02
    assert (tight.lower, tight.on_bound) == (pytest.approx(free.lower, abs=0.005), False)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="leave d out"):
        assert lsm.fit_arfima(NOISE, (0, 0), d=(0.6, 1)).d == 0.6


def test_a_season_is_fitted_with_the_harmonics_that_it_has():
    months = pd.date_range("1950", periods=N, freq="MS")
    fit = lsm.fit_arfima(pd.Series(SEASON + NOISE, months), period="1 year")
    assert {1, 3, 6} <= set(np.round(12 * fit.frequencies))
    assert (fit.periods.tolist(), fit.seasonal_variance, fit.findings) == ([12], "none", ())
    assert np.abs(fit.seasonal_mean - SEASON).max() < 0.3
    assert abs(fit.d - lsm.fit_arfima(NOISE).d) < 0.01
    assert_array_equal(fit.seasonal_scale, 1)
    assert "Seasonal mean over 1 year" in fit.summary()


@pytest.mark.parametrize(
    ("noise", "scaled"),
    [
        (SCALE * lsm.simulate.arfima(N, 0.1, 0.8, rng=4), "series"),
        ((SCALE * np.random.default_rng(4).standard_normal(N)).cumsum(), "innovations"),
    ],
)
def test_a_seasonal_variance_is_of_the_kind_that_the_series_has(noise, scaled):
    fit = lsm.fit_arfima(SEASON + noise, period=12)
    assert fit.seasonal_variance == scaled
    assert np.std(np.log(fit.seasonal_scale / SCALE)) < 0.1
    assert np.ptp(np.nanstd(fit.residuals.reshape(-1, 4, 3), axis=(0, 2))) < 0.25 * fit.sigma
    assert f"deviation of the {scaled} varies" in fit.summary()
    assert fit.apply(SEASON + noise).loglik == pytest.approx(fit.loglik, abs=1e-6)


def test_bursts_of_volatility_are_no_seasonal_variance():
    rng = np.random.default_rng(5)
    x = np.exp(lsm.simulate.arfima(N, 0.4, sigma=0.4, size=12, rng=rng)) * rng.normal(size=(12, N))
    assert set(lsm.fit_arfima(x + SEASON, (0, 0), period=12).seasonal_variance) == {"none"}


@quiet
@pytest.mark.parametrize(("period", "other"), [(None, 0), (12, 2 * np.cos(T / 7 * 2 * np.pi))])
def test_a_cycle_that_is_left_gets_a_remedy_that_works(period, other):
    x = SEASON + other + NOISE
    with pytest.warns(lsm.BiasedEstimateWarning, match="to the option period"):
        fit = lsm.fit_arfima(x, period=period)
    (cycle,) = (finding for finding in fit.findings if finding.code == "cycle")
    for remedy in "auto", [cycle.values["period"], *[period] * bool(period)]:
        assert abs(lsm.fit_arfima(x, period=remedy).d - 0.3) < 0.06


def test_a_line_among_the_regressors_takes_the_place_of_the_drift():
    x = NOISE.cumsum() + 0.5 * T
    plain, fit = lsm.fit_arfima(x, (0, 0)), lsm.fit_arfima(x, (0, 0), regressors=T)
    assert_allclose([fit.d, *fit.effects.coefficients], [plain.d, plain.mean], atol=1e-4)
    assert_allclose(fit.forecast(5, N + np.arange(5)).upper, plain.forecast(5).upper, rtol=1e-5)
    assert fit.mean == 0


def test_each_series_of_a_batch_has_its_own_season_and_regressors():
    x = np.array([SEASON + SCALE * NOISE, NOISE + RAIN, NOISE[::-1] + np.cos(T)])
    x[0, :5] = x[0, 100:130] = np.nan
    rain = np.array([HEAT, RAIN, np.ones(N)])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 3 series.*cannot be told"):
        batch = lsm.fit_arfima(x, (0, 0), period="auto", regressors={"rain": rain}, workers=2)
    assert_allclose(batch.periods[:, 0], [12, np.nan, 2 * np.pi], rtol=1e-3)
    assert np.isnan(batch.effects.coefficients[2, 0])
    forecast = batch.forecast(4, {"rain": rain[:, :4]})
    for row in 0, 1:
        alone = lsm.fit_arfima(x[row], (0, 0), period="auto", regressors=rain[row])
        assert_allclose(batch.effects.upper[row], alone.effects.upper)
        assert_allclose(forecast.upper[row], alone.forecast(4, rain[row, :4]).upper)
        assert_allclose(batch.seasonal_scale[row], alone.seasonal_scale)


def test_a_grid_has_the_effects():
    grid = xr.DataArray([NOISE + RAIN, NOISE - RAIN + SEASON], dims=("site", "time")).chunk(site=1)
    found = apply(lsm.fit_arfima, grid, order=(0, 0), period=12, regressors={"rain": RAIN})
    assert_allclose(found.effect_coefficients.sel(effect="rain"), [1, -1], atol=0.1)


def test_decades_of_days_with_holidays_are_fitted():
    x = lsm.simulate.arfima(9000, 0.4, rng=6)
    whole, fit = (lsm.fit_arfima(v, (0, 0)) for v in (x, np.where(np.arange(9000) % 24, x, np.nan)))
    assert abs(fit.d - whole.d) < 0.5 * whole.stderr


def test_most_samples_may_be_missing():
    x = lsm.simulate.arfima(3000, 0.1, 0.7, rng=7)
    x[np.random.default_rng(7).random(3000) < 0.8] = np.nan
    fit = lsm.fit_arfima(x)
    assert fit.order == (1, 0)
    assert fit.lower < 0.1 < fit.upper


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (NOISE, {"d": 3}, "outside -1.49 to 2.499"),
        (NOISE, {"d": 1, "differences": 0}, "outside -1.49 to 0.499"),
        (NOISE, {"d": (1, 0)}, "wrong order"),
        (NOISE, {"regressors": {"one": np.ones(N)}}, "'one' cannot be told from a constant"),
        (NOISE, {"regressors": {"a": RAIN, "b": 2 * RAIN}}, "'b' cannot be told"),
        (NOISE[:25], {"regressors": np.eye(25, 3)}, "needs 26. Use fewer regressors"),
        (3 * RAIN, {"regressors": RAIN}, "sum of its regressors"),
        (SEASON, {"period": 12}, "exactly periodic"),
        (np.where(T < 100, NOISE, np.nan), {"period": 90}, "spans only 100"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.fit_arfima(x, **options)
