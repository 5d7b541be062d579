import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg

import lsmemory as lsm
from lsmemory.models.hurst import _law
from lsmemory.models.hurst._gaps import Contrasts, bridged_rows
from lsmemory.models.hurst._law import CosineBands
from lsmemory.reference import _hurst_law
from lsmemory.simulate import arfima, fbm, fgn

DOUBTS = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")


def covariance(n, hurst, is_motion):
    lags = np.arange(n, dtype=float)
    second_difference = (lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst)
    matrix = linalg.toeplitz(second_difference + np.abs(lags - 1) ** (2 * hurst)) / 2
    return matrix.cumsum(0).cumsum(1) if is_motion else matrix


@pytest.mark.parametrize("is_motion", [False, True])
@pytest.mark.parametrize(("n", "degree", "tolerance"), [(50, 3, 1e-8), (700, 1, 0.01)])
def test_variances_are_those_of_dense_algebra(is_motion, n, degree, tolerance):
    rows = _law.without_trend(fft.dct(np.eye(n), norm="ortho"), degree).T[degree + 1 :]
    for hurst in 0.4, 0.95, *([0.05] if is_motion else []):
        dense = np.einsum("ij,ij->i", rows @ covariance(n, hurst, is_motion), rows) / (1 - hurst)
        ours = _law.Law(is_motion, n, degree, np.arange(degree + 1, n, dtype="i8")).variances(
            np.array([hurst])
        )
        assert_allclose(ours[0], dense, tolerance)


@pytest.mark.parametrize("is_motion", [False, True])
@pytest.mark.parametrize(("n", "degree"), [(256, 2), (257, 4), (5000, 1)])
def test_variances_are_their_twins(is_motion, n, degree):
    hurst, law = (
        np.array([0.001, 0.3, 0.9, 1.25]),
        _law.Law(is_motion, n, degree, np.arange(degree + 1, n, dtype="i8")),
    )
    twin = [_hurst_law.variances(is_motion, n, degree, one) for one in hurst]
    assert_allclose(law.variances(hurst), twin, 1e-7)


@DOUBTS
@pytest.mark.parametrize(("kind", "degree"), [("auto", 1), ("noise", 2), ("motion", 3)])
@pytest.mark.parametrize("n", [32, 333])
def test_agrees_with_its_twin(every_simd, kind, degree, n):
    noises = [fgn(n, hurst, rng=k) for k, hurst in enumerate([0.03, 0.5, 0.98])]
    x = np.array([*noises, *np.cumsum(noises, axis=1), np.diff(fgn(n + 1, 0.1, rng=0))])
    twin = lsm.reference.hurst(x, kind, degree=degree)
    for _ in every_simd:
        assert_same_result(lsm.hurst(x, kind, degree=degree), twin, 1e-7)


@pytest.mark.parametrize("kind", ["auto", "noise", "motion"])
def test_a_repeated_call_gives_what_a_batch_does(kind):
    noises = [fgn(400, hurst, rng=k) for k, hurst in enumerate([0.02, 0.2, 0.55, 0.8, 0.99])]
    spiky = noises[3] + 40 * (np.arange(400) == 90)
    lsm.hurst(noises[1].cumsum() if kind == "motion" else noises[1], kind)
    for x in [*noises, *np.cumsum(noises, axis=1), spiky, arfima(400, 0, ar=[0.6], rng=0)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            alone, count = lsm.hurst(x, kind), len(caught)
            batch = lsm.hurst(x[None], kind)
        assert [w.category for w in caught[:count]] == [w.category for w in caught[count:]]
        for name in alone._BY_SERIES:
            assert_allclose(getattr(alone, name), getattr(batch, name)[0], 1e-14, err_msg=name)


def test_nile_is_as_in_longmemo():
    """Its Whittle estimate is 0.8374, with a standard error of 0.0260 for steady variance."""
    h = lsm.hurst(lsm.datasets.nile())
    assert h.kind == "noise"
    assert h.hurst == pytest.approx(0.8374, abs=0.003)
    assert 0.026 <= h.stderr < 0.033
    assert h.d == h.hurst - 0.5


def test_a_rough_motion_is_no_smooth_noise():
    h = lsm.hurst(fbm(2500, 0.05, rng=0))
    assert h.kind == "motion"
    assert h.lower < 0.05 < h.upper < 0.07


def test_tree_rings_are_not_confidently_a_motion(real_series):
    with pytest.warns(lsm.UnreliableIntervalWarning, match="noise with H = 0.6"):
        assert "white noise on top" in repr(lsm.hurst(real_series("mammoth_creek.csv")))


@DOUBTS
def test_with_gaps_too_the_low_frequencies_cast_doubt_on_a_rough_motion():
    x = with_inner_gaps(fbm(600, 0.15, rng=1), 0.05)
    h, twin = lsm.hurst(x), lsm.reference.hurst(x)
    assert h.noise_probability == pytest.approx(twin.noise_probability, rel=0.02)
    assert h.noise_probability < 0.07


def test_a_short_smooth_noise_is_read_as_one_or_doubted():
    x = fgn(256, 0.9, size=200, rng=0)
    with pytest.warns(lsm.LsmemoryWarning) as caught:
        h = lsm.hurst(x)
    assert any("cannot be told" in str(warning.message) for warning in caught)
    assert np.mean(h.kind == "noise") > 0.88
    assert np.mean(h.noise_probability < 0.05) < 0.02
    assert np.where(h.kind == "noise", h.hurst, h.other_hurst).mean() == pytest.approx(
        0.9, abs=0.01
    )


@DOUBTS
@pytest.mark.parametrize("kind", ["noise", "motion"])
@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
def test_covers_and_seldom_doubts_the_fit(kind, hurst):
    h = lsm.hurst((fgn if kind == "noise" else fbm)(300, hurst, size=600, rng=5), kind)
    assert 0.92 < coverage(h, hurst) < 0.975
    assert np.mean(h.fit_pvalue < 0.01) < 0.025


@DOUBTS
def test_covers_when_volatility_clusters(rng):
    x = np.exp(0.3 * arfima(1000, 0, ar=[0.9], size=400, rng=1)) * rng.standard_normal((400, 1000))
    h = lsm.hurst(x, "noise")
    assert coverage(h, 0.5) > 0.92
    assert h.stderr.mean() > 1.3 * lsm.hurst(rng.standard_normal(1000)).stderr


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("rate", [0, 0.1])
def test_a_trend_changes_nothing(degree, rate):
    x, trend = with_gaps(fgn(200, 0.2, rng=3), rate), 50 * np.linspace(-1, 2, 200) ** degree
    with_trend, without = (lsm.hurst(y, "noise", degree=degree) for y in (x + trend, x))
    assert_allclose([with_trend.hurst, with_trend.upper], [without.hurst, without.upper], 1e-6)


@pytest.mark.parametrize("is_motion", [False, True])
def test_likelihood_with_gaps_is_that_of_the_observed_samples(is_motion):
    """The dense form has the cosines' covariance, and gives the first two a vast variance."""
    x, cosines = with_gaps(fgn(80, 0.6, rng=1), 0.3), fft.dct(np.eye(80), norm="ortho")
    x[[0, -1]] = 0.3
    rows, seen = bridged_rows(np.array([x, x]), CosineBands(80, 1)), ~np.isnan(x)
    values = fft.idct(rows.cosines[0], norm="ortho")[seen]

    def dense(hurst):
        variances = _hurst_law.variances(is_motion, 80, 1, hurst)
        first = np.array([1e7, 1e3]) * variances[0]
        matrix = (cosines * np.append(first, variances) @ cosines.T)[np.ix_(seen, seen)]
        level = values @ np.linalg.solve(matrix, values)
        logs = (seen.sum() - 2) * np.log(level) + np.linalg.slogdet(matrix)[1] - np.log(first).sum()
        return logs / 2

    rough, smooth = Contrasts(rows, is_motion).at(np.arange(2), np.array([0.2, 0.8]))
    assert rough - smooth == pytest.approx(dense(0.2) - dense(0.8), abs=1e-3)


def with_inner_gaps(x, rate, long_gap=slice(0)):
    y = with_gaps(x, rate, long_gap=long_gap)
    y[..., [0, -1]] = x[..., [0, -1]]
    return y


def assert_within(share, actual, twin):
    """Of the twin's standard error."""
    for name in "hurst", "stderr", "lower", "upper", "other_hurst":
        ours, theirs = (getattr(result, name) / twin.stderr for result in (actual, twin))
        assert_allclose(ours, theirs, 0, share, err_msg=name)


@DOUBTS
@pytest.mark.parametrize(
    ("n", "kind", "degree"), [(70, "auto", 1), (70, "noise", 3), (300, "auto", 2)]
)
def test_with_gaps_it_agrees_with_its_twin(every_simd, n, kind, degree):
    """But for the cubics between the nodes of the grid. The last noise has clustered volatility."""
    noises = np.array([fgn(n, hurst, rng=k) for k, hurst in enumerate([0.25, 0.97, 0.6])])
    noises[2, n // 2 :] *= 4
    x = with_inner_gaps(np.vstack([noises, noises[:2].cumsum(axis=1)]), 0.15)
    twin = lsm.reference.hurst(x, kind, degree=degree)
    for _ in every_simd:
        h = lsm.hurst(x, kind, degree=degree)
        assert_within(0.01, h, twin)
        assert_allclose(h.noise_probability, twin.noise_probability, atol=0.003)
        assert_allclose(h.fit_pvalue, twin.fit_pvalue, atol=0.003)
        assert_allclose(
            [h.scaled_power, h.scaled_fitted], [twin.scaled_power, twin.scaled_fitted], 0.003
        )


@DOUBTS
@pytest.mark.parametrize(
    ("kind", "rate", "long_gap"),
    [("noise", 0.35, slice(0)), ("motion", 0.02, slice(300, 850)), ("motion", 0, slice(9, 420))],
    ids=["several blocks", "too long to factor", "a long gap is not cut"],
)
def test_with_many_gaps_it_stays_near_its_twin(every_simd, kind, rate, long_gap):
    """The twin has one matrix, and so the ties between blocks too."""
    x = with_inner_gaps((fgn if kind == "noise" else fbm)(1200, 0.8, rng=4), rate, long_gap)
    twin = lsm.reference.hurst(x, kind)
    for _ in every_simd:
        h = lsm.hurst(x, kind)
        assert_within(0.03, h, twin)
        assert_allclose(h.scaled_fitted, twin.scaled_fitted, 0.02)


@DOUBTS
def test_rows_with_gaps_do_not_depend_on_their_batch():
    x = np.vstack([fgn(1000, 0.3, size=70, rng=0), fbm(1000, 0.7, size=70, rng=1)])
    x = with_inner_gaps(
        x, np.where(np.arange(140) % 69 == 1, 0.4, np.arange(140) % 3 / 50)[:, None]
    )
    batch = lsm.hurst(x)
    assert_same_result(lsm.hurst(x, workers=2), batch, 0)
    for row in 0, 1, 2, 70, 137, 139:
        alone = lsm.hurst(x[row])
        for name in alone._BY_SERIES:
            assert_allclose(
                getattr(batch, name)[row], getattr(alone, name), 1e-6, 1e-9, err_msg=name
            )


@pytest.mark.parametrize(("kind", "simulate"), [("noise", fgn), ("motion", fbm)])
def test_gaps_cost_precision_and_no_accuracy(kind, simulate):
    x = simulate(600, 0.4, rng=2)
    whole, gappy = lsm.hurst(x), lsm.hurst(with_gaps(x, 0.2, long_gap=slice(100, 150)))
    assert (gappy.kind, gappy.missing > 150) == (kind, True)
    assert abs(gappy.hurst - whole.hurst) < gappy.stderr
    assert 1.05 < gappy.stderr / whole.stderr < 1.5
    assert gappy.upper - gappy.lower == pytest.approx(2 * 1.96 * gappy.stderr, rel=0.05)


@DOUBTS
def test_the_line_across_a_long_gap_leaves_no_trend_in_a_rough_noise():
    """With the trend of the bridged row, these are eight standard errors off."""
    x = with_gaps(fgn(8000, 0.1, size=8, rng=1), 0, long_gap=slice(1000, 1800))
    h = lsm.hurst(x, "noise")
    assert np.sqrt(np.mean(((h.hurst - 0.1) / h.stderr) ** 2)) < 1.5
    short = with_gaps(x[:3, :200], 0, long_gap=slice(10, 80))
    short[:, [9, 80]] = 2.5
    assert_within(0.02, lsm.hurst(short, "noise"), lsm.reference.hurst(short, "noise"))


def test_too_many_gaps_are_refused():
    x = fgn(200, 0.7, size=2, rng=0)
    x[1, 40:160] = np.nan
    with pytest.raises(ValueError, match=r"80 observed samples among 200.*wavelet_whittle"):
        lsm.hurst(x[1])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="Series 1 has 80"):
        assert_array_equal(lsm.hurst(x, "noise").kind, ["noise", "-"])


@pytest.mark.parametrize(
    "x",
    [
        arfima(1000, 0, ar=[0.5], rng=0),
        fgn(1000, 0.7, rng=0) + np.sin(np.arange(1000) / 5),
        fbm(1000, 0.5, rng=0) + 2 * fgn(1000, 0.5, rng=1),
    ],
    ids=["short memory", "a cycle", "added noise"],
)
def test_names_robust_memory_when_the_law_does_not_fit(x):
    with pytest.warns(lsm.LsmemoryWarning) as caught:
        assert "robust_memory" in repr(lsm.hurst(x))
    assert any(
        w.category is lsm.PoorFitWarning and "robust_memory" in str(w.message) for w in caught
    )


@pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
def test_the_wrong_kind_sits_on_a_bound():
    with pytest.warns(lsm.MemoryRangeWarning, match="bound of 1. Check whether it is a motion"):
        assert lsm.hurst(fbm(500, 0.5, rng=0), "noise").hurst == 1
    with pytest.warns(lsm.MemoryRangeWarning, match="bound of 0. Check whether it is a noise"):
        assert "bound" in repr(lsm.hurst(fgn(500, 0.3, rng=0), "motion"))


@pytest.mark.parametrize("x", [np.arange(100.0), 0.1 * np.arange(1000) + 1e6])
def test_a_straight_line_has_no_h(x):
    with pytest.raises(ValueError, match="H is undefined"):
        lsm.hurst(x)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="rounding error"):
        assert np.isnan(lsm.hurst(with_inner_gaps(x, 0.1)).hurst)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "walk"}, "'noise', 'motion'"),
        ({"degree": 0}, "at least 1"),
        ({"degree": 4}, "at most 3"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.hurst(fgn(100, 0.5, rng=0), **options)


def test_columns_of_different_kinds_and_lengths():
    table = pd.DataFrame({"flow": fgn(1500, 0.3, rng=0), "price": fbm(1500, 0.6, rng=1)})
    table.loc[:400, "price"] = np.nan
    h = lsm.hurst(table)
    assert h.to_frame()["kind"].to_dict() == {"flow": "noise", "price": "motion"}
    assert h.hurst[1] == lsm.hurst(table["price"].dropna()).hurst
    assert "motion" in h.plot(series="price").get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(("hurst", "place"), [(0.2, 0), (0.8, 300), (0.5, 599)])
def test_a_spike_that_moves_h_is_named(hurst, place):
    x = fgn(600, hurst, rng=1)
    x[place] = 30
    without = lsm.hurst(np.where(x == 30, np.nan, x), "noise").hurst
    message = f"x has a spike at sample {place},.* but as a noise with H = {without:.2f} with NaN"
    with pytest.warns(lsm.BiasedEstimateWarning, match=message):
        assert abs(lsm.hurst(x, "noise").hurst - hurst) > 0.1


def test_a_spike_is_placed_in_the_input_of_a_batch():
    x = fgn(600, 0.8, size=3, rng=1)
    x[1, :20], x[1, 77], x[1, 300] = np.nan, np.nan, 50
    table = pd.DataFrame(x.T, pd.date_range("2000", periods=600), list("abc"))
    with pytest.warns(lsm.BiasedEstimateWarning, match=r"'b'.*2000-10-27 \(sample 300\)"):
        lsm.hurst(table, "noise")


def test_heavy_tails_are_no_spikes():
    x = np.random.default_rng(0).standard_t(3, (20, 1024))
    assert abs(lsm.hurst(x, "noise").hurst.mean() - 0.5) < 0.02  # any warning would fail the test


@pytest.mark.parametrize(
    ("h", "gap", "is_bridged"), [(0.7, 1, True), (0.1, 1, False), (0.7, 3, False)]
)
def test_a_gap_is_bridged_only_if_that_cannot_move_h(h, gap, is_bridged):
    x, time = lsm.simulate.fgn(50_000, h, rng=0), np.arange(50_000)
    seen = (time < 20_000) | (time >= 20_000 + gap)
    found = lsm.hurst(np.array([x, np.where(seen, x, np.nan)]), "noise")
    bridged = lsm.hurst(np.interp(time, time[seen], x[seen]), "noise")
    assert (abs(found.hurst[1] - bridged.hurst) < 1e-12) == is_bridged
    if is_bridged:
        assert abs(found.hurst[1] - found.hurst[0]) < 0.03 * found.stderr[0]
        twin = lsm.reference.hurst(np.where(seen, x, np.nan), "noise")
        assert found.upper[1] == pytest.approx(twin.upper, abs=1e-8)


@DOUBTS
def test_a_table_with_both_kinds_says_how_to_compare_them():
    x = arfima(1000, 0.49, size=8, rng=0)
    assert "read as both kinds" in repr(lsm.hurst(x))
    assert "both kinds" not in repr(lsm.hurst(x, kind="noise")) + repr(lsm.hurst(x[0]))
