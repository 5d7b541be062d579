"""All that `hurst` and `dfa` warn of is also a finding of the right series."""

import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import with_gaps

import lsmemory as lsm
from lsmemory.simulate import fbm, fgn
from lsmemory.xarray import apply

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
N = 600
TIME, PLAIN = np.arange(N), fgn(N, 0.45, rng=2)
SHARED = {
    "plain": (PLAIN, set()),
    "a few gaps": (np.where(TIME % 50 == 9, np.nan, PLAIN), set()),
    "constant": (np.ones(N), {"undefined"}),
    "too many gaps": (np.where(abs(TIME - 300) < 200, np.nan, PLAIN), {"undefined"}),
}
HURST = SHARED | {
    "line": (TIME * 1.0, {"undefined"}),
    "cycle": (PLAIN + np.sin(TIME / 2), {"poor_fit"}),
    "unsure": (fgn(N, 0.9, rng=17), {"unsure_kind"}),
    "differenced": (np.diff(fgn(N + 1, 0.1, rng=0)), {"h_at_bound"}),
    "spike": (np.where(TIME == 300, 30, fgn(N, 0.2, rng=1)), {"moved_by_spikes"}),
    "code": (np.where(TIME == 300, -999, fgn(N, 0.2, rng=1)), {"missing_code"}),
    "stuck": (np.where(abs(TIME - 300) < 100, 0, PLAIN), {"stuck"}),
}
DFA = SHARED | {
    "trend": (PLAIN + TIME, {"near_ceiling"}),
    "code": HURST["code"],
    "stuck": HURST["stuck"],
}
both = pytest.mark.parametrize(
    ("function", "cases"), [(lsm.hurst, HURST), (lsm.dfa, DFA)], ids=["hurst", "dfa"]
)


def codes(findings):
    return {finding.code for finding in findings}


@both
@pytest.mark.parametrize("ragged", [False, True])
def test_each_series_has_its_own(function, cases, ragged):
    x = np.array([series for series, _ in cases.values()])
    if ragged:
        x[::2, :7] = x[::3, -5:] = np.nan
    result = pickle.loads(pickle.dumps(function(x)))
    for row, (name, (_, expected)) in enumerate(cases.items()):
        found = codes(result.findings[row])
        assert found >= expected if expected - {"undefined"} else found == expected, name
        assert found == {code for code, flags in result.flags.items() if flags[row]}, name


@both
def test_a_grid_has_the_same_flags(function, cases):
    x = np.array([series for series, _ in cases.values()])
    bits, flags = (
        apply(function, xr.DataArray(x, dims=("site", "time")))["flags"],
        function(x).flags,
    )
    for code, mask in zip(bits.flag_meanings.split(), bits.flag_masks, strict=True):
        assert (bits.values & mask > 0).tolist() == flags[code].tolist(), code


@pytest.mark.parametrize("name", ["cycle", "unsure", "differenced", "spike", "code"])
def test_a_repeated_call_has_its_own_findings(name):
    x, expected = HURST[name]
    options = {"confidence": 0.5 + len(name) / 100}  # so that this test's call is the first
    assert codes(lsm.hurst(x, **options).findings) >= expected
    plain = lsm.hurst(PLAIN, **options)
    assert (plain.findings, any(plain.flags.values())) == ((), False)
    assert codes(lsm.hurst(x, **options).findings) >= expected


def test_a_code_that_leaves_h_alone_is_found_by_a_repeated_call():
    x = np.abs(fgn(4000, 0.5, rng=0)) * 1000
    lsm.hurst(x)
    x[9] = -999
    assert codes(lsm.hurst(x).findings) == {"missing_code"}


def test_spikes_are_placed_in_the_input():
    x = np.array([PLAIN, HURST["spike"][0], HURST["spike"][0][::-1]])
    x[1:, :20] = np.nan
    findings = lsm.hurst(x, "noise").findings
    (first,), (second,) = ([f for f in row if f.code == "moved_by_spikes"] for row in findings[1:])
    assert (first.samples, second.samples) == ((300,), (299,))
    without = lsm.hurst(np.where(x[1] == 30, np.nan, x[1]), "noise").hurst
    assert first.values["hurst_apart"] == (pytest.approx(without),)
    assert "a spike at sample 300," in first
    assert f"reads as a noise with H = {without:.2f}" in first


@pytest.mark.parametrize("action", ["ignore", "always"])
def test_every_series_of_a_batch_is_examined_for_spikes(action):
    x = fgn(N, 0.2, size=9, rng=1)
    x[range(1, 8), range(100, 450, 50)] = 30
    with warnings.catch_warnings(record=True, action=action) as caught:
        h = lsm.hurst(x, "noise")
    bits = apply(lsm.hurst, xr.DataArray(x, dims=("site", "time")), kind="noise")["flags"]
    x[:] = 0
    places = [f.samples for row in h.findings for f in row if f.code == "moved_by_spikes"]
    assert places == [(t,) for t in range(100, 450, 50)]
    assert sum("a spike at" in str(w.message) for w in caught) == (action == "always")
    mask = bits.flag_masks[bits.flag_meanings.split().index("moved_by_spikes")]
    assert np.flatnonzero(bits.values & mask).tolist() == [*range(1, 8)]


def test_both_readings_of_an_unsure_kind_are_named():
    h = lsm.hurst(np.vstack([fgn(200, 0.9, size=9, rng=0), fbm(200, 0.1, size=9, rng=0)]))
    assert set(h.kind[h.flags["unsure_kind"]]) == {"noise", "motion"}
    for row in np.flatnonzero(h.flags["unsure_kind"]):
        values = next(f.values for f in h.findings[row] if f.code == "unsure_kind")
        assert values[f"as_{h.kind[row]}"] == h.hurst[row]
        assert values["as_noise"] > values["as_motion"]


def test_a_few_poor_fits_are_flagged_without_a_warning(recwarn):
    x = np.vstack([fgn(N, 0.5, size=30, rng=0), HURST["cycle"][0]])
    h = lsm.hurst(x, "noise")
    assert not [w for w in recwarn if w.category is lsm.PoorFitWarning]
    assert np.flatnonzero(h.flags["poor_fit"]).tolist() == [30]
    poor = next(f for f in h.findings[30] if f.code == "poor_fit")
    assert poor.values["pvalue"] == h.fit_pvalue[30]


@pytest.mark.parametrize(
    ("function", "length", "gap", "reason"),
    [
        (lsm.hurst, 600, slice(100, 460), "lacks 60% of its samples, and can lack at most 50%"),
        (lsm.hurst, 40, slice(10, 20), "has only 30 values, and needs 32"),
        (lsm.dfa, 600, slice(100, 160), "lacks 10% of its samples, and can lack at most 5%"),
        (lsm.dfa, 6000, slice(100, 350), "a gap of 250 samples, and at most 200"),
    ],
)
@pytest.mark.parametrize("ragged", [False, True])
def test_an_undefined_series_says_why(function, length, gap, reason, ragged):
    x = fgn(length, 0.5, size=3, rng=0)
    x[2], x[0, : 2 * ragged] = with_gaps(x[2], 0, long_gap=gap), np.nan
    (finding,) = function(x).findings[2]
    assert reason in finding


def test_a_series_with_too_many_gaps_keeps_its_code():
    x = np.array([PLAIN, PLAIN, HURST["code"][0]])
    x[0, :5] = x[2, 100:200] = np.nan
    assert [f.code for f in lsm.dfa(x).findings[2]] == ["undefined", "missing_code"]


def test_a_polynomial_is_undefined_for_dfa():
    (finding,) = lsm.dfa([PLAIN, TIME * 0.1], order=2).findings[1]
    assert (finding.code, "polynomial" in finding) == ("undefined", True)
