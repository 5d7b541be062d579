"""Remake the thresholds that tell a random walk under noise from level shifts under noise.

The two have the same spectrum, so Qu's test rejects both. Criterion: the share of wrong answers,
over models and lengths. An answer is wrong if a walk is flagged as `spurious_memory`, or if shifts
are flagged neither as that nor as `level_shift`. The second kind counts double.
"""

import warnings
from functools import partial

import common
import numpy as np

import lsmemory as lsm
from lsmemory.screening import _spurious_memory

LENGTHS = 2000, 6000
MISS_WEIGHT = 2  # shifts that go unnamed leave a wrong d, and a false alarm only a needless doubt


def walk(step, shape, rng):
    """Under white noise of variance 1."""
    return rng.standard_normal(shape) + step * rng.standard_normal(shape).cumsum(axis=1)


def shifts(count, size, d, shape, rng):
    """About so many shifts at random times, beside fractional noise."""
    jumps = size * rng.standard_normal(shape) * (rng.random(shape) < count / shape[1])
    return jumps.cumsum(axis=1) + lsm.simulate.arfima(shape[1], d, size=shape[0], rng=rng)


TUNING = [
    *(partial(walk, step) for step in (0.05, 0.1, 0.2, 0.4)),
    *(
        partial(shifts, *model)
        for model in [(10, 0.4, 0), (30, 1, 0), (10, 1, 0.2), (30, 0.4, 0.2)]
    ),
]
HELD_OUT = [
    *(partial(walk, step) for step in (0.04, 0.08, 0.15, 0.3)),
    *(
        partial(shifts, *model)
        for model in [(6, 1, 0.1), (20, 0.3, 0), (15, 0.5, 0.15), (50, 1, 0.1)]
    ),
]
START = {
    "LOWEST_WALK_D": 0.5,
    "HIGHEST_WALK_KURTOSIS": 3.0,
    "FEWEST_WALK_STEPS": 100.0,
}


def draw(models, runs, seed):
    rng = np.random.default_rng(seed)
    return [(model((runs, n), rng), model.func is walk) for model in models for n in LENGTHS]


def wrong_answers(cases, table):
    def is_wrong(x, is_walk):
        flags = lsm.robust_memory(x, period=None).flags
        spurious = flags["spurious_memory"]
        return spurious if is_walk else MISS_WEIGHT * ~(spurious | flags["level_shift"])

    with common.patched(_spurious_memory, table):
        return np.array([is_wrong(*case) for case in cases])


def log_share(wrong):
    return np.log((wrong.sum() + 1) / wrong.size)


def main(runs, quick):
    some = slice(2, 3) if quick else slice(None)
    tuning = partial(wrong_answers, draw(TUNING[some], runs, 7501))
    stored = common.stored(_spurious_memory, START)
    yield common.judge(
        "A walk under noise, or shifts",
        partial(wrong_answers, draw(HELD_OUT[some], 4 * runs, 7502)),
        log_share,
        remade=common.search(tuning, log_share, START, 0 if quick else 30),
        stored=stored,
        wrong=stored | {"HIGHEST_WALK_KURTOSIS": -3.0},
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsm.LsmemoryWarning)
    common.run(main, __doc__, runs=60, quick_runs=4)
