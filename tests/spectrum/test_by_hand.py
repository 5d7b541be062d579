"""Parts of the spectrum's tests, against values worked out by hand.

The paper is Van Bellegem and von Sachs, Locally adaptive estimation of sparse evolutionary
wavelet spectra.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.reference import _spectrum_tests as twins
from lsmemory.reference._spectrum import coefficients, correction, shrinkage
from lsmemory.spectrum import _sparsity
from lsmemory.spectrum._periodogram import plan_transform, spectrum_model
from lsmemory.spectrum._stationarity import end_taper, plan_stationarity


def noise(n):
    return np.random.default_rng(0).standard_normal(n)


@pytest.mark.parametrize(("level", "variation"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("eta", [60.0, 3.0])
def test_sparsity_bound_is_theorem_1(level, variation, eta):
    """Two Haar levels, whose power steps from 1 to 3 and from 2 to 1; R is half the series."""
    length, share, sigma = 4096, 0.5, 2.0
    # (2.4) without the C_j: each level's variation times its filter's squared length.
    rho = 2 * 2**2 + 1 * 4**2
    # At lags 0 to 3, Psi_1 is 1, -1/2, 0, 0 and Psi_2 is 1, 1/4, -1/2, -1/4. So the
    # autocovariance is 3, 0, -1, -1/2 before the step and 4, -5/4, -1/2, -1/4 after it.
    norm = 4 + 2 * (5 / 4 + 1 + 1 / 2)
    # A = [[3/2, 3/4], [3/4, 7/4]] has the inverse [[28, -12], [-12, 24]] / 33. Scaled as in the
    # proof of (A.3), its last entry is the largest.
    nu = 4 * 24 / 33
    c0, c1 = 1 + np.e, (2 + np.sqrt(2)) / 2
    first = eta * variation / (share * length * sigma)
    second = 2 ** (-level / 2) * eta * nu * (norm + c1 * rho) / (share * length**0.5 * sigma)
    bound = c0 * np.exp(-(eta**2) / 8 / (1 + first + second))
    assert (bound < 0.1) == (eta == 60)

    series = as_series(noise(length), -1, 1)
    transform = plan_transform(series, "haar", 2)
    plan = _sparsity.SparsityPlan(transform, length, (level,), slice(1024, 3072), "bound", True, "")
    pilot, sizes = np.repeat([[1.0, 3.0], [2.0, 1.0]], 32, axis=1), np.array([eta])
    assert_allclose(_sparsity.bound(plan, sizes, np.array([sigma]), pilot), min(bound, 1), 1e-12)
    assert_allclose(twins.bound(plan, level, sizes * sigma, sigma, pilot), min(bound, 1), 1e-12)


@pytest.mark.parametrize("library", [lsm, lsm.reference], ids=["fast", "reference"])
def test_sparsity_bound_warns_unless_the_whole_variance_would_reject(library, monkeypatch):
    """It is given the mean's size and the span's variance, which differ at a silent level."""
    x, sizes = lsm.simulate.lsw([1], 256, rng=0), []

    def bound(*arguments):
        sizes.append(np.ravel(arguments[-3]))
        return np.reshape([0.9, least], np.shape(arguments[-3]))

    monkeypatch.setattr(_sparsity if library is lsm else twins, "bound", bound)
    least = 0.0499
    assert library.sparsity_test(x, 3, (0, 0.5), calibration="bound").pvalue == 0.9
    raw = lsm.evolutionary_spectrum(x, smoothing=None).spectrum
    assert sizes[0][0] / sizes[0][1] == pytest.approx(abs(raw[2, :128].mean()) / x[:128].var())
    least = 0.05
    with pytest.warns(lsm.UnreliableIntervalWarning, match="could not have rejected level 3"):
        library.sparsity_test(x, 3, (0, 0.5), calibration="bound")


def test_stationarity_pairs_of_128_samples():
    """Each half needs 16 * 2**j samples. The three groups get a third of the size each."""
    halves = [[1, 0, 64, 128]]
    quarters = [[1, start, start + 32, start + 64] for start in (0, 16, 32, 48, 64)]
    plan = plan_stationarity(as_series(noise(128), -1, 1), "haar", None)
    assert_array_equal(plan.comparisons, [*halves, *quarters, [2, 0, 64, 128]])
    assert_array_equal(plan.multiplicity, [3, 15, 15, 15, 15, 15, 3])


@pytest.mark.parametrize(("n", "levels"), [(64, None), (333, None), (1000, [2, 4]), (4097, None)])
def test_pairs_are_adjacent_and_their_shares_add_up_to_the_size(n, levels):
    plan = plan_stationarity(as_series(noise(n), -1, 1), "haar", levels)
    level, start, middle, stop = plan.comparisons.T
    assert np.sum(1 / plan.multiplicity) == pytest.approx(1)
    assert (start.min(), stop.max()) == (0, n)
    assert (np.minimum(middle - start, stop - middle) >= 16 * 2**level).all()
    assert np.abs((middle - start) - (stop - middle)).max() <= 1
    assert len(np.unique(plan.comparisons, axis=0)) == len(level)


@pytest.mark.parametrize("library", [lsm, lsm.reference], ids=["fast", "reference"])
def test_bonferroni_factor_counts_the_groups(library):
    """At 128 samples level 2 has one pair. Testing level 1 too adds two groups."""
    x = lsm.simulate.lsw({1: 0.1, 2: lambda u: 5.0 * (u >= 0.5)}, 128, rng=1)
    alone, both = library.stationarity_test(x, levels=[2]), library.stationarity_test(x, levels=2)
    assert (alone.comparisons, both.comparisons, both.level) == (1, 7, 2)
    assert both.pvalue == pytest.approx(3 * alone.pvalue)
    assert both.pvalue < 1


@pytest.mark.parametrize("n", [64, 333])
def test_end_taper_is_scipys_tukey_window_between_samples(n):
    tukey = signal.windows.tukey(2 * n + 1, 0.1)[1::2]
    assert_allclose(end_taper(n), tukey / np.linalg.norm(tukey), atol=1e-14)


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_shrinkage_follows_the_exact_variance_on_white_noise(wavelet, level):
    """A sum of the corrected periodogram is x'Ux, whose variance is 2 tr(U^2)."""
    plan = plan_transform(as_series(noise(128), -1, 1), wavelet, 3)
    filters = [coefficients(plan, np.eye(128), j)[:, 32:] for j in (1, 2, 3)]
    weights = correction(plan.bank, 3)[level - 1]

    def variance_of_sum(count):
        forms = [f[:, :count] @ f[:, :count].T for f in filters]
        return 2 * np.sum(np.tensordot(weights, forms, 1) ** 2)

    # Beyond the longest filter, each further sample adds the long-run variance.
    long_run, counts = variance_of_sum(61) - variance_of_sum(60), np.array([1, 2, 5, 17, 60])
    expected = [variance_of_sum(count) / count / long_run for count in counts]
    assert_allclose(spectrum_model(plan.bank, 3).shrinkage(level, counts), expected, rtol=1e-9)


@pytest.mark.parametrize("level", [1, 6, 7, 11])
def test_shrinkage_of_deep_levels_equals_the_reference(level):
    plan = plan_transform(as_series(noise(4096), -1, 1), "haar", 12)
    counts = np.array([0, 1, 3, 64, 511, 1025, 4095, 5001])
    expected = shrinkage(plan, level, counts)
    assert_allclose(spectrum_model(plan.bank, 12).shrinkage(level, counts), expected, rtol=1e-9)
