import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from lsmemory.reference._transforms import level_filter
from lsmemory.transforms._filter_bank import filter_bank

ORTHOGONAL = [name for family in ("db", "sym", "coif") for name in pywt.wavelist(family)]


@pytest.mark.parametrize("name", ORTHOGONAL)
def test_filters_are_pywavelets_with_exact_moments(name):
    bank, table = filter_bank(name), pywt.Wavelet(name)
    errors = [np.abs(bank.g * np.sqrt(2) - taps).max() for taps in (table.dec_lo, table.rec_lo)]
    assert min(errors) < 1e-11
    assert bank.moments == min(table.vanishing_moments_psi, 5)
    assert abs(bank.h.sum()) < 2e-15 * np.sqrt(len(bank.g))
    assert filter_bank(table) is bank
    assert filter_bank(bank.name).g is bank.g


@pytest.mark.parametrize(
    ("alias", "name"),
    [("db1", "haar"), ("db2", "d4"), ("sym2", "d4"), ("sym4", "la8"), ("LA(8)", "la8")],
)
def test_aliases(alias, name):
    assert filter_bank(alias).name == name


@pytest.mark.parametrize(
    # The first scaling coefficient: (1 + sqrt 3) / (4 sqrt 2) for d4, and the others as in the
    # WMTSA toolbox, which accompanies Percival and Walden's Wavelet Methods for Time Series
    # Analysis.
    ("name", "first"),
    [("d4", 0.4829629131), ("la10", 0.0195388827), ("la12", 0.0154041093), ("la14", 0.0102681767)],
)
def test_orientation_is_percival_and_waldens(name, first):
    assert filter_bank(name).g[0] * np.sqrt(2) == pytest.approx(first, abs=1e-9)


@pytest.mark.parametrize("name", ["haar", "d4", "d20", "la8", "la14", "c6"])
@pytest.mark.parametrize("smooth", [False, True])
def test_delay_is_the_centre_of_energy(name, smooth):
    bank = filter_bank(name)
    for level in range(1, 10):
        taps = level_filter(bank.g, level, smooth=smooth)
        centre = np.average(np.arange(len(taps)), weights=taps**2)
        assert len(taps) == bank.width(level)
        assert bank.delay(level, smooth=smooth) == int(centre + 0.5 + 1e-9)


def test_transfer_function_is_that_of_the_taps():
    bank, f = filter_bank("la8"), np.linspace(-0.5, 0.5, 11)
    direct = np.exp(-2j * np.pi * f[:, None] * np.arange(8)) @ bank.h
    assert_allclose(bank.wavelet_transfer(f), direct, atol=1e-13)


def test_custom_wavelet():
    custom = pywt.Wavelet("mine", filter_bank=pywt.Wavelet("sym4").filter_bank)
    assert_allclose(filter_bank(custom).g, filter_bank("la8").g)
    assert filter_bank(custom).name == "mine"


@pytest.mark.parametrize(
    ("wavelet", "error", "message"),
    [
        ("d5", ValueError, "Unknown wavelet 'd5'"),
        ("morl", ValueError, "Unknown wavelet"),
        ("bior2.2", ValueError, "not orthogonal"),
        (pywt.Wavelet("dmey"), ValueError, "not orthogonal"),
        (4, TypeError, "name such as 'd4'"),
    ],
)
def test_bad_wavelets(wavelet, error, message):
    with pytest.raises(error, match=message):
        filter_bank(wavelet)
