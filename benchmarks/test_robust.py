"""The robust estimators against pyelw and PyWavelets, screening included.

The estimators differ, so their answers agree only within sampling error.
"""

import subprocess
import sys

import numpy as np
import pyelw
import pytest
from peers import swt_local_memory

import lsmemory as lsm

FIRST_CALL = """
import time, lsmemory as lsm
x, estimator = lsm.simulate.arfima({n}, 0.3, rng=0), lsm.{name}
times = []
for _ in range(2):
    start = time.perf_counter()
    estimator(x)
    times.append(time.perf_counter() - start)
print(times[0] - times[1])
"""


@pytest.mark.parametrize(
    ("case", "estimator", "options"),
    [
        ("robust_memory, 4096", lsm.robust_memory, {}),
        ("robust_local_memory, 4096", lsm.robust_local_memory, {}),
        ("the same, local short memory", lsm.robust_local_memory, {"short_memory": "local"}),
    ],
)
def test_against_one_fit(race, case, estimator, options):
    x = lsm.simulate.arfima(4096, 0.3, rng=0)
    peer = pyelw.TwoStepELW().fit(x)
    difference = abs(np.mean(estimator(x, **options).d) - peer.d_hat_)
    assert difference < 3 * peer.ase_
    race(
        case,
        lambda: estimator(x, **options),
        "pyelw TwoStepELW",
        lambda: pyelw.TwoStepELW().fit(x),
        difference=difference,
        rounds=101,
    )


@pytest.mark.parametrize("case", ["a cycle and 3 spikes", "15% missing"])
def test_series_that_need_work(race, case):
    """The peer gets the clean series, as it takes neither."""
    clean = lsm.simulate.arfima(4096, 0.3, rng=0)
    if case == "15% missing":
        x = np.where(np.random.default_rng(0).random(4096) < 0.15, np.nan, clean)
    else:
        x = clean + 3 * np.sin(np.arange(4096) / 2)
        x[[500, 2000, 3000]] += 100
    peer = pyelw.TwoStepELW().fit(clean)
    difference = abs(lsm.robust_memory(x).d - peer.d_hat_)
    assert difference < 3 * peer.ase_
    race(
        f"robust_memory, 4096, {case}",
        lambda: lsm.robust_memory(x),
        "pyelw TwoStepELW",
        lambda: pyelw.TwoStepELW().fit(clean),
        difference=difference,
        rounds=31,
    )


def test_long_curve(race):
    x = lsm.simulate.arfima(2**20, 0.3, rng=0)
    like = lsm.local_memory(x)
    difference = abs(lsm.robust_local_memory(x).d.mean() - swt_local_memory(x, like).mean())
    assert difference < 0.02
    race(
        "robust_local_memory, 2^20",
        lambda: lsm.robust_local_memory(x),
        "swt + running sums",
        lambda: swt_local_memory(x, like),
        difference=difference,
    )


@pytest.mark.parametrize(("name", "n"), [("robust_memory", 4096), ("robust_local_memory", 2**20)])
def test_first_call(record, name, n):
    """What the first call in a new process takes beyond the second."""
    script = FIRST_CALL.format(name=name, n=n)
    seconds = float(subprocess.check_output([sys.executable, "-c", script]))
    blank = dict.fromkeys(["against", "its time", "ratio", "target", "difference", "memory"], "-")
    record({"case": f"{name}, {n}, first call's extra", "time": f"{1000 * seconds:.0f} ms"} | blank)
