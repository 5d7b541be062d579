"""robust_local_memory and its test of constancy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm

arfima, tv_arfima = lsm.simulate.arfima, lsm.simulate.tv_arfima
FIELDS = "d", "stderr", "lower", "upper", "band_lower", "band_upper", "constancy_statistic"


def wave(u):
    return 0.25 + 0.2 * np.sin(2 * np.pi * u)


def coverage(curve, d):
    return np.mean((curve.lower <= d) & (d <= curve.upper))


@pytest.mark.parametrize("short_memory", ["shared", "local"])
def test_equals_its_twin(every_simd, rng, short_memory):
    x = tv_arfima(900, wave, [0.6], size=2, rng=rng)
    x[1, rng.integers(900, size=90)] = np.nan
    options = {"at": [0, 0.4, 1], "short_memory": short_memory}
    expected = lsm.reference.robust_local_memory(x, **options)
    for _ in every_simd:
        found = lsm.robust_local_memory(x, **options)
        for name in FIELDS:
            assert_allclose(getattr(found, name), getattr(expected, name), 1e-7, 1e-7, err_msg=name)


@pytest.mark.parametrize("missing", [0, 0.15])
def test_a_moving_d_is_followed_through_short_memory(rng, missing):
    x = tv_arfima(4000, wave, [0.8], size=12, rng=rng)
    curve = lsm.robust_local_memory(np.where(rng.random(x.shape) < missing, np.nan, x))
    d = wave(curve.u)
    assert np.sqrt(np.nanmean((curve.d - d) ** 2)) < 0.11
    assert coverage(curve, d) > 0.9
    assert np.nanmean(curve.upper - curve.lower) / 2 < 0.22
    assert np.mean(((curve.band_lower > d) | (d > curve.band_upper)).any(axis=1)) <= 0.1
    assert np.nanmin(curve.band_upper - curve.upper) > 0
    assert (curve.constancy_test().pvalue < 0.01).all()


def test_a_d_that_moves_far_does_not_bend_the_baseline():
    curve = lsm.robust_local_memory(tv_arfima(8000, lambda u: 1.2 * u, size=6, rng=0))
    assert np.abs(np.mean(curve.d - 1.2 * curve.u)) < 0.03


def test_a_stretch_that_wanders_is_not_a_level_shift():
    estimate = lsm.robust_memory(tv_arfima(4000, lambda u: 1.2 * u, [0.5], size=15, rng=3))
    assert not any("Removed a level" in " ".join(found) for found in estimate.findings)


def test_a_constant_d_wavers_about_the_whole_estimate():
    x = arfima(4000, 0.3, [0.8], size=8, rng=0)
    difference = lsm.robust_local_memory(x).d.mean(axis=1) - lsm.robust_memory(x).d
    assert np.abs(difference).mean() < 0.01


@pytest.mark.parametrize("case", ["plain", "gaps", "variance"])
def test_the_statistic_is_chi_square_with_short_memory(rng, case):
    x = arfima(6000, 0.3, [0.8], size=12, rng=rng)
    if case == "gaps":
        x[:, 1:3000][rng.random((12, 2999)) < 0.2] = np.nan
    elif case == "variance":
        x *= np.linspace(1, 4, 6000)
    test = lsm.robust_local_memory(x, window=150, at=0.5).constancy_test()
    assert_array_equal(test.df, 39)
    assert 0.8 < test.statistic.mean() / 39 < 1.13


def test_changing_short_memory_is_named_and_the_local_option_copes():
    x = tv_arfima(8000, 0.3, [lambda u: 0.8 * u], size=4, rng=0)
    shared = lsm.robust_local_memory(x, at=0.5)
    assert np.mean(["changes over time" in " ".join(found) for found in shared.findings]) > 0.7
    local = lsm.robust_local_memory(x, at=np.linspace(0, 1, 9), short_memory="local")
    assert coverage(local, 0.3) > 0.9
    assert (local.constancy_test().pvalue > 0.05).all()
    assert_allclose(local.slowest_memory, local.window / 100 + 3, atol=0.02)


@pytest.mark.parametrize(
    ("kernel", "middle"),
    [
        ("rectangular", 0.5),
        ("epanechnikov", 0.5),
        ("gaussian", 0.5),
        ("exponential", 0.5 + 0.1 * np.log(2)),
        (lambda z: 1.0 * ((z >= 0) & (z <= 1)), 0.45),
    ],
)
def test_each_kernel_puts_a_jump_where_its_weight_is_halved(kernel, middle):
    x = tv_arfima(2**14, lambda u: 0.1 + 0.2 * (u > 0.5), size=6, rng=0)
    curve = lsm.robust_local_memory(x, kernel=kernel, bandwidth=0.1)
    d = curve.d.mean(axis=0)
    halfway = (d[30:90].mean() + d[-60:].mean()) / 2
    assert curve.u[np.argmax(d > halfway)] == pytest.approx(middle, abs=0.015)


@pytest.mark.parametrize("short_memory", ["shared", "local"])
def test_a_point_does_not_depend_on_the_others(short_memory):
    x = arfima(1000, 0.3, rng=0)
    many = lsm.robust_local_memory(x, at=[0.9, 0.1, 0.37], short_memory=short_memory)
    one = lsm.robust_local_memory(x, at=0.37, short_memory=short_memory)
    assert_array_equal([many.d[2], many.band_upper[2]], [one.d[0], one.band_upper[0]])


def test_missing_ends_only_shorten_a_row_and_times_are_kept():
    x = pd.DataFrame(arfima(1501, 0.3, size=2, rng=0).T, pd.date_range("2000", periods=1501))
    x.iloc[:500, 0] = np.nan
    batch = lsm.robust_local_memory(x, at=[0, 1 / 3, 2 / 3, 1])
    alone = lsm.robust_local_memory(x.iloc[500:, 0], at=[0, 0.5, 1])
    assert_array_equal(batch.time[1:], alone.time)
    assert_allclose(batch.upper[0], [np.nan, *alone.upper])
    assert_allclose(batch.upper[1], lsm.robust_local_memory(x[1], at=batch.u).upper)
    assert batch.constancy_test().pvalue[0] == pytest.approx(alone.constancy_test().pvalue)
    assert batch.findings[0][:-1] == alone.findings
    assert batch.flags["points_in_ends"].tolist() == [True, False]


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_long_gap_or_a_stuck_sensor_leaves_a_hole(filler):
    x = arfima(4000, 0.3, rng=0)
    x[1400:2600] = filler
    with pytest.warns(lsm.UndefinedEstimateWarning, match="first at u = 0.5"):
        curve = lsm.robust_local_memory(x, at=[0.1, 0.5, 0.9])
    assert_allclose(curve.d, [0.3, np.nan, 0.3], atol=0.12)
    assert curve.constancy_test().df == 3


def test_a_stretch_too_quiet_to_measure_is_named():
    x, late = arfima(2000, 0.3, rng=0), np.arange(2000) > 1000
    for factor, named in (0.1, False), (1e-3, True):
        findings = lsm.robust_local_memory(np.where(late, factor * x, x)).findings
        assert ("leak" in " ".join(findings)) == named


def test_cycles_and_spikes_are_taken_out_first():
    clean = arfima(4000, 0.3, rng=0)
    x = clean + 3 * np.sin(2 * np.pi * np.arange(4000) / 24)
    x[[0, 1234]] = 500
    curve = lsm.robust_local_memory(x)
    assert_allclose(curve.d, lsm.robust_local_memory(clean).d, atol=0.02)
    assert curve.spikes == (0, 1234)
    assert "period of 24" in repr(curve)


@pytest.mark.parametrize(
    ("length", "options", "cause"),
    [
        (100, {}, "too short"),
        (500, {"window": 30}, "needs 64"),
        (500, {"window": 600}, "longer than x"),
        (500, {"short_memory": "none"}, "'shared', 'local'"),
        (500, {"spikes": "yes"}, "'auto' or None"),
    ],
)
def test_impossible_options_are_refused(length, options, cause):
    with pytest.raises(ValueError, match=cause):
        lsm.robust_local_memory(arfima(length, 0.3, rng=0), **options)


def test_default_points_start_where_a_window_holds_three_eighths_of_its_weight():
    """An exponential window holds 1 - exp(-t / width) at sample t. A cell is an eighth of it."""
    curve = lsm.robust_local_memory(arfima(4096, 0.2, rng=0), kernel="exponential", window=512)
    assert 0 <= curve.samples[0] + 512 * np.log(1 - 3 / 8) < 512 / 8
    assert np.isfinite(curve.d).all()
