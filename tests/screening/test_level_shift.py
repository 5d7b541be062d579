"""`level_shift_test`, and its finding in `robust_memory`."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import with_gaps
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory._findings.records import Code, joined, records_of
from lsmemory.reference import _shifts as twin
from lsmemory.screening._qu import TRIMS, critical_value, pvalue_of
from lsmemory.screening._spurious_memory import Levelled, check_spurious_memory, smoothed_steps
from lsmemory.xarray import apply

arfima = lsm.simulate.arfima
X = arfima(600, 0.3, rng=0)


def shifts(rng, runs, n):
    """About ten, each of size 1."""
    return np.cumsum((rng.random((runs, n)) < 10 / n) * rng.choice([-1, 1], (runs, n)), axis=1)


# From Qu's own R script, without prewhitening.
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nile_minima_622_1284", 0.98261),
        ("sp500_realized_variance_daily", 0.47160),
        ("nhemi_temp_monthly", 2.06764),
        ("mammoth_creek", 0.48738),
    ],
)
def test_statistic_is_qus(real_series, name, expected):
    x = real_series(f"{name}.csv")
    test = lsm.level_shift_test(np.log(x) if name.startswith("sp500") else x, prewhiten=False)
    assert test.statistic == pytest.approx(expected, abs=1e-4)


# From pyelw's LWLFC.
@pytest.mark.parametrize(
    ("name", "count", "expected"),
    [("nile_minima_622_1284", 180, 0.32504), ("nhemi_temp_monthly", 371, 0.29694)],
)
def test_d_apart_is_hou_and_perrons(real_series, name, count, expected):
    for n_frequencies in count, None:
        x = real_series(f"{name}.csv")
        test = lsm.level_shift_test(x, n_frequencies=n_frequencies, prewhiten=False)
        assert test.d_apart == pytest.approx(expected, abs=1e-5)


def test_given_frequencies_serve_both_the_statistic_and_d_apart():
    test = lsm.level_shift_test(X, n_frequencies=50)
    assert (test.n_frequencies, test.n_frequencies_apart, len(test.scores)) == (50, 50, 50)


# Qu (2011).
@pytest.mark.parametrize(
    ("trim", "values"), [(0.02, [1.118, 1.252, 1.374, 1.517]), (0.05, [1.022, 1.155, 1.277, 1.426])]
)
def test_limit_law_has_the_published_critical_values(trim, values):
    levels = [0.1, 0.05, 0.025, 0.01]
    assert_allclose([critical_value(level, trim) for level in levels], values, atol=0.02)
    assert_allclose(pvalue_of(np.array(values), trim), levels, rtol=0.12)


@pytest.mark.parametrize("trim", [0, 0.013, 0.25, TRIMS[-1]])
def test_limit_law_is_that_of_the_sums_of_many_normal_scores(rng, trim):
    logs = np.log(np.arange(1, 1001))
    basis = np.linalg.qr(np.vander(logs, 2, increasing=True))[0]
    scores = rng.standard_normal((2000, 1000))
    sums = np.cumsum(basis[:, 1] * (scores - scores @ basis @ basis.T), axis=1)
    # A continuous path goes 0.5826 steps further than its samples (Siegmund's correction).
    reach = np.abs(sums) + 0.5826 * np.abs(basis[:, 1])
    pvalues = pvalue_of(reach[:, round(1000 * trim) :].max(axis=1), trim)
    assert_allclose(np.mean(pvalues[:, None] < [0.05, 0.5], axis=0), [0.05, 0.5], rtol=0.25)
    assert (np.diff(pvalue_of(np.linspace(0.1, 4, 50), trim)) < 0).all()


@pytest.mark.parametrize("prewhiten", [False, True])
def test_twin(every_simd, rng, prewhiten):
    x = [with_gaps(arfima(600, 0.1, [0.6], rng=1), 0.01), X + shifts(rng, 1, 600)[0]]
    expected = lsm.reference.level_shift_test(x, prewhiten=prewhiten)
    for _ in every_simd:
        found = lsm.level_shift_test(x, prewhiten=prewhiten)
        # The filter's search stops within 1e-5 of the greatest log-likelihood.
        for name in "statistic", "pvalue", "scores", "d", "ar", "ma":
            tolerance = 2e-3 if prewhiten else 1e-9
            assert_allclose(getattr(found, name), getattr(expected, name), atol=tolerance)
        assert_allclose(found.d_apart, expected.d_apart, atol=2e-3 if prewhiten else 1e-4)


@pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
def test_prewhitening_keeps_short_memory_from_passing_for_shifts():
    x = arfima(4000, 0.2, [0.8], size=40, rng=2)
    assert np.mean(lsm.level_shift_test(x, prewhiten=False).pvalue < 0.05) > 0.9
    test = lsm.level_shift_test(x)
    assert np.mean(test.pvalue < 0.05) < 0.1
    assert_allclose(np.median([test.ar, test.d_apart], axis=1), [0.8, 0.2], atol=0.03)


def test_prewhitening_leaves_shifts_to_be_found(rng):
    test = lsm.level_shift_test(rng.standard_normal((40, 4000)) + shifts(rng, 40, 4000))
    assert np.mean(test.pvalue < 0.05) > 0.9
    assert np.median(test.d) > 0.3
    assert np.median(test.d_apart) == pytest.approx(0, abs=0.02)


def test_robust_memory_reports_a_rejection(rng):
    def reported(x):
        return np.mean(["Qu's test" in str(found) for found in lsm.robust_memory(x).findings])

    assert reported(rng.standard_normal((12, 4000)) + shifts(rng, 12, 4000)) > 0.7
    assert reported(arfima(4000, 0.45, [0.8], size=12, rng=rng)) == 0


def test_a_walk_under_noise_is_not_called_spurious(rng):
    noise, steps = rng.standard_normal((2, 60, 4000))
    found = lsm.robust_memory(noise + 0.05 * steps.cumsum(axis=1))
    assert np.mean(["Added noise" in str(each) for each in found.findings]) > 0.9
    assert found.flags["spurious_memory"].mean() < 0.15


@pytest.mark.parametrize(
    "kind", ["many shifts", "small shifts", "four steps and more", "cubic", "bump"]
)
def test_shifts_and_smooth_trends_under_noise_are_named(rng, kind):
    """Each has nearly a walk's spectrum, and is told from one in another way."""
    u = np.arange(4000) / 4000
    level = {
        "many shifts": sum(shifts(rng, 20, 4000) for _ in range(3)),
        "small shifts": 0.4 * shifts(rng, 20, 4000),
        "four steps and more": 6 * (np.floor(5 * u) % 2) + 0.3 * shifts(rng, 20, 4000),
        "cubic": 2 * u**3,
        "bump": 2 * np.exp(-100 * (u - 0.4) ** 2),
    }[kind]
    found = lsm.robust_memory(rng.standard_normal((20, 4000)) + level)
    assert (found.flags["spurious_memory"] | found.flags["curved_trend"]).mean() >= 0.7


def test_shifts_beside_memory_are_named(rng):
    flags = lsm.robust_memory(arfima(4000, 0.2, size=80, rng=rng) + shifts(rng, 80, 4000)).flags
    assert (flags["spurious_memory"] | flags["level_shift"]).mean() > 0.7


@pytest.mark.parametrize(
    ("noise_probability", "d", "count", "is_reported"),
    [
        (0.8, 1, 1, False),
        (0.4, 1, 1, True),
        (0.8, 1.25, 1, True),
        (0.8, 0.68, 1, True),
        (0.8, 1, 2, True),
    ],
)
def test_any_sign_against_a_walk_keeps_the_finding(rng, noise_probability, d, count, is_reported):
    x = rng.standard_normal(4000) + 0.06 * rng.standard_normal(4000).cumsum()
    found = [records_of(Code.SHORT_MEMORY, 0, d, 0.5, 20, noise_probability)]
    series = Levelled(*np.array([[d], [0], [count], [4000]]), x[None])
    assert len(check_spurious_memory(series, joined(found))[0]) == is_reported
    assert bool(twin.rejection(x, d, 0, count, found)) == is_reported


def test_twin_tells_a_walk_from_shifts_in_the_same_series(rng):
    noise, steps = rng.standard_normal((2, 2, 2000))
    x = noise + np.array([0.1 * steps[0].cumsum(), shifts(rng, 3, 2000).sum(axis=0)])
    assert_allclose(smoothed_steps(x), np.transpose(list(map(twin.smoothed_steps, x))), 1e-7)
    for estimator in lsm.robust_memory, lsm.reference.robust_memory:
        assert estimator(x).flags["spurious_memory"].tolist() == [False, True]


def test_kurtosis_of_a_normal_walks_steps_is_in_standard_errors(rng):
    noise, steps = rng.standard_normal((2, 300, 4000))
    scores, _ = smoothed_steps(noise + 0.2 * steps.cumsum(axis=1))
    assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.2)


def test_a_cycle_is_found_with_its_period_and_amplitude():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="In x, a cycle.*remove_cycles"):
        test = lsm.level_shift_test(10 * X + 20 * np.sin(np.pi * np.arange(600) / 6))
    assert test.findings[0].code == "cycle"
    assert test.findings[0].values["period"] == 12
    assert test.findings[0].values["amplitude"] == pytest.approx(20, rel=0.1)


def test_a_walk_is_out_of_range_and_keeps_its_number_in_a_ragged_batch():
    x = np.array([X, X, arfima(600, 1, rng=0)])
    x[1:, :20] = np.nan
    with pytest.warns(lsm.MemoryRangeWarning, match="1 of 3 series, first series 2.*stationary"):
        assert lsm.level_shift_test(x).flags["out_of_range"].tolist() == [False, False, True]


def test_an_unsettled_filter_is_flagged_always_and_warned_of_if_common():
    x = (-1) ** np.arange(600) * arfima(600, 1.4, rng=1)  # its AR root is on the unit circle
    with pytest.warns(lsm.PoorFitWarning, match="on a bound"):
        test = lsm.level_shift_test(x)
    assert not test.converged
    assert "on a bound" in repr(test)
    flags = lsm.level_shift_test([x, *[X] * 30]).flags["unsettled_filter"]
    assert np.flatnonzero(flags).tolist() == [0]


@pytest.mark.parametrize("function", [lsm.level_shift_test, lsm.reference.level_shift_test])
def test_a_series_without_noise_is_nan_in_a_batch(function):
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2 estimates are NaN"):
        test = function([X, np.tile([1.0, 2, 4], 200)])
    assert np.isnan(test.to_frame()).to_numpy().tolist() == [[False] * 6, [True] * 6]
    assert test.converged.tolist() == [True, False]
    assert test.flags["undefined"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:31], {}, "too short"),
        (X, {"n_frequencies": 300}, "at most 299"),
        (X, {"n_frequencies": 7}, "at least 8"),
        (X, {"trim": 0.95}, "trim must lie"),
        (np.tile([1.0, 2, 4], 200), {}, "rounding error"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.level_shift_test(x, **options)


def test_series_with_different_ends_and_a_grid_of_them():
    x = np.array([X, np.where(np.arange(600) < 200, np.nan, X), X * np.nan])
    with pytest.warns(lsm.UndefinedEstimateWarning):
        batch = lsm.level_shift_test(x)
    assert batch.pvalue[1] == pytest.approx(lsm.level_shift_test(X[200:]).pvalue)
    found = apply(lsm.level_shift_test, xr.DataArray(x, dims=("site", "time")))
    for name, values in batch.to_frame().items():
        assert_allclose(found[name], values)
    assert_array_equal(found.converged, [1, 1, np.nan])
    ax = batch.plot(series=0)
    ax.figure.canvas.draw()
    assert np.abs(ax.lines[0].get_ydata()[1:]).max() == batch.statistic[0]
    plt.close("all")
