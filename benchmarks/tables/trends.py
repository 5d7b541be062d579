"""Trends and level shifts. These seeds had no part in the choice of any constant."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import lsmemory as lsm
from tables.shared import share

N = 1600
TIME = np.arange(N)
arfima = lsm.simulate.arfima


def real_series(name):
    table = pd.read_csv(Path(os.environ["LSMEMORY_DATA"]) / f"{name}.csv", index_col=0)
    return table.iloc[:, 0].to_numpy(float)


def trend_size():
    parts = 0, 0.5, 0.8
    yield ["n", "d", *(f"AR {ar}" for ar in parts)]
    for n, memories in (400, (0, 0.4, 0.8)), (N, (0, 0.3, 0.5, 0.8)):
        for d in memories:
            rng = np.random.default_rng([1701, n, round(10 * d)])
            fits = [lsm.fit_trend(arfima(n, d, [ar], size=1000, rng=rng)) for ar in parts]
            yield [n, d, *(share(fit.trend_pvalue < 0.05) for fit in fits)]


def trend_coverage():
    rng = np.random.default_rng(1702)

    def noise(d, ar=0.0):
        return arfima(N, d, [ar], size=300, rng=rng)

    def with_gaps(x, missing):
        return np.where(missing, np.nan, x)

    line, cycle = 2 * TIME / N, 3 * np.sin(2 * np.pi * TIME / 365.25)
    scattered, long_gap = rng.random((300, N)) < 0.3, np.abs(TIME / N - 0.4) < 0.2
    cases = [
        *((f"mean, d = {d}", noise(d), 0, 0) for d in (0, 0.3, 0.45)),
        ("mean, d = 0.2, AR 0.8", noise(0.2, 0.8), 0, 0),
        ("rise of 1, d = 0.3", noise(0.3) + line / 2, 1, 1),
        ("rise of 2, d = 0.3", noise(0.3) + line, 1, 2),
        ("the same, a cycle of period 365.25", noise(0.3) + line + cycle, 1, 2),
        ("the same, 30% missing", with_gaps(noise(0.3) + line, scattered), 1, 2),
        ("the same, one gap of 40%", with_gaps(noise(0.3) + line, long_gap), 1, 2),
        ("rise of 100, d = 1", noise(1) + 50 * line, 1, 100),
        ("parabola of 4, d = 0.3", noise(0.3) + line**2, 2, 4),
        ("no trend, d = 0.2, AR 0.99", noise(0.2, 0.99), 1, 0),
        ("no trend, d = 0.4, noise of sd 2", noise(0.4) + 2 * noise(0), 1, 0),
        ("no trend, d = 0, a level shift of 1", noise(0) + (TIME > 0.4 * N), 1, 0),
    ]
    yield ["series", "degree", "coverage", "median half-width", "trend found"]
    for name, x, degree, truth in cases:
        fit = lsm.fit_trend(x, degree)
        lower, upper = fit.lower[:, -1] * N**degree, fit.upper[:, -1] * N**degree
        found = share(fit.trend_pvalue < 0.05) if degree else "-"
        covered = share((lower <= truth) & (truth <= upper))
        yield [name, degree, covered, f"{np.median(upper - lower) / 2:.3g}", found]


def trend_real():
    yield ["series", "slope per century", "d", "p-value"]
    steps = {
        "nhemi_temp_monthly": "1 month",
        "mammoth_creek": "1 year",
        "nile_minima_622_1921": "1 year",
        "subtidal_sea_level": "12h",
        "tao_sst_0n140w_daily": "1D",
    }
    for name, dt in steps.items():
        fit = lsm.fit_trend(real_series(name), dt=dt)
        timed = fit.per("100 years").timed
        slope = f"{timed.coefficients[1]:.3g} ({timed.lower[1]:.3g} to {timed.upper[1]:.3g})"
        yield [name, slope, f"{fit.d:.2f}", f"{fit.trend_pvalue:.2g}"]


def shift_size():
    parts = 0, 0.5, 0.8
    yield ["n", "d", *(f"AR {ar}" for ar in parts)]
    for n in 500, 4000:
        for d in 0, 0.25, 0.49:
            rng, cells = np.random.default_rng([1703, n, round(100 * d)]), []
            for ar in parts:
                x = arfima(n, d, [ar], size=500, rng=rng)
                tests = (lsm.level_shift_test(x, prewhiten=flag) for flag in (True, False))
                cells.append("{} ({})".format(*(share(test.pvalue < 0.05) for test in tests)))
            yield [n, d, *cells]


def shift_power():
    rng = np.random.default_rng(1704)

    def noise(d, ar=0.0, ma=0.0, n=4000):
        x = arfima(n, d, [ar], [ma], size=300, rng=rng)
        return x / x.std(axis=1).mean()

    def shifted(x, is_normal=False):
        sizes = rng.standard_normal(x.shape) if is_normal else rng.choice([-1, 1], x.shape)
        return x + np.cumsum((rng.random(x.shape) < 10 / x.shape[1]) * sizes, axis=1)

    cases = [
        ("shifts of 1", 0, shifted(noise(0))),
        ("normal shifts of sd 1", 0, shifted(noise(0), is_normal=True)),
        ("shifts of 1", 0.2, shifted(noise(0.2))),
        ("shifts of 1", 0.4, shifted(noise(0.4))),
        ("shifts of 1, AR 0.5", 0, shifted(noise(0, 0.5))),
        ("shifts of 1, AR 0.8", 0, shifted(noise(0, 0.8))),
        ("shifts of 1, n = 1000", 0, shifted(noise(0, n=1000))),
        ("no shifts", 0.45, noise(0.45)),
        ("no shifts, AR 0.8", 0.45, noise(0.45, 0.8)),
        ("no shifts, MA -0.5", 0.45, noise(0.45, 0, -0.5)),
        ("no shifts, noise of sd 1.5", 0.4, noise(0.4) + 1.5 * noise(0)),
        ("no shifts, steps of sd 0.05 under noise", 1, noise(0) + 0.05 * noise(0).cumsum(axis=1)),
        ("shifts of 0.5", 0, shifted(2 * noise(0))),
    ]
    yield ["series", "d", "rejected", "median `d`", "median `d_apart`", "Qu's finding", "any"]
    for name, d, x in cases:
        test, findings = lsm.level_shift_test(x), lsm.robust_memory(x[:100]).findings
        medians = (f"{np.median(values):.2f}" for values in (test.d, test.d_apart))
        named = (share([word in str(f) for f in findings]) for word in ("Qu's", "level shift"))
        yield [name, d, share(test.pvalue < 0.05), *medians, *named]


TABLES = [trend_size, trend_coverage, trend_real, shift_size, shift_power]
