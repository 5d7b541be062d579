"""`fit_trend` with regressors, steps, components of the noise and a known d."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NARROW, OUT_OF_RANGE, coverage, with_gaps
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

import lsmemory as lsm
from lsmemory.xarray import apply

arfima = lsm.simulate.arfima
N = 600
T, DAYS = np.arange(N), pd.date_range("2001", periods=N)
NOISE = arfima(N, 0.3, rng=0)
X = np.column_stack([arfima(N, 0, rng=1), 50 + arfima(N, 1, rng=2)])
Y = NOISE + X @ [2, -1] + 3 * (T >= 200) + 0.01 * T
FRAME, DATED = pd.DataFrame(X, DAYS, ["rain", "$flow"]), pd.Series(Y, DAYS)


def fractional_covariance(d, n):
    k = np.arange(1, n)
    variance = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return linalg.toeplitz(np.cumprod([variance, *(k - 1 + d) / (k - d)]))


def dense_fit(y, design, covariance):
    """Generalised least squares on the observed samples: the estimates and their errors."""
    kept = ~np.isnan(y)
    root = np.linalg.cholesky(covariance[np.ix_(kept, kept)])
    white, target = (linalg.solve_triangular(root, each[kept], lower=True) for each in (design, y))
    inverse = np.linalg.inv(white.T @ white)
    return inverse @ white.T @ target, np.sqrt(inverse.diagonal())


def joined(fit, name):
    return np.concatenate([getattr(fit, name), getattr(fit.effects, name)], axis=-1)


@NARROW
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("model", [{"d": 0.3}, {"noise": "power_law", "d": 0.3}])
def test_a_known_d_gives_exact_generalised_least_squares(model, gaps):
    y = arfima(N, 0.3, size=40, rng=3) + Y - NOISE
    y = y + with_gaps(0.0 * T, 0.2, long_gap=slice(350, 420)) if gaps else y
    design, covariance = np.column_stack([T**0, T, X, T >= 200]), fractional_covariance(0.3, N)
    exact, errors = np.moveaxis([dense_fit(row, design, covariance) for row in y], 1, 0)
    fit = lsm.fit_trend(y, regressors=X, steps=200, period=None, spikes=None, **model)
    distances = (joined(fit, "coefficients") - exact) / errors
    assert (np.sqrt(np.mean(distances**2, axis=0)) < 0.25).all()
    assert_allclose(np.mean(joined(fit, "stderr") / errors, axis=0), 1.02, atol=0.07)


def test_white_noise_gives_ordinary_least_squares(rng):
    y, design = rng.standard_normal(N) + X @ [0.1, 0], np.column_stack([T**0, T, X])
    fit = lsm.fit_trend(y, regressors=X, noise="white")
    exact, errors = dense_fit(y, design, np.eye(N))
    errors *= np.sqrt(np.sum((y - design @ exact) ** 2) / (N - 4))
    assert_allclose(joined(fit, "coefficients") / errors, exact / errors, atol=0.05)
    assert_allclose(joined(fit, "stderr"), errors, rtol=0.08)
    pvalues = 2 * stats.t.sf(np.abs(exact / errors)[2:], N - 4)
    assert_allclose(stats.norm.isf(fit.effects.pvalue / 2), stats.norm.isf(pvalues / 2), 0.07)


@OUT_OF_RANGE
@pytest.mark.parametrize(("d", "ar"), [(0.3, 0.7), (1, 0)])
def test_effects_are_covered_and_beat_least_squares(rng, d, ar):
    column = rng.standard_normal((200, N))
    y = arfima(N, d, [ar], size=200, rng=rng) + 0.5 * column + 2 * (T >= 250)
    effects = lsm.fit_trend(y, regressors={"x": column}, steps=250).effects
    assert 0.92 < coverage(effects, np.array([0.5, 2])).mean() < 0.98
    plain = [
        np.linalg.lstsq(np.c_[x, T**0, T, T >= 250], row, None)[0][0]
        for x, row in zip(column, y, strict=True)
    ]
    assert effects.coefficients[:, 0].std() < 0.5 * np.std(plain)


@NARROW
def test_unrelated_walks_are_seldom_called_related(rng):
    y, x = arfima(300, 1, size=(2, 300), rng=rng)
    assert 0.01 < np.mean(lsm.fit_trend(y, 0, regressors=x).effects.pvalue < 0.05) < 0.08


def test_a_regressor_that_is_loud_with_the_noise_has_a_wider_interval(rng):
    loudness, (x, noise) = np.where(T < 60, 6, 1), rng.standard_normal((2, 200, N))
    fit = lsm.fit_trend(noise * loudness, regressors=x * loudness, spikes=None, period=None)
    assert coverage(fit.effects, 0) > 0.88


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y + 3 * np.sin(T / 2), {"regressors": np.c_[X, np.cos(T / 2) + NOISE[::-1] / 4]}),
        (with_gaps(Y, 0.2, long_gap=slice(300, 340)), {"regressors": X, "steps": [200]}),
        (arfima(N, 1.7, rng=4) + X[:, 0] + 9 * (T > 90), {"regressors": X[:, 0], "steps": "auto"}),
        (arfima(N, -0.45, rng=5) + X[:, 0], {"regressors": X[:, 0], "degree": 0, "d": (None, 0)}),
        (with_gaps(NOISE + 2 * (T > 90) - 5 * (T > 400), 0.1), {"steps": "auto", "degree": 2}),
        (NOISE + 20 * (T / N) ** 3, {"d": (0.6, 0.9)}),
        (np.where(T % 12 < 6, NOISE + 5 * np.sin(T * np.pi / 6), np.nan), {"degree": 0}),
        (NOISE + np.sin(T), {"regressors": np.c_[np.sin(T), np.cos(T)], "period": 2 * np.pi}),
        (with_gaps(NOISE + X[:, 1] / 5, 0.1), {"noise": ["white", "flicker", "random_walk"]}),
        (
            Y,
            {
                "regressors": X,
                "steps": 200,
                "noise": ["quantisation", "ar1", "power_law"],
                "d": 0.3,
            },
        ),
    ],
)
def test_twin(every_simd, y, options):
    expected = lsm.reference.fit_trend(y, **options)
    for _ in every_simd:
        found = lsm.fit_trend(y, **options)
        assert found.findings == expected.findings
        for name in set(found._BY_SERIES) & vars(found).keys():
            values = np.asarray(getattr(expected, name))
            size = np.abs(values[np.isfinite(values)]).max(initial=0)
            assert_allclose(getattr(found, name), values, 1e-3, 1e-5 * size, err_msg=name)


def test_units_and_offsets_of_the_regressors_move_only_what_they_should():
    fit = lsm.fit_trend(Y, regressors=X, steps=200)
    moved = lsm.fit_trend(Y + X @ [5, 0], regressors=X * [1e-200, 1e200] + [0, 7e200], steps=200)
    expected = np.add(fit.effects.coefficients, [5, 0, 0]) * [1e200, 1e-200, 1]
    assert_allclose(moved.effects.coefficients, expected, 1e-3)
    assert moved.coefficients[0] == pytest.approx(fit.coefficients[0] - 7e200 * expected[1], 1e-3)
    assert_allclose(fit.fitted, np.c_[T**0, T, X, T >= 200] @ joined(fit, "coefficients"))
    assert_array_equal(fit.data, Y)


def test_a_regressor_keeps_its_own_season_and_spikes():
    season, pulse = np.sin(T * np.pi / 6), 1.0 * (T == 77)
    columns = {"heat": 4 * season + X[:, 0], "strike": pulse}
    y = NOISE + 2 * columns["heat"] + 50 * pulse + 3 * np.roll(season, 2)
    y[[300, 500]] = 60, 1e36
    with pytest.warns(lsm.MissingCodeWarning):
        fit = lsm.fit_trend(y, regressors=columns)
    assert fit.spikes == (300, 500)
    assert fit.periods == (12,)
    assert_allclose(fit.effects.coefficients, [2, 50], rtol=0.05)


def test_a_season_that_hides_in_a_regressors_is_warned_of():
    season = np.sin(T * np.pi / 6)
    heat = 5 * season + 0.3 * X[:, 0]
    with pytest.warns(lsm.UnreliableIntervalWarning, match="Effect 0 has a cycle of 12"):
        lsm.fit_trend(NOISE / 4 + heat + 0.02 * season, regressors=heat)
    apart = lsm.fit_trend(NOISE + heat + season, regressors=heat, period=12).effects
    assert apart.lower < 1 < apart.upper


def test_a_code_for_missing_values_in_a_regressor_is_warned_of():
    with pytest.warns(lsm.MissingCodeWarning, match="'rain' holds -999"):
        lsm.fit_trend(NOISE, regressors={"rain": np.where(T % 100 == 5, -999, X[:, 0])})


def test_a_frame_of_regressors_is_paired_with_the_series_by_name(rng):
    own = pd.DataFrame(rng.standard_normal((N, 2)), DAYS, ["a", "b"])
    y = own * [2, -3] + NOISE[:, None]
    found = lsm.fit_trend(y, regressors={"own": own[["b", "a"]]}).effects
    assert_allclose(found.coefficients[:, 0], [2, -3], atol=0.15)
    with pytest.raises(ValueError, match="each column of x once"):
        lsm.fit_trend(y, regressors={"own": own.set_axis(["a", "c"], axis=1)})


def test_a_step_is_found_within_a_long_outage(every_simd):
    t = np.arange(1500)
    y = np.where((t >= 600) & (t < 700), np.nan, arfima(1500, 0.3, rng=2) + 10 * (t >= 700))
    found, expected = (each.fit_trend(y, steps="auto").effects for each in (lsm, lsm.reference))
    assert found.lower[0] < 10 < found.upper[0] < 12
    assert (found.samples_lower[0], found.samples_upper[0]) == (600, 700)
    assert_allclose(found.coefficients, expected.coefficients, 1e-3)


@OUT_OF_RANGE
@pytest.mark.parametrize("module", [lsm, lsm.reference])
@pytest.mark.parametrize(("period", "years"), [(12, 50), (365.25, 6)])
def test_a_season_of_which_only_the_crest_is_seen_is_flagged(module, period, years):
    phase = np.arange(int(period * years)) / period % 1
    y = arfima(len(phase), 0.1, rng=0) + 0.5 * np.cos(2 * np.pi * (phase - 1 / 6))
    with pytest.warns(lsm.UnreliableIntervalWarning, match="never observed"):
        fit = module.fit_trend(np.where(phase < 0.32, y, np.nan), 0)
    (finding,) = (each for each in fit.findings if each.code == "unseen_phases")
    assert finding.values["period"] == pytest.approx(period, 0.01)
    outage = np.where(np.abs(np.linspace(-1, 1, len(y))) < 0.6, np.nan, y)
    assert "unseen_phases" not in [each.code for each in module.fit_trend(outage).findings]


def test_noise_that_may_leave_no_mean_names_a_remedy():
    with pytest.warns(lsm.MemoryRangeWarning, match="without flicker and random_walk"):
        assert np.isinf(lsm.fit_trend(X[:, 0], 0, noise="auto").stderr[0])
    stderr = lsm.fit_trend(X[:, 0], 0, noise=["white"]).stderr[0]
    assert stderr == pytest.approx(N**-0.5, 0.1)


def test_the_trend_runs_through_the_block_means():
    fit = lsm.fit_trend(Y, regressors=X, steps=200)
    assert abs(np.mean(fit.block_trend - fit.block_means)) < 0.2


def test_a_line_can_be_a_regressor_beside_a_mean():
    effect, line = lsm.fit_trend(NOISE, 0, regressors=T, d=0.3).effects, lsm.fit_trend(NOISE, d=0.3)
    assert_allclose(effect.coefficients, line.coefficients[1], atol=0.05 * line.stderr[1])
    assert_allclose(effect.stderr, line.stderr[1], rtol=0.05)


@OUT_OF_RANGE
def test_steps_are_found_with_their_dates(rng):
    y = rng.standard_normal((60, N)) + 2 * (T >= 150) - 1.5 * (T >= 420)
    effects = lsm.fit_trend(y, steps="auto").effects
    assert np.mean(np.isfinite(effects.samples).sum(axis=1) == 2) > 0.85
    low, high = effects.samples_lower[:, :2], effects.samples_upper[:, :2]
    assert np.mean((low <= [150, 420]) & (high >= [150, 420])) > 0.88
    assert 2 < np.nanmedian(high - low) < 15
    assert_allclose(np.nanmedian(effects.coefficients[:, :2], axis=0), [2, -1.5], atol=0.1)
    for d in 0.4, 1:
        found = lsm.fit_trend(arfima(N, d, size=100, rng=rng), steps="auto").flags["fitted_step"]
        assert found.mean() < 0.06


def test_a_found_step_is_named_by_its_date_and_may_lie_anywhere_in_a_gap():
    y = pd.Series(NOISE + 20 * (T >= 300), DAYS)
    y.iloc[[0, 1, *range(290, 305)]] = np.nan
    fit = lsm.fit_trend(y, steps="auto")
    assert fit.effects.names == ("step at 2001-11-02",)
    assert fit.effects.to_frame().iloc[0, -3:].tolist() == [305, 290, 305]
    assert fit.findings[0].samples == (305,)
    assert lsm.fit_trend(NOISE, steps="auto").effects.names == ()


@pytest.mark.parametrize("steps", [200, [200.0], "2001-07-20", ["2001-07-19 12:00"], DAYS[[200]]])
def test_steps_as_samples_or_dates(steps):
    effects = lsm.fit_trend(DATED, regressors=FRAME, steps=steps).effects
    assert effects.names == ("rain", "$flow", "step at 2001-07-20")
    assert_array_equal(effects.samples, [np.nan, np.nan, 200])


def test_regressors_in_any_form_and_on_a_longer_index():
    expected = lsm.fit_trend(Y[50:], regressors=X[50:]).effects.coefficients
    array = xr.DataArray(X, {"time": DAYS, "kind": ["a", "b"]})
    by_position = FRAME.iloc[50:].reset_index(drop=True)
    for form in FRAME, FRAME[::-1], dict(FRAME), array, array.T, by_position, X[50:].tolist():
        assert_array_equal(
            lsm.fit_trend(DATED[50:], regressors=form).effects.coefficients, expected
        )


def test_a_batch_shares_regressors_or_has_its_own():
    y, own = np.array([Y, Y[::-1], Y]), np.array([X, X[::-1], 2 * X])
    y[2, :40] = np.nan
    for regressors, rows in (X, [X] * 3), (own, own), ({0: own[..., 0], 1: own[..., 1]}, own):
        fit = lsm.fit_trend(y, regressors=regressors, steps=200, workers=2)
        alone = [lsm.fit_trend(a, regressors=b, steps=200) for a, b in zip(y, rows, strict=True)]
        assert_allclose(fit.effects.upper, [each.effects.upper for each in alone], 1e-10)
        assert_allclose(fit.fitted, [each.fitted for each in alone], 1e-10)
    assert fit.effects.to_frame().shape == (9, 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressors": FRAME.assign(both=X @ [1, 3])}, "'both' cannot be told from the trend and"),
        ({"regressors": FRAME.assign(one=1)}, "'one' cannot be told from a constant"),
        ({"regressors": FRAME.assign(day=T)}, "'day' cannot be told"),
        ({"regressors": {"after": T >= 9}, "steps": 9}, "'step at 2001-01-10' cannot be told"),
        (
            {"regressors": FRAME.shift(3, freq="D")},
            "'rain' lacks 3 of the times of x, first 2001-01-01",
        ),
        ({"regressors": pd.concat([FRAME, FRAME])}, "'rain' has times that repeat"),
        (
            {"regressors": FRAME.assign(lag=FRAME.rain.shift())},
            "'lag' is missing .* first at 2001-01-01",
        ),
        ({"regressors": {"short": T[1:]}}, "'short' has 599 values, and needs 600"),
        ({"regressors": X.T}, r"shape \(2, 600\)"),
        ({"regressors": np.eye(N)[:, :300]}, "too short for 300 effects"),
        ({"steps": [0]}, "steps holds 0"),
        ({"steps": ["2010"]}, "steps holds 2010"),
        ({"steps": [3.5]}, "steps holds 3.5"),
        ({"d": (1, 0)}, "wrong order"),
        ({"d": 3}, "outside -0.49 to 2.49"),
        ({"d": 0.3, "noise": "white"}, "List 'power_law'"),
        ({"noise": ["white", "pink"]}, "'pink'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.fit_trend(DATED, **options)


def test_gaps_may_hide_an_effect_from_one_series_and_a_regressor_may_lack_them():
    y, column = np.array([Y, Y]), X[:, 0].copy()
    y[1, 190:], y[:, 7], column[7] = np.nan, np.nan, np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="series 1, 'step at 200' cannot be told"):
        fit = lsm.fit_trend(y, regressors=np.c_[column, X[:, 1]], steps=200)
    assert np.isnan(fit.effects.coefficients).tolist() == [[False] * 3, [False, False, True]]
    assert fit.flags["collinear"].tolist() == [False, True]


def test_bounds_on_d_narrow_the_limits_and_are_checked_against_the_data():
    free, low, known = (lsm.fit_trend(NOISE, d=d) for d in (None, (None, 0.3), 0.2))
    assert free.stderr[1] > low.stderr[1] > known.stderr[1]
    assert low.d_lower < low.d < low.d_upper <= 0.3
    with pytest.warns(lsm.UnreliableIntervalWarning, match="far from the d that was given"):
        assert lsm.fit_trend(NOISE, d=1).flags["d_contradicted"]


def test_a_walk_that_cannot_be_ruled_out_keeps_the_slope_covered(rng):
    white, flicker, walk = (arfima(2000, d, size=150, rng=rng) for d in (0, 0.5, 1))
    x = white + 0.5 * flicker + 0.04 * walk
    fit = lsm.fit_trend(x, noise=["white", "flicker", "random_walk"], period=None)
    assert 0.92 <= np.mean((fit.lower[:, 1] < 0) & (fit.upper[:, 1] > 0)) < 1
    assert_allclose(np.median(fit.noise.sigma, axis=0), [1, 0.5, 0.04], rtol=0.2)


@pytest.mark.parametrize(
    ("period", "years", "months"), [(12, 100, 6), (12, 100, 8), (365.25, 8, 7)]
)
def test_mean_when_part_of_each_year_is_missing(rng, period, years, months):
    turns = np.arange(round(period * years)) / period
    x = arfima(len(turns), 0.1, size=60, rng=rng) + 5 * np.sin(2 * np.pi * turns)
    x[:, turns % 1 * 12 > 11.99 - months] = np.nan
    with pytest.warns(lsm.UnreliableIntervalWarning, match="not identified"):
        fit = lsm.fit_trend(x, 0, d=(None, 0.4))
    assert coverage(fit, 0) >= 0.9
    assert np.median(fit.upper - fit.lower) < 2.5
    assert np.abs(np.nanmean(lsm.remove_cycles(x).series, axis=1)).max() < 2


@NARROW
def test_harmonics_that_the_observed_months_cannot_tell_apart_are_not_fitted():
    t = np.arange(1200)
    x = np.where(t % 12 < 6, arfima(1200, 0.1, rng=16) + 5 * np.sin(t * np.pi / 6), np.nan)
    assert abs(lsm.fit_trend(x, 0).coefficients[0]) < 0.3
    x = np.where(t % 12 < 8, arfima(1200, 0.1, rng=1), np.nan)
    x += 5 * np.sin(t * np.pi / 6) + 1.5 * np.cos(t * np.pi / 3)
    for remove in lsm.remove_cycles, lsm.reference.remove_cycles:
        removal = remove(x)
        assert removal.findings[0].values["harmonics"] == 2
        assert removal.findings[1].values["share"] == pytest.approx(1 / 3, abs=0.01)
        assert abs(np.nanmean(removal.series)) < 0.3


@OUT_OF_RANGE
def test_a_curve_is_named_and_tested():
    x = 1.2 * (np.arange(173) / 172) ** 3 + arfima(173, 0.2, sigma=0.1, rng=0)
    fit = lsm.fit_trend(x)
    (finding,) = (each for each in fit.findings if each.code == "curved_trend")
    curved = lsm.fit_trend(x, int(finding.values["degree"]))
    assert fit.curved_pvalue == finding.values["pvalue"] == curved.trend_pvalue < 0.01
    assert finding.values["d_apart"] == curved.d
    assert fit.trend_pvalue > 0.05
    assert "for no curved trend" in repr(fit)
    assert np.isnan(lsm.fit_trend(NOISE).curved_pvalue)


@OUT_OF_RANGE
def test_global_warming_is_curved(real_series):
    fit = lsm.fit_trend(real_series("global_temp_annual.csv"))
    assert fit.flags["curved_trend"]
    assert fit.curved_pvalue < 0.05 < fit.trend_pvalue


def test_station_agrees_with_hector(real_series):
    """Its exact likelihood gives 3.087 (0.058) mm a year, and steps of -4.19 and 0.91 mm."""
    x, options = real_series("gnss_dobs_north_daily.csv"), {"period": 365.25, "dt": "1D"}
    for noise in None, ["white", "power_law"]:
        fit = lsm.fit_trend(x, steps=[2526, 5529], noise=noise, **options).per("year")
        assert fit.timed.coefficients[1] == pytest.approx(3.087, abs=0.058)
        assert_allclose(fit.effects.coefficients, [-4.19, 0.91], atol=0.4)
    assert (fit.noise.sigma_lower < [0.882, 0.520]).all()
    assert (fit.noise.sigma_upper > [0.882, 0.520]).all()
    assert fit.noise.d_lower < 0.485 < fit.noise.d_upper


def test_table_plot_and_pickle():
    fit = lsm.fit_trend(DATED, regressors=FRAME, steps=200, noise="power_law")
    fit = pickle.loads(pickle.dumps(fit))
    assert all(name in repr(fit) for name in ("$flow", "step at 2001-07-20", "power_law"))
    data, fitted, step = fit.plot(Figure().subplots()).lines
    assert_array_equal([data.get_ydata(), fitted.get_ydata()], [Y, fit.fitted])
    assert step.get_xdata()[0] == DAYS[200]
    ax = fit.effects.plot(Figure().subplots())
    assert len(ax.get_yticklabels()) == 3
    ax.figure.canvas.draw()


@pytest.mark.parametrize("chunks", [None, 1])
def test_grid_with_shared_and_own_regressors(chunks):
    cells = xr.DataArray(np.c_[Y, Y[::-1], np.nan * Y], {"time": DAYS, "site": list("abc")})
    own = cells.copy(data=np.c_[X[:, 0], X[::-1, 0], np.nan * Y])
    flow = xr.DataArray(np.append(X[:, 1], 0), {"time": pd.date_range("2001", periods=N + 1)})
    grid = cells.chunk(site=chunks) if chunks else cells
    options = {"steps": ["2001-07-20"], "noise": ["power_law", "random_walk"]}
    found = apply(lsm.fit_trend, grid, regressors={"rain": own, "flow": flow}, **options).compute()
    alone = lsm.fit_trend(DATED, regressors=FRAME, **options)
    assert found.effect.values.tolist() == ["rain", "flow", "step at 2001-07-20"]
    assert_allclose(found.effect_upper.sel(site="a"), alone.effects.upper, 1e-10)
    assert_allclose(found.noise_sigma.sel(site="a"), alone.noise.sigma, 1e-8)
    assert found.effect_upper.sel(site="c").isnull().all()
    assert apply(lsm.fit_trend, grid, regressors=FRAME, steps="auto").sizes["effect"] == 14
    with pytest.raises(ValueError, match="'again' cannot be told"):
        apply(lsm.fit_trend, grid, regressors=FRAME.assign(again=X[:, 0]))


@pytest.mark.parametrize(
    "times",
    [None, DAYS, DAYS.tz_localize("Asia/Tokyo"), np.arange(1500, 1500 + N)],
    ids=["none", "dates", "zone", "years"],
)
def test_grid_names_its_steps_as_one_series_does(times):
    series = xr.DataArray(Y, {} if times is None else {"time": times}, ["time"])
    found = apply(lsm.fit_trend, series, steps=[300, 200])
    alone = lsm.fit_trend(series, steps=[300, 200]).effects
    assert_allclose(found.effect_coefficients.sel(effect=list(alone.names)), alone.coefficients)
    assert "effect" not in apply(lsm.fit_trend, series, steps=[]).dims


def test_steps_found_in_a_table_are_shown_with_their_dates(rng):
    days = pd.date_range("2000", periods=600)
    levels = {"north": days >= "2000-07-01", "east": days >= "2001-02-03"}
    fit = lsm.fit_trend(20 * pd.DataFrame(levels, days) + rng.normal(size=(600, 2)), steps="auto")
    assert fit.effects.names == ("step 1",)
    for shown in fit, fit.effects:
        rows = [line.split()[:4] for line in repr(shown).splitlines()]
        assert ["north", "step", "at", "2000-07-01"] in rows
        assert ["east", "step", "at", "2001-02-03"] in rows


def test_a_saved_grid_says_what_its_trends_are_per():
    found = apply(lsm.fit_trend, xr.DataArray(Y, {"time": DAYS}), steps=[200], per="decade")
    assert "per 10 years for term 1" in found.upper_per_time.comment
    assert "per sample for term 1" in found.coefficients.comment
    assert found.effect_lower.comment.startswith("in the input's units")
