import tracemalloc

import numpy as np
import pytest
from helpers import assert_same_result, coverage
from numpy.testing import assert_allclose

import lsmemory as lsm
from lsmemory.models import _dfa_law
from lsmemory.simulate import fbm, fgn

DOUBTS = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
NILE = lsm.datasets.nile().values
# MFDFA 0.4.3 with q = 2 on the Nile, by order, at scales of 7, 30 and 101.
MFDFA = [
    [144.60888196891443, 476.6871699412327, 1362.646432387174],
    [48.6234417777781, 153.00038868501196, 485.91114289164904],
    [31.394049383001295, 101.54992375897375, 316.8597337533956],
    [22.176535407510375, 83.37676368917565, 228.4392892159449],
]


@DOUBTS
@pytest.mark.parametrize("order", range(4))
def test_fluctuations_are_mfdfas(simd, order):
    assert_allclose(lsm.dfa(NILE, [7, 30, 101], order=order).fluctuation, MFDFA[order], 1e-12)


def test_exponents_are_antropys_and_nolds():
    """antropy 0.2.3, and nolds 0.6.1 with fit_exp="poly"."""
    sizes = 4 * 1.2 ** np.arange(100)
    scales = np.unique(sizes[sizes <= len(NILE) / 10].astype(int))
    assert lsm.dfa(NILE, scales, windows="forward").exponent == pytest.approx(0.88564096315, 1e-10)
    overlapping = lsm.dfa(NILE, scales, windows="overlapping")
    assert overlapping.exponent == pytest.approx(0.8635847743476825, 1e-12)


@DOUBTS
@pytest.mark.parametrize("windows", ["both", "forward", "overlapping"])
@pytest.mark.parametrize("order", [0, 1, 2, 5, 15])
def test_agrees_with_its_twin(every_simd, windows, order):
    x, scales = fgn(300, 0.6, size=2, rng=order), [*range(order + 2, 35), 60, 75, 150, 299]
    twin = lsm.reference.dfa(x, scales, order=order, windows=windows)
    for _ in every_simd:
        assert_same_result(lsm.dfa(x, scales, order=order, windows=windows), twin, 1e-9)


def test_a_steep_trend_below_the_order_costs_few_digits():
    x = fgn(2000, 0.7, rng=0)
    steep = lsm.dfa(x + 1e3 * np.arange(2000), order=2)
    assert_allclose(steep.fluctuation, lsm.dfa(x, order=2).fluctuation, 1e-7)


@pytest.mark.parametrize(("order", "windows"), [(1, "both"), (2, "forward"), (1, "overlapping")])
@pytest.mark.parametrize("exponent", [0.3, 0.8, 1.4])
def test_interval_covers_and_error_is_the_spread(order, windows, exponent):
    x = (fgn if exponent < 1 else fbm)(1000, exponent % 1, size=500, rng=7)
    result = lsm.dfa(x, order=order, windows=windows)
    assert 0.91 < coverage(result, exponent) < 0.985
    assert result.stderr.mean() == pytest.approx(result.exponent.std(), rel=0.15)


def test_limits_allow_for_the_bias_of_small_scales():
    result = lsm.dfa(fgn(20_000, 0.2, size=20, rng=0), range(4, 17))
    assert result.exponent.min() > 0.3
    assert result.lower.mean() == pytest.approx(0.19, abs=0.01)
    assert (result.upper >= result.exponent).all()


def test_limits_allow_for_a_rough_motion_that_reads_as_a_noise():
    result = lsm.dfa(fbm(2000, 0.1, size=200, rng=0), order=2)
    assert result.exponent.mean() < 1.02
    assert coverage(result, 1.1) > 0.92


def test_the_slopes_law_does_not_depend_on_its_blocks(monkeypatch):
    scales = np.arange(4, 300)
    given = 1000, scales, 1, np.log(scales) - np.log(scales).mean(), 1000 % scales / scales
    whole = _dfa_law.slope_law(*given)
    monkeypatch.setattr(_dfa_law, "_SCALES_AT_A_TIME", 70)
    for actual, expected in zip(_dfa_law.slope_law(*given), whole, strict=True):
        assert_allclose(actual, expected, 1e-10)


def test_many_scales_take_little_memory():
    """One array by exponent, scale and frequency would take 200 MB."""
    x = fgn(20_000, 0.7, rng=0)
    tracemalloc.start()
    lsm.dfa(x, range(4, 10_000), windows="forward")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_bias_of_small_scales_is_named_and_larger_scales_mend_it():
    x = fgn(2**14, 0.5, rng=0)
    found = lsm.dfa(x, range(4, 17))
    assert found.exponent - found.findings[0].values["bias"] == pytest.approx(0.5, abs=0.02)
    assert "small windows bias it" in repr(found)
    assert found.lower < 0.5 < found.upper
    assert not lsm.dfa(x, range(16, 200, 8)).findings


def test_a_trend_reaches_the_ceiling():
    with pytest.warns(lsm.MemoryRangeWarning, match="near 2.*order=2"):
        lsm.dfa(fgn(1000, 0.5, rng=0) + np.arange(1000))


def test_a_polynomial_has_no_exponent():
    with pytest.raises(ValueError, match="exponent is undefined"):
        lsm.dfa(0.1 * np.arange(1000), order=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": 16}, "at least two"),
        ({"scales": [4.5, 8]}, "4.5 cannot be one"),
        ({"scales": [8, 8, 16]}, "np.unique"),
        ({"scales": [3, 8], "order": 2}, "at least 4"),
        ({"scales": [8, 663]}, "smaller scales"),
        ({"scales": [8, 1e300]}, "smaller scales"),
        ({"scales": range(4, 10**10)}, "9999999996 scales.*fewer and smaller"),
        ({"scales": [range(10**30)]}, "fewer and smaller"),
        ({"scales": np.broadcast_to(4, 10**10)}, "fewer and smaller"),
        ({"order": 16}, "at most 15"),
        ({"windows": "sliding"}, "'overlapping'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.dfa(NILE, **options)


def test_series_of_different_lengths_keep_their_own_scales():
    x = fgn(1000, 0.5, size=2, rng=0)
    x[1, 400:] = np.nan
    result, alone = lsm.dfa(x), lsm.dfa(x[1, :400])
    table = result.to_frame().loc[1].dropna()
    assert_allclose(table[["scale", "fluctuation"]].T, [alone.scales, alone.fluctuation])
    assert result.plot(series=1).lines[0].get_xdata().tolist() == alone.scales.tolist()
    assert lsm.dfa(x, [8, 16]).scales.tolist() == [8, 16]
