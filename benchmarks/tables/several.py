"""Several series: the test of equal d, the long-run correlation, cointegration and coherence."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import lsmemory as lsm
from tables.shared import share

SEED = 2801  # not that of development
RUNS = 1000


def correlated(rng, length, d, ar=0.0, correlation=0.6):
    """Series whose shocks all have that correlation, which is also their long-run one."""
    d, ar = np.broadcast_arrays(d, ar)
    common, *own = rng.standard_normal((len(d) + 1, 2 * length))
    shocks = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * np.array(own)
    filtered = (signal.lfilter([1], [1, -a], row) for a, row in zip(ar, shocks, strict=True))
    rows = [lsm.fractional_difference(row, -one) for row, one in zip(filtered, d, strict=True)]
    return np.array(rows)[:, length:]


def scattered(x, rng, rate=0.1, run=1):
    is_gap = (rng.random((*x.shape[:-1], x.shape[-1] // run)) < rate).repeat(run, axis=-1)
    return np.where(is_gap, np.nan, x)


def with_unequal_ends(x, rng):
    x[0, : x.shape[1] // 3] = x[1, -x.shape[1] // 7 :] = np.nan
    return x


def as_measured(x, rng):
    """With a season, a trend, three spikes and 5% gaps in each series."""
    t, sizes = np.arange(x.shape[1]), x.std(axis=1, keepdims=True)
    x = x + sizes * (2 * np.sin(2 * np.pi * t / 12) + t / len(t))
    for row, size in zip(x, sizes, strict=True):
        row[rng.choice(len(t), 3)] += 20 * size
    return scattered(x, rng, 0.05)


def equal_memory():
    yield ["series", "AR parts", "correlation", "size", "power", "size of Shimotsu's"]
    cases = [(2, (0, 0), 0.6), (2, (0, 0.8), 0.6), (2, (0.5, 0.7), 0.6), (2, (0.3, 0.8), 0.95)]
    cases += [(2, None, 0.6), *((p, None, r) for p in (10, 50) for r in (0, 0.6, 0.95))]
    for number, (count, ar, correlation) in enumerate(cases):
        rng, pvalues = np.random.default_rng([SEED, number]), []
        for _ in range(RUNS if count < 50 else RUNS // 4):
            parts = rng.uniform(0, 0.8, count) if ar is None else ar
            gap = 0.2 * rng.permutation(np.arange(count) % 2)
            same, apart = (correlated(rng, 4096, 0.2 + g, parts, correlation) for g in (0, gap))
            joints = *map(lsm.multivariate_memory, (same, apart)), by_fourier(same)
            pvalues.append([joint.equality_test().pvalue for joint in joints])
        named = "each from 0 to 0.8" if ar is None else f"{ar[0]} and {ar[1]}"
        yield [count, named, correlation, *map(share, np.transpose(pvalues) < 0.05)]


def by_fourier(x):
    return lsm.multivariate_memory(x, method="fourier")


def long_run_correlation():
    yield ["method", "d", "AR parts", "series", "correlation", "bias", "RMSE", "covers", "d covers"]
    forms = {
        "complete": lambda x, rng: x,
        "10% gaps": scattered,
        "10% gaps in runs of 16": lambda x, rng: scattered(x, rng, run=16),
        "unequal ends": with_unequal_ends,
        "season, trend, spikes, gaps": as_measured,
    }
    models = [
        ((0.3, 0.3), (0, 0)),
        ((0, 0.4), (0, 0)),
        ((0.3, 0.3), (0, 0.8)),
        ((0.2, 1), (0.5, 0)),
    ]
    cases = [("robust", *model, "complete", r) for model in models for r in (0.6, 0.9)]
    cases += [("robust", (0.1, 0.4), (0, 0), form, 0.6) for form in list(forms)[1:]]
    cases += [(m, *model, "complete", 0.6) for m in ("fourier", "wavelet") for model in models[:3]]
    for number, (method, d, ar, form, truth) in enumerate(cases):
        rng = np.random.default_rng([SEED, 100 + number])
        draws = (forms[form](correlated(rng, 4096, d, ar, truth), rng) for _ in range(RUNS))
        joints = [lsm.multivariate_memory(x, method=method) for x in draws]
        found = [[j.correlation, j.correlation_lower, j.correlation_upper] for j in joints]
        errors, below, above = np.array(found)[..., 0, 1].T - truth
        yield [
            *(method, *(f"{a} and {b}" for a, b in (d, ar)), form, truth),
            *(f"{errors.mean():.3f}", f"{np.sqrt(np.mean(errors**2)):.3f}"),
            share((below <= 0) & (above >= 0)),
            share([(j.lower <= d) & (j.upper >= d) for j in joints]),
        ]


def cointegration_tests():
    columns = [f"{method}, d = {d}" for method in ("robust", "fourier") for d in (0.4, 1)]
    yield ["series", "true rank", *columns]

    def unrelated(correlation, ar=(0, 0), gap=0.0, noise=0.0):
        def draw(rng, d):
            x = correlated(rng, 2048, d - gap * np.arange(len(ar)), ar, correlation)
            return x + noise * rng.standard_normal(x.shape)

        return draw

    def related(size=1.0, ar=0.0, count=1):
        def draw(rng, d):
            parts = correlated(
                rng, 2048, np.repeat([d, d - 0.4], count), np.repeat([0, ar], count), 0
            )
            return np.vstack([parts[:count] + size * parts[count:], parts[:count]])

        return draw

    cases = [
        ("Independent", 0, unrelated(0)),
        ("Correlated at 0.85", 0, unrelated(0.85)),
        ("The same, with AR parts 0 and 0.8", 0, unrelated(0.85, (0, 0.8))),
        ("Five such, with AR parts up to 0.8", 0, unrelated(0.85, np.linspace(0, 0.8, 5))),
        ("Correlated at 0.85, each under white noise", 0, unrelated(0.85, noise=1)),
        ("With d's 0.2 apart", 0, unrelated(0.3, gap=0.2)),
        ("x, and x plus a part with d lower by 0.4", 1, related()),
        ("The same, with shocks a third as large in that part", 1, related(1 / 3)),
        ("The same, three times as large", 1, related(3)),
        ("The same, as large and with an AR part of 0.5", 1, related(ar=0.5)),
        ("Two such pairs", 2, related(count=2)),
    ]
    for number, (name, rank, draw) in enumerate(cases):
        rng, ranks = np.random.default_rng([SEED, 200 + number]), []
        for _ in range(RUNS):
            both = [draw(rng, d) for d in (0.4, 1)]
            ranks.append(
                [lsm.cointegration(x, method=m).rank for m in ("robust", "fourier") for x in both]
            )
        yield [
            name,
            rank,
            *map(share, np.transpose(ranks) == rank if rank else np.transpose(ranks) > 0),
        ]


def coherence_coverage():
    yield ["series", "gaps", *(f"level {j}" for j in range(1, 7))]

    def jumping(rng, d):
        x, other = rng.standard_normal((2, 4096))
        truth = np.repeat([0.8, -0.3], 2048)
        return lsm.fractional_difference([x, truth * x + np.sqrt(1 - truth**2) * other], -d)

    def volatile(rng):
        logs = signal.lfilter([0.15], [1, -0.97], rng.standard_normal(4096))
        return jumping(rng, 0) * np.exp(logs)

    models = {
        "White noise": lambda rng: jumping(rng, 0),
        "d = 0.4": lambda rng: jumping(rng, 0.4),
        "Random walks": lambda rng: jumping(rng, 1),
        "Shared volatility": volatile,
        "A narrow rhythm": lambda rng: signal.lfilter([1], [1, -1.7, 0.94], jumping(rng, 0)),
    }
    gaps = {"none": (0, 1), "10% in each": (0.1, 1), "10% in runs of 16": (0.1, 16)}
    for number, (name, draw) in enumerate(models.items()):
        rng = np.random.default_rng([SEED, 300 + number])
        for kind, pattern in gaps.items():
            x = np.array([draw(rng) for _ in range(RUNS)])
            x[..., 16:-16] = scattered(x[..., 16:-16], rng, *pattern)
            found = lsm.local_coherence(x[:, 0], x[:, 1], at=[0.12, 0.33, 0.67, 0.88])
            truth = np.repeat([0.8, -0.3], 2)
            is_covered = ((found.lower <= truth) & (truth <= found.upper)).swapaxes(0, 1)
            yield [name, kind, *map(share, is_covered)]


def treasury_yields():
    yield ["days", "d", "equal d, p", "1 with 10 years", "robust rank (p)", "Chen and Hurvich's"]
    path = Path(os.environ["LSMEMORY_DATA"], "treasury_yields_daily.csv")
    every = pd.read_csv(path, index_col=0)
    for name, yields in (f"All {len(every)}", every), ("The last 2048", every.iloc[-2048:]):
        joint = lsm.multivariate_memory(yields)
        limits = joint.correlation_lower[0, -1], joint.correlation_upper[0, -1]
        tests = (lsm.cointegration(yields, method=method) for method in ("robust", "fourier"))
        yield [
            *(name, f"{joint.d.min():.2f} to {joint.d.max():.2f}"),
            f"{joint.equality_test().pvalue:.2f}",
            f"{joint.correlation[0, -1]:.2f} ({limits[0]:.2f} to {limits[1]:.2f})",
            *(f"{test.rank} ({test.pvalue:.1g})" for test in tests),
        ]


TABLES = [
    treasury_yields,
    equal_memory,
    long_run_correlation,
    cointegration_tests,
    coherence_coverage,
]
