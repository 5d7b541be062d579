import sys

import numpy as np
import pytest
from catalogue import ESTIMATORS, X, field, name_of
from helpers import with_gaps
from numpy.testing import assert_array_equal

import lsmemory as lsm


@pytest.mark.parametrize("function", ESTIMATORS, ids=name_of)
def test_one_bar_fills_and_nothing_else_changes(capsys, function):
    quiet = field(function, [X, X[::-1]])
    assert not capsys.readouterr().err
    assert_array_equal(field(function, [X, X[::-1]], progress=True), quiet)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "100%" in shown.split("\r")[-1]


@pytest.mark.parametrize(
    ("call", "total"),
    [
        (lambda: lsm.wavelet_variance(np.tile(X, (900, 1)), workers=2, progress=True), 900),
        (lambda: lsm.local_memory([with_gaps(X, 0.1)] * 3, at=[0.3, 0.5], progress=True), 3),
        (lambda: lsm.tv_local_whittle([X] * 4, 1).bootstrap(99, progress=True), 4),
    ],
)
def test_bar_counts_the_series(capsys, call, total):
    call()
    assert f"{total}/{total}" in capsys.readouterr().err.split("\r")[-1]


def test_missing_tqdm_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match="progress=True needs tqdm"):
        lsm.wavelet_whittle(X, progress=True)
