"""`hurst`, `dfa` and `fit_arfima` read a level shift as memory, so they must name it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsmemory as lsm
from lsmemory._findings.records import Code
from lsmemory.diagnostics import causes
from lsmemory.simulate import fbm, fgn
from lsmemory.xarray import apply

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
every_model = pytest.mark.parametrize("function", [lsm.hurst, lsm.dfa, lsm.fit_arfima])


def shifted(n, size, place, count=None):
    return fgn(n, 0.5, size=count, rng=0) + size * (np.arange(n) >= place)


def heard(function, x):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(x)
    return result, [str(w.message) for w in caught if w.category is lsm.BiasedEstimateWarning]


@every_model
def test_names_the_place_and_the_size(function):
    days = pd.date_range("2000", periods=2000)
    result, (said,) = heard(function, pd.Series(shifted(2000, 3, 1000), days))
    (finding,) = (each for each in result.findings if each.code == "level_shift")
    assert finding.samples == (1000,)
    assert finding.values["size"] == (pytest.approx(3, abs=3 * 4 / 2000**0.5),)  # three errors
    assert "a level shift near 2002-09-27 (sample 1000)" in said
    own = result.exponent - 0.5 if function is lsm.dfa else result.d
    assert f"amounts to d = {own:.2f}," in said


def test_a_forecaster_is_told_to_fit_the_shift():
    x, after = shifted(2000, 3, 1000), 1.0 * (np.arange(2000) >= 1000)
    assert "give each shift a regressor" in heard(lsm.fit_arfima, x)[1][0]
    fit = lsm.fit_arfima(x, regressors=after)
    assert not fit.findings
    assert fit.lower < 0 < fit.upper
    assert fit.forecast(5, np.ones(5)).mean == pytest.approx(3, abs=0.15)


@every_model
@pytest.mark.parametrize(
    ("n", "size", "place"), [(200, 4, 70), (600, -2, 450), (2000, 1, 700), (2000, 100, 1234)]
)
def test_finds_small_and_large_ones(function, n, size, place):
    assert function(shifted(n, size, place, 20)).flags["level_shift"].mean() >= 0.85


@every_model
def test_a_long_series_is_examined_from_end_to_end(function):
    x = shifted(100_000, 0.5, 90_000)
    x[50_000:50_010] = np.nan
    (finding,) = (each for each in function(x).findings if each.code == "level_shift")
    assert finding.samples == (pytest.approx(90_000, abs=100),)


@every_model
def test_each_series_of_a_ragged_batch_or_a_grid_has_its_own(function):
    x = shifted(800, 4 * (np.arange(8)[:, None] % 4 > 0), 300, 8)
    x[:2, :100] = x[6, -50:] = np.nan
    result, (said,) = heard(function, x)
    found = result.records[result.records["code"] == Code.LEVEL_SHIFT]
    assert found[["row", "sample"]].tolist() == [(row, 300) for row in (1, 2, 3, 5, 6, 7)]
    assert "near sample 300" in said
    bits = apply(function, xr.DataArray(x, dims=("site", "time")))["flags"]
    mask = bits.flag_masks[bits.flag_meanings.split().index("level_shift")]
    assert np.flatnonzero(bits.values & mask).tolist() == [1, 2, 3, 5, 6, 7]


@every_model
def test_walks_and_motions_are_seldom_blamed(function):
    heavy = np.random.default_rng(0).standard_t(3, (50, 1000)).cumsum(axis=1)
    x = np.vstack([heavy, *(fbm(1000, hurst, size=50, rng=1) for hurst in (0.1, 0.5, 0.8))])
    assert function(x).flags["level_shift"].sum() <= 6


@every_model
def test_clean_series_are_seldom_examined(function, monkeypatch):
    examined = []
    monkeypatch.setattr(causes, "diagnose", lambda x, plan: examined.append(x))
    x = np.vstack([fgn(1000, 0.5, size=50, rng=2), fbm(1000, 0.5, size=50, rng=3)])
    assert not function(np.vstack([x, shifted(1000, 3, 400)])).flags["level_shift"].any()
    assert 1 <= len(examined) <= (20 if function is lsm.fit_arfima else 7)


def test_the_chance_suspects_of_a_large_batch_wait_until_they_are_read(monkeypatch):
    examined = []
    monkeypatch.setattr(causes, "diagnose", lambda x, plan: examined.append(x))
    result, _ = heard(lsm.hurst, fgn(1000, 0.5, size=500, rng=4))
    assert not examined
    assert not result.flags["level_shift"].any()
    assert examined


def test_a_shift_that_fits_a_rough_motion_is_found_when_the_flags_are_read():
    x = lsm.simulate.arfima(2000, 0.3, size=20, rng=0) + 3 * (np.arange(2000) >= 1200)
    assert lsm.hurst(x).flags["level_shift"].mean() >= 0.85
    assert [each.code for each in lsm.hurst(x[0]).findings][-1:] == ["level_shift"]
