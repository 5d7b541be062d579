"""Multifractal exponents beside pymultifracs', and the size and the power of the test."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special, stats

import lsmemory as lsm
from tables.several import scattered
from tables.shared import share

SEED = 2901  # not that of development
RUNS = 500


def cascade(rng, length, weights):
    """The running sums of masses that split in two, by the `weights` for each parent."""
    masses = np.ones((RUNS, 1))
    while masses.shape[1] < length:
        masses = (masses[..., None] * weights(rng, masses.shape)).reshape(RUNS, -1)
    return masses.cumsum(axis=1)


def binomial(weight):
    def weights(rng, shape):
        left = np.where(rng.random(shape) < 0.5, weight, 1 - weight)
        return np.stack([left, 1 - left], axis=-1)

    logs = -np.log2([weight, 1 - weight])
    return lambda rng, n: cascade(rng, n, weights), logs.mean(), -logs.var() * np.log(2)


def lognormal(strength):
    def weights(rng, shape):
        variance = strength * np.log(2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), (*shape, 2)) / 2

    return lambda rng, n: cascade(rng, n, weights), 1 + strength / 2, -strength


def walk(hurst, strength):
    def draw(rng, n):
        return lsm.simulate.mrw(n, hurst, strength, size=RUNS, rng=rng)

    return draw, hurst + strength, -strength


MODELS = {
    "Brownian, H = 0.2": walk(0.2, 0),
    "Brownian, H = 0.7": walk(0.7, 0),
    "Walk, H = 0.5, 0.03": walk(0.5, 0.03),
    "Walk, H = 0.5, 0.08": walk(0.5, 0.08),
    "Walk, H = 0.3, 0.05": walk(0.3, 0.05),
    "Walk, H = 0.75, 0.05": walk(0.75, 0.05),
    "Binomial cascade, 0.75": binomial(0.75),
    "Lognormal cascade, 0.1": lognormal(0.1),
}


def by_pymultifracs(x, p, levels, weighted=None, **options):
    from pymultifracs import mfa, wavelet_analysis

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mfa(wavelet_analysis(x.T).get_leaders(p), [levels], weighted=weighted, **options)


def rmse(values, truth):
    return f"{np.sqrt(np.mean((values - truth) ** 2)):.4f}"


def covers(found, c1, c2):
    limits = (found.c1_lower, c1, found.c1_upper), (found.c2_lower, c2, found.c2_upper)
    return [share((lower <= truth) & (truth <= upper)) for lower, truth, upper in limits]


def multifractal_exponents():
    theirs = ["pymultifracs", "the same, weighted"]
    yield ["series", "method", "c1 bias", "c1 covers", "c2 covers", "c2 width", "c2 RMSE", *theirs]
    for number, (name, (draw, c1, c2)) in enumerate(MODELS.items()):
        x = draw(np.random.default_rng([SEED, number]), 2**14)
        for method, p in ("leaders", np.inf), ("p_leaders", 2), ("mfdfa", None):
            found = lsm.multifractal(x if p else np.diff(x, prepend=0), method=method)
            fits = (by_pymultifracs(x, p, (3, 10), w, estimates="c") for w in (None, "Nj") if p)
            peers = [rmse(fit.cumulants.log_cumulants.sel(m=2).values, c2) for fit in fits]
            yield [
                *(name, method, f"{np.mean(found.c1) - c1:.3f}", *covers(found, c1, c2)),
                *(f"{np.mean(found.c2_upper - found.c2_lower):.3f}", rmse(found.c2, c2)),
                *(peers or ["-", "-"]),
            ]


def multifractal_gaps():
    yield ["length", "gaps", "form", "c1 covers", "c2 covers", "c2 RMSE", "called bent"]
    draw, c1, c2 = walk(0.5, 0.05)
    cases = [
        (2**14, "10%", 0.1, 1),
        (2**14, "30%", 0.3, 1),
        (2**14, "20% in runs of 256", 0.2, 256),
    ]
    cases += [(512, "none", 0, 1), (2**12, "none", 0, 1), (2**16, "none", 0, 1)]
    for number, (length, name, *pattern) in enumerate(cases):
        x = draw(rng := np.random.default_rng([SEED, 100 + number]), length)
        for form, values in [("path", x), ("steps", np.diff(x, prepend=0))][: 1 + (name != "none")]:
            values[:, 256:-256] = scattered(values[:, 256:-256], rng, *pattern)
            found = lsm.multifractal(values)
            bent = share(found.flags["not_straight"])
            yield [length, name, form, *covers(found, c1, c2), rmse(found.c2, c2), bent]


def garch(rng, alpha, beta):
    x, variance = rng.standard_normal((4096, RUNS)), 1
    for row in x:
        row *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * row**2 + beta * variance
    return x.T


def monofractal_rejections():
    yield ["series", "multifractal?", "test rejects", "c2's interval is below 0"]
    rng, t = np.random.default_rng([SEED, 200]), np.arange(4096)
    noise, cases = rng.standard_normal((RUNS, 4096)), []
    for hurst in 0.2, 0.5, 0.7, 0.9:
        steps = lsm.simulate.fgn(4096, hurst, size=RUNS, rng=rng)
        filtered = lsm.fractional_difference(rng.standard_t(3, steps.shape), 0.5 - hurst)
        forms = {"": steps, ", filtered Student": filtered}
        forms[", Student steps"] = stats.t.ppf(special.ndtr(steps), 3)
        cases += [(f"Brownian, H = {hurst}{k}", "no", v.cumsum(axis=1)) for k, v in forms.items()]
    cases += [
        ("A narrow rhythm", "no", signal.lfilter([1], [1, -1.7, 0.94], noise)),
        (
            "The exponential of fGn, H = 0.8",
            "no",
            np.exp(lsm.simulate.fgn(4096, 0.8, size=RUNS, rng=rng)),
        ),
        (
            "Its excess over 1, as rain",
            "no",
            np.maximum(lsm.simulate.fgn(4096, 0.8, size=RUNS, rng=rng) - 1, 0),
        ),
        ("A variance that jumps once", "no", noise * np.where(t < 2000, 1, 3)),
        ("A variance with a season of 365", "no", noise * (1.5 + np.sin(2 * np.pi * t / 365))),
        ("The same with a season of 1000", "no", noise * (1.5 + np.sin(2 * np.pi * t / 1000))),
        ("GARCH with a persistence of 0.8", "no", garch(rng, 0.15, 0.65)),
        ("GARCH with a persistence of 0.98", "no", garch(rng, 0.08, 0.9)),
        *((f"Walk, H = 0.5, {s}", "yes", walk(0.5, s)[0](rng, 4096)) for s in (0.01, 0.03, 0.08)),
        ("The last with 10% gaps", "yes", scattered(walk(0.5, 0.08)[0](rng, 4096), rng)),
        ("Lognormal cascade, 0.1", "yes", lognormal(0.1)[0](rng, 4096)),
    ]
    for name, truth, x in cases:
        found = lsm.multifractal(x)
        yield [
            name,
            truth,
            share(found.monofractal_test(rng).pvalue <= 0.05),
            share(found.c2_upper < 0),
        ]


def multifractal_series():
    yield ["series", "n", "c1", "c2", "p-value", "findings"]
    files = {
        "Ocean shear": ("ocean_shear.csv", 1),
        "Ethernet traffic": ("ethernet_traffic.csv", 1),
        "S&P 500 realised variance": ("sp500_realized_variance_daily.csv", 1),
        "Ten-year Treasury yield": ("treasury_yields_daily.csv", 4),
        "Mammoth Creek tree rings": ("mammoth_creek.csv", 1),
        "Nile minima": ("nile_minima_622_1284.csv", 1),
    }
    for name, (file, column) in files.items():
        x = pd.read_csv(Path(os.environ["LSMEMORY_DATA"], file)).iloc[:, column].to_numpy()
        found = lsm.multifractal(x)
        ends = (
            (found.c1, found.c1_lower, found.c1_upper),
            (found.c2, found.c2_lower, found.c2_upper),
        )
        yield [
            *(name, len(x), *("{:.2f} ({:.2f} to {:.2f})".format(*each) for each in ends)),
            f"{found.monofractal_test(rng=0).pvalue:.3f}",
            ", ".join(f"`{finding.code}`" for finding in found.findings) or "-",
        ]


TABLES = [multifractal_exponents, multifractal_gaps, monofractal_rejections, multifractal_series]
