"""Against Mondal and Percival, Wavelet variance analysis for gappy time series.

benchmarks/tables/published.py holds the printed values of its Tables 1 and 2.
"""

import numpy as np
import pytest
from helpers import NARROW, NEGATIVE, assert_same_result, coverage, with_gaps
from numpy.testing import assert_allclose
from tables.published import MONDAL_PERCIVAL, PROCESSES

import lsmemory as lsm

RUNS = 2000


@NEGATIVE
@pytest.mark.parametrize(
    ("process", "estimator", "truth", "spread"),
    MONDAL_PERCIVAL,
)
def test_tables_1_and_2(process, estimator, truth, spread):
    x = with_gaps(lsm.simulate.arfima(1024, size=RUNS, rng=30, **PROCESSES[process]), 0.1)
    v = lsm.wavelet_variance(x, "haar", 6, estimator=estimator, interval=None)
    # Three standard errors; the printed spreads come from 1000 runs of their own.
    assert (np.abs(v.variance.mean(axis=0) - truth) < 3 * np.array(spread) / RUNS**0.5).all()
    assert_allclose(v.variance.std(axis=0), spread, rtol=3 * np.sqrt(1 / 2000 + 1 / (2 * RUNS)))


def test_intervals_cover_the_papers_process():
    process, estimator, truth, _ = MONDAL_PERCIVAL[0]
    x = with_gaps(lsm.simulate.arfima(1024, size=600, rng=30, **PROCESSES[process]), 0.1)
    v = lsm.wavelet_variance(x, "haar", 6, estimator=estimator)
    assert_allclose(coverage(v, truth), 0.95, atol=0.03)


@NARROW
def test_nile_minima_after_1285(real_series):
    x = real_series("nile_minima_622_1921.csv")[1286 - 622 :]
    # Not printed in the paper: its variogram-type double sum, taken term by term in a NumPy trial
    # that was written before this package and not kept.
    expected = [0.190990, 0.121202, 0.084058, 0.064824, 0.081611, 0.129613, 0.113921, 0.167992]
    assert_allclose(lsm.wavelet_variance(x, "haar", 8).variance, expected, rtol=0, atol=5e-7)


@NARROW
@NEGATIVE
@pytest.mark.parametrize(
    "name", ["nile_minima_622_1921.csv", "tao_sst_0n140w_daily.csv", "co2_mauna_loa_daily.csv"]
)
@pytest.mark.parametrize("estimator", ["variogram", "covariance"])
@pytest.mark.parametrize(("wavelet", "levels"), [("haar", 8), ("d4", 6)])
def test_real_series_equal_the_literal_formula(real_series, name, estimator, wavelet, levels):
    x, options = real_series(name), {"wavelet": wavelet, "levels": levels, "estimator": estimator}
    options["interval"] = "multitaper"
    expected = lsm.reference.wavelet_variance(x, **options)
    assert_same_result(lsm.wavelet_variance(x, **options), expected, tolerance=1e-8)


@pytest.mark.parametrize("estimator", ["variogram", "covariance"])
def test_equations_8_and_9_term_by_term(rng, estimator):
    x, h = with_gaps(rng.standard_normal(60), 0.2), np.array([1, 1, -1, -1]) / 4
    x[[0, -1]] = 0.5  # missing ends would be cut off
    centred, total = x - np.nanmean(x), 0.0
    for i, k in np.ndindex(4, 4):
        a, b = centred[3 - i : 60 - i], centred[3 - k : 60 - k]
        total += (
            h[i] * h[k] * np.nanmean(a * b if estimator == "covariance" else -((a - b) ** 2) / 2)
        )
    v = lsm.wavelet_variance(x, "haar", [2], estimator=estimator)
    assert v.variance.item() == pytest.approx(total, rel=1e-12)
