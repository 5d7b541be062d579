"""The series of the grid: short ones of each kind, and batches in which a trouble grows by row."""

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve, lfilter
from stored.measured_calls import exact, replaced, wave

N = 400
T = np.arange(N)
U = T / N


def noise(seed, d=0.2, n=N, rows=()):
    """Fractional noise that starts from rest, without the package's own simulators."""
    lags = np.arange(1, n)
    weights = np.cumprod(np.append(1, (lags - 1 + d) / lags))
    draws = np.random.default_rng(seed).standard_normal((*rows, n))
    return np.round(fftconvolve(draws, weights[(None,) * len(rows)], axes=-1)[..., :n], 6)


def chance(seed, n=N):
    return np.random.default_rng(seed).random(n)


def holed(x, share, seed=0):
    return replaced(x, np.pad(chance(seed, len(x) - 2) < share, 1))


def between(start, stop, t=T):
    return (t >= start) & (t < stop)


def filtered(x, ar, ma=()):
    return lfilter([1, *ma], [1, *np.negative(ar)], x)


SEASON = 1.5 * wave(12, T) + 0.6 * wave(6, T)
TROUBLED = replaced(noise(1) + SEASON + 2.5 * (T >= 230), [90, 301], [14, -11])
MONTHS = pd.date_range("1980-01-01", periods=N, freq="MS")
SERIES = exact(
    clean=3 + 2 * noise(2, 0.3),
    gappy=replaced(holed(noise(3), 0.02), between(200, 206)),
    ragged=[
        replaced(noise(4, 0.4), T < 30),
        holed(noise(5), 0.02),
        replaced(TROUBLED, ~between(12, 350)),
        replaced(noise(6, 0), T < 30),
    ],
    walk=50 + noise(7, 1.1),
    troubled=TROUBLED,
    sparse=replaced(holed(noise(8, 0.6), 0.25), between(120, 165)),
    autoregressive=filtered(noise(9, 0.1), [0.7], [0.3]),
    smooth=noise(10, 2.1),
    rough_gappy=holed(noise(11, -0.9), 0.03),
    stuck=replaced(noise(12), between(100, 260), 0.5),
    loud_gappy=holed(noise(13) * np.where(T < 280, 1, 5), 0.03),
    faulty=[noise(14), np.full(N, 2.5), replaced(noise(15), [7, 90], [-999, 9999]), T * np.nan],
    uneven=[noise(16), replaced(noise(17), T >= 24), holed(noise(18), 0.7), noise(19, 1)],
    cube=noise(20, n=150, rows=(2, 2)),
    crowd=[holed(noise(k, n=96) * (1 + k % 4 * (T[:96] > 60)), 0.03 * (k % 3)) for k in range(36)],
    coded=[replaced(replaced(noise(60 + k), 200, -999), 9 * k > T) for k in range(3)],
    hard=[
        U * U + noise(65) / 1000,
        wave(8, T) + noise(64) / 1000,
        replaced(noise(62), between(90, 330), 0),
        replaced(noise(63), T > 20),
    ],
    part_stuck=[noise(85), replaced(noise(86), between(150, 330), 1)],
    skewed=np.exp(noise(72, 0.9) / 6),
    wild=replaced(noise(88), 150, 25),
    eighty=noise(73, n=81),
    short=noise(21, n=37),
    late_short=replaced(noise(22, n=140), T[:140] < 95),
)
SERIES["dated"] = pd.Series(
    np.round(replaced(holed(noise(23) + SEASON + U, 0.015), ~between(20, 391)), 6),
    MONTHS,
    name="flow",
)
SERIES["frame"] = pd.DataFrame(
    SERIES["ragged"][:3].T, pd.date_range("2001-03-01", periods=N, freq="6h"), [*"abc"]
)
SERIES["dated"].attrs["units"] = SERIES["frame"].attrs["units"] = "m/s"
EVERYDAY = "clean", "gappy", "ragged", "dated", "walk", "frame", "troubled"

LONG = exact(
    long=noise(24, 0.3, 9000),
    long_gappy=holed(noise(25, 0.3, 5000), 0.01),
    long_outages=replaced(
        holed(noise(26, 0.4, 6000), 0.004), between(900, 1040, np.arange(6000) % 4000)
    ),
    long_sparse=replaced(holed(noise(27, 0.3, 5000), 0.3), np.arange(5000) % 1500 > 1250),
    long_one_gap=[replaced(noise(64, d, 4000), 1500) for d in (0.3, -0.45, 1.2)],
    long_gaps=[replaced(noise(65, n=4500), slice(900, 900 + size)) for size in (200, 201)],
    very_long=noise(28, 0.2, 70_000) + 1.5 * (np.arange(70_000) > 30_000),
    very_long_gappy=holed(noise(29, 0.2, 21_000), 0.002) + 1.5 * (np.arange(21_000) > 9000),
)
# Each leads one or two functions to a branch that the others do not.
RARE = exact(
    huge=replaced(noise(66, 0.2, 270_000), 123_456, -999),
    huge_gappy=holed(noise(67, 0.2, 270_000), 1e-4),
    many=noise(69, n=2100, rows=(130,)) + np.outer(np.arange(130) > 126, np.arange(2100) > 800),
    hidden_walks=[
        noise(k, 0, 3000) + 0.02 * (1 + k % 8) * noise(100 + k, 0.8 + 0.1 * (k // 8), 3000)
        for k in range(40)
    ],
    regimes=[
        noise(k, 0, 3000) + np.cumsum(noise(100 + k, 0, 3000) * (chance(k, 3000) < k * k / 2e4))
        for k in range(6, 38)
    ],
    short_shifts=[noise(k, n=100) + k / 4 * (T[:100] > 40) for k in range(24)],
    thinning_out=[holed(noise(83, -0.4 + k % 3 / 2, 3000), k / 9000, k) for k in range(1, 19)],
    parabola=holed(1.0 * T * T, 0.03),
    late_spike=replaced(noise(87, n=140_000), 135_000, 400),
    tilted=filtered(noise(84, 0, 2000), [0, -0.9]),
    two_sparse=[holed(noise(70 + k, 0.3, 2400), 0.4, k) for k in range(2)],
    half_gone=replaced(noise(68, 0.3, 2000), slice(700, 1300)),
)

RUNGS = 16


def ladder(make, weakest, strongest, seed):
    """A threshold in a check lies between two rows, so to move it changes which are flagged."""
    strengths = np.linspace(weakest, strongest, RUNGS)
    return np.round([make(noise(seed + k % 2, 0.1), s) for k, s in enumerate(strengths)], 6)


LADDERS = {
    "d": ladder(lambda _, s: noise(30, s), -1.3, 2.9, 30),
    "d_gappy": ladder(lambda _, s: holed(noise(31, s), 0.03), -0.9, 1.9, 31),
    "ar": ladder(lambda x, s: filtered(x, [s]), -0.95, 0.98, 32),
    "peak": ladder(lambda x, s: filtered(x, [1.4 * s, -s * s]), 0.5, 0.999, 34),
    "cycle": ladder(lambda x, s: x + s * s * wave(9.3, T), 0.4, 2, 36),
    "spike": ladder(lambda x, s: x + s * s * (T == 170), 1.7, 6, 38),
    "shift": ladder(lambda x, s: x + s * (T >= 150), 0.2, 2.5, 40),
    "shifts": ladder(lambda x, s: x + s * np.cumsum(noise(1, 0) * (chance(1) < 0.03)), 0.2, 3, 42),
    "trend": ladder(lambda x, s: x + s * s * U * U, 0.5, 4, 44),
    "noisy_walk": ladder(lambda x, s: x + s * s * noise(46, 1), 0.15, 1.2, 47),
    "volatility": ladder(lambda x, s: x * np.exp(s * s * (U > 0.6)), 0.3, 2.4, 49),
    "growth": ladder(lambda x, s: np.exp(s * (3 * U + x / 3)), 0.1, 2, 51),
    "stuck": ladder(lambda x, s: replaced(x, between(50, 50 + s * s), 0.3), 2, 15, 53),
    "rounding": ladder(lambda x, s: 0.37 * np.round(x.cumsum() / s), 1, 14, 55),
    "events": ladder(lambda x, s: np.maximum(x - s, 0), 0.3, 2.2, 74),
    "tails": ladder(lambda x, s: x * np.exp(s * noise(76, 0)), 0.2, 1.6, 77),
    "drift": ladder(lambda x, s: np.where(U < 0.5, x, noise(79, s)), 0.2, 1.3, 80),
    "gaps": ladder(lambda x, s: holed(x, s * s), 0.08, 0.8, 57),
    "outage": ladder(lambda x, s: replaced(x, between(60, 60 + s * s)), 2, 16, 59),
    # Down to the rounding error of float32.
    "faintness": np.float32(100 + np.outer(np.geomspace(1e-4, 3e-6, RUNGS), noise(82))),
}
