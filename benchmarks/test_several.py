"""Several series at once, beside SciPy's optimiser, separate estimates and PyWavelets."""

import numpy as np
import pytest
import pywt
from scipy import optimize
from tables.several import as_measured, correlated

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
REGIONS = correlated(np.random.default_rng(0), 1200, np.linspace(0.1, 0.4, 89), correlation=0.3)


def by_lbfgs(x, has_gradient):
    """Shimotsu's contrast, from each series' own estimate."""
    count = int(x.shape[1] ** 0.65)
    frequencies = 2 * np.pi * np.arange(1, count + 1) / x.shape[1]
    w, logs = np.fft.rfft(x)[:, 1 : count + 1], np.log(frequencies)
    exponents = logs - logs.mean() + 0.5j * (np.pi - frequencies)

    def contrast(d):
        u = w * np.exp(d[:, None] * exponents)
        parts = u.view(float)
        value = np.linalg.slogdet(gram := parts @ parts.T)[1]
        if not has_gradient:
            return value
        return value, 2 * ((u * exponents).view(float) * np.linalg.solve(gram, parts)).sum(axis=1)

    start = lsm.local_whittle(x).d
    return optimize.minimize(contrast, start, method="L-BFGS-B", jac=has_gradient or None).x


@pytest.mark.parametrize("has_gradient", [False, True])
def test_joint_fourier(race, has_gradient):
    def ours():
        return lsm.multivariate_memory(REGIONS, method="fourier")

    difference = np.abs(ours().d - by_lbfgs(REGIONS, has_gradient)).max()
    assert difference < 1e-3
    race(
        "multivariate_memory, 89 x 1200, fourier",
        ours,
        "L-BFGS" + " with the exact gradient" * has_gradient,
        lambda: by_lbfgs(REGIONS, has_gradient),
        target=None if has_gradient else (">=", 50),
        difference=difference,
        rounds=5,
    )


@pytest.mark.parametrize("is_measured", [False, True])
def test_default_beside_separate_estimates(race, is_measured):
    x = as_measured(REGIONS, np.random.default_rng(1)) if is_measured else REGIONS
    difference = np.abs(lsm.multivariate_memory(x).d - lsm.robust_memory(x).d).max()
    assert difference < 1e-6
    race(
        f"multivariate_memory, 89 x 1200{', seasons, spikes and gaps' * is_measured}",
        lambda: lsm.multivariate_memory(x),
        "robust_memory",
        lambda: lsm.robust_memory(x),
        target=("<=", 2),
        difference=difference,
    )


def by_swt(x, y, depth, window, samples):
    """At the samples, of coefficients that PyWavelets has centred to within a filter's length."""
    found = []
    for a, b in zip(
        *(pywt.swt(z, "db2", depth, trim_approx=True)[:0:-1] for z in (x, y)), strict=True
    ):
        sums = [np.cumsum(product) for product in (a * b, a * a, b * b)]
        ab, aa, bb = (s[samples + window // 2] - s[samples - window // 2 - 1] for s in sums)
        found.append(ab / np.sqrt(aa * bb))
    return np.array(found)


@pytest.mark.parametrize(("points", "gaps"), [(256, 0), (2**14, 0), (256, 0.1)])
def test_coherence(race, points, gaps):
    """The peer takes no gaps, and gets the complete series."""
    rng, at = np.random.default_rng(2), np.linspace(0.05, 0.95, points)
    x, y = correlated(rng, 2**20, [0.3, 0.3])
    seen = np.where(rng.random(2**20) < gaps, np.nan, x)
    found = lsm.local_coherence(seen, y, at=at)
    settings = len(found.levels), int(found.window), found.samples
    difference = np.abs(found.coherence - by_swt(x, y, *settings))[:4].max()
    assert difference < (0.02 if gaps else 0.002)
    race(
        f"local_coherence, 2^20, {points} points{', 10% gaps' * (gaps > 0)}",
        lambda: lsm.local_coherence(seen, y, at=at),
        "swt and running sums",
        lambda: by_swt(x, y, *settings),
        target=None if gaps else (">=", 5),
        difference=difference,
        rounds=5,
    )
