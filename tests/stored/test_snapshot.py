"""Nothing that snapshot.py stores has changed by accident."""

import json
import lzma

import pytest
from stored.snapshot import FILE, constants, outcomes
from stored.test_measured import close

with lzma.open(FILE) as file:
    STORED = json.load(file)
TOLERANCE = 1e-4  # of an array's largest value, as for the loosest of the release's


def test_tuned_constants():
    assert STORED["constants"].items() <= constants().items()


@pytest.mark.parametrize("name", [name for name in STORED if name != "constants"])
def test_defaults_findings_and_warnings(name):
    actual, stored = outcomes(name), STORED[name]
    found = [
        f"{path}\n  is  {actual.get(path, 'absent')}\n  was {stored.get(path, 'absent')}"
        for path in actual | stored
        if not (path in actual and path in stored)
        or not close(TOLERANCE, path, actual[path], stored[path])
    ]
    if found:
        pytest.fail("\n".join([f"{len(found)} values differ", *found[:20]]), pytrace=False)
