"""LW, ELW and TwoStepELW against the installed pyelw."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pyelw
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory.compat import _bootstrap
from lsmemory.compat import pyelw as ours

NAMES = ["LW", "ELW", "TwoStepELW"]
TAPERS = ["none", "bartlett", "cosine", "kolmogorov", "hc"]
FILES = [
    "mammoth_creek.csv",
    "nhemi_temp_monthly.csv",
    "sp500_realized_variance_daily.csv",
    "ocean_shear.csv",
    "atomic_clock.csv",
]
NILE = lsm.datasets.nile().values


@pytest.fixture(params=["nile", "treering", *FILES])
def x(request):
    """At most 2000 samples, because pyelw is slow."""
    if request.param in FILES:
        return request.getfixturevalue("real_series")(request.param)[:2000]
    return getattr(lsm.datasets, request.param)().values[:2000]


def public(estimator):
    return {key: value for key, value in vars(estimator).items() if not key.startswith("_")}


def assert_same(actual, expected):
    assert actual.keys() == expected.keys()
    for key, value in expected.items():
        if key.startswith("nfev"):
            assert actual[key] > 0
        elif key.startswith(("se", "ase")):
            assert actual[key] == pytest.approx(value, rel=1e-4, nan_ok=True), key
        elif isinstance(value, float | dict):
            assert actual[key] == pytest.approx(value, abs=1e-5), key
        else:
            assert actual[key] == value, key


def assert_same_fit(name, x, m=None, **options):
    mine, theirs = (getattr(module, name)(**options).fit(x, m) for module in (ours, pyelw))
    assert_same(public(mine), public(theirs))
    assert repr(mine) == str(mine) == repr(theirs)


@pytest.mark.parametrize("name", NAMES)
def test_signatures(name):
    mine, theirs = getattr(ours, name), getattr(pyelw, name)
    for method in ["__init__", *(key for key in vars(theirs) if not key.startswith("_"))]:
        a, b = (inspect.signature(getattr(c, method)).parameters.values() for c in (mine, theirs))
        assert [(p.name, p.default, p.kind) for p in a] == [(p.name, p.default, p.kind) for p in b]


def test_local_whittle(x):
    for taper in TAPERS:
        for m in [None, 8, 41, len(x) // 2]:
            assert_same_fit("LW", x, m, taper=taper)
        for bounds in [(-0.5, 0.1), (0.9, 3), [0.3, 0.3]]:
            assert_same_fit("LW", x, bounds=bounds, taper=taper)
    for diff in [0, 2, 3]:
        assert_same_fit("LW", x, taper="hc", diff=diff)


def test_exact_local_whittle(x):
    for mean_est in ["none", "mean", "init"]:
        assert_same_fit("ELW", x, mean_est=mean_est)
    assert_same_fit("ELW", x, 25, n_grid=0)
    assert_same_fit("ELW", x, 300, bounds=(0.6, 0.9), n_grid=5)


def test_two_steps(x):
    for order, taper in enumerate(reversed(TAPERS)):
        assert_same_fit("TwoStepELW", x, 41 if order % 2 else None, taper=taper, trend_order=order)
    assert_same_fit("TwoStepELW", x, bounds=(0.55, 0.7))


@pytest.mark.parametrize("n_grid", [-1, 0, 1, 2, 7, 20])
def test_the_grid_picks_among_minima_as_pyelws_does(n_grid):
    """With its mean left in, the Nile has minima near 0 and 0.9."""
    assert_same_fit("ELW", NILE, n_grid=n_grid)


def test_standard_error_near_zero(rng):
    assert_same_fit("ELW", 1000 + rng.normal(size=200))  # a sharp minimum at about 1e-4
    at_zero = ours.ELW((-1, 0), "mean").fit(NILE)
    beside = pyelw.ELW((-1, -1e-3), "mean").fit(NILE)
    assert at_zero.se_ == pytest.approx(beside.se_, rel=1e-2)


@pytest.mark.parametrize("d", [-0.7, 0.5, 0.6, 0.75, 1.5, 2.1])
def test_across_the_range_of_d(d):
    x = lsm.simulate.arfima(301, d, rng=1)
    for name in NAMES:
        assert_same_fit(name, x)


@pytest.mark.parametrize(
    ("name", "options", "x"),
    [
        ("LW", {"taper": "hc"}, NILE[:24]),
        ("ELW", {"mean_est": "init", "bounds": (0, 1)}, NILE[100:141]),
        ("TwoStepELW", {"trend_order": 1}, NILE[200:260]),
        ("LW", {}, NILE[300:330] * 1e-8),
    ],
)
def test_bootstrap_bandwidth(monkeypatch, name, options, x):
    """pyelw would take seconds over its 200 resamples."""
    original = pyelw.LWBootstrapM.__init__
    monkeypatch.setattr(pyelw.LWBootstrapM, "__init__", lambda s, **k: original(s, B=6, **k))
    monkeypatch.setattr(_bootstrap, "_RESAMPLES", 6)
    assert_same_fit(name, x, "auto", **options)


def test_bootstrap_bandwidth_with_every_resample():
    assert_same_fit("LW", NILE[:12], "auto")


def test_a_later_fit_forgets_the_bootstrap():
    model = ours.LW().fit(NILE[:30], "auto", n_jobs=-1)
    assert model.bootstrap_m_optimal_m_ == model.m_
    assert public(model.fit(NILE)) == public(ours.LW().fit(NILE))


@pytest.mark.parametrize(
    ("name", "options", "overrides"),
    [
        ("LW", {}, {"taper": "cosine", "bounds": (0, 0.5), "m": 50}),
        ("LW", {"taper": "hc", "diff": 2}, {}),
        ("LW", {"taper": "hc", "diff": 2}, {"diff": None}),
        ("ELW", {"n_grid": 3}, {"mean_est": "init"}),
        ("TwoStepELW", {"taper": "cosine"}, {"trend_order": 2, "taper": "bartlett"}),
    ],
)
def test_estimate(name, options, overrides):
    mine, theirs = (getattr(module, name)(**options) for module in (ours, pyelw))
    assert_same(mine.estimate(NILE, **overrides), theirs.estimate(NILE, **overrides))
    assert_same(public(mine), public(theirs))


@pytest.mark.parametrize("taper", [*TAPERS, None])
def test_prepared_data_and_its_objectives(taper):
    mine, theirs = (module.LW().prepare_data(NILE, 31, taper) for module in (ours, pyelw))
    assert mine.keys() == theirs.keys()
    for key in theirs:
        assert_allclose(mine[key], theirs[key], rtol=1e-10)
    for method in ["objective", "objective_hc", *["objective_velasco"] * ("p" in theirs)]:
        for d in [-0.4, 0.3, np.nan]:
            expected = getattr(pyelw.LW(), method)(d, theirs)
            assert getattr(ours.LW(), method)(d, mine) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("name", ["ELW", "TwoStepELW"])
def test_exact_objectives(name):
    mine, theirs = getattr(ours, name)(), getattr(pyelw, name)()
    for d in [-1.3, -0.5, 0, 0.5, 0.6, 0.75, 1, 1.5, 2.2, np.nan]:
        expected = theirs.objective(d, NILE, 30)
        assert mine.objective(d, NILE, 30) == pytest.approx(expected, abs=1e-9, nan_ok=True)


def test_weight_function_and_detrend():
    mine, theirs = ours.TwoStepELW(), pyelw.TwoStepELW()
    for d in np.linspace(0.4, 0.8, 17):
        assert mine.weight_function(d) == pytest.approx(theirs.weight_function(d), abs=1e-14)
    for order in range(4):
        assert_allclose(mine.detrend(NILE, order), theirs.detrend(NILE, order), atol=1e-9)
    t = np.arange(len(NILE))
    exact = NILE - np.polynomial.Legendre.fit(t, NILE, 20)(t)
    assert_allclose(mine.detrend(NILE, 20), exact, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_params_pickles_and_summary(name, capsys):
    model = getattr(ours, name)(bounds=(0, 1))
    assert public(model) == public(getattr(pyelw, name)(bounds=(0, 1)))
    model.fit(NILE, verbose=True)
    assert f"d = {model.d_hat_:.4f}" in capsys.readouterr().out
    assert vars(pickle.loads(pickle.dumps(model))) == vars(model)


@pytest.mark.parametrize("name", NAMES)
def test_awkward_inputs_work_and_stay_unchanged(name):
    x = NILE[:200].copy()
    fit, frozen = getattr(ours, name)().fit, x.copy()
    frozen.flags.writeable, expected = False, fit(x).d_hat_
    views = [frozen, np.repeat(x, 2)[::2], x.astype(">f8"), x.astype("f4"), x.astype(int)]
    for data in [*views, x, x[:, None], list(x), pd.Series(x), pd.DataFrame(x)]:
        assert fit(data).d_hat_ == expected
        assert_array_equal(np.ravel(data), NILE[:200])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_extreme_units(name, unit):
    plain, scaled = (getattr(ours, name)().fit(NILE * factor) for factor in (1, unit))
    assert scaled.d_hat_ == pytest.approx(plain.d_hat_, abs=1e-6)
    assert scaled.objective_ - 2 * np.log(unit) == pytest.approx(plain.objective_, abs=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("x", "m", "error", "message"),
    [
        (np.r_[NILE, np.nan], None, ValueError, "first at index 663"),
        (np.r_[np.inf, NILE], "auto", ValueError, "infinite"),
        (np.ma.masked_greater(NILE, 1400), None, ValueError, "masked"),
        (np.full(100, 0.1), None, ValueError, "constant"),
        (np.tile([0.1, 0.7, 0.4, 0.3], 50), "auto", ValueError, "rounding noise"),
        (np.tile([0.1, 0.7, 0.4, 0.3], 50), None, ValueError, "rounding noise"),
        (NILE.reshape(3, -1), None, ValueError, "one series"),
        ([], None, ValueError, "one series"),
        (NILE[:3], None, ValueError, "at least 4"),
        (NILE[:11], "auto", ValueError, "needs 12 samples"),
        (NILE + 1j, None, TypeError, "complex"),
        (NILE, 1, ValueError, "from 2 to 662"),
        (NILE, 663, ValueError, "from 2 to 662"),
        (NILE, 30.5, TypeError, "integer"),
        (NILE, "best", ValueError, "'auto'"),
    ],
)
def test_refused_input(name, x, m, error, message):
    model = getattr(ours, name)()
    with pytest.raises(error, match=message):
        model.fit(x, m)
    assert not hasattr(model, "d_hat_")


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize(
    "model", [ours.LW(taper="hc"), ours.TwoStepELW(), ours.TwoStepELW(taper="none", trend_order=1)]
)
def test_a_line_that_the_options_remove(model, dtype):
    with pytest.raises(ValueError, match="rounding noise"):
        model.fit(np.linspace(0.1, 7.3, 5000).astype(dtype))


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (ours.LW(taper="hann"), ValueError, "taper must be one of"),
        (ours.LW(taper="hc", diff=-1), ValueError, "diff"),
        (ours.LW(taper="hc", diff=600), ValueError, "63 samples remain"),
        (ours.LW(bounds=(1, 0)), ValueError, "Swap"),
        (ours.LW(bounds=(0, np.inf)), ValueError, "finite"),
        (ours.LW(bounds=(500, 600)), ValueError, "no minimum"),
        (ours.LW(bounds=None), TypeError, "pair"),
        (ours.ELW(bounds=(-50, 50)), ValueError, "between -10 and 10"),
        (ours.ELW(mean_est="median"), ValueError, "mean_est"),
        (ours.TwoStepELW(trend_order=-1), ValueError, "at least 0"),
        (ours.TwoStepELW(trend_order=21), ValueError, "from 0 to 20"),
    ],
)
def test_refused_options(model, error, message):
    with pytest.raises(error, match=message):
        model.fit(NILE)


@pytest.mark.parametrize("n", [100, 101])
def test_frequencies_above_half_the_length(n):
    x = np.random.default_rng(n).standard_normal(n).cumsum()
    for m in [51, 70, n - 2]:
        for taper in TAPERS:
            assert_same_fit("LW", x, m, taper=taper)
        assert_same_fit("ELW", x, m)
        assert_same_fit("TwoStepELW", x, m)
    assert_same_fit("LW", x, n - 1)
    with pytest.raises(ValueError, match=f"to {n - 1}"):
        ours.LW().fit(x, n)
