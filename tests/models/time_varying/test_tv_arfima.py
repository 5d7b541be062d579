import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats
from tables.arteche_martins import curvature_stderr

import lsmemory as lsm
from lsm_core import block_arfima
from lsmemory.models.time_varying._contrast import search
from lsmemory.models.time_varying._model import Model, TaperedBlocks

X = lsm.simulate.tv_arfima(700, lambda u: 0.1 + 0.3 * u, size=3, rng=0)
DOUBTFUL = pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")
TWINS = {}


@pytest.mark.parametrize(
    ("ar", "ma", "options"),
    [
        ([], [], {"d_degree": 2, "sigma_degree": 1}),
        ([], [], {"d_degree": 0, "block_length": 64, "step": 100}),
        ([-0.5], [], {"arma_degree": 1}),
        ([], [0.4, 0.3], {}),
        ([-0.3, -0.5], [], {"start": [0.2, -0.3, -0.5], "block_length": 101, "step": 101}),
    ],
)
def test_equals_reference(simd, ar, ma, options):
    x, order = signal.lfilter([1, *ma], [1, *np.negative(ar)], X[0]), (len(ar), len(ma))
    if (key := repr((order, options))) not in TWINS:
        TWINS[key] = lsm.reference.fit_tv_arfima(x, order, **options)
    fit, twin = lsm.fit_tv_arfima(x, order, **options), TWINS[key]
    assert fit.converged
    assert_allclose(fit.coefficients, twin.coefficients, atol=1e-8)
    assert_allclose([*fit.stderr, fit.misfit], [*twin.stderr, twin.misfit], rtol=1e-6)


def test_mammoth_creek_equals_lsts(real_series):
    """LS.whittle of R's LSTS, with d.order = sd.order = 1."""
    x = np.asarray(real_series("mammoth_creek.csv"))
    fit = lsm.fit_tv_arfima(x, sigma_degree=1)
    assert_allclose(fit.d_coefficients, [0.308785, -0.157192], atol=2e-6)
    assert_allclose(fit.sigma_coefficients, [0.297620, 0.053747], atol=2e-6)
    assert_allclose(curvature_stderr(fit, x)[:2], [0.0399, 0.0734], atol=1e-4)
    assert (fit.stderr[:2] > [0.0399, 0.0734]).all()  # LSTS ignores the taper


def test_kernel_recovers_an_exact_spectrum(simd):
    model, blocks = Model(2, 1, 2, 1, 1), TaperedBlocks(400, 100, 1500)
    truth = np.array([0.1, 0.5, -0.4, 0.5, -0.3, -0.4, 0.1, 0.3, 0.4, 0.02, 0.05])
    u, z = blocks.u[:, None], np.exp(1j * blocks.frequencies)
    arma = (1 + (0.3 + 0.4 * u) * z) / (1 - (0.5 - 0.3 * u) * z - (0.1 * u - 0.4) * z**2)
    power = np.abs((0.02 + 0.05 * u) * arma * (1 - z) ** -(0.1 + 0.5 * u - 0.4 * u**2)) ** 2
    found = search(power[None], model, blocks, None, 1)
    assert_allclose(found.coefficients[0], truth, atol=1e-10)


def test_errors_are_those_of_a_weighted_series():
    """Overlapping tapers weight the samples, which costs sum(w^2) / sum(w)^2 in place of 1 / n."""
    n, size, step = 600, 150, 30
    x = np.tile(np.random.default_rng(1).standard_normal(step), n // step)  # equal blocks
    x += 1e-3 * np.random.default_rng(2).standard_normal(n)
    with pytest.warns(lsm.LsmemoryWarning):
        fit = lsm.fit_tv_arfima(x, d_degree=0, block_length=size, step=step)
    weights = np.zeros(n)
    for start in range(0, n - size + 1, step):
        weights[start : start + size] += np.sin(np.pi * np.arange(size) / size) ** 4
    slope = -2 * np.log(2 * np.sin(np.pi * np.arange(1, size // 2 + 1) / size))
    scores = np.column_stack([slope, np.full(size // 2, 2 / fit.coefficients[1])])
    expected = linalg.inv(scores.T @ scores) * size * (weights @ weights) / weights.sum() ** 2
    assert_allclose(fit.covariance, expected, rtol=1e-3)


@pytest.mark.parametrize(("ar", "ma"), [([], []), ([-0.4], []), ([], [0.4])])
def test_intervals_cover_and_tests_keep_their_size(ar, ma):
    x = lsm.simulate.arfima(1024, 0.3, ar=ar, ma=ma, size=600, rng=3)
    fit = lsm.fit_tv_arfima(x, (len(ar), len(ma)), sigma_degree=1)
    truth, curve = [0.3, 0, *ar, *ma, 1, 0], fit.curve(np.linspace(0, 1, 17))
    assert np.mean((fit.lower < truth) & (truth < fit.upper), axis=0).min() > 0.91
    assert 0.92 < np.mean((np.abs(curve.d - 0.3) < curve.band_upper - curve.d).all(axis=1)) < 0.98
    for test in fit.constancy_test(), fit.constancy_test("sigma"), fit.fit_test():
        assert 0.02 < np.mean(test.pvalue < 0.05) < 0.08


@DOUBTFUL
@pytest.mark.parametrize(("ar", "ma"), [([0.5], []), ([], [-0.6])])
def test_intervals_cover_where_the_arma_part_resembles_memory(ar, ma):
    x = lsm.simulate.arfima(1024, 0.3, ar=ar, ma=ma, size=800, rng=11)
    curve = lsm.fit_tv_arfima(x, (len(ar), len(ma))).curve(np.linspace(0, 1, 9))
    assert 0.92 < np.mean((curve.lower < 0.3) & (curve.upper > 0.3)) < 0.98


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_enormous_errors_do_not_overflow():
    x = np.random.default_rng(0).standard_normal(1000)
    x[20] += 1e8
    assert np.isfinite(lsm.fit_tv_arfima(x, (0, 1), d_degree=3).stderr).all()


def test_changing_arma_part_is_found():
    noise = np.random.default_rng(4).standard_normal(8001)
    x = noise[1:] + np.linspace(0.1, 0.7, 8000) * noise[:-1]
    fit = lsm.fit_tv_arfima(x, (0, 1), d_degree=0, arma_degree=1)
    assert fit.terms == ["d", "ma1", "ma1 u", "sigma"]
    assert_allclose(fit.ma_coefficients, [[0.1, 0.6]], atol=0.08)
    assert fit.ar_coefficients.shape == (0, 2)
    assert_allclose(fit.curve([0, 1]).to_frame()["ma1"], np.cumsum(fit.ma_coefficients))
    test = fit.constancy_test("arma")
    assert test.pvalue == pytest.approx(2 * stats.norm.sf(fit.coefficients[2] / fit.stderr[2]))
    assert test.pvalue < 1e-6


def test_curve_is_the_polynomial():
    x = pd.Series(X[0], pd.date_range("2000", periods=700))
    fit, u = lsm.fit_tv_arfima(x, d_degree=2), np.array([0, 0.3, 1])
    curve, basis = fit.curve(u), np.vander(u, increasing=True)
    assert_allclose(curve.d, basis @ fit.d_coefficients)
    assert_allclose(curve.stderr**2, np.diag(basis @ fit.covariance[:3, :3] @ basis.T))
    assert_allclose(fit.curve(x.index[-1]).d, curve.d[-1])
    assert list(fit.to_frame().index) == ["d", "d u", "d u^2", "sigma"]
    assert "Constancy of d" in fit.summary()


def test_each_series_keeps_its_own_time_between_missing_ends():
    x = X.copy()
    x[1, :140] = x[2] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning):
        fit = lsm.fit_tv_arfima(x, workers=2)
    alone = lsm.fit_tv_arfima(X[1, 140:])
    assert_allclose(fit.coefficients[1], alone.coefficients)
    curve = fit.curve([0, 140 / 699, 1])
    assert_allclose(curve.band_upper[1], [np.nan, *alone.curve([0, 1]).band_upper])
    assert np.isnan([*curve.stderr[2], fit.constancy_test().pvalue[2]]).all()
    assert_allclose(fit.fit_test().pvalue[1], alone.fit_test().pvalue)


def test_constant_block_is_named():
    x = X.copy()
    x[1, 180:400] = 0.3
    with pytest.raises(ValueError, match=r"block 5 \(samples 185 to 372\) is constant"):
        lsm.fit_tv_arfima(x[1])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 3 fits"):
        assert_array_equal(lsm.fit_tv_arfima(x).converged, [True, False, True])


@pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
def test_fit_on_a_bound_says_so():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="sits on a bound"):
        fit = lsm.fit_tv_arfima(np.diff(X[0], 2))
    assert fit.on_bound
    assert "sits on a bound" in repr(fit)
    assert "sits on a bound" in fit.constancy_test().caveat


@DOUBTFUL
def test_cancelling_roots_are_flagged():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="nearly cancel"):
        fit = lsm.fit_tv_arfima(lsm.simulate.arfima(4000, 0.3, size=6, rng=5), (1, 1))
    a, b = fit.ar_coefficients[:, 0, 0], -fit.ma_coefficients[:, 0, 0]
    assert_array_equal(fit.roots_cancel, np.abs((a - b) / (1 - a * b)) < 0.1)


@DOUBTFUL
def test_rival_minimum_is_named_and_can_be_chosen():
    x = lsm.simulate.arfima(512, 0.3, ar=[0.5], size=40, rng=6)
    with pytest.warns(lsm.UnreliableIntervalWarning, match="has a rival"):
        fit = lsm.fit_tv_arfima(x, (1, 0), d_degree=0)
    row = np.nanargmax(fit.rival_d)
    other = lsm.fit_tv_arfima(x[row], (1, 0), d_degree=0, start=[0.7, 0.0])
    assert other.coefficients[0] == pytest.approx(fit.rival_d[row], abs=0.01)
    assert fit.coefficients[row, 0] + 0.3 < fit.rival_d[row] < fit.upper[row, 0]


@DOUBTFUL
@pytest.mark.parametrize("order", [(1, 0), (0, 1)])
def test_spare_coefficient_does_not_stand_in_for_a_unit_of_d(order):
    fit = lsm.fit_tv_arfima(lsm.simulate.arfima(2000, 0.3, size=100, rng=9), order, d_degree=0)
    assert np.mean((np.abs(fit.coefficients[:, 0] - 0.3) < 0.2) & (fit.stderr[:, 0] < 0.1)) > 0.85


def test_search_that_stops_early_says_so(monkeypatch):
    minimise = block_arfima.minimise
    monkeypatch.setattr(block_arfima, "minimise", lambda *a: (minimise(*a), a[-1].fill(0)))
    with pytest.warns(lsm.UnreliableIntervalWarning, match="has not converged for 3 of 3"):
        assert "has not converged" in repr(lsm.fit_tv_arfima(X))


def test_wrong_model_warns():
    with pytest.warns(lsm.PoorFitWarning, match=r"order=\(0, 0\) leaves autocorrelation"):
        lsm.fit_tv_arfima(lsm.simulate.arfima(4096, 0.2, ar=[0.5], rng=7))
    with pytest.warns(lsm.MemoryRangeWarning, match="the differences of x"):
        lsm.fit_tv_arfima(lsm.simulate.arfima(2000, 1.2, rng=8))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 1}, TypeError, "pair"),
        ({"order": "auto"}, TypeError, "pair"),
        ({"order": (1, [2, 3])}, TypeError, "integer"),
        ({"order": (1, -1)}, ValueError, "at least 0"),
        ({"order": (13, 0)}, ValueError, "limit of 12"),
        ({"order": (6, 6), "arma_degree": 1}, ValueError, "27 coefficients"),
        ({"order": (3, 3), "block_length": 20}, ValueError, "needs blocks of 32"),
        ({"d_degree": 7}, ValueError, "limit of 6"),
        ({"sigma_degree": 0.5}, TypeError, "integer"),
        ({"arma_degree": 1}, ValueError, "needs an ARMA part"),
        ({"block_length": 700}, ValueError, "1 block cannot identify"),
        ({"block_length": 701}, ValueError, "too short"),
        ({"block_length": 690, "step": 1, "d_degree": 4}, ValueError, "cannot identify"),
        ({"step": 0}, ValueError, "at least 1"),
        ({"start": [0.1, 0.2]}, ValueError, "one number for each of d,"),
        ({"order": (1, 0), "start": [0.1, 1.2]}, ValueError, "no valid model"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        lsm.fit_tv_arfima(X[0], **options)


def test_constant_parameter_cannot_be_tested():
    with pytest.raises(ValueError, match="Fit with sigma_degree=1"):
        lsm.fit_tv_arfima(X[0]).constancy_test("sigma")


def test_errors_hold_when_sigma_is_tiny_beside_the_range():
    x = lsm.simulate.arfima(400, 0.3, rng=1)
    plain = lsm.fit_tv_arfima(x)
    assert plain.dropped
    x[-1] = 1.2345e10
    assert_allclose(lsm.fit_tv_arfima(x).stderr, plain.stderr, rtol=1e-4)


@DOUBTFUL
def test_rival_and_its_widening_equal_the_twins():
    x = lsm.simulate.arfima(512, 0.3, ar=[0.5], size=40, rng=6)
    batch = lsm.fit_tv_arfima(x, (1, 0), d_degree=0)
    assert_array_equal(batch.flags["rival_model"], np.isfinite(batch.rival_d))
    row = np.nanargmax(batch.rival_d)
    twin = lsm.reference.fit_tv_arfima(x[row], (1, 0), d_degree=0)
    # The fast search finds a rival only roughly, on bands of frequencies.
    assert_allclose([batch.rival_d[row], *batch.stderr[row]], [twin.rival_d, *twin.stderr], 0.01)
    (ours,), (theirs,) = batch.findings[row], twin.findings
    assert ours.values == pytest.approx(theirs.values, rel=0.01)


def test_a_few_poor_fits_of_a_batch_are_flagged_without_a_warning():
    x = lsm.simulate.arfima(4096, 0.2, size=12, rng=1)
    x[7] = lsm.simulate.arfima(4096, 0.2, ar=[0.5], rng=7)
    fit = lsm.fit_tv_arfima(x)
    assert np.flatnonzero(fit.flags["poor_fit"]).tolist() == [7]
    assert fit.findings[7][0].values["pvalue"] == pytest.approx(fit.fit_test().pvalue[7], abs=0)


@pytest.mark.parametrize("module", [lsm, lsm.reference])
@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
def test_narrow_limits_do_not_shrink_the_errors(module):
    x = lsm.simulate.arfima(600, d=0.2, ar=[0.5], rng=4)
    narrow, usual = (module.fit_tv_arfima(x, order=(1, 1), confidence=c) for c in (0.68, 0.95))
    assert_allclose(narrow.stderr, usual.stderr, rtol=1e-12)
