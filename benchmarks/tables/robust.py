"""The robust estimators beside the published ones.

The prior was tuned on models from other generators, and these seeds had no part in it.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyelw

import lsmemory as lsm
from lsmemory.compat.pyelw import TwoStepELW
from tables.shared import share

N = 4096
RUNS = 300
RANDOM_MODELS = {1024: 3000, 4096: 2000, 16384: 800}
CURVE_LENGTH = 4000
POINTS = np.linspace(0, 1, 21)
Z = 1.959963984540054
arfima = lsm.simulate.arfima


class Interval(NamedTuple):
    d: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def two_step(x, estimator=TwoStepELW):
    """By default the drop-in, which gives pyelw's answers in a twentieth of the time."""
    fits = [estimator().fit(row) for row in np.atleast_2d(x)]
    d, stderr = np.array([(fit.d_hat_, fit.ase_) for fit in fits]).T
    return Interval(d, d - Z * stderr, d + Z * stderr)


def few_frequencies(x):
    return lsm.exact_local_whittle(x, n_frequencies=int(np.sqrt(np.shape(x)[-1])))


ESTIMATORS = {
    "`robust_memory`": lsm.robust_memory,
    "`wavelet_whittle`": lsm.wavelet_whittle,
    "`TwoStepELW`": two_step,
    "`exact_local_whittle`, sqrt(n)": few_frequencies,
}


def rmse(result, truth):
    return np.sqrt(np.nanmean((result.d - truth) ** 2))


def score(result, truth):
    """RMSE / coverage / mean half-width."""
    covered = ((result.lower <= truth) & (truth <= result.upper))[~np.isnan(result.d)]
    half_width = np.nanmean(result.upper - result.lower) / 2
    return f"{rmse(result, truth):.3f} / {share(covered)} / {half_width:.3f}"


def scores(x, truth):
    takers = 2 if np.isnan(x).any() else len(ESTIMATORS)
    cells = [score(estimator(x), truth) for estimator in list(ESTIMATORS.values())[:takers]]
    return cells + ["-"] * (len(ESTIMATORS) - takers)


def random_polynomial(rng, order):
    """1, c_1, ..., c_order, with real and complex reciprocal roots of size 0.1 to 0.9."""
    roots = []
    while len(roots) < order:
        size = rng.uniform(0.1, 0.9)
        if order - len(roots) > 1 and rng.random() < 0.5:
            roots += list(size * np.exp(np.array([1j, -1j]) * rng.uniform(0, np.pi)))
        else:
            roots.append(size * rng.choice([-1, 1]))
    return np.atleast_1d(np.poly(roots)).real


def random_series(rng, n):
    """A series, its d, and whether it has added noise, which needs a positive d to be defined."""
    noisy = rng.random() < 0.25
    d = rng.uniform(0.1 if noisy else -0.4, 1.2)
    ar, ma = (random_polynomial(rng, rng.integers(4))[1:] for _ in range(2))
    x = arfima(n, d, -ar, ma, rng=rng)
    return x + noisy * rng.uniform(0.3, 1.5) * rng.standard_normal(n), d, noisy


def with_gaps(x, missing, rng):
    return np.where(rng.random(x.shape) < missing, np.nan, x)


def garch(rng, runs, n):
    x, variance = rng.standard_normal((n, runs)), np.ones(runs)
    for sample in x:
        sample *= np.sqrt(variance)
        variance = 0.01 + 0.1 * sample**2 + 0.89 * variance
    return x.T


def robust_random():
    yield ["n", "models", *ESTIMATORS]
    for n, count in RANDOM_MODELS.items():
        rng = np.random.default_rng([3801, n])
        drawn = [random_series(rng, n) for _ in range(count)]
        x, d, noisy = map(np.array, zip(*drawn, strict=True))
        results = [estimator(x) for estimator in ESTIMATORS.values()]
        for name, rows in ("all", slice(None)), ("with noise", noisy):
            parts = [Interval(r.d[rows], r.lower[rows], r.upper[rows]) for r in results]
            yield [n, name, *(score(part, d[rows]) for part in parts)]


def robust_named():
    rng = np.random.default_rng(3802)

    def draw(d, n=N, **parts):
        return arfima(n, d, size=RUNS, rng=rng, **parts)

    def cases():
        for d in -1, 0, 0.05, 0.3, 1, 2:
            yield "fractional noise", d, draw(d)
        for ar in -0.5, 0.5, 0.8, 0.9, 0.95:
            yield f"AR {ar}", 0.3, draw(0.3, ar=[ar])
        yield "AR 0.8, 15% missing", 0.3, with_gaps(draw(0.3, ar=[0.8]), 0.15, rng)
        yield "AR 0.8, 50% missing", 0.3, with_gaps(draw(0.3, ar=[0.8]), 0.5, rng)
        holes = np.where(np.arange(N) % 1200 > 850, np.nan, 0)
        yield "AR 0.8, three gaps of 350", 0.3, draw(0.3, ar=[0.8]) + holes
        yield "MA -0.7", 0.3, draw(0.3, ma=[-0.7])
        yield "noise of 4 times the variance", 0.4, draw(0.4) + 2 * draw(0)
        yield "fBm, H = 0.1", 0.6, lsm.simulate.fbm(N, 0.1, size=RUNS, rng=rng)
        yield "a linear trend", 0.3, draw(0.3) + np.linspace(0, 5, N)
        yield "a parabola", 0.2, draw(0.2) + 3 * np.linspace(-1, 1, N) ** 2
        yield "a level shift", 0, draw(0) + (np.arange(N) > N / 3)
        yield "two level shifts", 0, draw(0) + (np.abs(np.arange(N) - 1800) < 800)
        yield "GARCH", 0, garch(rng, RUNS, N)
        yield "variance up 16-fold at u = 0.8", 0.3, draw(0.3) * (1 + 3 * (np.arange(N) > 0.8 * N))
        yield "n = 500, AR 0.7", 0, draw(0, n=500, ar=[0.7])
        yield "n = 128", 0.3, draw(0.3, n=128)

    yield ["series", "d", *ESTIMATORS]
    for name, d, x in cases():
        yield [name, d, *scores(x, d)]


def robust_rivals():
    rng = np.random.default_rng(3807)

    def draw(d, n=N, **parts):
        return arfima(n, d, size=RUNS, rng=rng, **parts)

    def unit_root(n, time):
        root = np.exp(-1 / time)
        return arfima(n, 0, [root], sigma=np.sqrt(1 - root**2), rng=rng)

    def random_sum(n):
        times = (n / 100 + 3) ** rng.random(rng.integers(2, 5))
        return sum(4 ** rng.random() * unit_root(n, time) for time in times)

    def cases():
        for n in RANDOM_MODELS:
            yield f"random sums, n = {n}", 0, np.array([random_sum(n) for _ in range(RUNS)])
        for times in (2, 15, 100), (2, 10, 50), (2, 8, 30):
            x = [sum(unit_root(16384, time) for time in times) for _ in range(RUNS)]
            yield f"time constants {times}, n = 16384", 0, np.array(x)
        for period in 12, 365.25:
            season = 1 + 0.9 * np.sin(2 * np.pi * np.arange(N) / period)
            yield f"z (1 + 0.9 sin), period {period}", 0.4, draw(0.4) * season
        z = draw(0.3)
        rates = np.exp(0.5 * (z - z.mean(axis=1, keepdims=True)))
        yield "counts with the rate exp(z / 2)", 0.3, rng.poisson(rates).astype(float)
        yield "log squares, with the volatility exp(z / 2)", 0.4, draw(0.4) + np.log(draw(0) ** 2)
        yield "independent counts", 0, rng.poisson(1, (RUNS, N)).astype(float)

    yield ["series", "d", *ESTIMATORS]
    for name, d, x in cases():
        yield [name, d, *scores(x, d)]


def robust_failures():
    rng, shifts = np.random.default_rng(3803), [300, 900, 1200, 1900, 2300, 2550, 3200, 3700]

    def draw(d, n=N, **parts):
        return arfima(n, d, size=RUNS // 2, rng=rng, **parts)

    def cases():
        yield "AR 0.99", 0.2, draw(0.2, ar=[0.99])
        yield "AR 0.95 and AR 0.9", 0.2, draw(0.2, ar=[1.85, -0.855])
        yield "n = 1024, AR 0.95", 0.2, draw(0.2, n=1024, ar=[0.95])
        yield "MA -0.95", 0.3, draw(0.3, ma=[-0.95])
        yield "plus an independent AR 0.95", 0.3, draw(0.3) + 0.5 * draw(0, ar=[0.95])
        yield "AR 0.7 at lag 12", 0.3, draw(0.3, ar=[0] * 11 + [0.7])
        yield "noise of 50 times the variance", 0.4, draw(0.4) + 50**0.5 * draw(0)
        yield "eight level shifts", 0, draw(0) + np.digitize(np.arange(N), shifts) % 2
        yield "n = 500, a level shift", 0, draw(0, n=500) + (np.arange(500) > 200)
        yield "absolute returns", 0.4, np.abs(np.exp(0.5 * draw(0.4)) * draw(0))
        yield "a walk rounded to 10 steps", 1, np.round(draw(1) / 10)
        yield "30% missing", -0.8, with_gaps(draw(-0.8), 0.3, rng)

    yield ["series", "d", *ESTIMATORS]
    for name, d, x in cases():
        yield [name, d, *scores(x, d)]


def robust_screened():
    rng, t = np.random.default_rng(3804), np.arange(N)
    spikes = np.zeros((RUNS, N))
    np.put_along_axis(spikes, rng.integers(N, size=(RUNS, 3)), rng.choice([-1, 1], (RUNS, 3)), 1)
    phase = rng.uniform(0, 2 * np.pi, (RUNS, 1))
    periods = np.exp(rng.uniform(np.log(3), np.log(400), (RUNS, 1)))
    additions = {
        "period 12, 3 sd": 3 * np.sin(2 * np.pi * t / 12 + phase),
        "period 365.25, 3 sd": 3 * np.sin(2 * np.pi * t / 365.25 + phase),
        "period 365.25, 0.5 sd": 0.5 * np.sin(2 * np.pi * t / 365.25 + phase),
        "periods 3 to 400, 0 to 3 sd": rng.uniform(0, 3, (RUNS, 1))
        * np.sin(2 * np.pi * t / periods + phase),
        "3 spikes, 10 sd": 10 * spikes,
        "3 spikes, 100 sd": 100 * spikes,
    }
    yield ["series", "RMSE when clean", "false reports", *additions]
    for name, d, ar in ("d = 0", 0, []), ("d = 0.3", 0.3, []), ("d = 0.3, AR 0.8", 0.3, [0.8]):
        x = arfima(N, d, ar, size=RUNS, rng=rng)
        clean, size = lsm.robust_memory(x), x.std(axis=1, keepdims=True)
        reports = [bool(a or b) for a, b in zip(clean.periods, clean.spikes, strict=True)]
        errors = [rmse(lsm.robust_memory(x + size * more), d) for more in additions.values()]
        ratios = [f"{error / rmse(clean, d):.2f}" for error in errors]
        yield [name, f"{rmse(clean, d):.3f}", share(reports), *ratios]


def rising(u):
    return 0.05 + 0.4 * u


def wave(u):
    return 0.25 + 0.2 * np.sin(2 * np.pi * u)


def level(u):
    return 0.3 + 0 * u


def robust_curves():
    rng, runs = np.random.default_rng(3805), 120

    def draw(d, **parts):
        return lsm.simulate.tv_arfima(CURVE_LENGTH, d, size=runs, rng=rng, **parts)

    def cases():
        yield "rising", rising, draw(rising)
        yield "rising, AR 0.8", rising, draw(rising, ar=[0.8])
        yield "wave, AR 0.8", wave, draw(wave, ar=[0.8])
        yield "wave, AR 0.8, 15% missing", wave, with_gaps(draw(wave, ar=[0.8]), 0.15, rng)
        yield "0 to 1.2, AR 0.5", lambda u: 1.2 * u, draw(lambda u: 1.2 * u, ar=[0.5])
        yield (
            "rising, added noise",
            rising,
            draw(rising) + rng.standard_normal((runs, CURVE_LENGTH)),
        )
        yield "constant, AR from 0 to 0.8", level, draw(level, ar=[lambda u: 0.8 * u])

    yield ["d(u)", "shared", "its band", "local", "its band", "`local_memory`"]
    for name, d, x in cases():
        cells = []
        for short_memory in "shared", "local":
            curve = lsm.robust_local_memory(x, at=POINTS, short_memory=short_memory)
            truth = d(curve.u)
            outside = (truth < curve.band_lower) | (curve.band_upper < truth)
            cells += [score(curve, truth), share(~outside.any(axis=1))]
        plain = lsm.local_memory(x[:20] if np.isnan(x).any() else x, at=POINTS)
        yield [name, *cells, score(plain, d(plain.u))]


def robust_constancy():
    rng, runs = np.random.default_rng(3806), 400

    def draw(d, size=runs, **parts):
        return lsm.simulate.tv_arfima(CURVE_LENGTH, d, size=size, rng=rng, **parts)

    def cases():
        for ar in -0.5, 0, 0.5, 0.8, 0.95:
            yield f"constant, AR {ar}", arfima(CURVE_LENGTH, 0.3, [ar], size=runs, rng=rng)
        yield "constant, AR 0.8, 15% missing", with_gaps(draw(0.3, ar=[0.8]), 0.15, rng)
        yield (
            "constant, AR 0.8, variance up 16-fold",
            draw(0.3, ar=[0.8], sigma=lambda u: 1 + 3 * u),
        )
        yield "constant, GARCH", garch(rng, runs, CURVE_LENGTH)
        yield "constant, AR from 0.2 to 0.5", draw(0.3, 100, ar=[lambda u: 0.2 + 0.3 * u])
        for rise in 0.1, 0.2, 0.4:
            yield f"rising by {rise}, AR 0.8", draw(lambda u, by=rise: by * u, 100, ar=[0.8])
        yield "wave, AR 0.8", draw(wave, 100, ar=[0.8])

    yield ["d(u)", "runs", "shared", "local"]
    for name, x in cases():
        curves = (
            lsm.robust_local_memory(x[:count], at=0.5, short_memory=s)
            for s, count in (("shared", runs), ("local", 100))
        )
        yield [name, len(x), *(share(curve.constancy_test().pvalue < 0.05) for curve in curves)]


def robust_real():
    def cell(result):
        d, lower, upper = (float(np.ravel(v)[0]) for v in (result.d, result.lower, result.upper))
        return f"{d:.2f} ({lower:.2f} to {upper:.2f})"

    yield ["series", "n", *ESTIMATORS, "periods removed", "spikes"]
    for path in sorted(Path(os.environ["LSMEMORY_DATA"]).glob("*.csv")):
        table = pd.read_csv(path, index_col=0)
        if table.shape[1] > 1:
            continue
        x, name = table.iloc[:, 0].to_numpy(float), path.stem
        if name.startswith(("sp500", "us_cpi")):
            x, name = np.log(x), f"log {name}"
        robust, known = lsm.robust_memory(x), np.flatnonzero(~np.isnan(x))
        bridged = np.interp(np.arange(len(x)), known, x[known])
        mark = "" if len(known) == len(x) else " †"
        fourier = two_step(bridged, pyelw.TwoStepELW), few_frequencies(bridged)
        cells = [cell(robust), cell(lsm.wavelet_whittle(x)), *(cell(r) + mark for r in fourier)]
        periods = ", ".join(f"{period:.4g}" for period in robust.periods[:3]) or "-"
        more = ", ..." if len(robust.periods) > 3 else ""
        yield [name, len(x), *cells, periods + more, len(robust.spikes)]


TABLES = [
    robust_random,
    robust_named,
    robust_rivals,
    robust_failures,
    robust_screened,
    robust_curves,
    robust_constancy,
    robust_real,
]
