"""Remake the constants that widen wavelet intervals under heavy tails and volatility.

Criterion: `common.limit_score`, which is the 95% limits' interval score (their width plus 40 times
any miss) and the error of their coverage, over models, lengths and estimators. Variances are scored
on the log scale. The held-out models are those of docs/validation.md that no constant was tuned on.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import lsmemory as lsm
from lsmemory.memory.wavelet import _fit
from lsmemory.variance import _volatility

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))
import common
from tables.volatile import garch, rain, stochastic_volatility, student

LENGTHS = 1024, 4096
AT = [0.2, 0.5, 0.8]
TUNING = [
    *(partial(garch, *p) for p in [(0.2, 0.5), (0.12, 0.84), (0.1, 0.88), (0.05, 0.94)]),
    *(partial(stochastic_volatility, *p) for p in [(0.9, 0.7), (0.95, 1.1), (0.98, 0.9)]),
    partial(student, 8),
    partial(rain, 0.6, 0.7),
]
HELD_OUT = [
    *(partial(garch, *p) for p in [(0.3, 0.3), (0.15, 0.8), (0.07, 0.92), (0.03, 0.965)]),
    *(partial(stochastic_volatility, *p) for p in [(0.85, 1.0), (0.97, 0.8), (0.99, 1.0)]),
    partial(student, 6),
    partial(rain, 0.4, 1.0),
]


def draw(models, runs, seed):
    rng = np.random.default_rng(seed)
    return [model((runs, n), rng) for model in models for n in LENGTHS]


def variance_limits(batches, table):
    truth = 0.5 ** np.arange(1, 5)
    with common.patched(_volatility, table):
        whole = [lsm.wavelet_variance(x, levels=4) for x in batches]
        local = [lsm.local_wavelet_variance(x, levels=4, at=AT) for x in batches]
    cases = [(fit, truth) for fit in whole] + [(fit, truth[:, None]) for fit in local]
    return common.limit_outcomes(
        np.log([fit.lower / true, fit.upper / true]) for fit, true in cases
    )


def memory_limits(batches, table):
    estimators = lsm.wavelet_whittle, lsm.wavelet_regression, partial(lsm.local_memory, at=AT)
    with common.patched(_fit, table):
        fits = [estimator(x) for x in batches for estimator in estimators]
    return common.limit_outcomes((fit.lower, fit.upper) for fit in fits)


# The title, the module, the limits, where the search starts, and a wrong table.
TABLES = [
    (
        "The upper limit of a variance",
        _volatility,
        variance_limits,
        {"_SKEW": 1.0, "_MOST_SKEW": 1.0},
        {"_SKEW": 6.0, "_MOST_SKEW": 3.0},
    ),
    (
        "The error of d",
        _fit,
        memory_limits,
        {"TO_SHORTER_LAGS": 1.0},
        {"TO_SHORTER_LAGS": 0.0},
    ),
]


def main(runs, quick):
    some = slice(1, 2) if quick else slice(None)
    tuning, held_out = draw(TUNING[some], runs, 7101), draw(HELD_OUT[some], runs, 7102)
    for title, module, limits, start, wrong in TABLES:
        yield common.judge(
            title,
            partial(limits, held_out),
            common.limit_score,
            remade=common.search(
                partial(limits, tuning), common.limit_score, start, 0 if quick else 30
            ),
            stored=common.stored(module, start),
            wrong=wrong,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsm.BiasedEstimateWarning)  # heavy tails pass for spikes
    common.run(main, __doc__, runs=600, quick_runs=40)
