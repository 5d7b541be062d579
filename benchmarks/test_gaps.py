"""Series with gaps, against the formula as matrix products and against complete series."""

from functools import partial

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import lsmemory as lsm

DEPTH = 10


def complete(n):
    return lsm.simulate.arfima(n, 0.3, rng=0)


def gappy(n):
    return np.where(np.random.default_rng(1).random(n) < 0.1, np.nan, complete(n))


def literal(x):
    """The variogram estimate alone, without intervals: three products a level."""
    y, mask, estimates = np.nan_to_num(x - np.nanmean(x)), 1.0 * ~np.isnan(x), []
    for level in range(1, DEPTH + 1):
        h = np.repeat([1, -1], 2 ** (level - 1)) / 2**level
        values, seen = (sliding_window_view(z, len(h)).copy() for z in (y, mask))
        estimates.append(h @ ((values.T @ values - (values**2).T @ seen) / (seen.T @ seen)) @ h)
    return np.array(estimates)


@pytest.mark.parametrize(("interval", "target"), [(None, 200), ("multitaper", 30)])
def test_against_the_literal_formula(race, interval, target):
    x = gappy(2**14)

    def ours():
        return lsm.wavelet_variance(x, "haar", DEPTH, interval=interval)

    difference = np.abs(ours().variance / literal(x) - 1).max()
    assert difference < 1e-8
    race(
        f"wavelet_variance, 16384, interval {interval}",
        ours,
        "matrix products",
        lambda: literal(x),
        target=(">=", target),
        difference=difference,
        rounds=7,
    )


@pytest.mark.parametrize("estimator", [lsm.wavelet_whittle, lsm.local_memory])
def test_one_gap(race, estimator):
    whole = complete(2**20)
    x = whole.copy()
    x[400_000] = np.nan
    ours, theirs = estimator(x), estimator(whole)
    assert ours.levels.tolist() == theirs.levels.tolist()
    difference = np.max(np.abs(ours.upper - theirs.upper) / theirs.stderr)
    assert difference < 0.1
    race(
        f"{estimator.__name__}, one NaN in 2^20",
        lambda: estimator(x),
        "no gap",
        lambda: estimator(whole),
        target=("<=", 10),
        difference=difference,
    )


@pytest.mark.parametrize("kernel", [None, "rectangular", "epanechnikov", "gaussian", "exponential"])
def test_a_tenth_missing(race, kernel):
    """The difference is the median one, in standard errors: the two do not see the same data."""
    estimator = partial(lsm.local_memory, kernel=kernel) if kernel else lsm.wavelet_whittle
    x = gappy(4096)
    whole = complete(4096)
    difference = np.median(np.abs(estimator(x).d - estimator(whole).d) / estimator(x).stderr)
    assert difference < 1
    race(
        f"{f'local_memory, {kernel}' if kernel else 'wavelet_whittle'}, 4096",
        lambda: estimator(x),
        "no gap",
        lambda: estimator(whole),
        target=("<=", None),
        difference=difference,
    )


def test_two_workers(race):
    x = lsm.simulate.arfima(4096, 0.3, size=512, rng=0)
    x[np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    difference = np.abs(lsm.wavelet_whittle(x, workers=2).d - lsm.wavelet_whittle(x).d).max()
    assert difference == 0
    race(
        "wavelet_whittle, 512 x 4096, 2 workers",
        lambda: lsm.wavelet_whittle(x, workers=2),
        "1 worker",
        lambda: lsm.wavelet_whittle(x),
        target=(">=", None),
        difference=difference,
        rounds=7,
    )
