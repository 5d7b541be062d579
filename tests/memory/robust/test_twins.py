"""The kernels of the screening, the robust estimators and the trend against their NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from zoo import as_batch, zoo

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
SCREENING = "undefined missing_code cycle spikes take_logs"
BANDS = f"{SCREENING} slowest_memory level_shift stuck coarse_rounding smoothed drowned_by_gaps"
MEMORY = f"{BANDS} out_of_range possible_shift curved_trend short_memory two_modes"
CURVE = f"{MEMORY} short_memory_changes leakage undefined_points"
# A function, its options, the length, and the findings that the series must bring about.
CALLS = [
    ("remove_cycles", {}, 700, SCREENING),
    ("remove_cycles", {}, 75, "cycle spikes"),
    ("remove_cycles", {"period": [12, 7, 50.5]}, 301, "cycle cycle_kept"),
    ("robust_memory", {"confidence": 0.9}, 700, f"{MEMORY} spurious_memory"),
    ("robust_memory", {"spikes": None, "period": 12}, 47, "cycle"),
    ("robust_local_memory", {}, 700, CURVE),
    ("robust_local_memory", {"kernel": "exponential", "short_memory": "local", "at": 0.8}, 257, ""),
    ("fit_trend", {}, 301, f"{BANDS} undefined_term d_at_bound"),
    ("fit_trend", {"degree": 0}, 64, "undefined_term"),
    ("fit_trend", {"degree": 3, "confidence": 0.99}, 100, ""),
]


def assert_same_numbers(found, expected, names):
    """Each series' values to 1e-5 of their largest. For a d near 2, the trend beside the cycles
    is so ill-conditioned that the two solvers differ by 3e-6."""
    fields = [name for name, each in expected._DESCRIPTIONS.items() if each.varies == "series"]
    for field in set(fields) & vars(expected).keys():
        for name, ours, twins in zip(
            names, *(getattr(r, field) for r in (found, expected)), strict=True
        ):
            size = np.abs(twins[np.isfinite(twins)]).max(initial=0)
            assert_allclose(ours, twins, 0, 1e-5 * size + 1e-12, err_msg=f"{field} of {name}")
    keys = ["row", "code", "sample"]
    assert_array_equal(found.records[keys], expected.records[keys])
    # The twin's search for d apart from shifts finds only half the digits.
    assert_allclose(found.records["values"], expected.records["values"], 1e-4, 1e-5)


@pytest.mark.parametrize(("function", "options", "n", "codes"), CALLS)
def test_kernels_agree_with_the_twin(every_simd, function, options, n, codes):
    expected = getattr(lsm.reference, function)(as_batch(n), **options)
    assert {code for code, rows in expected.flags.items() if rows.any()} >= set(codes.split())
    for _ in every_simd:
        assert_same_numbers(getattr(lsm, function)(as_batch(n), **options), expected, zoo(n))


def test_long_curve_in_pieces_agrees_with_the_twin(every_simd):
    """Only bands of several thousand coefficients are transformed in pieces."""
    x, options = lsm.simulate.arfima(9000, 0.3, [0.5], size=1, rng=0), {"window": 5000}
    expected = lsm.reference.robust_local_memory(x, **options)
    for _ in every_simd:
        assert_same_numbers(lsm.robust_local_memory(x, **options), expected, ["x"])


@pytest.mark.parametrize("function", [lsm.robust_memory, lsm.robust_local_memory, lsm.fit_trend])
def test_a_row_does_not_depend_on_its_block_or_the_workers(function):
    x = as_batch()[:, 1:-1].copy()
    x[:, [0, -1]] = np.nan_to_num(x[:, [0, -1]])
    batch = function(np.tile(x, (3, 1)), workers=2)
    backwards = function(x[::-1])
    assert_array_equal(batch.upper, np.tile(backwards.upper[::-1].T, 3).T)
    assert batch.findings.tolist() == 3 * backwards.findings.tolist()[::-1]
