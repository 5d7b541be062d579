"""Each warning is a finding too, which names the right series of a ragged batch."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.reference._spectrum_tests import _fit_stationarity
from lsmemory.spectrum._stationarity import plan_stationarity
from lsmemory.xarray import apply

N = 1200
T, NOISE = np.arange(N), np.random.default_rng(0).standard_normal((3, N))
CASES = {
    "negative_power": (
        partial(lsm.evolutionary_spectrum, smoothing=50),
        lsm.simulate.lsw({3: 1.0}, N, wavelet="la8", rng=0),
        lsm.NegativeVarianceWarning,
        r"negative at level 1 of series 2 \(1 of 3 series",
    ),
    "undefined": (
        partial(lsm.sparsity_test, level=1, span=(0.5, 0.75)),
        NOISE[2] * (T < 500),
        lsm.UndefinedEstimateWarning,
        "1 of 3 series are constant over the span.* first is series 2",
    ),
    "narrow_peak": (
        lsm.stationarity_test,
        NOISE[2] + 2 * np.sin(np.pi * T / 6),
        lsm.UnreliableIntervalWarning,
        "1 of 3 series have a cycle.* concerns series 2",
    ),
    "trending": (
        lsm.stationarity_test,
        NOISE[2] + 4 * T / N,
        lsm.UnreliableIntervalWarning,
        "1 of 3 series look integrated.* concerns series 2",
    ),
}


def ragged(last):
    x = np.array([*NOISE[:2], last])
    x[1:, :100] = np.nan
    return x


@pytest.mark.parametrize("code", CASES)
def test_the_last_series_is_named_and_flagged(code):
    function, series, category, text = CASES[code]
    with pytest.warns(category, match=text):
        result = function(ragged(series))
    assert result.flags[code].tolist() == [False, False, True]
    assert [[finding.code for finding in own] for own in result.findings] == [[], [], [code]]


@pytest.mark.parametrize("code", CASES)
def test_a_dataset_has_the_flag(code):
    function, series, category, _ = CASES[code]
    with pytest.warns(category):
        flags = apply(function, xr.DataArray(ragged(series), dims=["site", "time"])).flags
    assert flags.values.tolist() == [0, 0, 1 << flags.flag_meanings.split().index(code)]


def test_a_negative_level_keeps_its_numbers():
    with pytest.warns(lsm.NegativeVarianceWarning) as caught:
        (finding,) = lsm.evolutionary_spectrum(CASES["negative_power"][1]).findings
    assert finding.values["level"] == (1,)
    size = f"at level 1, by up to {finding.values['standard_errors'][0]:.0f} standard errors"
    assert size in finding
    assert size in str(caught[0].message)


def test_a_powerless_bound_counts_all_parts():
    with pytest.warns(lsm.UnreliableIntervalWarning, match="levels 2, 4 at 5% in 3 of 3 series"):
        test = lsm.sparsity_by_level(ragged(NOISE[2]), [2, 4], calibration="bound")
    assert test.flags["powerless_bound"].all()
    (finding,) = test.findings[2]
    assert finding.values["level"] == (2, 4)
    assert "could not have rejected levels 2, 4" in finding


def test_a_peak_is_narrow_below_15_percent_of_an_octave():
    x = NOISE[0] + np.linspace(0.2, 0.8, 40)[:, None] * np.sin(np.pi * T / 6)
    series = as_series(x, -1, 1)
    bandwidths = _fit_stationarity(series, plan_stationarity(series, "haar", None)).bandwidth
    assert np.histogram(bandwidths, [0.13, 0.15, 0.17])[0].all()
    with pytest.warns(lsm.UnreliableIntervalWarning, match="very narrow spectral peak"):
        test = lsm.stationarity_test(x)
    assert test.flags["narrow_peak"].tolist() == (bandwidths < 0.15).tolist()
    assert test.findings[-1][0].values["bandwidth"] == pytest.approx(bandwidths[-1])


def test_power_is_negative_from_four_and_a_half_errors_below_zero():
    x = CASES["negative_power"][1] + np.linspace(0, 0.6, 200)[:, None] * NOISE[0]
    with pytest.warns(lsm.NegativeVarianceWarning):
        result = lsm.evolutionary_spectrum(x, smoothing=50)
    errors = [max(own[0].values["standard_errors"]) for own in result.findings if own]
    assert len(errors) < len(x)  # the noise fills the hole by degrees
    assert 4.5 < min(errors) < 4.7
