import re
from functools import partial

import numpy as np
import pytest
from helpers import NARROW, OUT_OF_RANGE, POOR_FIT, assert_same_result, coverage
from numpy.testing import assert_allclose
from scipy import signal, stats

import lsmemory as lsm

TAPERS = [None, "bartlett", "cosine", "kolmogorov", "hc"]
CASES = [
    ("log_periodogram", {}),
    ("exact_local_whittle", {}),
    *(("local_whittle", {"taper": taper}) for taper in TAPERS),
]
ESTIMATORS = [partial(getattr(lsm, name), **options) for name, options in CASES]
ALL_CONSTANT_D = [*ESTIMATORS, lsm.wavelet_whittle, lsm.wavelet_regression]


@NARROW
@OUT_OF_RANGE
@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
@pytest.mark.parametrize(("n", "m"), [(401, None), (128, 62)])
def test_equals_reference(simd, name, options, n, m):
    x = 5 + np.array([lsm.simulate.arfima(n, d, rng=17) for d in (-0.4, 0.3, 0.55, 0.7, 1.4)])
    expected = getattr(lsm.reference, name)(x, n_frequencies=m, **options)
    assert_same_result(getattr(lsm, name)(x, n_frequencies=m, **options), expected)


def test_log_periodogram_is_a_regression_on_scipys_periodogram():
    x = lsm.datasets.nile().values
    f, power = (part[1:31] for part in signal.periodogram(x))
    estimate = lsm.log_periodogram(x, n_frequencies=30)
    assert estimate.d == pytest.approx(
        -stats.linregress(np.log(np.sin(np.pi * f)), np.log(power)).slope / 2
    )
    assert_allclose(np.exp(estimate.log_periodogram), power / (4 * np.pi))


@NARROW
@pytest.mark.parametrize(
    # Phi is 1.05, 1 and 1.00354, as pyelw's LW.prepare_data gives it after Velasco, Gaussian
    # semiparametric estimation of non-stationary time series.
    ("taper", "inflation"),
    [(None, 1), ("bartlett", 2 * 1.05), ("cosine", 3), ("kolmogorov", 3 * 1.00354), ("hc", 1.5)],
)
def test_variance_tends_to_the_published_limit(rng, taper, inflation):
    """Robinson's 1 / 4m, times Velasco's p Phi or Hurvich and Chen's 3/2."""
    estimate = lsm.local_whittle(rng.standard_normal(2**18), n_frequencies=120_000, taper=taper)
    assert 4 * 120_000 * estimate.stderr**2 == pytest.approx(inflation, rel=0.003)


@OUT_OF_RANGE
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=map(str, CASES))
def test_intervals_cover(estimator):
    estimate = estimator(lsm.simulate.arfima(1024, 0.3, size=1200, rng=18))
    assert 0.92 <= coverage(estimate, 0.3) <= 0.975


@NARROW
@OUT_OF_RANGE
def test_exact_search_ends_at_a_minimum_where_the_contrast_bends():
    x = lsm.simulate.arfima(64, 0.6, size=300, rng=19)
    estimate = lsm.exact_local_whittle(x)

    def contrast(row, d):
        share = (1 + np.cos(4 * np.pi * np.clip(d, 0.5, 0.75))) / 2
        y = lsm.fractional_difference(row - share * row.mean() - (1 - share) * row[0], d)
        power = np.abs(np.fft.rfft(y)[1 : estimate.n_frequencies + 1]) ** 2
        return np.log(power.mean()) - 2 * d * np.log(estimate.frequencies).mean()

    for row, d in zip(x, estimate.d, strict=True):
        assert contrast(row, d) < min(contrast(row, d - 1e-4), contrast(row, d + 1e-4))


@pytest.mark.parametrize("estimator", ALL_CONSTANT_D)
def test_estimates_ignore_units_and_offsets(rng, estimator):
    x = np.round(rng.standard_normal(2001) * 1024) / 1024
    for changed in x * 1e160, x * -1e-170, x + 1e11:
        assert estimator(changed).d == pytest.approx(estimator(x).d, abs=1e-9)


@pytest.mark.parametrize("estimator", ALL_CONSTANT_D)
def test_exactly_periodic_series_is_refused_and_costs_a_batch_one_row(rng, estimator):
    x = np.array([np.tile([0.3, 1.1], 300), rng.standard_normal(600)])
    with pytest.raises(ValueError, match="rounding error"):
        estimator(x[0])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2"):
        assert np.isnan(estimator(x).stderr).tolist() == [True, False]


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize("estimator", ALL_CONSTANT_D)
def test_long_flat_stretch_warns(rng, estimator):
    x = rng.standard_normal(2000)
    x[500:1200] = 0
    with pytest.warns(lsm.UnreliableIntervalWarning, match="stays at one value"):
        estimator(x)


@pytest.mark.parametrize(
    ("estimator", "d", "remedy"),
    [
        (lsm.local_whittle, 1.2, "exact_local_whittle"),
        (lsm.log_periodogram, 1.2, "exact_local_whittle"),
        (lsm.exact_local_whittle, 2.3, "la8"),
    ],
)
def test_estimate_out_of_range_warns(estimator, d, remedy):
    with pytest.warns(lsm.MemoryRangeWarning, match=remedy):
        estimator(lsm.simulate.arfima(2000, d, rng=20))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_frequencies": 50}, ValueError, "needs 101. Use at most 49"),
        ({"n_frequencies": 1}, ValueError, "at least 2"),
        ({"n_frequencies": 5, "taper": "cosine"}, ValueError, "at least 6"),
        ({"n_frequencies": 100**0.65}, TypeError, "integer"),
        ({"taper": "hamming"}, ValueError, "'kolmogorov', 'hc' or None"),
    ],
)
def test_bad_options(rng, options, error, message):
    with pytest.raises(error, match=message):
        lsm.local_whittle(rng.standard_normal(100), **options)


@OUT_OF_RANGE
@pytest.mark.parametrize("n", [20_000, 20_011])
@pytest.mark.parametrize("d", [-0.9, 0.3, 0.5, 0.65, 1.4, 2.2])
def test_exact_estimate_of_a_long_series_is_that_of_the_filtered_series(simd, n, d):
    x = lsm.simulate.arfima(n, d, rng=9)
    estimate = lsm.exact_local_whittle(x)

    def power(at):
        share = (1 + np.cos(4 * np.pi * np.clip(at, 0.5, 0.75))) / 2
        y = lsm.fractional_difference(x - share * x.mean() - (1 - share) * x[0], at, start="zero")
        ordinates = np.abs(np.fft.rfft(y)[1 : estimate.n_frequencies + 1]) ** 2 / (2 * np.pi * n)
        return ordinates * estimate.frequencies ** (-2 * at)

    def contrast(at):
        mean = np.mean(power(at) * estimate.frequencies ** (2 * at))
        return np.log(mean) - 2 * at * np.log(estimate.frequencies).mean()

    assert_allclose(np.exp(estimate.log_periodogram), power(estimate.d), rtol=1e-8)
    assert abs(contrast(estimate.d + 1e-5) - contrast(estimate.d - 1e-5)) / 2e-5 < 1e-7


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=map(str, CASES))
@pytest.mark.parametrize("period", [2, 7])
def test_long_periodic_series_is_refused(rng, estimator, period):
    """The length is a large prime times the period, so no step of a decimation divides it."""
    with pytest.raises(ValueError, match="rounding error"):
        estimator(np.tile(rng.random(period), 10_007))


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize(
    ("name", "taper", "shortest"),
    [
        ("exact_local_whittle", None, 72),
        ("local_whittle", None, 46),
        ("local_whittle", "hc", 46),
        ("local_whittle", "bartlett", 133),
        ("local_whittle", "cosine", 248),
    ],
)
def test_short_series_covers_or_warns(rng, name, taper, shortest):
    estimator = partial(getattr(lsm, name), **({"taper": taper} if taper else {}))
    x = rng.standard_normal((3000, shortest))
    assert coverage(estimator(x, axis=1), 0) > 0.905
    for n in 2 * [shortest - 1] + [30, 15]:  # a second call must not skip the warning
        with pytest.warns(lsm.UnreliableIntervalWarning, match="rests on only"):
            estimator(x[0, :n])


@OUT_OF_RANGE
@pytest.mark.parametrize("n", [5, 11, 30])
def test_log_periodogram_covers_with_few_frequencies(rng, n):
    assert coverage(lsm.log_periodogram(rng.standard_normal((4000, n)), axis=1), 0) > 0.93


def test_few_frequencies_of_a_long_series_warn_on_every_call(rng):
    for x in rng.standard_normal((2, 1000)):
        with pytest.warns(lsm.UnreliableIntervalWarning, match="only 11 frequencies"):
            lsm.local_whittle(x, n_frequencies=11)


@POOR_FIT
@pytest.mark.parametrize(
    "estimator", [lsm.exact_local_whittle, partial(lsm.local_whittle, taper="hc")]
)
def test_warning_names_the_bias_of_too_many_frequencies(rng, estimator):
    with pytest.warns(lsm.UnreliableIntervalWarning, match="too many") as caught:
        estimate = estimator(rng.standard_normal((1500, 256)), n_frequencies=80)
    message = str(caught.pop(lsm.UnreliableIntervalWarning).message)
    named = float(re.search(r"about (\S+) standard", message)[1])
    assert np.mean(estimate.d / estimate.stderr) == pytest.approx(named, abs=0.15)
