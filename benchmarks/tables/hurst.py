"""The error and the coverage of `hurst` and `dfa`."""

from functools import partial

import numpy as np

import lsmemory as lsm
from lsmemory.simulate import arfima, fbm, fgn
from tables.shared import covered, share

EXPONENTS = 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95
SIMULATORS = {"noise": fgn, "motion": fbm}


def rmse(estimates, truth):
    return np.sqrt(np.mean((np.asarray(estimates) - truth) ** 2))


def hurst_against_whittlehurst():
    from whittlehurst import whittle

    yield ["n", "kind", "", *(f"H = {hurst}" for hurst in EXPONENTS)]
    for n, compared in (256, 1000), (2048, 400):
        for kind, simulate in SIMULATORS.items():
            columns = []
            for hurst in EXPONENTS:
                x = simulate(n, hurst, size=4000, rng=[71, n, round(100 * hurst), len(kind)])
                ours, automatic = lsm.hurst(x, kind), lsm.hurst(x)
                noises = x[:compared] if kind == "noise" else np.diff(x[:compared])
                ratio = rmse(ours.hurst[:compared], hurst) / rmse([*map(whittle, noises)], hurst)
                wrong, sure = automatic.kind != kind, abs(automatic.noise_probability - 0.5) > 0.45
                columns.append(
                    [
                        f"{rmse(ours.hurst, hurst):.3f} ({ratio:.2f})",
                        *covered(ours, hurst),
                        f"{share(wrong)} ({share(wrong & sure)})",
                    ]
                )
            labels = "RMSE (ratio)", "coverage", "wrong kind (unwarned)"
            for label, *cells in zip(labels, *columns, strict=True):
                yield [n, kind, label, *cells]


def hurst_in_hard_cases():
    n, rng, time = 1024, np.random.default_rng(72), np.arange(1024)

    def gappy(x, missing):
        return np.where(missing & (time > 0) & (time < n - 1), np.nan, x)

    def scattered(x, rate):
        return gappy(x, rng.random(x.shape) < rate)

    def white(runs):
        return rng.standard_normal((runs, n))

    def noise(hurst, runs):
        return fgn(n, hurst, size=runs, rng=rng)

    volatility = np.exp(0.2 * arfima(n, 0, ar=[0.95], size=2000, rng=rng))
    cases = [
        ("H = 0.8", noise(0.8, 2000), 0.8, {}),
        (
            "H = 0.8, a cubic trend, degree=3",
            noise(0.8, 2000) + (time / 400) ** 3,
            0.8,
            {"degree": 3},
        ),
        ("H = 0.8, 20% missing", scattered(noise(0.8, 150), 0.2), 0.8, {}),
        ("H = 0.2, 20% missing", scattered(noise(0.2, 150), 0.2), 0.2, {}),
        ("motion, H = 0.7, 40% missing", scattered(noise(0.7, 150).cumsum(1), 0.4), 0.7, {}),
        ("H = 0.8, a gap of 400", gappy(noise(0.8, 150), abs(time - 500.5) < 200), 0.8, {}),
        ("Student's t(3)", rng.standard_t(3, (2000, n)), 0.5, {}),
        ("stochastic volatility", volatility * white(2000), 0.5, {}),
        ("AR(1) of 0.5", arfima(n, 0, ar=[0.5], size=2000, rng=rng), 0.5, {}),
        ("AR(1) of 0.2", arfima(n, 0, ar=[0.2], size=2000, rng=rng), 0.5, {}),
        ("H = 0.7, a cycle of amplitude 1", noise(0.7, 2000) + np.sin(time / 2), 0.7, {}),
    ]
    yield ["series", "runs", "mean H", "coverage", "warned of the fit"]
    for name, x, hurst, options in cases:
        h = lsm.hurst(x, "motion" if "motion" in name else "noise", **options)
        yield [
            name,
            len(x),
            f"{h.hurst.mean():.3f}",
            *covered(h, hurst),
            share(h.fit_pvalue < 0.01),
        ]


def dfa_coverage():
    exponents = 0.1, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.7, 1.9
    yield ["n", "order", "windows", *exponents]
    for n, order, windows in [
        (256, 1, "both"),
        (2048, 1, "both"),
        (2048, 2, "forward"),
        (2048, 3, "overlapping"),
        (16384, 1, "both"),
    ]:
        cells = []
        for exponent in exponents:
            simulate = fgn if exponent < 1 else fbm
            x = simulate(n, exponent % 1, size=1000, rng=[73, n, order, round(10 * exponent)])
            cells += covered(lsm.dfa(x, order=order, windows=windows), exponent)
        yield [n, order, windows, *cells]


def level_shifts_in_models():
    rng, functions = np.random.default_rng(7303), (lsm.hurst, lsm.dfa, lsm.fit_arfima)
    lengths, runs = (200, 2000), 400

    def shifted(n, size):
        return fgn(n, 0.5, size=runs, rng=rng) + size * (
            np.arange(n) >= n * rng.uniform(0.15, 0.85, (runs, 1))
        )

    cases = {
        **{f"white noise, shift of {s}": partial(shifted, size=s) for s in (0.5, 1, 3, 10)},
        "white noise": partial(shifted, size=0),
        "noise, H = 0.8": lambda n: fgn(n, 0.8, size=runs, rng=rng),
        "motion, H = 0.1": lambda n: fbm(n, 0.1, size=runs, rng=rng),
        "random walk": lambda n: fbm(n, 0.5, size=runs, rng=rng),
        "motion, H = 0.8": lambda n: fbm(n, 0.8, size=runs, rng=rng),
        "walk with t(3) steps": lambda n: rng.standard_t(3, (runs, n)).cumsum(axis=1),
    }
    yield ["series", *(f"{f.__name__}, {n}" for n in lengths for f in functions)]
    for name, simulate in cases.items():
        batches = map(simulate, lengths)
        yield [name, *(share(f(x).flags["level_shift"]) for x in batches for f in functions)]


TABLES = [hurst_against_whittlehurst, hurst_in_hard_cases, dfa_coverage, level_shifts_in_models]
