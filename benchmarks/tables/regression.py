"""Regressors, steps, curves and unseen seasons. These seeds had no part in any constant."""

import numpy as np

import lsmemory as lsm
from tables.shared import share

N, RUNS, SEED = 1500, 1000, 2500
TIME = np.arange(N)
NOISES = (0, 0), (0.3, 0), (0.3, 0.7), (0.5, -0.5), (0.7, 0), (1, 0), (1, 0.5)
arfima = lsm.simulate.arfima


def covers(lower, upper, truth):
    return share((lower <= truth) & (truth <= upper))


def least_squares(y, column):
    """The column's coefficient beside a line, by series."""
    line = np.linalg.qr(np.vander(TIME, 2))[0]
    rest = column - column @ line @ line.T
    return (rest * y).sum(axis=-1) / (rest * rest).sum(axis=-1)


def designs(rng):
    yield "white noise", arfima(N, 0, size=RUNS, rng=rng)
    yield "AR 0.9", arfima(N, 0, [0.9], size=RUNS, rng=rng)
    yield "a random walk", arfima(N, 1, size=RUNS, rng=rng)
    yield "a smooth forcing", np.exp(3 * TIME / N)
    yield "a wave of 2.5 periods", np.sin(5 * np.pi * TIME / N)
    yield "a step", 1.0 * (TIME >= 0.4 * N)


def regression_effects():
    rng = np.random.default_rng(SEED + 1)
    yield ["regressor", *(f"d = {d}, AR {ar}" for d, ar in NOISES)]
    for name, column in designs(rng):
        cells = []
        for d, ar in NOISES:
            y = arfima(N, d, [ar], size=RUNS, rng=rng) + 0.5 * column
            effects = lsm.fit_trend(y, regressors={name: column}).effects
            errors = effects.coefficients[:, 0] - 0.5, least_squares(y, column) - 0.5
            ratio = np.sqrt(np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2))
            cells.append(f"{covers(effects.lower, effects.upper, 0.5)} / {ratio:.2f}")
        yield [name, *cells]


def regression_measured():
    rng, runs = np.random.default_rng(SEED + 2), RUNS // 2

    def draw(d, ar=0.0, n=N):
        return arfima(n, d, [ar], size=runs, rng=rng)

    def with_gaps(x, missing):
        return np.where(missing, np.nan, x)

    rough, slow, season = draw(0), draw(0.8), 3 * np.sin(2 * np.pi * TIME / 12)
    scattered, hole = rng.random((runs, N)) < 0.3, np.abs(TIME / N - 0.55) < 0.15
    loud, step = np.exp(draw(0, 0.98) / 8), 1.0 * (TIME >= 0.4 * N)
    spikes = 1000 * (rng.random((runs, N)) < 0.002)
    cases = [
        ("rough, 30% missing", rough, with_gaps(draw(0.4, 0.5), scattered)),
        ("persistent, 30% missing", slow, with_gaps(draw(0.4, 0.5), scattered)),
        ("persistent, one gap of 30%", slow, with_gaps(draw(0.4), hole)),
        ("persistent, half of each year missing", slow, with_gaps(draw(0.4), TIME % 12 < 6)),
        ("a step, 30% missing, d = 1", step, with_gaps(draw(1), scattered)),
        ("a step at the edge of a gap of 30%", step, with_gaps(draw(0.4), hole)),
        (
            "seasonal, beside the noise's own season",
            rough / 4 + season,
            draw(0.4) + np.roll(season, 1),
        ),
        ("rough, spikes in the noise", rough, draw(0.4) + spikes),
        ("rough, loud when the noise is", rough * loud, draw(0) * loud),
        ("rough, d = 1.8", rough, draw(1.8)),
        ("rough, n = 100", draw(0, n=100), draw(0.4, n=100)),
        ("persistent, n = 100", draw(0.8, n=100), draw(0.4, n=100)),
    ]
    yield ["regressor and noise", "coverage", "median half-width"]
    for name, column, noise in cases:
        effects = lsm.fit_trend(noise + 0.5 * column, regressors={"x": column}).effects
        half = np.median(effects.upper - effects.lower) / 2
        yield [name, covers(effects.lower, effects.upper, 0.5), f"{half:.3g}"]


def regression_unrelated():
    rng = np.random.default_rng(SEED + 3)
    yield ["n", "degree", *(f"d = {d}" for d in (0.8, 1, 1.2))]
    for n, degree in (200, 0), (200, 1), (N, 0), (N, 1):
        pairs = (arfima(n, d, size=(2, RUNS), rng=rng) for d in (0.8, 1, 1.2))
        fits = (lsm.fit_trend(y, degree, regressors={"x": x}) for y, x in pairs)
        yield [n, degree, *(share(fit.effects.pvalue < 0.05) for fit in fits)]


def regression_steps():
    rng, n, runs = np.random.default_rng(SEED + 4), 3650, RUNS // 2
    time = np.arange(n)

    def draw(d):
        return arfima(n, d, size=runs, rng=rng)

    def steps(size, count):
        dates = (np.arange(count) + rng.uniform(0.2, 0.8, (runs, count))) * n // count
        signs = rng.choice([-1, 1], (runs, count, 1))
        return size * (signs * (time >= dates[..., None])).sum(axis=1), dates

    cases = [
        *((f"d = {d}", draw(d), 0, 0) for d in (0, 0.4, 1)),
        *(("d = 0.49 and white noise", draw(0.49) + draw(0), size, 1) for size in (2, 3, 5)),
        ("d = 0.49 and white noise", draw(0.49) + draw(0), 5, 5),
        ("d = 0", draw(0), 0.5, 1),
        ("d = 0", draw(0), 1, 3),
        ("d = 1", draw(1), 8, 2),
    ]
    yield ["noise", "steps", "size", "all found, and no more", "dates covered", "slope covered"]
    for name, noise, size, count in cases:
        levels, dates = steps(size, count) if count else (0, None)
        fit = lsm.fit_trend(noise + levels + 0.005 * time, steps="auto")
        effects, dated = fit.effects, "-"
        is_right = np.isfinite(effects.samples).sum(axis=1) == count
        if count:
            limits = (
                each[is_right, :count] for each in (effects.samples_lower, effects.samples_upper)
            )
            dated = covers(*limits, dates[is_right])
        yield [
            name,
            count,
            size or "-",
            share(is_right),
            dated,
            covers(fit.lower[:, 1], fit.upper[:, 1], 0.005),
        ]


def regression_curves():
    rng, u = np.random.default_rng(SEED + 5), np.arange(2000) / 2000

    def draw(d, n=2000, **options):
        return arfima(n, d, size=RUNS // 2, rng=rng, **options)

    cases = [
        *((f"{size} u^3", 0.2, draw(0.2) + size * u**3) for size in (2, 4, 50)),
        ("4 u^3, AR 0.6", 0.2, draw(0.2, ar=[0.6], sigma=0.4) + 4 * u**3),
        ("4 exp(5 u - 5)", 0.2, draw(0.2) + 4 * np.exp(5 * u - 5)),
        ("a logistic rise of 4", 0.2, draw(0.2) + 4 / (1 + np.exp(5 - 10 * u))),
        ("level, then a rise of 3", 0.2, draw(0.2) + 7.5 * np.maximum(u - 0.6, 0)),
        (
            "1.2 u^3, sigma 0.1, n = 173",
            0.2,
            draw(0.2, 173, sigma=0.1) + 1.2 * np.linspace(0, 1, 173) ** 3,
        ),
        ("4 u^3 and a shift of 1.5", 0.2, draw(0.2) + 4 * u**3 + 1.5 * (u > 0.3)),
        *(("none", d, draw(d)) for d in (0.2, 1)),
        ("none, n = 173", 1, draw(1, 173)),
    ]
    yield ["curve", "d", "d covered", "RMSE", "named", "named, and p < 0.05"]
    for name, d, x in cases:
        memory, trend = lsm.robust_memory(x), lsm.fit_trend(x)
        rmse = f"{np.sqrt(np.mean((memory.d - d) ** 2)):.3f}"
        named = share(trend.flags["curved_trend"]), share(trend.curved_pvalue < 0.05)
        yield [name, d, covers(memory.lower, memory.upper, d), rmse, *named]


def regression_seasons():
    rng, runs = np.random.default_rng(SEED + 6), RUNS // 4
    yield ["series", "second harmonic", *(f"{months} months missing" for months in (4, 6, 8))]
    for name, n, period in ("100 years of months", 1200, 12), ("15 years of days", 5479, 365.25):
        for second in 0, 1.5:
            cells, turns = [], np.arange(n) / period
            for months in 4, 6, 8:
                first, other = rng.uniform(0, 2 * np.pi, (2, runs, 1))
                x = arfima(n, 0.1, size=runs, rng=rng) + 5 * np.sin(2 * np.pi * turns + first)
                x += second * np.sin(4 * np.pi * turns + other)
                fit = lsm.fit_trend(np.where(turns % 1 * 12 < 11.999 - months, x, np.nan), 0)
                flagged, error = (
                    share(fit.flags["unseen_phases"]),
                    np.median(np.abs(fit.coefficients)),
                )
                cells.append(f"{covers(fit.lower, fit.upper, 0)} / {flagged} / {error:.2f}")
            yield [name, second, *cells]


TABLES = [
    regression_effects,
    regression_measured,
    regression_unrelated,
    regression_steps,
    regression_curves,
    regression_seasons,
]
