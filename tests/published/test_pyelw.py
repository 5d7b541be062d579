"""Against the installed pyelw."""

import numpy as np
import pyelw
import pytest
from helpers import OUT_OF_RANGE, POOR_FIT

import lsmemory as lsm

pytestmark = [OUT_OF_RANGE, POOR_FIT]
FILES = [
    "mammoth_creek.csv",
    "nhemi_temp_monthly.csv",
    "ethernet_traffic.csv",
    "sp500_realized_variance_daily.csv",
    "subtidal_sea_level.csv",
    "ocean_shear.csv",
]


@pytest.fixture(params=["nile", "treering", *FILES])
def x(request):
    if request.param in FILES:
        return request.getfixturevalue("real_series")(request.param)
    return getattr(lsm.datasets, request.param)().values


@pytest.mark.parametrize("taper", ["none", "hc"])
@pytest.mark.parametrize("m", [None, 41])
def test_local_whittle(x, taper, m):
    theirs = pyelw.LW(taper=taper).fit(x, m)
    ours = lsm.local_whittle(x, n_frequencies=m, taper=taper)
    assert ours.n_frequencies == theirs.m_
    assert ours.d == pytest.approx(theirs.d_hat_, abs=1e-5)


@pytest.mark.parametrize("taper", ["bartlett", "cosine", "kolmogorov"])
def test_velascos_tapers(x, taper):
    """pyelw tapers the mean too, and needs m to be a multiple of the spacing; see below."""
    theirs = pyelw.LW(taper=taper).fit(x - x.mean(), 72)
    ours = lsm.local_whittle(x, n_frequencies=72, taper=taper)
    assert ours.d == pytest.approx(theirs.d_hat_, abs=1e-5)


def test_frequencies_that_a_taper_skips_change_only_pyelws_estimate():
    x = lsm.datasets.nile().values
    ours = [lsm.local_whittle(x, n_frequencies=m, taper="cosine").d for m in (66, 68)]
    theirs = [pyelw.LW(taper="cosine").fit(x, m).d_hat_ for m in (66, 68)]
    assert ours[0] == ours[1]
    assert abs(theirs[0] - theirs[1]) > 0.02


def test_exact_local_whittle(x):
    theirs = pyelw.TwoStepELW().fit(x)
    assert lsm.exact_local_whittle(x).d == pytest.approx(theirs.d_hat_, abs=1e-5)


def test_exact_search_goes_on_where_pyelw_stops_at_the_edge_of_its_own(real_series):
    x = real_series("atomic_clock.csv")
    theirs, ours = pyelw.TwoStepELW().fit(x), lsm.exact_local_whittle(x)
    # pyelw's second step stays within the first step's 99% interval.
    assert theirs.d_hat_ == pytest.approx(theirs.d_step1_ + 2.576 * theirs.se_step1_, abs=1e-5)
    contrast = np.mean(ours.log_fitted)
    assert contrast < theirs.objective_ - 0.05


@pytest.mark.parametrize("d", np.linspace(0.45, 0.8, 8).round(2))
def test_exact_local_whittle_where_the_mean_changes(d):
    x = lsm.simulate.arfima(1000, d, rng=int(100 * d))
    assert lsm.exact_local_whittle(x).d == pytest.approx(pyelw.TwoStepELW().fit(x).d_hat_, abs=1e-5)
