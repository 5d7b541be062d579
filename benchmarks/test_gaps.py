"""The wavelet variance with gaps against its formula as matrix products: Haar, 10 levels."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import lsmemory as lsm

DEPTH = 10


def gappy(n):
    rng = np.random.default_rng(0)
    return np.where(rng.random(n) < 0.1, np.nan, lsm.simulate.arfima(n, 0.3, rng=rng))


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
        f"gaps, 16384, interval {interval}",
        ours,
        "matrix products",
        lambda: literal(x),
        target=(">=", target),
        difference=difference,
        rounds=7,
    )
