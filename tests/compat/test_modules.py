"""The drop-ins' imports and examples."""

import doctest
import subprocess
import sys

import pytest
import pywt as original

from lsmemory.compat import _estimator, pyelw, pywt


def test_compat_is_imported_only_on_request_and_needs_no_pyelw():
    job = (
        "import sys, lsmemory; print('lsmemory.compat' in sys.modules);"
        "import lsmemory.compat.pyelw; print('pyelw' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", job], capture_output=True, text=True)
    assert run.stdout.split() == ["False", "False"], run.stderr


@pytest.mark.parametrize("module", [pywt, pyelw, _estimator])
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > 0
    assert failed == 0


def test_other_names_are_those_of_pywavelets():
    names = {}
    exec("from lsmemory.compat.pywt import *", names)
    assert (names["wavedec"], names["swt"]) == (original.wavedec, pywt.swt)
    assert pywt.__version__ == original.__version__
    assert "wavedec" in dir(pywt)


def test_other_names_are_those_of_pyelw():
    theirs = pytest.importorskip("pyelw")
    names = {}
    exec("from lsmemory.compat.pyelw import *\nfrom lsmemory.compat.pyelw import simulate", names)
    assert (names["LWLFC"], names["LW"]) == (theirs.LWLFC, pyelw.LW)
    assert set(theirs.__all__) <= set(names)
    assert names["simulate"].__name__ == "pyelw.simulate"
    assert not hasattr(pyelw, "nonsense")


def test_without_pyelw_other_names_say_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyelw", None)
    with pytest.raises(AttributeError, match="pip install pyelw"):
        _ = pyelw.LWLFC
