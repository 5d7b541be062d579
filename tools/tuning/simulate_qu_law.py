"""Print the table of lsmemory/screening/_shift_law.py, from a million paths of the limit process.

With F(r) = r (1 + log^2 r), the process is B(F(r)) - F(r) B(1) - r log(r) Z. B is a Brownian
motion, and the standard normal Z has the covariance r log(r) with B(F(r)).
"""

import numpy as np
from scipy import special

from lsmemory.screening._shift_law import SCORES, TRIMS

BATCHES, PATHS = 200, 5000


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


if __name__ == "__main__":
    rng = np.random.default_rng(2011)
    points = np.concatenate([TRIMS, np.geomspace(1e-5, 0.1, 30), np.linspace(0.1, 1, 46)])
    r = np.unique(points.round(12))
    found = np.concatenate([suprema(rng, r) for _ in range(BATCHES)])
    for row in np.quantile(found, special.ndtr(SCORES), axis=0).T:
        print(f"        {row.round(3).tolist()},")
