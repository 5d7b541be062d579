"""Series that were interpolated to a higher rate are named as such."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsm_core import ranges

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
ORIGINAL = lsm.simulate.arfima(400, 0.2, rng=0)
NAMES = "robust_memory robust_local_memory fit_trend hurst dfa local_whittle wavelet_whittle"


def interpolated(rate, first=0):
    return np.interp(np.arange(first, 399 * rate + 1) / rate, np.arange(400), ORIGINAL)


def finding(result):
    return next(found for found in result.findings if found.code == "interpolated")


@pytest.mark.parametrize("name", NAMES.split())
def test_interpolation_is_named(name):
    with pytest.warns(lsm.BiasedEstimateWarning, match="about 10 samples apart.*interpolation"):
        getattr(lsm, name)(interpolated(10))


@pytest.mark.parametrize("rate", [2, 3, 10, 60])
def test_remedy_gives_the_original_samples(rate):
    x = np.append(np.full(5, np.nan), interpolated(rate, first=1))
    code = re.search(r"x\[\d+::\d+\]", finding(lsm.robust_memory(x))).group()
    mended = eval(code, {"x": x})
    assert_allclose(mended[~np.isnan(mended)], ORIGINAL[1:])
    assert lsm.robust_memory(mended).d == pytest.approx(lsm.robust_memory(ORIGINAL[1:]).d)


def test_months_to_days_have_no_slice():
    found = finding(lsm.dfa(interpolated(365.25 / 12).round(3)))
    assert found.values["spacing"] == pytest.approx(365.25 / 12, abs=0.1)
    assert found.endswith("the original samples alone.")


def test_only_the_interpolated_row_is_flagged():
    rng, t = np.random.default_rng(1), np.arange(3991)
    noise = rng.standard_normal(len(t))
    smooth = [noise.cumsum().cumsum(), np.sin(t / 80), (100 * np.sin(t / 50)).round(), t / 7]
    counted = rng.poisson(1, len(t)).cumsum()
    spiked = np.where(t % 50 == 0, 1e4, 0) + t + noise / 1e3
    waves = [np.abs(t % 24 - 12) + noise / 1e3, np.abs(t % 25 - 12.5), t % 24 + noise / 1e3]
    flags = lsm.dfa([interpolated(10), noise, *smooth, *waves, counted, spiked]).flags[
        "interpolated"
    ]
    assert np.flatnonzero(flags).tolist() == [0]


def test_kernel_counts_straight_steps():
    x = np.random.default_rng(2).integers(0, 3, (200, 12)).astype(float)
    counts = (np.abs(np.diff(x, 2)) < 0.6 * np.abs(np.diff(x)[:, 1:])).sum(axis=1)
    assert 0 < np.count_nonzero(counts >= 2) < 200
    assert ranges.straight_rows(x, 0.6, 2) == np.flatnonzero(counts >= 2).tolist()
