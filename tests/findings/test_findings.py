"""Findings as data: flags, sentences that are made when read, and their storage."""

import copy
import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import with_gaps
from zoo import as_batch, changed, zoo

import lsmemory as lsm
from lsm_core import robust_whole
from lsmemory._findings import catalogue
from lsmemory._findings.records import Code

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
ROOT = Path(__file__).parents[2]
SCREENED = [lsm.robust_memory, lsm.robust_local_memory, lsm.fit_trend, lsm.remove_cycles]


def test_every_code_has_a_sentence_and_is_in_the_manual():
    listed = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs/findings.md").read_text(), re.MULTILINE)
    assert set(catalogue.CATALOGUE) == set(Code)
    assert set(re.findall(r"\w+", " ".join(listed))) == {code.name.lower() for code in Code}


@pytest.mark.parametrize("function", SCREENED)
def test_flags_are_the_codes_of_the_findings_in_the_shape_of_the_batch(function):
    found = function(as_batch()[:44].reshape(4, 11, -1))
    assert list(found.flags) == [code.name.lower() for code in Code]
    for place in np.ndindex(4, 11):
        flagged = {code for code, rows in found.flags.items() if rows[place]}
        assert flagged == {finding.code for finding in found.findings[place]}
    alone = function(zoo()["season"])
    assert alone.flags["cycle"] is np.True_
    assert alone.findings == found.findings.flat[list(zoo()).index("season")]


@pytest.mark.parametrize("function", SCREENED)
def test_in_a_ragged_batch_each_finding_is_at_its_series_and_sample(function):
    x = lsm.simulate.arfima(600, 0.2, size=7, rng=0)
    x[0], x[1, :590], x[3:6, :50], x[6, -80:] = 1, np.nan, np.nan, np.nan
    x[5, 300], x[6, 77] = -999, 40
    found = function(x)
    assert np.flatnonzero(found.flags["missing_code"]).tolist() == [5]
    assert np.flatnonzero(found.flags["spikes"]).tolist() == [5, 6]
    assert [found.findings[row][0].samples for row in (5, 6)] == [(300,), (77,)]
    assert found.findings[5][-1].values == {"value": (-999,), "times": (1,)}
    undefined = [0] if function is lsm.remove_cycles else [0, 1]
    assert np.flatnonzero(found.flags["undefined"]).tolist() == undefined


def test_values_are_the_numbers_of_the_sentence():
    t = np.arange(2000)
    x = lsm.simulate.arfima(2000, 0, rng=0) + 5 * np.sin(2 * np.pi * t / 24) + 4 * (t >= 700)
    cycle, shift, slowest = lsm.robust_memory(x - 6 * (t >= 1500)).findings
    assert cycle.values["period"] == 24
    assert cycle.values["amplitude"] == pytest.approx(5, abs=0.1)
    sizes = dict(zip(shift.samples, shift.values["size"], strict=True))
    assert sizes == pytest.approx({700: 4, 1500: -6}, abs=0.3)
    assert slowest.values == {"time_constant": 23}


def test_no_sentence_is_made_until_it_is_read(monkeypatch):
    made, make = [], catalogue._finding
    monkeypatch.setattr(catalogue, "_finding", lambda *given: made.append(1) or make(*given))
    x = np.tile(zoo()["season"], (40, 1))
    x[0, :9] = np.nan
    found = lsm.robust_memory(x)
    assert found.flags["cycle"].all()
    assert len(found.periods) == 40
    assert not made
    assert "Removed a cycle" in repr(found)
    assert len(made) < 12
    assert found.findings is found.findings


def test_findings_stay_fields_and_survive_copies():
    x = pd.Series(zoo()["spikes"], pd.date_range("1900", periods=700, freq="MS"))
    found = lsm.fit_trend(x)
    assert dataclasses.asdict(found)["findings"] == found.findings
    assert "(1 year)" in found.findings[0]
    for other in pickle.loads(pickle.dumps(found)), copy.deepcopy(found), found.per("10 years"):
        assert (other.findings, other.spikes) == (found.findings, found.spikes)
        assert other.flags == found.flags
    stored = pickle.dumps(found.findings)
    assert b"_findings" not in stored
    assert list(map(vars, pickle.loads(stored))) == list(map(vars, found.findings))


def test_a_result_from_before_flags_keeps_its_sentences_and_says_that_it_has_none():
    stored = pickle.loads((ROOT / "tests/stored/format_2_robust.pickle").read_bytes())["results"]
    result, fields = next(pair for pair in stored if isinstance(pair[0], lsm.RobustMemoryEstimate))
    for again in result, pickle.loads(pickle.dumps(result)), dataclasses.replace(result, name="x"):
        assert again.findings.tolist() == fields["findings"].tolist()
        assert again.periods.tolist() == fields["periods"].tolist()
        assert "Removed a cycle" in repr(again)
        with pytest.raises(ValueError, match="Estimate again"):
            _ = again.flags


@pytest.mark.parametrize("function", [*SCREENED, lsm.hurst, lsm.dfa, lsm.fit_arfima])
def test_findings_can_be_given_as_any_other_field(function):
    found = function(zoo()["season"])
    assert dataclasses.replace(found, findings=("Mine.",)).findings == ("Mine.",)
    assert copy.copy(dataclasses.replace(found, findings=("Mine.",))).findings == ("Mine.",)
    assert type(found)(**dataclasses.asdict(found)).findings == found.findings


def test_a_result_from_before_findings_has_none_for_each_series():
    restore, (name, _, state) = lsm.hurst(as_batch()[:2]).__reduce__()
    del state["records"], state["has_records"], state["findings"]
    assert restore(name, 2, state).findings.tolist() == [(), ()]


def test_a_bare_step_gets_an_estimate():
    # Without its step nothing is left of such a series, not even rounding.
    assert np.isfinite(lsm.robust_memory((np.arange(39) > 19) * 1.0).d)


def test_no_row_is_left_without_an_estimate_and_without_a_flag(monkeypatch):
    def lose_the_second(rows, tail, numbers, *others):
        found = estimate(rows, tail, numbers, *others)
        numbers[:, 1] = np.nan
        return found

    estimate = robust_whole.estimate
    monkeypatch.setattr(robust_whole, "estimate", lose_the_second)
    with pytest.warns(lsm.UndefinedEstimateWarning, match="series 1, has no variation"):
        found = lsm.robust_memory(lsm.simulate.arfima(300, 0.2, size=2, rng=0))
    assert found.flags["undefined"].tolist() == [False, True]


def test_warnings_leave_a_flag():
    x = np.array([zoo()["too smooth"], zoo()["stuck"], changed(zoo()["plain"], 9, np.inf)])
    flags = lsm.robust_memory(x).flags
    rows = [flags[code].tolist().index(True) for code in ("out_of_range", "stuck", "undefined")]
    assert rows == [0, 1, 2]


def test_gaps_do_not_hide_a_stuck_stretch_or_make_one():
    stuck, counts = (np.tile(zoo()[name], (20, 1)) for name in ("stuck", "counts"))
    assert lsm.robust_memory(with_gaps(stuck, 0.05)).flags["stuck"].all()
    for x in with_gaps(counts, 0.05), with_gaps(counts, 0.7):
        assert not lsm.robust_memory(x).flags["stuck"].any()
