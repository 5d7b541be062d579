"""A few gaps are filled by a conditional draw, and more are refused."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest
import xarray as xr
from catalogue import ESTIMATORS, name_of
from helpers import assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import lsmemory as lsm
from lsmemory._missing import conditional, rules
from lsmemory.reference import _filling
from lsmemory.xarray import apply

FILLERS = [
    f
    for f in ESTIMATORS
    if name_of(f)
    in {
        "local_whittle",
        "exact_local_whittle",
        "log_periodogram",
        "dfa",
        "tv_local_whittle",
        "fit_tv_arfima",
        "evolutionary_spectrum",
        "sparsity_test",
        "sparsity_by_level",
        "stationarity_test",
    }
]
every_filler = pytest.mark.parametrize("function", FILLERS, ids=name_of)
X = lsm.simulate.arfima(600, 0.2, size=3, rng=8)
GAPPY = X.copy()
GAPPY[1, [1, 200, 201, 202, 450]] = GAPPY[2, :40] = GAPPY[2, 300] = np.nan


def filled(y):
    return rules.fill_stretch(y, conditional.conditional_draw).values


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("n", [5, 50, 82, 900])
def test_draw_equals_its_twin(every_simd, n, steady):
    """The rows settle in different rounds. Some have flat steps, steep ends or no noise at all."""
    x = [lsm.simulate.arfima(n, d, rng=1) for d in (-0.4, 0.3, 1.4)]
    time = np.arange(n)
    x += [np.round(x[1] / 2), x[0] + (time - n / 3) ** 2, 3.0 * time, np.ones(n)]
    y = with_gaps(np.array(x), 0.03, long_gap=slice(n // 2, n // 2 + n // 60 + 1))
    y[0, 0] = y[1, -1] = np.nan
    slow = _filling.conditional_draw(y, steady)
    for _ in every_simd:
        fast = conditional.conditional_draw(y, steady)
        assert_allclose(fast.values, slow.values, atol=1e-6)
        assert_allclose(fast.invented, slow.invented, atol=1e-6)


def test_draws_have_the_conditional_law_of_an_autoregression():
    """Two neighbours of an AR(1) have an inverse covariance known in closed form."""
    x = lsm.simulate.arfima(1000, 0, 0.8, size=12, rng=2)
    first = np.arange(20, 980, 40)
    y = x.copy()
    y[:, first] = y[:, first + 1] = np.nan
    draws = np.array([filled(row) for row in y])
    precision = np.array([[1.64, -0.8], [-0.8, 1.64]])
    means = 0.8 * np.stack([x[:, first - 1], x[:, first + 2]], -1) @ linalg.inv(precision)
    errors = np.stack([draws[:, first], draws[:, first + 1]], -1) - means
    standard = errors.reshape(-1, 2) @ linalg.cholesky(precision, lower=True)
    assert_allclose(np.cov(standard.T), np.eye(2), atol=0.25)


def test_draws_are_as_loud_as_their_surroundings(rng):
    x = rng.standard_normal(4000) * np.repeat([1, 100], 2000)
    y = with_gaps(x, 0.04)
    draws = rules.fill_by_window(y, conditional.conditional_draw, 0).values
    for part, spread in (slice(1700), 1), (slice(2100, None), 100):
        assert draws[part][np.isnan(y[part])].std() == pytest.approx(spread, rel=0.25)


def test_steep_trend_is_followed_to_the_ends(rng):
    x = 100 * np.arange(500) + rng.standard_normal(500)
    y = x.copy()
    y[[1, 250, 498]] = np.nan
    assert_allclose(filled(y), x, atol=5)


@pytest.mark.parametrize(("scale", "offset"), [(-1, 0), (1e160, 0), (1e-170, 0), (1, 1e6)])
def test_units_change_nothing(scale, offset):
    expected = lsm.local_whittle(GAPPY[1]).d
    assert lsm.local_whittle(GAPPY[1] * scale + offset).d == pytest.approx(expected, abs=1e-8)


@every_filler
def test_result_says_what_was_done_and_rows_are_independent(function):
    name, before = ESTIMATORS[function], GAPPY.copy()
    alone, batch = function(GAPPY[1]), function(GAPPY, workers=2)
    assert_array_equal(GAPPY, before)
    assert (alone.missing, alone.filling) == (5, "conditional draw")
    assert "conditional draw from a fitted spectrum: 5 missing samples" in repr(alone)
    assert function(X[0]).filling is None
    assert (batch.missing.tolist(), batch.filling) == ([0, 5, 1], "conditional draw")
    assert_allclose(getattr(batch, name)[0], getattr(function(X[0]), name), 1e-12)
    assert_allclose(getattr(batch, name)[1], getattr(alone, name), 1e-12)


@pytest.mark.parametrize("function", FILLERS, ids=name_of)
def test_twins_agree(function):
    options, name = getattr(function, "keywords", {}), ESTIMATORS[function]
    if function is lsm.evolutionary_spectrum:
        options = {"levels": 3, "smoothing": 50}
    twin, fast = (
        getattr(m, name_of(function))(GAPPY[1, :300], **options) for m in (lsm.reference, lsm)
    )
    name, tolerance = ("statistic", 0.1) if "sparsity" in name_of(function) else (name, 1e-6)
    assert_allclose(getattr(twin, name), getattr(fast, name), tolerance)


@every_filler
def test_more_than_the_share_is_refused(function):
    x = X.copy()
    x[1, 10:310:10] = x[2, 10:320:10] = np.nan
    with pytest.raises(ValueError, match=r"31 missing .* at most 5% .* Use (wavelet|local)_"):
        function(x[2])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 3 series have too many") as caught:
        values = getattr(function(x), ESTIMATORS[function])
    assert len(caught) == 1
    assert np.isfinite(values[:2]).all()
    assert np.isnan(values[2]).all()


def test_long_gap_is_refused(rng):
    x = rng.standard_normal(5000)
    x[1000:1200] = np.nan
    assert lsm.local_whittle(x).missing == 200
    x[1200] = np.nan
    with pytest.raises(ValueError, match="up to 201 in a row"):
        lsm.local_whittle(x)


def test_grid_has_nan_for_cells_with_too_many():
    grid = xr.DataArray([*GAPPY, with_gaps(X[0], 0.2)], dims=("site", "time"))
    with pytest.warns(lsm.UndefinedEstimateWarning, match="too many gaps"):
        d = apply(lsm.local_whittle, grid.chunk(site=1)).d.compute(scheduler="synchronous")
    assert_allclose(d, [*lsm.local_whittle(GAPPY).d, np.nan])


@pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
def test_negative_d_is_unbiased_and_its_error_widened():
    """The gaps then take much of the information at the lowest frequencies."""
    x = lsm.simulate.arfima(1024, -0.4, size=250, rng=3)
    whole, estimate = lsm.local_whittle(x), lsm.local_whittle(with_gaps(x, 0.025))
    assert abs(np.mean(estimate.d - whole.d)) < 0.01
    growth = estimate.stderr.mean() / whole.stderr.mean()
    assert growth == pytest.approx(estimate.d.std() / whole.d.std(), rel=0.1)
    assert coverage(estimate, -0.4) == pytest.approx(coverage(whole, -0.4), abs=0.03)


@pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
def test_widening_reaches_all_that_a_fit_derives():
    fit = lsm.tv_local_whittle(with_gaps(lsm.simulate.arfima(2000, -0.4, rng=4), 0.04), 1)
    plain = lsm.tv_local_whittle(fit.scaled_series, 1, block_length=fit.block_length)
    assert fit.widening > 1.1
    for derive in (
        lambda f: f.stderr,
        lambda f: f.curve(0.3).stderr,
        lambda f: f.curve(0.3).band_upper - f.curve(0.3).d,
        lambda f: f.bootstrap(39, rng=0).stderr,
        lambda f: f.constancy_test().statistic ** -0.5,
        lambda f: f.constancy_test(2).statistic ** -0.5,
    ):
        assert_allclose(derive(fit), fit.widening * derive(plain), 1e-6)


def test_power_outside_a_span_stays_out_of_its_draws():
    x = lsm.simulate.lsw({1: lambda u: u >= 0.5, 2: 1e-4}, 1000, size=4, rng=5)
    test = partial(lsm.sparsity_test, level=1, span=(0, 0.49))
    y = x.copy()
    y[:, 400:490:8] = np.nan
    assert_allclose(test(y).statistic, test(x).statistic, atol=0.7)


@every_filler
@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_one_missing_month_of_a_real_series(real_series, function):
    x = np.diff(np.log(real_series("us_cpi_monthly.csv")))
    result, name = function(x), ESTIMATORS[function]
    assert result.missing == 2
    assert np.isfinite(getattr(result, name)).all()
    if hasattr(result, "d"):
        assert abs(result.d - function(rules.bridged(x)).d) < 0.1 * result.stderr


STREAM = with_gaps(lsm.simulate.arfima(3000, 0.8, size=3, rng=6), np.array([[0.01], [0], [0.002]]))
STREAM[0, 1020:1030] = STREAM[0, 0] = np.nan


@pytest.mark.parametrize("transform", ["modwt", "dwt"])
def test_stream_does_not_depend_on_chunks_pickles_or_estimates(rng, transform):
    start = partial(lsm.OnlineMemory, window=500, transform=transform)
    online = start()
    for chunk in np.split(STREAM, [1, 2, 700, 1022, 1025, 1279, 1280, 1281, 2900], axis=1):
        online = pickle.loads(pickle.dumps(online.update(chunk)))
        if not online.samples_needed:
            expected = start().update(STREAM[:, : online.samples_seen]).estimate()
            assert_same_result(online.estimate(), expected, 1e-8)
    twin = lsm.reference.OnlineMemory(window=500, transform=transform).update(STREAM)
    assert_same_result(online.estimate(), twin.estimate(), 1e-6)
    assert_array_equal(online.estimate().missing, np.isnan(STREAM).sum(axis=1))
    for x, d in zip(STREAM[1:], online.estimate().d[1:], strict=True):
        assert start().update(x).estimate().d == pytest.approx(d, abs=1e-9)


def test_stream_stays_near_the_complete_one():
    x = lsm.simulate.arfima(1500, 1.3, size=20, rng=7)
    whole, gappy = (
        lsm.OnlineMemory(window=500).update(y).estimate() for y in (x, with_gaps(x, 0.01))
    )
    assert (np.abs(gappy.d - whole.d) < 0.3 * whole.stderr).all()
    assert "conditional draw" in repr(gappy)


def test_missing_ends_only_shorten_a_stream():
    online = lsm.OnlineMemory(window=200).update([np.nan] * 500).update(X[0]).update([np.nan] * 3)
    estimate, expected = online.estimate(), lsm.OnlineMemory(window=200).update(X[0]).estimate()
    assert (estimate.d, estimate.stderr, estimate.missing) == (expected.d, expected.stderr, 0)
    assert (online.samples_seen, estimate.trimmed.tolist()) == (1103, [500, 3])


@pytest.mark.parametrize(("window", "size"), [(200, 11), (20_000, 201)])
def test_stream_flags_the_first_gap_beyond_a_limit(rng, window, size):
    online = lsm.OnlineMemory(levels=4, window=window).update(rng.standard_normal(10_000))
    within, after = copy.copy(online.update([np.nan] * (size - 1))), rng.standard_normal(50)
    assert not within.update(after).estimate().flags["dropout"]
    with pytest.warns(lsm.UnreliableIntervalWarning, match="more gaps"):
        assert online.update(np.nan).update(after).estimate().missing == size


@pytest.mark.parametrize(("d", "size"), [(0.3, 300), (1.0, 1500)])
def test_stream_goes_on_after_a_dropout(d, size):
    x, end = 100 + lsm.simulate.arfima(12_000, d, size=2, rng=3), 2000 + size
    y = x.copy()
    y[0, 2000:end] = np.nan

    def estimate(samples, stop, library=lsm, chunks=1):
        online = library.OnlineMemory(levels=6, window=1000)
        for chunk in np.array_split(samples[..., :stop], chunks, axis=-1):
            online.update(chunk)
            online = pickle.loads(pickle.dumps(online)) if chunks > 1 else online
        return online.estimate()

    with pytest.warns(lsm.UnreliableIntervalWarning, match="another 2190 samples"):
        touched, alone, chunked, twin = (
            estimate(y, end + 1000),
            estimate(y[0], end + 1000),
            estimate(y, end + 1000, chunks=17),
            estimate(y, end + 1000, lsm.reference),
        )
    assert touched.flags["dropout"].tolist() == [True, False]
    assert_allclose([chunked.d, twin.d], [touched.d] * 2, atol=1e-3)
    assert alone.d == pytest.approx(touched.d[0])
    whole = estimate(x, end + 1000)
    assert (abs(touched.d - whole.d) < 1.5 * whole.stderr).all()
    faded, whole = (estimate(each, end + 3190) for each in (y, x))
    assert not faded.flags["dropout"].any()
    assert (abs(faded.d - whole.d) < 0.3 * whole.stderr).all()


def test_channel_that_starts_late_has_no_estimate(rng):
    x = 1e6 + rng.standard_normal((2, 6000))
    x[0, :2000] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="stream of its own"):
        assert np.isnan(lsm.OnlineMemory(window=500).update(x).estimate().d).tolist() == [1, 0]


def test_dead_channel_costs_only_itself():
    x = STREAM[:2].copy()
    x[0, 500:] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2 channels") as caught:
        d = lsm.OnlineMemory(window=500).update(x).estimate().d
    assert len(caught) == 1
    assert_allclose(d, [np.nan, lsm.OnlineMemory(window=500).update(x[1]).estimate().d])
