"""Several series: the joint estimates, the test of equal d, and cointegration."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_result, with_gaps
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm
import lsmemory.xarray

METHODS = "robust", "fourier", "wavelet"
every_method = pytest.mark.parametrize("method", METHODS)


def correlated(seed, length, d, ar=0.0, correlation=0.6):
    """Series whose shocks all have that correlation, which is also their long-run one."""
    d, ar = np.broadcast_arrays(d, ar)
    common, *own = np.random.default_rng(seed).standard_normal((len(d) + 1, 2 * length))
    shocks = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * np.array(own)
    filtered = (signal.lfilter([1], [1, -a], row) for a, row in zip(ar, shocks, strict=True))
    rows = [lsm.fractional_difference(row, -one) for row, one in zip(filtered, d, strict=True)]
    return np.array(rows)[:, length:]


def related(seed, length=2048, d=0.9, drop=0.5):
    trend, rest = correlated(seed, length, [d, d - drop], correlation=0)
    return np.array([2 * trend + rest, trend])


X = correlated(0, 600, [0.1, 0.3, 0.45])
RAGGED = with_gaps(X, 0.03)
RAGGED[0, :90] = RAGGED[1, -40:] = np.nan


@pytest.fixture
def yields(data_file):
    return pd.read_csv(data_file("treasury_yields_daily.csv"), index_col=0).iloc[-2048:]


@every_method
@pytest.mark.parametrize("x", [X, RAGGED], ids=["complete", "ragged"])
def test_joint_estimates_match_their_twins(method, x, every_simd):
    expected = lsm.reference.multivariate_memory(x, method=method)
    for _ in every_simd:
        assert_same_result(lsm.multivariate_memory(x, method=method), expected, 1e-6)


def test_sums_differences_and_outages_match_the_twin():
    x = correlated(1, 701, [-0.7, 1.1, 1.7, 0.2], [0, 0.5, 0, 0])
    x[3] = with_gaps(x[3], 0.2, long_gap=slice(200, 330))
    assert_same_result(lsm.multivariate_memory(x), lsm.reference.multivariate_memory(x), 1e-6)


@pytest.mark.parametrize(
    ("options", "gaps"), [({}, 0), ({"rank": 2}, 0.05), ({"method": "fourier"}, 0)]
)
def test_cointegration_matches_its_twin(options, gaps, every_simd):
    x = with_gaps([*related(0, 700), correlated(1, 700, [0.9])[0]], gaps)
    expected = lsm.reference.cointegration(x, **options)
    assert expected.rank == options.get("rank", 1)
    for _ in every_simd:
        assert_same_result(lsm.cointegration(x, **options), expected, 1e-6)


def test_robust_estimates_are_each_series_own():
    x = RAGGED + 2 * np.sin(np.arange(600) / 2)
    joint, alone = lsm.multivariate_memory(x, workers=2), lsm.robust_memory(x)
    for name in "d", "stderr", "lower", "upper", "missing":
        assert_allclose(getattr(joint, name), getattr(alone, name), atol=1e-6)
    assert joint.flags["cycle"].all()
    assert_allclose(joint.covariance.diagonal(), joint.stderr**2)


def test_yields_reproduce_other_tools(yields):
    """LongMemoryTS's narrow-band least squares, and Chen and Hurvich's statistic."""
    options = {"method": "fourier", "rank": 1, "vector_frequencies": 20}
    pair = lsm.cointegration(yields[["10y", "5y"]], **options)
    assert_allclose(pair.vectors, [[1, -0.9060335]], atol=5e-8)
    four = lsm.cointegration(yields, method="fourier")
    assert (four.n_frequencies, four.rank) == (142, 1)
    assert four.statistic == pytest.approx(3.414, abs=5e-4)


def test_fourier_errors_are_shimotsus():
    """The inverse of his matrix Omega, over the number of frequencies."""
    joint = lsm.multivariate_memory(correlated(2, 2**17, [0.2, 0.2], 0, 0.8), method="fourier")
    coupling = joint.correlation * np.linalg.inv(joint.correlation)
    omega = 2 * (coupling + np.eye(2) + np.pi**2 / 4 * (coupling - np.eye(2)))
    assert_allclose(joint.covariance, np.linalg.inv(omega) / joint.n_frequencies, rtol=0.04)


@every_method
def test_correlation_is_right_with_unequal_memory(method):
    """With the phase's sign wrong it would be 0.25, and without the phase 0.65."""
    joint = lsm.multivariate_memory(correlated(3, 2**15, [0.0, 0.4], 0, 0.8), method=method)
    assert joint.correlation[0, 1] == pytest.approx(0.8, abs=0.04)
    assert_allclose(joint.d, [0, 0.4], atol=0.04)


@pytest.mark.parametrize("gaps", ["none", "own", "shared", "ends"])
def test_correlation_is_unbiased_and_covered(gaps):
    found = []
    for seed in range(80):
        x = correlated(seed, 2048, [0.0, 0.1], [0, 0.7 * (gaps == "none")], 0.85)
        if gaps == "ends":
            x[0, :600] = x[1, 1800:] = np.nan
        elif gaps != "none":
            x = with_gaps(x, 0.15, seed) if gaps == "own" else x + 0 * with_gaps(x[0], 0.15, seed)
        joint = lsm.multivariate_memory(x)
        found.append([joint.correlation, joint.correlation_lower, joint.correlation_upper])
    r, lower, upper = np.array(found)[..., 0, 1].T
    assert r.mean() == pytest.approx(0.85, abs=0.025)
    assert np.mean((lower < 0.85) & (upper > 0.85)) > 0.85


def test_draws_do_not_lower_the_published_correlation():
    x = with_gaps(correlated(4, 2**14, [0.0, 0.0], 0, 0.95), 0.04)
    found = lsm.multivariate_memory(x, method="fourier")
    assert found.correlation[0, 1] == pytest.approx(0.95, abs=0.015)
    assert found.filling == "conditional draw"


def test_equality_test_is_not_fooled_by_short_memory():
    runs = [correlated(seed, 2048, 0.2, [0, 0.4, 0.8], 0.9) for seed in range(40)]

    def rejected(method):
        joints = (lsm.multivariate_memory(x, method=method) for x in runs)
        return sum(joint.equality_test().pvalue < 0.05 for joint in joints)

    assert rejected("robust") <= 5
    assert rejected("fourier") == 40


def test_equality_of_chosen_series_is_walds_test():
    joint = lsm.multivariate_memory(dict(zip("abc", X, strict=True)))
    c, test = joint.covariance, joint.equality_test(["a", "c"])
    expected = (joint.d[0] - joint.d[2]) ** 2 / (c[0, 0] + c[2, 2] - 2 * c[0, 2])
    assert test.statistic == pytest.approx(expected)
    assert (test.df, test.null) == (1, "the same d for a, c")
    assert test.pvalue == joint.equality_test([0, -1]).pvalue < 0.05
    for wrong, message in (["a", "z"], "'z' is not one"), (["a", 0], "two or more"), ("a", "two"):
        with pytest.raises(ValueError, match=message):
            joint.equality_test(wrong)


def test_cointegration_keeps_its_size_and_has_power():
    def rejected(draw):
        return sum(lsm.cointegration(draw(seed)).pvalue < 0.05 for seed in range(30))

    assert rejected(lambda seed: correlated(seed, 2048, 0.8, [0, 0.8], 0.85)) <= 3
    assert rejected(lambda seed: related(seed, drop=0.4)) >= 26


def test_rank_and_vectors_are_found_in_any_units():
    a, b, free, *rest = correlated(5, 8192, [1, 1, 1, 0.3, 0.3], correlation=0)
    x = np.array([free, 3 * a + rest[0], b - a + rest[1], a, b])
    units = np.array([1e-9, 1, 1e6, 10, 1])[:, None]
    found = lsm.cointegration(x * units + 5 * units)
    assert found.rank == 2
    vectors = found.vectors * units.T / units[[1, 2]]
    assert_allclose(vectors, [[0, 1, 0, -3, 0], [0, 0, 1, 1, -1]], atol=0.03)
    assert_allclose(found.d_residual, 0.3, atol=0.08)
    assert_allclose(found.residuals, found.vectors @ (x * units + 5 * units))
    assert found.statistic == pytest.approx(lsm.cointegration(x).statistic, rel=1e-5)


def test_unequal_memory_is_said_and_is_no_relation():
    x = correlated(6, 2048, [1.0, 0.3], correlation=0)
    with pytest.warns(lsm.PoorFitWarning, match="question of cointegration does not arise"):
        found = lsm.cointegration(x)
    assert (found.rank, found.vectors.shape) == (0, (0, 2))
    assert found.pvalue > 0.05
    assert found.flags["unequal_memory"].all()
    assert "does not arise" in " ".join(repr(found).split())


def test_relation_that_noise_could_explain_is_marked():
    assert not lsm.cointegration(related(0)).flags["may_be_noise"].any()
    found = [lsm.cointegration(related(seed, d=0.4, drop=0.4)) for seed in range(12)]
    marks = [one.flags["may_be_noise"][0] for one in found if one.rank]
    assert marks == [one.d_residual_upper[0] > one.d.mean() for one in found if one.rank]
    assert any(marks)


def test_series_are_aligned_by_their_times():
    table = pd.DataFrame(RAGGED.T, pd.date_range("2000", periods=600), ["a", "b", "c"])
    apart, expected = [table[name].dropna() for name in table], lsm.multivariate_memory(table)
    for x in apart, [one.to_xarray() for one in apart]:
        found = lsm.multivariate_memory(x)
        assert found.names == ("a", "b", "c")
        assert_allclose(found.correlation, expected.correlation)
    with pytest.raises(ValueError, match="cannot be aligned"):
        lsm.multivariate_memory([apart[0], apart[1].tz_localize("UTC")])


def test_names_and_times_survive_every_container():
    table = pd.DataFrame(X.T, pd.date_range("2000", periods=600, name="time"), ["a", "b", "c"])
    grid = xr.DataArray(table, dims=("time", "site"))
    for x, axis in (grid, 0), (grid.T, -1), ([table[["a", "b"]], table.c], -1), (dict(table), 0):
        found = lsm.multivariate_memory(x, axis=axis)
        assert found.names == ("a", "b", "c")
        assert_allclose(found.d, lsm.robust_memory(X).d)
    with pytest.raises(ValueError, match="others have none"):
        lsm.multivariate_memory([table.a, table.b.shift(9, freq="D"), X[2]])


def test_delay_is_said_and_its_remedy_works():
    x = correlated(8, 4116, [0.3, 0.3], 0, 0.9)
    late = [x[0, 20:], x[1, :-20]]
    with pytest.warns(lsm.BiasedEstimateWarning, match="leads or lags 1 of the others"):
        assert lsm.multivariate_memory(late).correlation[0, 1] < 0.6
    assert lsm.multivariate_memory(late, n_frequencies=16).correlation[0, 1] > 0.7


def test_trends_are_no_relation():
    x = correlated(8, 2048, [0.3, 0.3], correlation=0) + 0.005 * np.arange(2048)
    assert [lsm.cointegration(x, method=method).rank for method in METHODS[:2]] == [0, 0]


def test_one_sum_that_fails_does_not_end_the_count():
    for seed in range(4):
        trend, *rest = correlated(seed, 2048, [1.0] + [0.2] * 12, correlation=0)
        assert lsm.cointegration(trend + np.array(rest)).rank >= 10


def test_short_record_says_that_it_cannot_tell(rng):
    walk = rng.standard_normal(64).cumsum()
    found = lsm.cointegration([walk + 0.1 * rng.standard_normal(64), walk])
    assert found.rank == 0
    assert "cannot rule out" in " ".join(repr(found).split())
    assert not lsm.cointegration(correlated(9, 2048, [1, 1])).flags["unsure_rank"].any()


def test_series_that_never_meet():
    x = X.copy()
    x[0, 300:] = x[1, :300] = np.nan
    with pytest.warns(
        lsm.UndefinedEstimateWarning, match="too seldom observed together with 1 of the others"
    ):
        joint = lsm.multivariate_memory(x)
    assert_array_equal(np.isnan(joint.correlation[0]), [False, True, False])
    assert joint.equality_test().df == 2
    for call in lsm.cointegration, lambda x: lsm.multivariate_memory(x, method="fourier"):
        with pytest.raises(ValueError, match="never all observed"):
            call(x)


@every_method
def test_constant_series_costs_only_its_own_numbers(method):
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 constant"):
        joint = lsm.multivariate_memory([*RAGGED[:2], np.ones(600), RAGGED[2]], method=method)
    expected, others = lsm.multivariate_memory(RAGGED, method=method), [0, 1, 3]
    assert_allclose(joint.correlation[np.ix_(others, others)], expected.correlation)
    assert np.isnan(joint.correlation[2]).all()
    assert joint.equality_test().statistic == pytest.approx(expected.equality_test().statistic)


CALLS = [lambda x, m=m: lsm.multivariate_memory(x, method=m) for m in METHODS]
CALLS += [lsm.cointegration, lambda x: lsm.cointegration(x, method="fourier")]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X[0], "x is one series"),
        ([X[0], X[1, 1:]], "different lengths, from 599 to 600"),
        ([pd.Series(X[0]), pd.Series(X[1, 1:])], "different lengths"),
        (X.reshape(3, 2, 300), "reshape it to 6 series"),
        ({"a": X[0], "b": X[1], "c": 3 - 2 * X[0]}, "Series 'c' of x is series 'a' again"),
        (X[:, :8], "too short|at most"),
    ],
)
def test_faulty_groups_are_refused_by_their_cause(call, x, message):
    with pytest.raises(ValueError, match=message):
        call(x)


@pytest.mark.parametrize("call", CALLS[1:])
def test_dependent_and_surplus_series_are_refused(call, rng):
    with pytest.raises(ValueError, match="Series 3 of x is a weighted sum"):
        call([*X, X[0] - X[2]])
    many = rng.standard_normal((80, 200))
    with pytest.raises(ValueError, match="fewer series"):
        call(many)


def test_robust_estimate_takes_more_series_than_frequencies(rng):
    joint = lsm.multivariate_memory(with_gaps(rng.standard_normal((80, 200)), 0.1))
    assert np.linalg.eigvalsh(joint.covariance).min() > 0
    assert joint.equality_test().pvalue > 0.05


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lsm.multivariate_memory, {"levels": 4}, "levels belongs to method='wavelet'"),
        (lsm.multivariate_memory, {"method": "fourier", "period": 7}, "period belongs"),
        (lsm.multivariate_memory, {"method": "wavelet", "levels": [3]}, "two levels"),
        (lsm.multivariate_memory, {"n_frequencies": 400}, "at most 299"),
        (lsm.cointegration, {"rank": 3}, "at most 2"),
        (lsm.cointegration, {"n_frequencies": 5}, "Use 14 to 299"),
    ],
)
def test_options_that_cannot_apply_are_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(X, **options)


def test_results_show_their_names_as_text():
    table = pd.DataFrame(related(0).T, columns=["$a_", "<b>"])
    for found in lsm.multivariate_memory(table), lsm.cointegration(table):
        ax = found.plot()
        ax.figure.canvas.draw()
        assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["$a_", "<b>"]
        assert "<b>" not in found._repr_html_()
        assert list(found.to_frame().index) == ["$a_", "<b>"]
        assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    drawn = lsm.multivariate_memory(table).plot().child_axes[0].collections[-1].get_array()
    assert_allclose(drawn.reshape(2, 2), lsm.multivariate_memory(table).correlation)


def test_grid_cells_are_not_compared_by_apply():
    with pytest.raises(TypeError, match="apply cannot run multivariate_memory"):
        lsmemory.xarray.apply(lsm.multivariate_memory, xr.DataArray(X, dims=("site", "time")))
