"""The default intervals under heavy tails and clustered volatility."""

from functools import partial

import numpy as np
import pytest
from helpers import KERNELS, assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from tables.volatile import garch, garch_with_variance, rain, stochastic_volatility

import lsmemory as lsm
from lsmemory.variance import _squares

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")

TRUTH = 0.5 ** np.arange(1, 5)
GARCH = garch(0.1, 0.88, (400, 4096), np.random.default_rng(0))
RAIN = rain(0.4, 1.0, (400, 4096), np.random.default_rng(1))
WILD = stochastic_volatility(0.9, 1.5, (3, 1500), np.random.default_rng(2))
WHITE = np.random.default_rng(3).standard_normal((200, 4096))
AT = [0.8, 0.3, 1]
ESTIMATORS = {
    "wavelet_variance": {"levels": 4},
    "local_wavelet_variance": {"levels": 3, "at": AT},
    "wavelet_whittle": {"levels": [2, 3, 4]},
    "wavelet_regression": {"levels": [4, 5]},
    "local_memory": {"levels": [2, 3], "at": AT},
}


@pytest.mark.parametrize(("x", "by_eta3"), [(GARCH, 0.4), (RAIN, 0.75)], ids=["GARCH", "rain"])
def test_variance_covers_where_eta3_does_not(x, by_eta3):
    default, named = (lsm.wavelet_variance(x, levels=4, interval=k) for k in ("auto", "eta3"))
    assert coverage(named, TRUTH)[0] < by_eta3
    assert coverage(default, TRUTH).min() >= 0.88
    assert (default.interval, named.interval) == ("empirical", "eta3")
    assert_allclose(default.variance, named.variance, 1e-13)
    assert_allclose(default.stderr, named.stderr * default.widening)
    assert_array_equal(named.widening, 1)
    local = lsm.local_wavelet_variance(x, levels=4, at=[0.2, 0.5, 0.8])
    assert coverage(local, TRUTH[:, None]).mean(axis=1).min() >= 0.88


@pytest.mark.parametrize(
    "estimator", [lsm.wavelet_whittle, lsm.wavelet_regression, partial(lsm.local_memory, at=AT)]
)
def test_d_covers_and_its_fit_is_not_doubted(estimator):
    fit = estimator(GARCH)
    assert np.mean(np.abs(fit.d) < 1.96 * fit.stderr / fit.widening) < 0.92
    assert coverage(fit, 0).mean() >= 0.92
    assert np.mean(fit.fit_test().pvalue < 0.05) < 0.07


def test_levels_together_show_volatility_too_mild_for_one():
    x = garch(0.04, 0.94, (400, 1024), np.random.default_rng(5))
    together, alone = (lsm.wavelet_variance(x, levels=levels) for levels in (4, 1))
    assert coverage(alone, TRUTH[0]) < 0.82
    assert coverage(together, TRUTH).min() > 0.86
    twin = lsm.reference.wavelet_variance(x[:20], levels=4)
    assert_allclose(together.widening[:20], twin.widening, 1e-7)


def test_empirical_interval_is_not_claimed_for_too_short_a_series():
    with pytest.raises(ValueError, match=r"too short for the empirical interval.*needs 64.*eta3"):
        lsm.wavelet_variance(WHITE[0, :63], interval="empirical")
    assert lsm.wavelet_variance(WHITE[0, :63]).interval == "eta3"


def test_independent_tails_cost_d_nothing():
    assert lsm.wavelet_whittle(RAIN).widening.mean() < 1.05


def test_scatter_of_independent_squares_has_its_closed_form():
    # Haar's level 1 has n Var / variance^2 = 3 + the excess kurtosis, which is 3 for Laplace's law.
    x = np.random.default_rng(4).laplace(size=(200, 4096))
    found = lsm.wavelet_variance(x, "haar", 1, interval="empirical")
    # Taking only positive correlations of the stretches for real adds about a sixth.
    assert 6 < 4096 * np.mean((found.stderr / found.variance) ** 2) < 6 * 1.35


@pytest.mark.parametrize("name", ESTIMATORS)
def test_gaussian_intervals_stay(name):
    gappy = with_gaps(WHITE[:10], 0.2, long_gap=slice(1500, 2200))
    for x in WHITE, WHITE.cumsum(axis=1), gappy:
        assert getattr(lsm, name)(x, **ESTIMATORS[name]).widening.mean() < 1.02


def test_local_variance_follows_a_change_without_widening():
    u = np.linspace(0, 1, 4096)
    for spread in np.where(u < 0.4, 1, 5), np.exp(np.sin(2 * np.pi * u)):
        assert lsm.local_wavelet_variance(WHITE[:50] * spread).widening.mean() < 1.05


@pytest.mark.parametrize("name", ESTIMATORS)
def test_twins_agree(simd, name):
    for x in WILD, with_gaps(WILD[:2, :700], 0.1):
        fast = getattr(lsm, name)(x, **ESTIMATORS[name])
        assert fast.widening.max() > 1.1
        assert "widened for" in repr(fast).lower()
        assert_same_result(fast, getattr(lsm.reference, name)(x, **ESTIMATORS[name]), 1e-7)


@pytest.mark.parametrize("kernel", [*KERNELS, "trailing"])
def test_twins_agree_with_every_kernel(kernel):
    options = {"kernel": kernel, "window": 300, "levels": [2, 3], "at": AT}
    for name, more in ("local_wavelet_variance", {}), ("local_memory", {"transform": "dwt"}):
        fast, twin = (getattr(m, name)(WILD, **options, **more) for m in (lsm, lsm.reference))
        assert fast.widening.max() > 1.1
        assert_same_result(fast, twin, 1e-7)


@pytest.mark.parametrize("kernel", ["exponential", "trailing"])
@pytest.mark.parametrize("estimator", [lsm.local_wavelet_variance, lsm.local_memory])
def test_one_sided_intervals_use_no_future(estimator, kernel):
    options = {"kernel": kernel, "window": 300, "levels": 3}
    later, now = (
        estimator(WILD, at=1000 / 1499, **options),
        estimator(WILD[:, :1001], at=1, **options),
    )
    assert now.widening.max() > 1.1
    assert_allclose(later.stderr, now.stderr, 1e-9)


@pytest.mark.parametrize("name", ["wavelet_variance", "wavelet_whittle"])
def test_segments_of_a_long_series_change_nothing(monkeypatch, name):
    estimator = partial(getattr(lsm, name), GARCH[:2, :4001], "haar", 3)
    whole = estimator()
    monkeypatch.setattr(_squares, "TASK_SIZE", 512)
    assert whole.widening.min() > 1
    assert_same_result(estimator(), whole)
    assert_same_result(estimator(workers=2), estimator(), tolerance=0)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_rows_and_threads_are_independent(name):
    estimator = partial(getattr(lsm, name), **ESTIMATORS[name])
    x = np.vstack([WHITE[:70], GARCH[:70]])
    x[100, 500:900] = np.nan
    batch = estimator(x)
    assert_same_result(estimator(x, workers=2), batch, tolerance=0)
    for row in 0, 100, 139:
        assert_allclose(estimator(x[row]).widening, batch.widening[row], 1e-9)


def test_a_kept_plan_holds_nothing_of_an_earlier_series():
    assert lsm.wavelet_whittle(WHITE[0]).widening == 1
    assert lsm.wavelet_whittle(GARCH[0]).widening == lsm.wavelet_whittle(GARCH[:2]).widening[0] > 1
    assert lsm.wavelet_whittle(WHITE[0]).widening == 1


def test_short_volatile_series_is_flagged_and_covers_its_own_variance():
    x, variance = garch_with_variance(0.03, 0.965, (400, 1024), np.random.default_rng(4))
    local = lsm.local_wavelet_variance(x, levels=1, window=200, at=[0.2, 0.5, 0.8])
    own = np.transpose([variance[:, t - 100 : t + 100].mean(axis=1) / 2 for t in local.samples])
    assert np.mean((local.lower[:, 0] < own) & (own < local.upper[:, 0])) > 0.93
    assert lsm.local_wavelet_variance(x).flags["changing_variance"].mean() > 0.5
    assert lsm.local_wavelet_variance(WHITE).flags["changing_variance"].mean() < 0.02


@pytest.mark.parametrize("window", [32, 100, 365])
def test_changing_variance_is_judged_at_any_window(window):
    jumping = WHITE * np.where(np.arange(4096) < 2000, 1, 10)
    for x, share in (jumping, 1), (WHITE, 0):
        flags = lsm.local_wavelet_variance(x, levels=1, window=window).flags
        assert flags["changing_variance"].mean() == pytest.approx(share, abs=0.05)
