"""Arteche and Martins, Local Whittle estimation in time-varying long memory series."""

import numpy as np
import pytest
from helpers import OUT_OF_RANGE, POOR_FIT
from numpy.testing import assert_allclose
from tables import arteche_martins as paper
from tables.published import inflation

import lsmemory as lsm

pytestmark = [OUT_OF_RANGE, POOR_FIT]
RUNS = 400


# `printed` is the paper's Table VII, which cuts at three decimals; its standard errors are 0.057
# and 0.043, and its statistics 6.347 and 14.512. The longer values come from a NumPy trial of the
# method, written before this package and not kept.
@pytest.mark.parametrize(
    ("count", "xi", "stderr", "statistic", "printed"),
    [
        (12, [0.13463, 0.09958, -0.10576], 0.05758, 6.3482, [0.134, 0.099, -0.105]),
        (
            18,
            [0.20991, 0.11771, -0.04382, -0.10902],
            0.04366,
            14.5121,
            [0.209, 0.117, -0.043, -0.109],
        ),
    ],
)
def test_inflation_in_table_vii(data_file, count, xi, stderr, statistic, printed):
    options = {"block_length": 64, "n_frequencies": count, "differences": 1}
    fit = lsm.tv_local_whittle(inflation(), **options)
    # The table's P and M.
    assert (fit.order, fit.n_blocks, fit.dropped) == (len(xi) - 1, 12, 0)
    assert_allclose(fit.coefficients, printed, atol=1e-3)
    assert_allclose(fit.coefficients, xi, atol=1e-5)
    assert_allclose(fit.stderr, stderr, atol=1e-5)
    assert fit.constancy_test().statistic == pytest.approx(statistic, abs=1e-4)
    # The paper finds no memory left either, with p = 0.200.
    assert fit.residual_test().pvalue > 0.1
    # The paper's intervals take the chosen order as given.
    curve = lsm.tv_local_whittle(inflation(), fit.order, **options).curve().to_frame()
    assert (curve.loc["1978":"1982", "lower"] > 1).all()  # the paper's finding


def test_tree_rings_in_table_viii_match_but_for_the_mean(real_series):
    fit = lsm.tv_local_whittle(
        real_series("mammoth_creek.csv"), 3, block_length=128, n_frequencies=7
    )
    # The paper uses the last 1920 of the 1990 years.
    assert fit.dropped == 70
    # Not the paper's, whose first is 0.354: from the same trial as above.
    assert_allclose(fit.coefficients, [0.27001, 0.09852, -0.14480, 0.14327], atol=1e-5)
    # As printed: the terms of its fitted curve, and their standard error.
    assert_allclose(fit.coefficients[1:], [0.109, -0.149, 0.150], atol=0.011)
    assert_allclose(fit.stderr, 0.076, atol=1e-3)


# benchmarks/tables/arteche_martins.py holds the printed values of this test and the next. Distances
# from them are in Monte Carlo errors.
@pytest.mark.parametrize(("table", "length", "overlap"), paper.FIRST_COEFFICIENT)
def test_tables_i_ii_and_iv(table, length, overlap):
    cells = paper.first_coefficient(table, length, overlap, RUNS)
    distances = np.array([[distance for _, distance in ours] for _, _, ours in cells])
    # The coverage printed for overlapping blocks does not reproduce; docs/published.md has it.
    assert np.abs(distances[:, : 2 if overlap else 3]).max() < 3.5


@pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")
def test_table_iii():
    cells = paper.parametric_cells(512, True, RUNS // 2)
    # The mean and the mean absolute error; docs/published.md has the coverage.
    assert np.abs([[distance for _, distance in ours[:2]] for _, _, ours in cells]).max() < 3.5


@pytest.mark.parametrize(("length", "xi", "ar"), list(paper.REJECTIONS)[:7])
def test_table_vi(length, xi, ar):
    distances = [distance for _, _, (_, distance) in paper.rejections(length, xi, ar, RUNS)]
    assert np.abs(distances).max() < 3.5
