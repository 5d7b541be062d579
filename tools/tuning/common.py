"""What the tuning scripts share: the options, the search and the verdict.

A table is a dict of constants by name. A script's `outcomes(table)` gives an array whose last axis
runs over independent simulations, and its `score` reduces that to a loss on a log scale.
"""

import argparse
import sys
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import optimize, special

from lsmemory._driver import estimator

TOLERANCE = 0.02  # with enough runs any difference is significant, and one of 2% does not matter
RESAMPLES = 200
COVERAGE_WEIGHT = 1.0


class Verdict(NamedTuple):
    stored_is_worse: bool
    wrong_is_worse: bool


def run(main, description, runs, quick_runs):
    """Call `main(runs, quick)`, and exit by the verdicts that it yields."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, help=f"simulations of each case; {runs} by default")
    parser.add_argument("--quick", action="store_true", help="only show that the script works")
    options = parser.parse_args()
    if options.runs is not None and options.runs < quick_runs:
        parser.error(f"--runs must be at least {quick_runs}")
    verdicts = list(main(options.runs or (quick_runs if options.quick else runs), options.quick))
    if any(verdict.stored_is_worse for verdict in verdicts):
        sys.exit("A stored table is clearly worse than the remade one.")
    if not options.quick and not all(verdict.wrong_is_worse for verdict in verdicts):
        sys.exit("A wrong table passed too, so this run shows nothing. Raise --runs.")


def stored(module, names):
    return {name: getattr(module, name) for name in names}


@contextmanager
def patched(module, table):
    """Set constants in `module`, and in the modules that have imported them from it by name.

    All that the package has cached is dropped before and after, since it may follow from them.
    """
    loaded = [each for name, each in sys.modules.items() if name.startswith("lsmemory.")]
    forget(loaded)
    with ExitStack() as stack:
        stack.callback(forget, loaded)
        for name, value in table.items():
            original = getattr(module, name)
            for each in loaded:
                if vars(each).get(name) is original:
                    stack.enter_context(patch.object(each, name, value))
        yield


def forget(modules):
    estimator._KEPT_PLANS.clear()
    for module in modules:
        for value in vars(module).values():
            if hasattr(value, "cache_clear") and not isinstance(value, type):
                value.cache_clear()


def search(outcomes, score, start, evaluations):
    """The best table of positive constants. Scores have kinks and steps, so it uses no gradient."""

    def table(logs):
        return dict(zip(start, np.exp(logs).tolist(), strict=True))

    found = optimize.minimize(
        lambda logs: score(outcomes(table(logs))),
        np.log(list(start.values())),
        method="COBYLA",
        tol=0.01,
        options={"rhobeg": 0.5, "maxiter": max(evaluations, len(start) + 2)},
    )
    return table(found.x)


def judge(title, outcomes, score, *, remade, stored, wrong, show=True):
    """Score three tables on the same held-out runs. The wrong one shows that the check can fail."""
    tables = {"remade": remade, "stored": stored, "wrong": wrong}
    print(f"\n{title}\n{'':44}" + "".join(f"{name:>9}" for name in tables))
    for name in remade if show else ():
        print(f"{name:44}" + "".join(f"{table[name]:9.3f}" for table in tables.values()))

    found = [outcomes(table) for table in tables.values()]
    runs = found[0].shape[-1]
    resamples = np.random.default_rng(0).integers(runs, size=(RESAMPLES, runs))
    scores = np.array([score(each) for each in found])
    resampled = np.array([[score(each[..., rows]) for each in found] for rows in resamples])
    excess, error = scores - scores[0], (resampled - resampled[:, :1]).std(axis=0)
    rows = {
        "held-out score": scores,
        "  its Monte Carlo error": resampled.std(axis=0),
        "excess over the remade": excess,
        "  its Monte Carlo error, paired": error,
    }
    if score is limit_score:
        rows["log interval score alone"] = [mean_log(each[0]) for each in found]
        rows["coverage"] = [each[1].mean() for each in found]
    for name, values in rows.items():
        print(f"{name:44}" + "".join(f"{value:9.4f}" for value in values))
    is_worse = ~(excess <= TOLERANCE + 2 * error)  # NaN must not pass
    print(f"{'clearly worse':44}" + "".join(f"{'yes' if w else 'no':>9}" for w in is_worse))
    return Verdict(*is_worse[1:].tolist())


def mean_log(losses):
    """Of losses by case and run. The log gives each case the same weight, whatever its scale."""
    return np.log(losses.mean(axis=-1)).mean()


def limit_outcomes(cases):
    """The interval score and the coverage of 95% limits, each by case and run.

    A case is a pair of arrays with the runs first: the lower and the upper limits less the truth.
    """
    found = []
    for lower, upper in cases:
        miss = np.maximum(np.maximum(lower, -upper), 0)
        both = np.reshape([upper - lower + 2 / 0.05 * miss, miss == 0], (2, len(miss), -1))
        found.append(both.mean(axis=-1))
    return np.stack(found, axis=1)


def limit_score(outcomes):
    """The log interval score, plus the typical log factor by which coverage says the width is off.

    The first alone prefers limits that are narrow and cover too little, and the second alone would
    pay any width for coverage.
    """
    scores, covered = outcomes
    reach = special.ndtri((1 + covered.mean(axis=-1).clip(0.01, 0.999)) / 2)
    miscoverage = np.sqrt(np.mean(np.log(reach / special.ndtri(0.975)) ** 2))
    return mean_log(scores) + COVERAGE_WEIGHT * miscoverage
