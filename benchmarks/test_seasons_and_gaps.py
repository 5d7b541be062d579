"""The recommended functions on batches of series as they are measured, with seasons and gaps.

The peer takes neither, so it always gets the clean series. The estimators differ, so the answers
agree only within sampling error.
"""

import time
from functools import partial

import numpy as np
import pyelw
import pytest

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
KINDS = "clean", "seasonal", "seasonal, 3% missing"
SIZES = {900: (12, 288), 14610: (365.25, 16)}  # the period, and the series in a batch
PEER = "pyelw TwoStepELW"
D = {
    lsm.robust_memory: lambda found: found.d,
    lsm.fit_trend: lambda found: found.d,
    lsm.robust_local_memory: lambda found: np.nanmean(found.d, axis=-1),
    # One in six of these series passes for a very rough motion, and is flagged as unsure.
    lsm.hurst: lambda found: np.where(found.kind == "noise", found.d, np.nan),
    lsm.dfa: lambda found: found.exponent - 0.5,
    lsm.fit_arfima: lambda found: found.d,
}


def batch(n, kind):
    (period, count), rng = SIZES[n], np.random.default_rng(0)
    x, phase = lsm.simulate.arfima(n, 0.3, size=count, rng=rng), 2 * np.pi * np.arange(n) / period
    if "seasonal" in kind:
        x += 3 * np.sin(phase) + np.cos(2 * phase)
    return np.where(rng.random(x.shape) < 0.03 * ("missing" in kind), np.nan, x)


@pytest.mark.parametrize(
    ("function", "n", "kind", "count"),
    [
        *((lsm.robust_memory, n, kind, None) for n in SIZES for kind in KINDS),
        *((lsm.robust_memory, 900, kind, 1) for kind in KINDS),
        *((f, 900, kind, None) for f in (lsm.fit_trend, lsm.robust_local_memory) for kind in KINDS),
        *((f, 900, kind, None) for f in (lsm.hurst, lsm.dfa) for kind in ("clean", "3% missing")),
        (lsm.fit_arfima, 900, "clean", 48),
    ],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_against_one_fit_a_series(race, function, n, kind, count):
    x, clean = batch(n, kind)[:count], batch(n, "clean")[: min(count or 8, 8 if n < 2000 else 2)]
    fits = [pyelw.TwoStepELW().fit(row) for row in clean]
    difference = abs(np.nanmean(D[function](function(x))[: len(fits)] - [f.d_hat_ for f in fits]))
    assert difference < 3 * fits[0].ase_

    def peer():
        """Its time for as many series, from a few of them."""
        start = time.perf_counter()
        for row in clean:
            pyelw.TwoStepELW().fit(row)
        return (time.perf_counter() - start) * len(x) / len(clean)

    call = partial(function, x[0] if count == 1 else x)
    if count == 1:  # in turns of one call each, the peer would empty the caches every time
        x, call = np.repeat(x, 20, axis=0), lambda: [function(row) for row in x]
    case = f"`{function.__name__}`, {len(x)} {'calls on' if count == 1 else 'x'} {n}, {kind}"
    race(case, call, PEER, peer, difference=difference, rounds=9, peer_times_itself=True)


@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (lsm.robust_memory, "seasonal"),
        (lsm.fit_trend, "seasonal"),
        (lsm.hurst, "3% missing"),
        (lsm.fit_arfima, "clean"),
    ],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_two_workers(race, function, kind):
    x = np.resize(batch(900, kind), (1152, 900))
    assert np.array_equal(function(x, workers=2).upper, function(x).upper, equal_nan=True)
    two, one = (partial(function, x, workers=workers) for workers in (2, 1))
    race(
        f"`{function.__name__}`, 1152 x 900, {kind}, two workers", two, "one worker", one, rounds=5
    )
