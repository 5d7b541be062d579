"""Print the Monte Carlo tables of docs/validation.md. Name tables to get only those."""

import sys
import warnings

import numpy as np

import lsmemory as lsm

RUNS = 10_000
TWO_SIDED = ["rectangular", "epanechnikov", "gaussian"]
TRANSFORMS = ["modwt", "dwt"]


def paper_curve(u):
    return (1 - np.cos(np.pi * u / 2)) / 3


def covered(result, truth):
    shares = np.mean((result.lower <= truth) & (truth <= result.upper), axis=0)
    return [f"{100 * share:.1f}" for share in np.ravel(shares)]


def local_coverage():
    at = np.array([0, 0.1, 0.5, 0.9, 1])
    yield ["n", "window", "series", "kernel", "transform", *(f"u = {u:g}" for u in at)]
    for n, bandwidths in (4096, [None, 0.25]), (500, [None]):
        noise = lsm.simulate.tv_arfima(n, paper_curve, size=RUNS, rng=1)
        for bandwidth in bandwidths:
            cases = [(k, t) for k in TWO_SIDED for t in TRANSFORMS]
            for summed, x in enumerate([noise, noise.cumsum(axis=1)]):
                for kernel, transform in cases if (n, bandwidth) == (4096, None) else cases[:2]:
                    options = {"kernel": kernel, "transform": transform, "bandwidth": bandwidth}
                    curve = lsm.local_memory(x, at=at, workers=-1, **options)
                    labels = [n, curve.window, ["noise", "sum"][summed], kernel, transform]
                    yield [*labels, *covered(curve, paper_curve(at) + summed)]


def local_hazards():
    n, at, rng = 4096, 0.5, np.random.default_rng(2)
    noise = lsm.simulate.arfima(n, 0.4, size=RUNS, rng=rng)
    strong, mild = (lsm.simulate.arfima(n, 0.4, ar, size=RUNS, rng=rng) for ar in (0.8, 0.3))
    moving = lsm.simulate.tv_arfima(n, paper_curve, size=RUNS, rng=rng)
    heavy = lsm.simulate.tv_arfima(n, 0.4, innovations=rng.standard_t(5, (RUNS, 2 * n)))
    cases = [
        ("d = 0.4", noise, 0.4, {}),
        ("d = 0.4", noise, 0.4, {"levels": 3, "correct_bias": False}),
        ("d = 0.4", noise, 0.4, {"kernel": "exponential"}),
        ("moving d", moving, paper_curve(at), {"kernel": "exponential"}),
        ("d = 0.4, t(5) innovations", heavy, 0.4, {}),
        ("d = 0.4, AR 0.3", mild, 0.4, {}),
        ("d = 0.4, AR 0.8", strong, 0.4, {}),
        ("d = 0.4, AR 0.8", strong, 0.4, {"levels": range(5, 8)}),
    ]
    yield ["series", "options", "bias", "standard error", "coverage"]
    for name, x, truth, options in cases:
        curve = lsm.local_memory(x, at=at, workers=-1, **options)
        shown = ", ".join(f"`{key}={value!r}`" for key, value in options.items()) or "defaults"
        bias, stderr = f"{curve.d.mean() - truth:+.3f}", f"{curve.stderr.mean():.3f}"
        yield [name, shown, bias, stderr, *covered(curve, truth)]


def variance_coverage():
    levels, rng = np.array([1, 3, 5, 7, 8, 9, 10]), np.random.default_rng(3)
    noises = {
        "Gaussian": rng.standard_normal((RUNS, 4096)),
        "Laplace": rng.laplace(scale=0.5**0.5, size=(RUNS, 4096)),
    }
    yield ["white noise", "interval", *(f"level {j}" for j in levels)]
    for name, x in noises.items():
        for interval in "eta3", "eta1", "gaussian", "multitaper":
            variance = lsm.wavelet_variance(x, "d4", levels, interval=interval, workers=-1)
            yield [name, interval, *covered(variance, 0.5**levels)]


TABLES = {table.__name__: table for table in (local_coverage, local_hazards, variance_coverage)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", lsm.LsmemoryWarning)
    for name in sys.argv[1:] or TABLES:
        header, *rows = TABLES[name]()
        print(f"\n{name}\n")
        for row in [header, ["---"] * len(header), *rows]:
            print("| " + " | ".join(map(str, row)) + " |")
