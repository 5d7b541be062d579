"""How much the peaks of spectral_slope may add at the band's ends, and the odds of one more.

The recordings have up to three peaks, some of them broad and near the top of the band.
"""

import warnings
from functools import partial

import common
import numpy as np
from scipy import fft

import lsmemory as lsm
from lsmemory.memory.band import _plan

RATE, LENGTH = 200, 12_000
NAMES = "at_ends", "odds"


def simulate(runs, seed):
    """Recordings, and their exponents."""
    rng, f = np.random.default_rng(seed), fft.rfftfreq(2 * LENGTH, 1 / RATE)[1:]
    exponents = rng.uniform(0.5, 2.5, runs)
    peaks = np.ones((runs, len(f)))
    for own, exponent in zip(peaks, exponents, strict=True):
        for centre in np.exp(rng.uniform(np.log(3), np.log(36), rng.integers(4))):
            width, height = centre * rng.uniform(0.04, 0.25), rng.uniform(0.3, 2.8)
            if rng.random() < 0.5:
                own *= np.exp(height * np.exp(-(((f - centre) / width) ** 2) / 2))
            else:
                response = (width * centre) ** 2 / ((f**2 - centre**2) ** 2 + (width * f) ** 2)
                own += np.expm1(height) * response * (f / centre) ** exponent
    gains = np.pad(np.sqrt(peaks * f ** -exponents[:, None]), [(0, 0), (1, 0)])
    noise = fft.rfft(rng.standard_normal((runs, 2 * LENGTH)))
    return fft.irfft(gains * noise)[:, :LENGTH], exponents


def outcomes(simulated, table):
    x, exponents = simulated
    changed = {"PRIOR": _plan.PRIOR._replace(**table)}
    with common.patched(_plan, changed), warnings.catch_warnings(action="ignore"):
        slope = lsm.spectral_slope(x, (2, 40), dt=1 / RATE)
    return common.limit_outcomes([(slope.lower - exponents, slope.upper - exponents)])


def main(runs, quick):
    tuning, start = partial(outcomes, simulate(runs, 2711)), {"at_ends": 1.0, "odds": 0.5}
    yield common.judge(
        "The prior of the peaks",
        partial(outcomes, simulate(runs, 2712)),
        common.limit_score,
        remade=common.search(tuning, common.limit_score, start, 4 if quick else 40),
        stored=common.stored(_plan.PRIOR, NAMES),
        wrong={"at_ends": 100.0, "odds": 0.01},
    )


if __name__ == "__main__":
    common.run(main, __doc__, runs=2000, quick_runs=20)
