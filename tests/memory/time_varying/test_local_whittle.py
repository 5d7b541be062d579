from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import OUT_OF_RANGE, assert_same_result, coverage
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lsmemory as lsm
from lsm_core import block_whittle

X = lsm.simulate.tv_arfima(1030, lambda u: 0.1 + 0.3 * u, size=3, rng=0)


@OUT_OF_RANGE
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": 0},
        {"order": 3, "block_length": 105, "step": 35},
        {"order": 2, "block_length": 64, "step": 100, "n_frequencies": 31},
        {"order": 1, "block_length": 700, "step": 7, "n_frequencies": 70},
        {"block_length": 200, "step": 45, "differences": 1},
        {"block_length": 1030},
    ],
)
def test_equals_reference(simd, options):
    expected = lsm.reference.tv_local_whittle(X, **options)
    assert_same_result(lsm.tv_local_whittle(X, **options), expected, 1e-9)


def test_one_block_is_the_local_whittle_estimator():
    fit = lsm.tv_local_whittle(X, block_length=1030, n_frequencies=60)
    plain = lsm.local_whittle(X, n_frequencies=60)
    assert_allclose(fit.coefficients[:, 0], plain.d, rtol=1e-10)
    assert_allclose(fit.stderr[:, 0], plain.stderr, rtol=1e-12)


@pytest.mark.parametrize("d", [-9.0, -2.0, 0.3, 4.0, 12.0])
def test_kernel_recovers_an_exact_power_law_from_far_away(simd, d):
    logs = np.log(np.arange(1.0, 38))
    basis = np.column_stack([np.ones(5), np.linspace(-1, 1, 5)])
    power = np.exp(-2 * np.outer(basis @ [d, 0.7], logs))
    xi, dropped = np.zeros((1, 2)), np.ones(1, np.int64)
    block_whittle.fit(power[None], logs - logs.mean(), basis, np.empty(0), xi, dropped)
    assert not dropped[0]
    assert_allclose(xi[0], [d, 0.7], atol=1e-11)


def test_contrast_without_a_minimum_says_so(monkeypatch):
    logs = np.log(np.arange(1.0, 5))
    xi, dropped, power = np.zeros((1, 1)), np.ones(1, np.int64), np.eye(4)[None, :1]
    block_whittle.fit(power, logs - logs.mean(), np.ones((1, 1)), np.empty(0), xi, dropped)
    assert np.isnan(xi[0, 0])
    monkeypatch.setattr(block_whittle, "fit", lambda *a: (a[-2].fill(np.nan), a[-1].fill(0)))
    with pytest.warns(lsm.UndefinedEstimateWarning, match="has not converged"):
        fit = lsm.tv_local_whittle(X[0])
    assert not fit.converged
    assert "Not converged" in repr(fit)
    assert np.isnan([fit.curve(0.5).d[0], fit.constancy_test().pvalue]).all()


@OUT_OF_RANGE
def test_each_series_of_a_batch_gets_its_own_order():
    x = lsm.simulate.tv_arfima(1024, lambda u: 0.4 * u, size=12, rng=1)
    batch = lsm.tv_local_whittle(x)
    assert len(set(batch.order)) > 3
    for row, order in enumerate(batch.order):
        alone, fixed = lsm.tv_local_whittle(x[row]), lsm.tv_local_whittle(x[row], int(order))
        assert alone.order == order
        assert_allclose(batch.coefficients[row, : order + 1], fixed.coefficients, atol=1e-11)
        assert not batch.coefficients[row, order + 1 :].any()
        # The normal law's 95% point is 1.6449.
        assert order == 0 or abs(fixed.coefficients[-1]) > 1.644 * fixed.stderr[-1]
        assert_allclose(batch.curve().band_upper[row], alone.curve().band_upper)
        assert_allclose(batch.constancy_test().pvalue[row], alone.constancy_test().pvalue)
    assert "df" in repr(batch.constancy_test()).splitlines()[1]
    assert len(batch.to_frame()) == (batch.order + 1).sum()
    with pytest.raises(ValueError, match="different orders"):
        batch.wald_test([1, 0])


def test_oldest_samples_are_dropped_and_the_curve_starts_after_them():
    x = pd.Series(X[0].cumsum(), pd.date_range("2000", periods=1030))
    fit = lsm.tv_local_whittle(x, 1, block_length=128, differences=1)
    plain = lsm.tv_local_whittle(X[0, 6:], 1, block_length=128)
    # 1029 differences fill 8 blocks of 128, with 5 left over.
    assert fit.dropped == 5
    assert "oldest 5 samples" in fit.summary()
    assert_allclose(fit.coefficients, plain.coefficients, atol=1e-10)
    assert_allclose(fit.curve().d, plain.curve().d + 1, atol=1e-10)
    assert_array_equal(fit.curve([0, 1]).time, x.index[[6, -1]])


def test_curve_is_the_cosine_sum():
    fit, u = lsm.tv_local_whittle(X[0], 2, step=30), np.array([0, 0.3, 1])
    angle = np.pi * (u - 0.5 / (1030 - fit.dropped))
    basis = np.array([u**0, 2**0.5 * np.cos(angle), 2**0.5 * np.cos(2 * angle)])
    curve = fit.curve(u)
    assert_allclose(curve.d, fit.coefficients @ basis)
    widening = curve.stderr / np.sqrt(np.diag(basis.T @ fit.covariance @ basis))
    assert ((widening > 1) & (widening < 1.2)).all()


@OUT_OF_RANGE
@pytest.mark.parametrize(("d", "order"), [(-0.4, 1), (-0.49, 0)])
def test_curve_of_a_fixed_order_covers_where_the_blocks_leak(d, order):
    curve = lsm.tv_local_whittle(lsm.simulate.arfima(4096, d, size=1000, rng=8), order).curve(0.25)
    assert 0.93 < np.mean((curve.lower < d) & (curve.upper > d)) < 0.98


@pytest.mark.parametrize(("order", "step"), [(0, None), (1, None), (5, None), (4, 20)])
def test_band_holds_normal_coefficients_at_its_level(rng, order, step):
    fit = lsm.tv_local_whittle(0.1 * X[0] + rng.standard_normal(1030), order, step=step)
    curve = fit.curve()
    angles = np.pi * np.outer(range(order + 1), curve.u - 0.5 / 1030)
    basis = np.where(np.arange(order + 1)[:, None], 2**0.5 * np.cos(angles), 1)
    errors = rng.multivariate_normal(np.zeros(order + 1), fit.covariance, 20_000) @ basis
    reach = (curve.band_upper - curve.d) / curve.stderr * errors.std(axis=0)
    assert 0.945 < np.mean((np.abs(errors) < reach).all(axis=1)) < 0.962


@OUT_OF_RANGE
@pytest.mark.parametrize(("size", "step"), [(105, 35), (200, 45)])
def test_overlapping_blocks_cover(size, step):
    x = lsm.simulate.arfima(1024, 0.4, size=2000, rng=3)
    shares = coverage(lsm.tv_local_whittle(x, 2, block_length=size, step=step), [0.4, 0, 0])
    assert ((shares > 0.92) & (shares < 0.97)).all()


@OUT_OF_RANGE
@pytest.mark.parametrize(("step", "neighbours"), [(128, None), (128, 1), (32, None)])
def test_bootstrap_has_the_spread_of_the_estimator(step, neighbours):
    x = lsm.simulate.arfima(1024, 0.3, size=600, rng=4)
    spread = lsm.tv_local_whittle(x, 2, block_length=128, step=step).coefficients.std(axis=0)
    fit = lsm.tv_local_whittle(x[:150], 2, block_length=128, step=step)
    boot = fit.bootstrap(99, rng=0, neighbours=neighbours)
    assert_allclose(boot.stderr.mean(axis=0), spread, rtol=0.1)
    assert 0.9 < coverage(boot, [0.3, 0, 0]).mean() < 0.98


def test_bootstrap_is_seeded_and_free_of_workers():
    fit = lsm.tv_local_whittle(X[0], 2)
    boot = fit.bootstrap(rng=1)
    assert boot.samples.shape == (999, 3)
    assert_array_equal(boot.samples, fit.bootstrap(999, 1, workers=2).samples)
    assert_allclose(boot.covariance, np.cov(boot.samples.T))


def test_doubtful_inference_says_so():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="at least 39"):
        lsm.tv_local_whittle(X[0], 1).bootstrap(38)
    assert not lsm.tv_local_whittle(X[0], 1).residual_test().caveat
    uneven = lsm.tv_local_whittle(X[0] * np.repeat([30, 1], 515), 1)
    assert "variance changes" in repr(uneven.residual_test())
    with pytest.raises(ValueError, match="constant by construction"):
        lsm.tv_local_whittle(X[0], block_length=1000).constancy_test()


def test_wald_tests():
    fit = lsm.tv_local_whittle(X[0], 2, step=40)
    single = fit.wald_test([1e-30, 0, 0], 0.2e-30)
    z = (fit.coefficients[0] - 0.2) / fit.stderr[0]
    assert (single.df, single.pvalue) == (1, pytest.approx(2 * stats.norm.sf(abs(z))))
    constancy = fit.constancy_test()
    assert_allclose(fit.wald_test([[0, 1, 1], [0, 1, -3]], [0, 0]).pvalue, constancy.pvalue)
    automatic = lsm.tv_local_whittle(X[0], step=40)
    assert "rejects too often" in repr(automatic.wald_test(np.eye(automatic.order + 1)))
    assert_same_result(automatic.constancy_test(order=2), replace(constancy, tested=None))


@OUT_OF_RANGE
def test_residual_test_finds_what_the_curve_missed():
    x = 50 + lsm.simulate.tv_arfima(
        4096, lambda u: 0.2 + 0.25 * np.cos(3 * np.pi * u), size=40, rng=5
    )
    assert np.mean(lsm.tv_local_whittle(x, 1).residual_test().pvalue < 0.05) > 0.85
    assert np.mean(lsm.tv_local_whittle(x, 3).residual_test().pvalue < 0.05) <= 0.05


def test_residual_test_is_a_wald_test_on_the_filtered_series():
    fit = lsm.tv_local_whittle(X[0], 1)
    y = lsm.reference.fractional_difference(
        X[0] - X[0].mean(), fit.curve(np.arange(1, 1031) / 1030).d
    )
    expected = lsm.reference.tv_local_whittle(y, 4).wald_test(np.eye(5))
    assert_allclose(fit.residual_test(4).pvalue, expected.pvalue, rtol=1e-8)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_each_block_has_its_own_variance(dtype):
    x = X[0].astype(dtype)
    scaled = x * np.repeat([2.0**30, 1], 515).astype(dtype)
    assert_allclose(
        lsm.tv_local_whittle(scaled, 2).coefficients, lsm.tv_local_whittle(x, 2).coefficients
    )


def test_constant_block_is_named():
    x = X.copy()
    x[1, 200:320] = 0.3
    with pytest.raises(ValueError, match=r"block 2 \(samples 206 to 308\) is constant"):
        lsm.tv_local_whittle(x[1], 1)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 3 fits.*series 1, block 2"):
        fit = lsm.tv_local_whittle(x, 1)
    for values in fit.curve().d, fit.bootstrap(39, 0).upper, fit.residual_test().pvalue[:, None]:
        assert_array_equal(np.isnan(values).any(axis=1), [False, True, False])


def test_curve_out_of_range_suggests_differences():
    with pytest.warns(lsm.MemoryRangeWarning, match="Use differences=1"):
        lsm.tv_local_whittle(X[0].cumsum(), 1)
    with pytest.warns(lsm.MemoryRangeWarning, match="Use differences=0"):
        lsm.tv_local_whittle(X[0], 1, differences=1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 8, "block_length": 128}, ValueError, "8 blocks cannot identify.*up to 7"),
        ({"order": 3, "block_length": 750, "step": 8}, ValueError, "cannot identify order=3"),
        ({"order": 10**9}, ValueError, "limit of 50"),
        ({"order": -1}, ValueError, "at least 0"),
        ({"order": "best"}, ValueError, "'auto' or an integer"),
        ({"order": 1.5}, TypeError, "integer"),
        ({"block_length": 64, "n_frequencies": 32}, ValueError, "too many.*has 31"),
        ({"n_frequencies": 1}, ValueError, "at least 2"),
        ({"block_length": 2000}, ValueError, "too short"),
        ({"step": 0}, ValueError, "at least 1"),
        ({"differences": 99}, ValueError, "limit of 4"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        lsm.tv_local_whittle(X[0], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.constancy_test(), "constant by construction"),
        (lambda fit: fit.constancy_test(10), "cannot identify"),
        (lambda fit: fit.wald_test([1, 2]), "each of the 1 coefficients"),
        (lambda fit: fit.wald_test([[1], [2]]), "follows from the others"),
        (lambda fit: fit.wald_test([1], [0, 0]), "each of the 1 rows"),
        (lambda fit: fit.curve(2), r"rescaled times.*\(t - 0\) / 1029"),
        (lambda fit: fit.bootstrap(1), "at least 2"),
        (lambda fit: fit.bootstrap(neighbours=99), "limits are 16"),
    ],
)
def test_bad_inference(call, message):
    with pytest.raises(ValueError, match=message):
        call(lsm.tv_local_whittle(X[0], 0))


@pytest.mark.parametrize("function", [lsm.tv_local_whittle, lsm.fit_tv_arfima])
def test_findings_of_a_ragged_batch_name_the_inputs_series_and_samples(function):
    x = np.vstack([X, X[:2]])
    x[2:, :130] = np.nan
    x[3, 300:700] = 0.3
    x[4, 130:] = X[0, 130:].cumsum()
    with pytest.warns(lsm.LsmemoryWarning) as caught:
        fit = function(x)
    texts = [str(warning.message) for warning in caught]
    assert any(text.startswith("1 of 5 fits are NaN. In the first, series 3,") for text in texts)
    for code, row in ("silent_block", 3), ("undefined", 3), ("out_of_range", 4):
        assert np.flatnonzero(fit.flags[code]).tolist() == [row]
    (block,) = (finding for finding in fit.findings[3] if finding.code == "silent_block")
    assert 300 <= block.samples[0] < 400
    assert (x[3, block.samples[0] :][: int(block.values["length"])] == 0.3).all()


@OUT_OF_RANGE
def test_ragged_batch_shows_the_longest_series_settings_whichever_has_more_terms():
    x = np.array([X[1], lsm.simulate.tv_arfima(1030, lambda u: 0.4 * np.cos(22 * u), rng=1)])
    x[1, :200] = np.nan
    fit, alone = lsm.tv_local_whittle(x), lsm.tv_local_whittle(x[0])
    assert fit.order[1] > fit.order[0]
    assert type(alone.order) is int
    for name in "length", "block_length", "step", "n_blocks", "dropped":
        assert getattr(fit, name) == getattr(alone, name)
    assert_allclose(fit.curve().band_upper[0], alone.curve().band_upper)


def test_constant_block_is_placed_after_the_dropped_samples():
    x = X[0].cumsum()
    x[250:400] = x[250]
    # 1029 differences leave 5 over, and block 2 has the differences of 129 samples from 5 + 256.
    with pytest.raises(ValueError, match=r"block 2 \(samples 261 to 389\) is constant after"):
        lsm.tv_local_whittle(x, 1, block_length=128, differences=1)


@OUT_OF_RANGE
def test_curve_is_out_of_range_once_it_is_so_by_two_and_a_half_errors():
    x = lsm.simulate.tv_arfima(2048, lambda u: 0.3 - 1.2 * u**2, size=100, rng=6)
    fit = lsm.tv_local_whittle(x, 2)
    curve = fit.curve(np.linspace(0, 1, 48))
    basis = 2**0.5 * np.cos(np.pi * np.outer(curve.u - 0.5 / (2048 - fit.dropped), range(3)))
    basis[:, 0] = 1
    excess = ((-0.5 - curve.d) / np.sqrt((basis @ fit.covariance * basis).sum(axis=2))).max(axis=1)
    assert (np.histogram(excess, [2, 2.5, 3])[0] > 0).all()
    assert_array_equal(fit.flags["out_of_range"], excess >= 2.5)
