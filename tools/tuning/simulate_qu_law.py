"""Remake the quantiles of Qu's statistic, from a million paths of the limit process.

With F(r) = r (1 + log^2 r), the process is B(F(r)) - F(r) B(1) - r log(r) Z. B is a Brownian
motion, and the standard normal Z has the covariance r log(r) with B(F(r)).

Nothing is optimised: the table is the paths' quantiles. Its score is the largest error, as a normal
score, of the shares of other paths that fall below its entries. A run is a batch of 5000 paths.
"""

import common
import numpy as np
from scipy import special

from lsmemory.screening._qu import QUANTILES, SCORES, TRIMS

PATHS = 5000


def suprema(rng, r):
    """By path and trim."""
    logs = np.log(np.maximum(r, 1e-300))
    clock, pull = r * (1 + logs**2), r * logs
    ticks = np.diff(clock)
    steps = rng.standard_normal((PATHS, len(ticks))) * np.sqrt(ticks)
    slopes = np.diff(pull) / ticks
    z = steps @ slopes + np.sqrt(1 - slopes**2 @ ticks) * rng.standard_normal(PATHS)
    motion = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
    path = motion - clock * motion[:, -1:] - pull * z[:, None]
    # Between two points the path is a Brownian bridge, whose extreme has a known law.
    reach = np.sqrt(np.diff(path) ** 2 + 2 * ticks * rng.standard_exponential(steps.shape))
    peaks = (np.abs(path[:, 1:] + path[:, :-1]) + reach) / 2
    return np.maximum.accumulate(peaks[:, ::-1], axis=1)[:, ::-1][:, r.searchsorted(TRIMS)]


def simulate(batches, seed):
    """By batch, path and trim."""
    rng = np.random.default_rng(seed)
    points = np.concatenate([TRIMS, np.geomspace(1e-5, 0.1, 30), np.linspace(0.1, 1, 46)])
    r = np.unique(points.round(12))
    return np.array([suprema(rng, r) for _ in range(batches)])


def largest_error(shares):
    scores = special.ndtri(shares.mean(axis=-1).clip(1e-6, 1 - 1e-6))
    return np.abs(scores - SCORES).max()


def main(runs, quick):
    remade = np.quantile(simulate(runs, 2011), special.ndtr(SCORES), axis=(0, 1)).T.round(3)
    for row in remade:
        print(f"        {row.tolist()},")
    print(f"The stored table differs from this by at most {np.abs(remade - QUANTILES).max():.3f}.")
    held_out = simulate(runs, 2012)[..., None]
    yield common.judge(
        "The quantiles of Qu's statistic",
        lambda table: np.stack([(batch < table).mean(axis=0) for batch in held_out], axis=-1),
        largest_error,
        remade=remade,
        stored=QUANTILES,
        wrong=0.95 * remade,
        show=False,
    )


if __name__ == "__main__":
    common.run(main, __doc__, runs=200, quick_runs=4)
