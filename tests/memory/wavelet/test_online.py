import copy
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import CODE, OUT_OF_RANGE, POOR_FIT, assert_same_result
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lsmemory as lsm


def assert_is_the_batch_estimate(online, x, **options):
    batch = lsm.local_memory(x, kernel="exponential", at=1, **options)
    for name in "d", "stderr", "misfit":
        expected = getattr(batch, name)[..., 0]
        assert_allclose(getattr(online.estimate(), name), expected, rtol=1e-9, atol=1e-10)


@OUT_OF_RANGE
@POOR_FIT
@given(
    st.lists(st.tuples(st.integers(0, 9000), st.booleans()), max_size=12),
    st.sampled_from([("haar", 11), ("d4", 10), ("d4", None), ("la8", (2, 5, 8)), ("d20", 3)]),
    st.sampled_from(["modwt", "dwt"]),
)
def test_equals_the_batch_however_chunked_or_pickled(cuts, bank, transform):
    # A walk that starts far from zero and passes it keeps changing the stream's units.
    x = lsm.simulate.arfima(9000, 1, size=2, rng=len(cuts)) + np.linspace(-300, 500, 9000)
    options = {"wavelet": bank[0], "levels": bank[1], "window": 2100.5, "transform": transform}
    online, start = lsm.OnlineMemory(**options), 0
    for stop, store in [*sorted(cuts), (9000, False)]:
        online.update(x[:, start:stop])
        online, start = pickle.loads(pickle.dumps(online)) if store else online, stop
    assert_is_the_batch_estimate(online, x, **options)


@pytest.mark.parametrize("transform", ["modwt", "dwt"])
@pytest.mark.parametrize("correct_bias", [True, False])
def test_equals_reference(simd, rng, transform, correct_bias):
    options = {"window": 300, "transform": transform, "correct_bias": correct_bias}
    fast, slow = lsm.OnlineMemory(**options), lsm.reference.OnlineMemory(**options)
    for size in 5, 1500, 1, 77:
        chunk = rng.standard_normal((2, size))
        fast.update(chunk)
        slow = copy.deepcopy(slow.update(chunk))
    assert_same_result(fast.estimate(), slow.estimate())


@pytest.mark.parametrize("shape", [(), (3,), (2, 2)])
@pytest.mark.parametrize("transform", ["modwt", "dwt"])
def test_one_sample_at_a_time(rng, shape, transform):
    x, options = rng.standard_normal((*shape, 400)), {"window": 150, "transform": transform}
    online = lsm.OnlineMemory(**options, channels=shape)
    for t in range(400):
        online = copy.deepcopy(online) if t < 70 else online
        online.update(x[..., t], axis=0)
    assert_is_the_batch_estimate(online, x, **options)


@pytest.mark.parametrize(("scale", "offset"), [(1e160, 0), (1e-170, 0), (1, 1e11)])
def test_units_change_nothing(rng, scale, offset):
    x = np.append([0, 0], np.round(rng.standard_normal(998) * 1024) / 1024)
    online = lsm.OnlineMemory(window=300)
    for chunk in (x * scale + offset).reshape(-1, 2):
        online.update(chunk)
    assert_is_the_batch_estimate(online, x, window=300)


@pytest.mark.parametrize("transform", ["modwt", "dwt"])
@OUT_OF_RANGE
@POOR_FIT
def test_says_how_many_samples_it_needs(rng, transform):
    online = lsm.OnlineMemory("d4", 4, window=100, transform=transform)
    needed = {"modwt": 46, "dwt": 48}[transform]
    assert online.samples_needed == needed
    online.update(rng.standard_normal(needed - 2))
    assert "2 more needed" in repr(online)
    with pytest.raises(ValueError, match="needs 2 more samples"):
        online.estimate()
    assert np.isfinite(online.update([0.5, -1]).estimate().d)


@pytest.mark.parametrize(
    ("chunk", "error", "message"),
    [
        ([[1e300, 2], [3, -np.inf]], ValueError, "sample 1 of channel 1"),
        ([[1, np.inf], [3, 4]], ValueError, "infinite"),
        ([[np.nan, 2], [3, np.inf]], ValueError, "infinite"),
        (np.ones((3, 5)), ValueError, "every channel"),
        (1.0, ValueError, "every channel"),
        ([["a"], ["b"]], TypeError, "text"),
        ([[1j], [2]], TypeError, "complex"),
        (pd.DataFrame({"b": [1.0], "a": [2.0]}), ValueError, "same order"),
        (pd.Series({"b": 1.0, "a": 2.0}), ValueError, "same order"),
    ],
)
def test_rejected_chunk_changes_nothing(rng, chunk, error, message):
    online = lsm.OnlineMemory(window=200)
    online.update(pd.DataFrame(rng.standard_normal((500, 2)), columns=["a", "b"]))
    before = pickle.dumps(online)
    with pytest.raises(error, match=message):
        online.update(chunk)
    assert pickle.dumps(online) == before
    assert online.estimate().names == ("a", "b")


def test_rejected_first_chunk_does_not_fix_the_channels(rng):
    online, x = lsm.OnlineMemory(window=200), rng.standard_normal(500)
    with pytest.raises(ValueError, match="infinite"):
        online.update(np.full((3, 4), np.inf))
    assert_is_the_batch_estimate(online.update(x), x, window=200)


def test_constant_channel_costs_only_itself(rng):
    online = lsm.OnlineMemory(window=200).update([rng.standard_normal(500), np.ones(500)])
    with pytest.warns(lsm.UndefinedEstimateWarning, match="series 1"):
        assert np.isnan(online.estimate().d).tolist() == [False, True]


@pytest.mark.parametrize("glitch", [1e15, 9.97e36])
@CODE
def test_stream_forgets_an_enormous_value(rng, glitch):
    x = rng.standard_normal(60_000)
    x[10] = glitch
    assert_is_the_batch_estimate(lsm.OnlineMemory(window=200).update(x), x[100:], window=200)


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize("library", [lsm, lsm.reference])
def test_stuck_sensor_warns_until_it_moves_again(rng, library):
    online = library.OnlineMemory(window=500).update(rng.standard_normal(2000))
    for _ in range(3):
        online.estimate()
        online = pickle.loads(pickle.dumps(online.update(np.full(40, 0.5))))
    with pytest.warns(lsm.UnreliableIntervalWarning, match="stuck sensor"):
        online.estimate()
    assert np.isfinite(online.update(rng.standard_normal(500)).estimate().d)


def test_rounding_of_single_precision_is_not_an_estimate():
    online = lsm.OnlineMemory(window=500).update((0.1 * np.arange(5000)).astype(np.float32))
    with pytest.raises(ValueError, match="rounding error"):
        pickle.loads(pickle.dumps(online)).estimate()


def test_memory_does_not_grow(rng):
    online, chunk = lsm.OnlineMemory(window=2000), rng.standard_normal(5000)
    stored = len(pickle.dumps(online.update(chunk)))
    tracemalloc.start()
    try:
        for _ in range(500):
            online.update(chunk)
        assert tracemalloc.get_traced_memory()[1] < chunk.nbytes
    finally:
        tracemalloc.stop()
    assert len(pickle.dumps(online)) < stored + 16


@POOR_FIT
def test_concurrent_updates_lose_nothing(rng):
    online, chunk = lsm.OnlineMemory(window=2000), rng.standard_normal(5000)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(online.update, [chunk] * 100))
    assert_is_the_batch_estimate(online, np.tile(chunk, 100), window=2000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 10}, "wider window"),
        ({"window": 100, "levels": 8}, "too short for level 8"),
        ({"window": 1e12}, "above the limit"),
        ({"window": np.inf}, "finite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.OnlineMemory(**options)


def test_channels_with_long_histories_survive_the_ring_and_a_pickle(rng):
    """Each channel then has a ring of its own, which these samples go round three times."""
    x = rng.standard_normal((2, 30_000)) * np.linspace(1, 9, 30_000) + 50
    online = lsm.OnlineMemory("d4", 9, window=8000)
    for chunk in np.split(x, [5, 8100, 9733, 19_001], axis=1):
        online = pickle.loads(pickle.dumps(online.update(chunk)))
    expected = lsm.reference.OnlineMemory("d4", 9, window=8000).update(x)
    assert_allclose(online.estimate().d, expected.estimate().d, atol=1e-10)
