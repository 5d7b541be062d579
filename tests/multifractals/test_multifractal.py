import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_result, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import lsmemory as lsm
import lsmemory.xarray
from lsmemory.multifractals import _clustering as clustering

METHODS = "leaders", "p_leaders", "mfdfa"
every_method = pytest.mark.parametrize("method", METHODS)
DOUBTS = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
WALK = lsm.simulate.mrw(4096, 0.5, 0.05, rng=0)


def binomial_cascade(levels, weight=0.75):
    masses = np.ones(1)
    for _ in range(levels):
        masses = np.outer(masses, [weight, 1 - weight]).ravel()
    return masses


@DOUBTS
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "p_leaders"},
        {"method": "p_leaders", "p": 0.5, "wavelet": "haar", "levels": [2, 4, 5]},
        {"summed": True},
        {"wavelet": "la8", "levels": 5, "weighted": False, "q": [-60, 0, 0.3, 60]},
        {"method": "mfdfa"},
        {"method": "mfdfa", "order": 3, "scales": [9, 23, 24, 100], "summed": False},
    ],
    ids=str,
)
def test_matches_its_twin(options, every_simd):
    """A path, a rough one, steps, gaps, a stuck stretch and a bend."""
    x = np.array([WALK[:1301]] * 6)
    x[1], x[2] = lsm.simulate.mrw(1301, 0.15, 0.03, rng=1), np.diff(WALK[:1302])
    x[3, 1:-1], x[4, 300:500] = with_gaps(x[3, 1:-1], 0.1, long_gap=slice(400, 470)), x[4, 300]
    x[5] += 30 * np.sin(np.arange(1301) / 4)
    expected = lsm.reference.multifractal(x, **options)
    assert expected.flags["flat_stretches"][4]
    assert expected.flags["not_straight"][5]
    for _ in every_simd:
        assert_same_result(lsm.multifractal(x, **options), expected, 1e-7)


@DOUBTS
def test_ocean_shear_reproduces_other_tools(real_series):
    x = real_series("ocean_shear.csv")
    mfdfa = lsm.multifractal(x, method="mfdfa", q=[-2, 2, 4])
    assert_allclose(mfdfa.generalised_hurst, [1.93448, 1.66484, 1.62922], atol=1e-5)
    found = lsm.multifractal(x, method="p_leaders", levels=range(3, 8), weighted=False)
    assert_allclose([found.c1, found.c2], [1.08634, -0.01096], atol=0.01)  # pymultifracs


def test_second_moment_of_mfdfa_is_dfa():
    steps, scales = np.diff(WALK), [10, 33, 100, 300]
    found = lsm.multifractal(steps, method="mfdfa", q=2, scales=scales, order=2)
    plain = lsm.dfa(steps, scales, order=2)
    assert_allclose(np.exp(found.log_moments[0]), plain.fluctuation)
    assert found.generalised_hurst[0] == pytest.approx(plain.exponent)


@DOUBTS
def test_binomial_cascade_has_its_closed_form():
    q, cascade = np.array([-3.0, -1, 0, 1, 2, 4]), binomial_cascade(16)
    zeta = 1 - np.log2(0.75**q + 0.25**q)
    found = lsm.multifractal(cascade, method="mfdfa", q=q, levels=range(8, 14))
    assert_allclose(found.zeta, zeta, atol=0.02)
    holder = -special.softmax(np.outer(q, np.log([0.75, 0.25])), axis=1) @ np.log2([0.75, 0.25])
    assert_allclose(found.holder, holder, atol=0.01)
    assert_allclose(found.dimension, 1 + q * holder - zeta, atol=0.02)
    for method in METHODS:
        found = lsm.multifractal(cascade, method=method)
        assert found.summed
        assert_allclose([found.c1, found.c2], [1.2075, -0.4353], atol=0.08)
        assert found.c1_lower < 1.2075 < found.c1_upper
        assert found.c2_lower < -0.4353 < found.c2_upper


@DOUBTS
@every_method
@pytest.mark.parametrize(("hurst", "gaps"), [(0.2, 0), (0.5, 0.1), (0.7, 0)])
def test_limits_cover_on_random_walks(method, hurst, gaps):
    steps = np.diff(lsm.simulate.mrw(8193, hurst, 0.05, size=100, rng=2))
    steps[:, 1:-1] = with_gaps(steps[:, 1:-1], gaps)
    found = lsm.multifractal(steps, method=method)
    assert np.mean((found.c1_lower < hurst + 0.05) & (hurst + 0.05 < found.c1_upper)) > 0.87
    assert np.mean((found.c2_lower < -0.05) & (found.c2_upper > -0.05)) > 0.87
    assert found.c2.mean() == pytest.approx(-0.05, abs=0.015)
    assert 0.7 < found.c2_stderr.mean() / found.c2.std() < 1.4


def test_rough_series_is_summed_and_says_so():
    path, steps = lsm.multifractal(WALK - np.linspace(0, WALK[-1], 4096)), np.diff(WALK, prepend=0)
    found = lsm.multifractal(steps)
    assert_allclose([found.c1, found.c2], [path.c1, path.c2], atol=1e-9)
    assert (found.summed, path.summed, path.findings) == (True, False, ())
    assert "summed first" in repr(found)
    with pytest.warns(lsm.MemoryRangeWarning, match="Pass summed=True"):
        assert lsm.multifractal(steps, summed=False).c1 == pytest.approx(found.c1 - 1, abs=0.15)


def test_levels_follow_the_length_and_the_roughness():
    assert_array_equal(lsm.multifractal(WALK).scales, 2 ** np.arange(3, 9))
    assert lsm.multifractal(lsm.simulate.fbm(4096, 0.15, rng=0)).first_scale == 16
    assert lsm.multifractal(lsm.simulate.fbm(2**18, 0.5, rng=0)).first_scale == 32


def test_bend_is_said_and_its_remedies_work(rng):
    seasonal = np.diff(WALK) + np.sin(np.arange(4095) / 10)
    with pytest.warns(lsm.PoorFitWarning, match="not straight"):
        lsm.multifractal(seasonal)
    clean = lsm.multifractal(lsm.remove_cycles(seasonal).series)
    assert clean.c1 == pytest.approx(0.55, abs=0.08)
    noisy = lsm.simulate.fbm(2**16, 0.7, rng=0) + 3 * rng.standard_normal(2**16)
    with pytest.warns(lsm.PoorFitWarning, match="not straight"):
        lsm.multifractal(noisy)
    assert lsm.multifractal(noisy, levels=range(8, 13)).c1 == pytest.approx(0.7, abs=0.12)


def test_orders_beyond_the_data_are_said():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="the first of order 8 in size"):
        found = lsm.multifractal(WALK, q=[-40, -2, 2, 8])
    assert_array_equal(found.is_supported, [False, True, True, False])


def test_smooth_series_is_said_and_its_remedy_works():
    x = lsm.simulate.fbm(4096, 0.7, rng=0).cumsum()
    with pytest.warns(lsm.MemoryRangeWarning, match="c1 is near 2"):
        lsm.multifractal(x, method="mfdfa")
    assert lsm.multifractal(x, method="mfdfa", order=3).c1 == pytest.approx(2.7, abs=0.15)


def test_stuck_stretch_is_said_and_its_remedy_works():
    x, is_stuck = WALK.copy(), slice(1000, 1600)
    x[is_stuck] = x[1000]
    with pytest.warns(lsm.LsmemoryWarning) as caught:
        lsm.multifractal(x)
    assert any("14% of the series is constant" in str(one.message) for one in caught)
    x[is_stuck] = np.nan
    assert lsm.multifractal(x).c2 == pytest.approx(lsm.multifractal(WALK).c2, abs=0.03)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (WALK[:400], {}, "has 400 samples and needs 444"),
        (WALK, {"levels": [3, 4]}, "at least 3 scales, not 2"),
        (WALK, {"levels": range(3, 11)}, "too short for a scale of 1024"),
        (WALK, {"scales": [8, 16, 32]}, "scales belongs to method='mfdfa'"),
        (WALK, {"p": 2}, "p belongs to method='p_leaders'"),
        (WALK, {"method": "mfdfa", "levels": 6}, "leaves nothing of a window of 2"),
        (WALK, {"method": "mfdfa", "levels": 6, "scales": [8, 16, 32]}, "both given"),
        (WALK, {"q": []}, "one or more orders"),
        (np.arange(4096.0), {}, "fewer than three scales"),
        (np.r_[0, with_gaps(WALK, 0.6), 0], {}, "can lack at most 50%"),
    ],
)
def test_impossible_input_is_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        lsm.multifractal(x, **options)


def rejected(x):
    return np.mean(lsm.multifractal(x).monofractal_test(rng=0).pvalue <= 0.05)


@DOUBTS
@pytest.mark.parametrize("hurst", [0.2, 0.9])
def test_heavy_tails_and_memory_do_not_fool_the_test(hurst, rng):
    filtered = lsm.fractional_difference(rng.standard_t(3, (40, 4096)), 0.5 - hurst)
    stretched = stats.t.ppf(special.ndtr(lsm.simulate.fgn(4096, hurst, size=40, rng=rng)), 3)
    assert rejected(filtered.cumsum(axis=1)) <= 0.05
    assert rejected(stretched.cumsum(axis=1)) <= 0.05


@DOUBTS
def test_dry_spells_and_skew_do_not_fool_the_test():
    gaussian = lsm.simulate.fgn(8192, 0.8, size=30, rng=5)
    assert rejected(np.maximum(gaussian - 1, 0)) <= 0.1
    assert rejected(np.exp(gaussian)) <= 0.1


def test_too_few_steps_for_the_test_are_said():
    found = lsm.multifractal(WALK[:120], levels=3, wavelet="haar", q=1)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="needs 128 pairs"):
        assert np.isnan(found.monofractal_test().pvalue)


def test_gaps_that_recur_daily_are_taken():
    found = lsm.multifractal(np.where(np.arange(4096) % 24 < 17, WALK, np.nan))
    assert found.c1_lower < 0.55 < found.c1_upper


def test_batch_that_is_summed_in_part_says_so():
    with pytest.warns(lsm.BiasedEstimateWarning, match="Some series were summed"):
        found = lsm.multifractal([WALK, np.diff(WALK, prepend=0)])
    assert repr(found).splitlines()[1].endswith("summed")


@DOUBTS
def test_clustering_at_one_end_of_the_scales_is_not_enough(rng):
    noise = rng.standard_normal((40, 8192))
    assert rejected(noise * np.linspace(1, 4, 8192)) <= 0.15
    assert rejected(noise * np.exp(rng.standard_normal((40, 512))).repeat(16, axis=1)) <= 0.2


@DOUBTS
def test_walks_and_cascades_are_found():
    walks = lsm.simulate.mrw(4096, 0.5, 0.04, size=40, rng=3)
    assert rejected(walks) > 0.9
    assert rejected(with_gaps(walks, 0.1)) > 0.85
    cascade = binomial_cascade(13)
    assert rejected([cascade, cascade - cascade.mean(), -cascade]) == 1


@DOUBTS
def test_each_part_of_the_test_has_its_level(rng):
    """One of the four on independent values, as the largest p-value would hide an error."""
    law = clustering.Shuffles(rng).law(5, 128)
    scores = clustering.normal_scores(rng.standard_normal((1000 * 5, 128)), rng)
    found = clustering.likeness(scores).reshape(1000, 5).sum(axis=1)
    assert stats.ks_2samp(law, found).pvalue > 0.01


@DOUBTS
def test_pvalue_is_each_series_own_in_batches_and_grids():
    x = lsm.simulate.mrw(1024, 0.5, 0.01, size=3, rng=4)
    x[1, :200] = x[2] = np.nan
    test = lsm.multifractal(x).monofractal_test(rng=0)
    alone = [lsm.multifractal(row).monofractal_test(rng=0).pvalue for row in (x[0], x[1, 200:])]
    assert_array_equal(test.pvalue, [*alone, np.nan])
    grid = lsmemory.xarray.apply(lsm.multifractal, xr.DataArray(x, dims=("site", "time")), q=[1, 2])
    assert_array_equal(grid.monofractal_pvalue, test.pvalue)
    assert_allclose(grid.zeta.sel(q=2)[0], lsm.multifractal(x[0], q=2).zeta[0])


def test_plot_and_frame_hold_the_numbers():
    found = lsm.multifractal(pd.Series(WALK, name="$x_"))
    ax = found.plot()
    ax.figure.canvas.draw()
    assert_allclose(ax.child_axes[0].lines[0].get_xydata().T, [found.holder, found.dimension])
    assert_allclose(ax.lines[0].get_ydata(), found.log_moments[-1] / np.log(10))
    assert_allclose(
        found.to_frame().loc[2.0, ["zeta", "c2"]].astype(float), [found.zeta[12], found.c2]
    )


def test_walk_has_the_covariance_of_fbm_and_its_intermittency():
    steps = np.diff(lsm.simulate.mrw(257, 0.8, 0.03, sigma=2, size=8000, rng=0))
    assert steps.var() == pytest.approx(4, rel=0.03)
    assert np.mean(steps[:, 1:] * steps[:, :-1]) == pytest.approx(4 * (2**0.6 - 1), rel=0.04)
    logs = np.log(
        np.abs(np.diff(lsm.simulate.mrw(257, 0.5, 0.2, integral_scale=64, size=4000, rng=0)))
    )
    logs -= logs.mean()
    found = [np.mean(logs[:, lag:] * logs[:, :-lag]) for lag in (1, 7, 100)]
    assert_allclose(found, [0.2 * np.log(32), 0.2 * np.log(8), 0], atol=0.02)
    with pytest.raises(ValueError, match="It is minus c2"):
        lsm.simulate.mrw(100, 0.5, -0.03)
