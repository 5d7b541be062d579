"""No call of the grid gives anything else than it did when the snapshot was written."""

import json
import lzma

import pytest
from stored.digests import agree
from stored.grid import FILE, GROUPS, OPTIONAL, outcomes

with lzma.open(FILE) as file:
    STORED = json.load(file)


def differences(case, actual, stored):
    for path in actual | stored:
        if not (path in actual and path in stored and agree(path, actual[path], stored[path])):
            both = (side.get(path, "absent") for side in (actual, stored))
            yield "{}: {}\n  is  {}\n  was {}".format(case, path, *both)


@pytest.mark.parametrize("group", GROUPS)
def test_gives_what_is_stored(group):
    if group in OPTIONAL:
        pytest.importorskip(group)
    actual, found = outcomes(group), []
    assert actual.keys() == STORED[group].keys()
    for case, stored in STORED[group].items():
        found += differences(case, actual[case], dict(zip(*stored, strict=True)))
    if found:
        pytest.fail("\n".join([f"{len(found)} values differ", *found[:20]]), pytrace=False)
