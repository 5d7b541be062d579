"""What earlier releases stored still opens whole."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal

import lsmemory as lsm
from lsmemory._result import FORMAT

FILES = sorted(Path(__file__).parent.glob("format_*.pickle"))
# The others hold only the results of one family.
WITH_STREAMS = [
    Path(__file__).with_name(f"format_{name}.pickle")
    for name in ("1", "1_cycles", "1b", "2", "2_robust")
]


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def stored(request):
    return pickle.loads(request.param.read_bytes())


@pytest.fixture(params=WITH_STREAMS, ids=lambda path: path.stem)
def with_streams(request):
    return pickle.loads(request.param.read_bytes())


def test_every_format_and_class_is_stored():
    assert {f"format_{number}" for number in range(1, FORMAT + 1)} <= {path.stem for path in FILES}
    results = [result for path in FILES for result, _ in pickle.loads(path.read_bytes())["results"]]
    for kind in (getattr(lsm, name) for name in lsm.__all__):
        if hasattr(kind, "to_frame"):
            assert any(isinstance(result, kind) for result in results), kind


def test_results_keep_their_fields_and_methods(stored):
    for result, fields in stored["results"]:
        assert_equal({name: getattr(result, name) for name in fields}, fields)
        assert len(repr(result).splitlines()) > 2
        assert len(result.to_frame()) > 1


def test_stored_results_are_drawn(stored):
    kinds = {(type(result), getattr(result, "law", "")): result for result, _ in stored["results"]}
    for result in kinds.values():
        ax = Figure().subplots()
        try:
            result.plot(ax)
        except ValueError as error:
            if "Choose one" not in str(error):
                raise
            result.plot(ax, series=0)
        assert ax.has_data()


def test_streams_go_on_where_they_stopped(with_streams):
    x = lsm.datasets.treering().values[:1800].reshape(2, -1)
    # As make_pickle.py fed them.
    assert [online.samples_seen for online in with_streams["streams"]] == [0, 101, 611] * 2
    for online, transform in zip(with_streams["streams"], ["modwt"] * 3 + ["dwt"] * 3, strict=True):
        options = {"kernel": "exponential", "window": 300, "transform": transform, "at": 1}
        expected = lsm.local_memory(x, "la8", [2, 3, 6], **options).d[:, 0]
        assert_allclose(online.update(x[:, online.samples_seen :]).estimate().d, expected, 1e-10)


def test_streams_go_on_through_gaps(with_streams):
    x = lsm.datasets.treering().values[:1800].reshape(2, -1)
    few = np.where(np.arange(900) % 101 == 0, np.nan, x[0])
    if online := with_streams.get("stream with gaps"):
        expected = lsm.OnlineMemory(window=300).update(np.tile(few, 2)).estimate()
        assert_allclose(online.update(few[500:]).estimate().d, expected.d, atol=0.01)
    online, rest = with_streams["streams"][2], x[:, 611:].copy()
    whole = pickle.loads(pickle.dumps(online)).update(rest).estimate()
    rest[:, 0] = np.nan
    assert_allclose(online.update(rest).estimate().d, whole.d, atol=0.01)


def test_the_members_of_a_stored_result_can_be_listed(stored):
    for result, _ in stored["results"]:
        if not getattr(result, "has_records", True):
            assert not hasattr(result, "flags")
            assert "to_frame" in dict(inspect.getmembers(result))
