"""Series as they are measured, which between them take every turn of the robust estimators."""

from functools import cache

import numpy as np
from helpers import with_gaps
from scipy import signal

from lsmemory.simulate import arfima


def changed(x, samples, values):
    x = np.array(x)
    x[..., samples] = values
    return x


@cache
def zoo(n=700):
    """By name."""
    rng, t = np.random.default_rng(n), np.arange(n)
    u = t / n

    def noise(d=0.25, ar=()):
        return arfima(n, d, list(ar), rng=rng)

    def wave(period):
        return np.sin(2 * np.pi * t / period + 1)

    season = 3 * wave(12) + wave(6) + 0.7 * wave(4)
    regimes = np.cumsum(rng.standard_normal(n) * (rng.random(n) < 25 / n))
    return {
        "plain": noise(),
        "negative d": noise(-0.8),
        "smooth": noise(1.7),
        "too smooth": noise(2.9),
        "short memory": noise(0.2, [0.95]),
        "added noise": noise(0.9) + 2 * noise(0),
        "season": noise() + season,
        "odd period": noise(0.8) + 2 * wave(17.3) + wave(5.1),
        "sawtooth": noise(0) + 8 * (t % 9.4) / 9.4,
        "alternating": noise() + 2 * (-1.0) ** t,
        "slow cycle": noise(0) + 3 * wave(n / 2.3),
        "growing cycle": noise(0) + 12 * u * wave(11),
        "drifting cycle": noise(0) + 9 * np.sin(2 * np.pi * (t / 15 + 1.2 * u**2)),
        "day and week": noise(0) + 5 * wave(8) + wave(56) + wave(28),
        "many cycles": noise(0) + 3 * sum(wave(p) for p in (3.1, 4.7, 7.3, 10.9, 19.3, 31, 53)),
        "broad peak": noise(0, [1.5, -0.95]),
        "weekdays": np.where(t % 7 < 5, noise() + 4 * wave(7), np.nan),
        "spikes": changed(noise() + season, [0, n // 3, n // 3 + 1, n - 9], [40, 30, 45, -25]),
        "hidden spike": changed(noise() + 20 * wave(4.3), n // 2, 14 + 20 * wave(4.3)[n // 2]),
        "heavy tails": rng.standard_t(2, n),
        "fill values": changed(noise(), slice(n // 5, n // 4), -999),
        "huge value": changed(noise() + season, n // 7, 1e36),
        "counts": rng.poisson(0.3, n).astype(float),
        "prices": np.exp(np.cumsum(3 / n + 0.05 * rng.standard_normal(n))),
        "shift": noise(0) + 2 * (u > 0.4),
        "faint shift": noise(0.1) + 0.7 * (u > 0.6),
        "shifts and gaps": with_gaps(noise(0.1) + 3 * (u > 0.2) - 4 * (u > 0.7), 0.05),
        "regimes": noise(0) + regimes,
        "parabola": noise(0.1) + 20 * (u - 0.5) ** 2,
        "steep parabola": noise(0.1) + 3000 * (u - 0.5) ** 2,
        "rounded walk": np.round(noise(1) / 6),
        "low-passed": signal.lfilter(*signal.butter(8, 0.2), arfima(n + 99, 0.3, rng=rng))[99:],
        "one gap": changed(noise(), n // 2, np.nan),
        "gaps": with_gaps(noise(0.4, [0.6]) + season, 0.15),
        "long gap": with_gaps(noise(1.4), 0.01, long_gap=slice(n // 4, 5 * n // 8)),
        "drowned": with_gaps(noise(-0.9), 0.15),
        "stuck": changed(noise(), slice(n // 3, 3 * n // 4), 0.5),
        "louder": noise() * np.geomspace(1, 3000, n),
        "changing root": np.where(u < 0.5, noise(0.2, [0.8]), noise(0.2, [-0.8])),
        "changing d": np.where(u < 0.5, noise(0), noise(0.9) / 3),
        "line": 3 + u,
        "exact cycle": wave(10),
        "sparse": np.where((t % 9 == 0) | (t == n - 1), noise(), np.nan),
        "few values": changed(noise(), slice(7, n - 7), np.nan),
        "constant": np.ones(n),
    }


def as_batch(n=700):
    return np.array(list(zoo(n).values()))
