"""Every estimator keeps its findings, and puts each at the right series of the user's batch."""

import gc
import pickle
import re
import warnings
import weakref

import numpy as np
import pytest
from catalogue import CLEANERS, ESTIMATORS, MODELS, name_of

import lsmemory as lsm
from lsmemory._findings.records import Code

every_estimator = pytest.mark.parametrize("function", ESTIMATORS | CLEANERS | MODELS, ids=name_of)
N = 700
T = np.arange(N)


def ragged():
    """Each of the last four has a fault, and shares its ends with a sound series before it."""
    x = lsm.simulate.arfima(N, 0.2, size=8, rng=3)
    x[4, 333], x[5, 200:450] = -999, x[5, 200]
    x[6] += 4 * np.sin(T / 2)
    x[7] = x[7].cumsum().cumsum()
    x[[1, 4], :40] = x[[2, 5, 6], -25:] = x[[3, 7], :90] = np.nan
    return x


def heard(function, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.LsmemoryWarning)
        return function(x), [str(each.message) for each in caught]


def codes(result, row=()):
    return {code for code, rows in result.flags.items() if rows[row]}


@every_estimator
def test_a_series_has_in_a_ragged_batch_the_flags_that_it_has_alone(function):
    x = ragged()
    batch, _ = heard(function, x)
    assert list(batch.flags) == [code.name.lower() for code in Code]
    assert "missing_code" in codes(batch, 4)
    for row in range(len(x)):
        alone, _ = heard(function, x[row, None])
        # A batch's points span all its series.
        assert codes(batch, row) - {"points_in_ends"} == codes(alone, 0), row


@every_estimator
def test_a_warning_names_only_series_that_have_a_finding(function):
    sound = lsm.simulate.arfima(N, 0.2, size=30, rng=4)
    sound[:15, :40] = np.nan
    _, said_anyway = heard(function, sound)
    batch, said = heard(function, np.vstack([sound, ragged()[4:]]))
    named = [re.findall(r"[Ss]eries (\d+)", text) for text in said]
    assert "30" in {number for numbers in named for number in numbers}
    for row in {int(number) for numbers in named for number in numbers}:
        assert codes(batch, row) - {"slowest_memory", "points_in_ends"}, (row, said, said_anyway)


@every_estimator
def test_findings_do_not_depend_on_the_filters_and_survive_a_pickle(function):
    x = ragged()
    warned, _ = heard(function, x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm.LsmemoryWarning)
        quiet = function(x)
    x[:] = 0
    for other in quiet, pickle.loads(pickle.dumps(quiet)):
        assert [codes(other, row) for row in range(8)] == [codes(warned, row) for row in range(8)]
        assert list(other.findings) == list(warned.findings)


@pytest.mark.parametrize("rows", [slice(None), slice(1), slice(4, 5)])
@pytest.mark.parametrize("function", ESTIMATORS, ids=name_of)
def test_a_result_does_not_keep_the_input_alive(function, rows):
    x = np.nan_to_num(ragged()[rows]) if rows.stop else ragged()
    heard(function, x)  # imports leave garbage of their own
    gc.disable()
    try:
        kept, watch = heard(function, x), weakref.ref(x)
        del x
        assert watch() is None, kept
    finally:
        gc.enable()


def test_a_curve_or_a_test_of_a_fit_flags_the_series_that_have_none():
    x = np.array([ragged()[0], np.ones(N)])
    (fit, _), (estimate, _) = heard(lsm.tv_local_whittle, x), heard(lsm.wavelet_whittle, x)
    for derived in fit.curve(), fit.constancy_test(), estimate.fit_test():
        assert derived.flags["undefined"].tolist() == [False, True]


def test_every_series_of_a_batch_gets_its_causes_though_one_gets_the_warning():
    x = lsm.simulate.arfima(N, 0.2, size=9, rng=5)
    x[1:7] += 3 * np.sin(2 * np.pi * T / 12)
    x[7, 400] = 60
    x[5:, :50] = np.nan
    found, said = heard(lsm.local_whittle, x)
    assert np.flatnonzero(found.flags["cycle"]).tolist() == [1, 2, 3, 4, 5, 6]
    assert [each.samples for each in found.findings[7] if each.code == "spikes"] == [(400,)]
    assert sum("likely wrong" in text for text in said) == 1


@every_estimator
def test_a_part_has_the_flags_of_its_series(function):
    batch, _ = heard(function, ragged())
    for rows, part in batch.parts:
        assert [codes(part, k) for k in range(len(rows))] == [codes(batch, row) for row in rows]
