"""Remake the rules of the adaptive evolutionary spectrum, and of the limits of its sums.

Criteria: for the rules that choose intervals and a swing, the log of the mean squared error over
all levels and times, averaged over spectra and lengths. For the limits of the local variance and
the autocovariance at lag 1, `common.limit_score`: their interval score and the error of their
coverage. The held-out spectra are those that no stored constant was tuned on.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import lsmemory as lsm
from lsmemory.spectrum import _rules

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))
import common
from tables import spectra

LENGTHS = 1024, 4096
TUNING = [
    *(spectra.JUMPS | spectra.HARD_JUMPS | spectra.OTHERS).values(),
    # Few of those have a swing, whose charges would then be left to chance.
    spectra.swinging(spectra.WHITE, spectra.seasons(2, 3)),
    spectra.swinging(spectra.WHITE, spectra.seasons(14, 6, 1.0)),
    spectra.swinging([1, 1, 1], spectra.seasons(6, 4, 2.0)),
    spectra.swinging([0.3, 1, 2, 1], spectra.seasons(4, 8, 3.0)),
]
HELD_OUT = [*(spectra.SHARED | spectra.UNTUNED).values()]

# Where the search starts: round values, and Akaike's 2 for the charges.
CHOICES = {
    "DEFAULT_THRESHOLD": 1.0,
    "_THRESHOLD_GROWTH": 0.5,
    "NOISIEST": 3.0,
    "THRESHOLD_UNDER_SWING": 1.0,
    "WINDOW_CHARGE": 2.0,
    "INTERVAL_CHARGE": 2.0,
    "_SWING_CHARGE": 2.0,
    "_OWN_CHARGE": 2.0,
    "_SWING_CREDIT": 4.0,
    "_LEAVING_EVIDENCE": 4.0,
}
LIMITS = {"ADAPTIVE_WIDENING": 1.0, "BIAS_MULTIPLE": 1.0, "MOST_BIAS": 2.0}


def draw(models, lengths, runs, seed):
    rng = np.random.default_rng(seed)
    truths = [spectra.as_array(model, n) for model in models for n in lengths]
    return [(lsm.simulate.lsw(truth, size=runs, rng=rng), truth) for truth in truths]


def squared_errors(cases, table):
    def error(x, truth):
        return np.mean((lsm.evolutionary_spectrum(x).spectrum - truth) ** 2, axis=(1, 2))

    with common.patched(_rules, table):
        return np.array([error(*case) for case in cases])


def fitted(cases):
    """Each fit, with its true autocovariances at lags 0 and 1."""
    for x, truth in cases:
        levels = range(1, len(truth) + 1)
        wavelets = [lsm.autocorrelation_wavelet("haar", j, max_lag=1)[1:] for j in levels]
        yield lsm.evolutionary_spectrum(x), np.transpose(wavelets) @ truth


def limits(fits, table):
    def errors(fit, truth):
        found = fit.local_autocovariance_interval(1)
        return found.lower - truth, found.upper - truth

    with common.patched(_rules, table):
        return common.limit_outcomes(errors(*each) for each in fits)


def main(runs, quick):
    some, lengths = (slice(1), [256]) if quick else (slice(None), LENGTHS)
    # A module that was first imported under a patch would keep the patched value.
    lsm.evolutionary_spectrum(np.random.default_rng(0).standard_normal(64))

    tuning = partial(squared_errors, draw(TUNING[some], lengths, runs, 7301))
    stored = common.stored(_rules, CHOICES)
    yield common.judge(
        "The choice of intervals and of a swing",
        partial(squared_errors, draw(HELD_OUT[some], lengths, 4 * runs, 7302)),
        common.mean_log,
        remade=common.search(tuning, common.mean_log, CHOICES, 0 if quick else 80),
        stored=stored,
        wrong=stored | {"DEFAULT_THRESHOLD": 0.45},
    )

    # The limits cost more than the fit, so they are tuned at the first length only.
    tuning = partial(limits, [*fitted(draw(TUNING[some], lengths[:1], 2 * runs, 7303))])
    yield common.judge(
        "The limits of the local autocovariances",
        partial(limits, [*fitted(draw(HELD_OUT[some], lengths, 2 * runs, 7304))]),
        common.limit_score,
        remade=common.search(tuning, common.limit_score, LIMITS, 0 if quick else 30),
        stored=common.stored(_rules, LIMITS),
        wrong={"ADAPTIVE_WIDENING": 0.7, "BIAS_MULTIPLE": 0.0, "MOST_BIAS": 3.0},
    )


if __name__ == "__main__":
    common.run(main, __doc__, runs=6, quick_runs=4)
