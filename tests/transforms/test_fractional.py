import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import lsmemory as lsm


@pytest.mark.parametrize(
    "d", [-1.3, -0.5, 0, 0.4, 1, 2.2, np.linspace(-0.5, 1.5, 501), np.linspace(1, -1, 501)]
)
def test_equals_reference(rng, d):
    x = rng.standard_normal((2, 501))
    expected = lsm.reference.fractional_difference(x, d)
    assert_allclose(lsm.fractional_difference(x, d), expected, rtol=0, atol=1e-10)


def test_impulse_response_is_the_binomial_series():
    k = np.arange(50)
    assert_allclose(
        lsm.fractional_difference(k == 0, 0.3), (-1.0) ** k * special.binom(0.3, k), 1e-11
    )


def test_whole_orders_are_exact(rng):
    x = 1e9 + rng.standard_normal(100)
    assert_array_equal(lsm.fractional_difference(x, 1), np.diff(x, prepend=0))
    assert_array_equal(lsm.fractional_difference(x, -1), x.cumsum())


def test_undoes_the_simulator(rng):
    noise = rng.standard_normal(1000)
    x = lsm.simulate.tv_arfima(1000, 1.3, innovations=noise)
    assert_allclose(lsm.fractional_difference(x, 1.3), noise, atol=1e-11)


@pytest.mark.parametrize(
    ("d", "message"), [([0.1, 0.2], "each of the 9"), (np.nan, "finite"), (50, "between")]
)
def test_bad_orders(d, message):
    with pytest.raises(ValueError, match=message):
        lsm.fractional_difference(np.arange(9), d)
