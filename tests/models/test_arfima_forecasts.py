"""What a fit says of unseen samples: forecasts, other data, rolling origins, paths."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import lsmemory as lsm
from lsmemory.models.arfima._prediction import _student_quantiles
from lsmemory.reference._arfima_likelihood import covariance

T = np.arange(420)
MONTHS = pd.date_range("1980", periods=len(T), freq="MS")
SEASON, SCALE = (
    3 * np.cos(np.pi * T / 6) + np.sin(np.pi * T / 3),
    np.exp(0.6 * np.sin(np.pi * T / 6)),
)
RAIN = pd.Series(np.random.default_rng(1).standard_normal(len(T)), MONTHS, name="rain")
IS_SEEN = (T % 11 != 1) & ((T < 370) | (T > 380))
FLOW = (20 + SEASON + SCALE * lsm.simulate.arfima(len(T), 0.1, 0.7, rng=0) + 2 * RAIN).where(
    IS_SEEN
)
WALK = (SEASON + (SCALE * RAIN.to_numpy()[::-1]).cumsum() + 2 * RAIN).where(IS_SEEN)
CURVE = pd.Series(lsm.simulate.arfima(len(T), 2.1, rng=3), MONTHS) + 2 * RAIN
pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")


@pytest.fixture(scope="module", params=["flow", "walk", "curve"])
def case(request):
    """A series, and a fit to its first 30 years."""
    x = {"flow": FLOW, "walk": WALK, "curve": CURVE}[request.param]
    return x, lsm.fit_arfima(x[:360], period=12, regressors=RAIN)


def dense_forecast(fit, x, steps, variances=None):
    """The conditional law, with a flat prior on the levels that differencing loses."""
    n, m, seen = len(x) + steps, fit.differences, np.flatnonzero(~np.isnan(x))
    matrix = fit.sigma**2 * covariance((fit.d - m, fit.ar, fit.ma), n, variances)[m:, m:]
    factor, operator = np.linalg.cholesky(matrix), np.diff(np.eye(n), m, axis=0)
    unknown = np.linalg.solve(factor, np.delete(operator, seen, axis=1))
    known = np.linalg.solve(factor, fit.mean - operator[:, seen] @ x[seen])
    solver = np.linalg.pinv(unknown)
    return (solver @ known)[-steps:], np.linalg.norm(solver, axis=1)[-steps:]


@pytest.mark.parametrize("gaps", [[], [1, 40, 41, 118], [*range(3, 117, 2), 118, 119]])
@pytest.mark.parametrize(
    ("d", "order", "method"),
    [(0.3, (0, 0), "whittle"), (0.3, (2, 1), "auto"), (0.9, (1, 2), "auto"), (2.1, (1, 0), "auto")],
)
def test_forecasts_equal_dense_algebra(every_simd, d, order, method, gaps):
    x = lsm.simulate.arfima(120, d, 0.4, 0.3, rng=6) + 50
    x[gaps] = np.nan
    fit = lsm.fit_arfima(x, order, method="auto" if gaps else method, differences=round(d))
    mean, stderr = dense_forecast(fit, x, 25)
    for _ in every_simd:
        forecast = fit.forecast(25)
        assert_allclose(forecast.mean, mean, rtol=1e-9)
        assert_allclose(forecast.stderr, stderr, rtol=1e-9)
    assert (forecast.total_stderr > stderr).all()
    plain = fit.forecast(25, confidence=0.9, estimation_error=False)
    assert_allclose(plain.upper, mean + stats.norm.ppf(0.95) * stderr)


@pytest.mark.parametrize(("x", "scaled"), [(FLOW, "series"), (WALK, "innovations")])
def test_seasons_and_regressors_are_put_back(x, scaled):
    x, rain = x.to_numpy()[:360], RAIN.to_numpy()[:384]
    fit = lsm.fit_arfima(x, (1, 0), period=12, regressors=rain[:360])
    assert fit.seasonal_variance == scaled
    season, scale = (np.resize(each, 384) for each in (fit.seasonal_mean, fit.seasonal_scale))
    trend = season + fit.effects.coefficients * rain
    if scaled == "series":
        trend += fit.mean
        mean, stderr = dense_forecast(replace(fit, mean=0.0), (x - trend[:360]) / scale[:360], 24)
        mean, stderr = scale[360:] * mean, scale[360:] * stderr
    else:
        mean, stderr = dense_forecast(fit, x - trend[:360], 24, scale**2)
    forecast = fit.forecast(24, rain[360:])
    assert_allclose([forecast.mean, forecast.stderr], [trend[360:] + mean, stderr], rtol=1e-7)


def test_the_limits_of_a_regression_on_white_noise_are_the_textbook_ones():
    rain = RAIN.to_numpy()[:40]
    x, columns = rain + np.sin(T[:40] ** 2), np.column_stack([rain, np.ones(40)])
    forecast = lsm.fit_arfima(x, (0, 0), d=0, regressors=rain).forecast(1, [4.0])
    leverage = [4, 1] @ np.linalg.solve(columns.T @ columns, [4, 1])
    # The variance is corrected for the regressor, and not for the mean.
    variance = np.linalg.lstsq(columns, x, rcond=None)[1][0] / 38 * 39 / 40
    assert_allclose(forecast.total_stderr**2, variance * (1 + leverage))
    assert_allclose(forecast.upper - forecast.mean, stats.t.ppf(0.975, 40) * forecast.total_stderr)


def test_the_table_of_quantiles_has_seven_digits():
    dof = np.geomspace(2, 1e7, 999)
    found = np.interp(1 / dof, *_student_quantiles(0.99))
    assert_allclose(found, special.stdtrit(dof, 0.995), rtol=5e-7)


def test_a_chosen_order_averages_the_orders_by_their_bic():
    x = lsm.simulate.arfima(300, 0.2, 0.25, rng=0)
    fit = lsm.fit_arfima(x, differences=0)
    fits = [lsm.fit_arfima(x, (p, q), differences=0) for p, q in np.ndindex(2, 2)]
    weights = np.exp([(fit.bic - each.bic) / 2 for each in fits]) - np.exp(-2.5)
    weights = weights.clip(0) / weights.clip(0).sum()
    assert np.count_nonzero(weights) == 1 + len(fit.alternatives) == 3
    means, errors = np.transpose(
        [(f.mean, f.stderr) for f in (v.forecast(9) for v in fits)], (1, 0, 2)
    )
    forecast = fit.forecast(9)
    assert_allclose(forecast.mean, weights @ means, atol=1e-4)
    variance = weights @ (errors**2 + (means - forecast.mean) ** 2)
    assert_allclose(forecast.stderr**2, variance, rtol=1e-5)


def test_a_fit_applied_to_its_own_series_is_the_fit(case):
    x, fit = case
    again = fit.apply(x[:360], RAIN)
    for name in "residuals", "loglik", "aic", "bic", "missing", "d", "mean_upper", "seasonal_mean":
        assert_allclose(getattr(again, name), getattr(fit, name), atol=1e-6, err_msg=name)
    assert_allclose(again.forecast(5, RAIN).upper, fit.forecast(5, RAIN).upper)


def test_rolling_forecasts_are_those_of_each_origin(case):
    x, fit = case
    rolling = fit.rolling_forecast(x, 14, regressors=RAIN)
    assert (rolling.start, rolling.mean.shape, rolling.time[0]) == (360, (60, 14), MONTHS[360])
    for origin in 0, 1, 4, 5, 15, 22, 46:
        own = fit.apply(x[: 360 + origin], RAIN).forecast(14, RAIN)
        for name in "mean", "stderr", "total_stderr", "lower", "upper":
            assert_allclose(getattr(rolling, name)[origin], getattr(own, name), rtol=1e-8)
        assert_array_equal(rolling.actual[origin], x[own.time])
    assert np.isnan([rolling.mean[-1, 1:], rolling.actual[-1, 1:]]).all()  # no rain is known there


def test_the_last_origins_do_not_know_the_last_sample():
    x = lsm.simulate.arfima(200, 0.8, rng=0)
    fit = lsm.fit_arfima(x[:150], (0, 0))
    each = [fit.apply(x[:stop]).forecast(4).upper for stop in range(195, 200)]
    assert_allclose(fit.rolling_forecast(x, 4, start=195).upper, each, rtol=1e-8)


def test_the_first_origins_wait_for_the_samples_that_they_need(case):
    x, fit = case
    late = x[:40].where(T[:40] > 2)
    rolling = fit.rolling_forecast(late, 2, start=1, regressors=RAIN)
    needed = 3 + max(fit.differences, 1)
    assert np.isnan(rolling.mean[:, 0]).tolist() == [t < needed for t in range(1, 40)]
    own = fit.apply(late[:needed], RAIN).forecast(2, RAIN)
    assert_allclose(rolling.upper[needed - 1], own.upper)


def test_scores_and_displays_of_rolling_forecasts():
    fit = lsm.fit_arfima(FLOW[:300].rename("$f<"), (1, 0), period=12)
    rolling = fit.rolling_forecast(FLOW.rename("$f<"), 3, start="2010")
    assert rolling.start == fit.rolling_forecast(FLOW, start=-60).start == 360
    table = rolling.to_frame().dropna()
    errors, by_step = table.actual - table["mean"], table.index.get_level_values("step")
    assert_allclose(rolling.rmse**2, (errors**2).groupby(by_step).mean())
    assert_allclose(rolling.bias, errors.groupby(by_step).mean())
    assert_allclose(rolling.coverage, table.eval("lower < actual < upper").groupby(by_step).mean())
    assert rolling.count.tolist() == [IS_SEEN[360 + k :].sum() for k in range(3)]
    assert "$f&lt;" in rolling._repr_html_()
    ax = rolling.plot(step=3)
    ax.figure.canvas.draw()
    assert_array_equal(ax.lines[0].get_xydata()[:, 1], FLOW[362:])
    assert ax.lines[0].get_xdata()[0] == MONTHS[362]
    plt.close(ax.figure)


@pytest.mark.parametrize("start", [-1, 100, 300, 305])
def test_an_index_keeps_the_season_in_step(start):
    """The other series starts before the fitted one, within it, just after it, or later."""
    x = (FLOW - 2 * RAIN).interpolate()
    fit = lsm.fit_arfima(x[4:300], (1, 0), period=12)
    other = fit.apply(x[4 + start :][:60].copy())
    assert other.first_sample == start
    assert np.abs(other.seasonal_mean - SEASON[4 + start :][:60]).max() < 0.6
    assert other.apply(x[10:50]).first_sample == 6


def test_a_season_out_of_step_is_noticed():
    fit = lsm.fit_arfima(FLOW.to_numpy() - 2 * RAIN.to_numpy(), (1, 0), period=12)
    with pytest.warns(lsm.PoorFitWarning, match="times as large here.*in step"):
        assert fit.apply(fit.observations[5:]).flags["larger_errors"]
    in_step = np.append(np.full(5, np.nan), fit.observations[5:])
    assert not fit.apply(in_step).flags["larger_errors"]


def test_a_split_by_row_numbers_keeps_the_season_in_step():
    x = pd.Series(SEASON + RAIN.to_numpy())
    rolling = lsm.fit_arfima(x[:306], period=12).rolling_forecast(x[306:])
    assert (rolling.start, rolling.rmse[0] < 1.1) == (1, True)
    with pytest.warns(lsm.PoorFitWarning, match="in step"):
        lsm.fit_arfima(x[:306], period=12).rolling_forecast(x[306:].to_numpy(), start=1)


@pytest.mark.parametrize(
    "index",
    [
        MONTHS.strftime("%Y-%m"),
        1980 + T / 12,
        pd.bdate_range("2020", periods=440).delete(range(9, 440, 42))[:420],
    ],
)
def test_future_regressors_may_have_labels_that_are_not_those_of_the_forecast(index):
    rain = RAIN.set_axis(index)
    fit = lsm.fit_arfima((rain + np.sin(T**2)).iloc[:360], (0, 0), regressors=rain)
    expected = fit.forecast(40, rain.to_numpy()[360:400]).mean
    for given in rain, rain.iloc[360:400]:
        assert_array_equal(fit.forecast(40, given).mean, expected)


def test_future_regressors_are_laid_out_as_the_series_were():
    own, noise = np.random.default_rng(2).standard_normal((2, 103, 3))
    down = lsm.fit_arfima((own + noise)[:100], (0, 0), regressors={"own": own[:100]}, axis=0)
    across = lsm.fit_arfima((own + noise)[:100].T, (0, 0), regressors={"own": own[:100].T})
    expected = across.forecast(3, {"own": own[100:].T}).mean
    assert_allclose(down.forecast(3, {"own": own[100:]}).mean, expected)


def test_new_data_take_the_dt_that_the_fit_was_given():
    fit = lsm.fit_arfima(RAIN.to_numpy()[:300], (0, 0), dt="2D")
    assert fit.rolling_forecast(RAIN.to_numpy()).time[0] == fit.forecast(1).time[0] == 600
    assert fit.rolling_forecast(RAIN.to_numpy(), start="700 days").start == 350


def test_batches_are_matched_by_name_and_survive_a_pickle():
    table = pd.DataFrame({"flow": FLOW, "walk": WALK, "empty": np.nan})
    weather = pd.DataFrame({"rain": RAIN, "heat": np.cos(T**2)})
    with pytest.warns(lsm.UndefinedEstimateWarning):
        fit = lsm.fit_arfima(table[:360], (1, 0), period=12, regressors=weather)
    with pytest.warns(lsm.UndefinedEstimateWarning):
        other = fit.apply(table.iloc[:400, ::-1], weather.iloc[:, ::-1])
    alone = lsm.fit_arfima(WALK[:360], (1, 0), period=12, regressors=weather)
    expected = alone.apply(WALK[:400], weather).forecast(3, weather.to_numpy()[400:403]).upper
    for each in other, pickle.loads(pickle.dumps(other)):
        assert_allclose(each.forecast(3, weather).upper[1], expected)
        assert each.flags["undefined"].tolist() == [False, False, True]
        assert "another series of 360" in each.summary(series="walk")
    assert np.isnan(other.simulate(3, (2, 4), regressors=weather, rng=0)).sum() == 24


def test_paths_have_the_mean_and_the_spread_of_the_forecast(case):
    _, fit = case
    forecast, paths = fit.forecast(30, RAIN), fit.simulate(30, 20_000, regressors=RAIN, rng=0)
    scores = (paths - forecast.mean) / forecast.stderr
    assert_allclose(scores.mean(axis=0), 0, atol=0.025)
    assert_allclose(scores.std(axis=0), 1, atol=0.02)


@pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")
def test_unconditional_paths_have_the_models_covariance_and_forget_the_past():
    x = lsm.simulate.arfima(200, 0.35, -0.4, rng=4) + np.linspace(0, 1, 200) ** 20 * 6
    fit = lsm.fit_arfima(x, (1, 0), d=0.35, differences=0)
    paths = fit.simulate(8, 40_000, conditional=False, rng=0)
    assert_allclose(paths.mean(axis=0), fit.mean, atol=0.03)
    assert_allclose(
        np.cov(paths.T) / fit.sigma**2, covariance((0.35, fit.ar, fit.ma), 8), atol=0.04
    )
    assert fit.simulate(8, 2000, rng=0).mean() > fit.mean + 1


def test_synthetic_series_have_the_seasons_of_the_data():
    x = (20 + SEASON + SCALE * lsm.simulate.arfima(len(T), 0.2, rng=5))[:-5]
    paths = lsm.fit_arfima(x, period=12).simulate(245, 50, conditional=False, rng=0)[:, 5:]
    made, seen = paths.reshape(-1, 12), x[:408].reshape(-1, 12)
    assert np.abs((made.mean(axis=0) - seen.mean(axis=0)) / seen.std(axis=0)).max() < 0.45
    assert np.std(np.log(made.std(axis=0) / seen.std(axis=0))) < 0.15


def test_resampled_innovations_keep_their_skew():
    fit = lsm.fit_arfima(np.random.default_rng(6).exponential(size=2000), (0, 0))
    resampled, normal = (fit.simulate(9999, innovations=k, rng=0) for k in ("resampled", "normal"))
    assert stats.skew(resampled) == pytest.approx(stats.skew(fit.residuals), abs=0.25)
    assert abs(stats.skew(normal)) < 0.1
    assert resampled.std() == pytest.approx(fit.sigma, rel=0.04)


def test_a_monthly_sea_temperature_beats_repeating_last_year(real_series):
    days = real_series("tao_sst_0n140w_daily.csv")
    x = pd.Series(days, pd.date_range("1983-04-16", periods=len(days))).resample("MS").mean()
    rolling = lsm.fit_arfima(x[:122], period=12).rolling_forecast(x, 12)
    last_year = x.ffill().to_numpy()[110 + np.add.outer(np.arange(len(x) - 122), np.arange(12))]
    assert np.nanmean(rolling.errors**2) < 0.8**2 * np.nanmean((rolling.actual - last_year) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(3), r"regressors \['rain'\]. Pass their values for the 3 steps"),
        (lambda fit: fit.forecast(3, [1.0, 2.0]), "a value for each of the 3 steps"),
        (lambda fit: fit.forecast(2, [1.0, np.nan]), "missing or infinite ahead"),
        (lambda fit: fit.forecast(70, RAIN), "lacks 10 of the times"),
        (lambda fit: fit.forecast(2, {"a": [1, 2], "b": [1, 2]}), r"not \['a', 'b'\]"),
        (lambda fit: fit.forecast(2, RAIN.rename("snow")), r"not \['snow'\]"),
        (lambda fit: fit.apply(FLOW.set_axis(T + 7), RAIN.to_numpy()), "cannot be placed"),
        (lambda fit: fit.forecast(5, RAIN.drop(MONTHS[362])), "lacks 1 of the times"),
        (lambda fit: fit.forecast(10**14, RAIN), "Ask for fewer steps"),
        (lambda fit: fit.simulate(10**7, 10**7), "The paths would take"),
        (lambda fit: fit.simulate(2, innovations="t"), "'normal'.*'resampled'"),
        (lambda fit: fit.apply(FLOW), "Pass their values at the times of x"),
        (lambda fit: fit.apply(FLOW, RAIN.where(T != 7)), "missing or infinite at 1"),
        (
            lambda fit: fit.apply(FLOW[::3], RAIN),
            "every 3 months, but the model is for one every 1",
        ),
        (
            lambda fit: fit.apply([FLOW, FLOW], RAIN),
            r"one series, but x is a batch of shape \(2,\)",
        ),
        (lambda fit: fit.rolling_forecast(FLOW, start=2010, regressors=RAIN), "as in '1990'"),
        (lambda fit: fit.rolling_forecast(FLOW, regressors=RAIN).plot(step=2), "from 1 to 1"),
        (lambda _: lsm.fit_arfima(RAIN, (0, 0)).forecast(1, [1.0]), "has no regressors"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(lsm.fit_arfima(FLOW[:360], (0, 0), period=12, regressors=RAIN))


@pytest.mark.parametrize(
    ("step", "horizon", "count"),
    [("MS", "2 years", 24), ("W", "2 years", 104), ("h", pd.Timedelta(days=1), 24)],
)
def test_steps_may_be_a_duration(step, horizon, count):
    x = pd.Series(lsm.simulate.arfima(300, 0.2, rng=0), pd.date_range("2000", None, 300, step))
    fit = lsm.fit_arfima(x[:250], (0, 0))
    assert_allclose(fit.forecast(horizon).upper, fit.forecast(count).upper)
    assert fit.rolling_forecast(x, horizon).mean.shape == (50, count)
    assert fit.simulate(horizon, rng=0).shape == (count,)
    with pytest.raises(ValueError, match="at least one sample"):
        fit.forecast("1s")
    with pytest.raises(ValueError, match="no index of dates"):
        lsm.fit_arfima(x.to_numpy(), (0, 0)).forecast(horizon)
