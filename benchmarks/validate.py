"""Print the Monte Carlo tables of docs/validation.md. Name tables to get only those."""

import functools
import sys
import warnings

import numpy as np
import pyelw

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
    jumping = noise * np.where(np.arange(n) < n // 2, 1, 3)
    rough = lsm.simulate.fbm(n, 0.1, size=RUNS, rng=rng)
    cases = [
        ("d = 0.4", noise, 0.4, {}),
        ("d = 0.4", noise, 0.4, {"levels": 3, "correct_bias": False}),
        ("d = 0.4", noise, 0.4, {"kernel": "exponential"}),
        ("moving d", moving, paper_curve(at), {"kernel": "exponential"}),
        ("d = 0.4, t(5) innovations", heavy, 0.4, {}),
        ("d = 0.4, spread triples at the point", jumping, 0.4, {}),
        ("fBm, H = 0.1", rough, 0.6, {}),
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


def constant_coverage():
    n, rng = 2500, np.random.default_rng(4)
    shape = RUNS // 2, 2 * n
    innovations = {
        "exponential": lambda: rng.exponential(size=shape) - 1,
        "lognormal": lambda: rng.lognormal(size=shape) - np.exp(0.5),
        "t(5)": lambda: rng.standard_t(5, shape),
        "t(3)": lambda: rng.standard_t(3, shape),
        "Cauchy": lambda: rng.standard_cauchy(shape),
        "stochastic volatility": lambda: (
            rng.standard_normal(shape)
            * np.exp(lsm.simulate.arfima(2 * n, 0, 0.98, sigma=0.1, size=shape[0], rng=rng))
        ),
    }
    estimators = [(f, t) for f in (lsm.wavelet_whittle, lsm.wavelet_regression) for t in TRANSFORMS]
    yield [
        "innovations",
        "d",
        *(f"{f.__name__[8:]}, {t}" for f, t in estimators),
        "fit test's size",
    ]
    cases = [("Gaussian", d) for d in (-0.3, 0, 0.4, 0.8, 1.3)]
    for name, d in cases + [(name, d) for name in innovations for d in (-0.3, 0.4, 1.3)]:
        if name == "Gaussian":
            x = lsm.simulate.arfima(n, d, size=shape[0], rng=rng)
        else:
            x = lsm.simulate.tv_arfima(n, d, innovations=innovations[name]())
        fits = [f(x, transform=t, workers=-1) for f, t in estimators]
        size = f"{100 * np.mean(fits[0].fit_test().pvalue < 0.05):.1f}"
        yield [name, d, *(covered(fit, d)[0] for fit in fits), size]


def fourier_coverage():
    estimators = {
        "log_periodogram": lsm.log_periodogram,
        "exact_local_whittle": lsm.exact_local_whittle,
        **{
            f"local_whittle, taper {taper}": functools.partial(lsm.local_whittle, taper=taper)
            for taper in (None, "bartlett", "cosine", "kolmogorov", "hc")
        },
    }
    values = -0.3, 0.4, 0.65, 1.3
    series = [lsm.simulate.arfima(2500, d, size=RUNS // 4, rng=5) for d in values]
    yield ["estimator", *(f"d = {d}" for d in values)]
    for name, estimator in estimators.items():
        pairs = zip(series, values, strict=True)
        yield [name, *(covered(estimator(x, workers=-1), d)[0] for x, d in pairs)]


def accuracy_panel():
    estimators = {
        "wavelet_whittle": lambda x: lsm.wavelet_whittle(x).d,
        "wavelet_regression": lambda x: lsm.wavelet_regression(x).d,
        "exact_local_whittle": lambda x: lsm.exact_local_whittle(x).d,
        "pyelw TwoStepELW": lambda x: np.array([pyelw.TwoStepELW().fit(row).d_hat_ for row in x]),
    }
    yield ["n", "series", *estimators]
    for n in 1024, 2500, 4096:
        draw = {"size": 300, "rng": np.random.default_rng(n)}
        arfima = functools.partial(lsm.simulate.arfima, n, **draw)
        panel = [
            *((f"fractional noise, d = {d}", d, arfima(d)) for d in (-0.3, 0, 0.4, 0.8, 1.3)),
            *((f"d = 0.3, AR {a}", 0.3, arfima(0.3, ar=a)) for a in (0.3, -0.3)),
            *((f"d = 0.3, MA {a}", 0.3, arfima(0.3, ma=a)) for a in (0.3, -0.3)),
            *((f"fGn, H = {h}", h - 0.5, lsm.simulate.fgn(n, h, **draw)) for h in (0.3, 0.8)),
            *((f"fBm, H = {h}", h + 0.5, lsm.simulate.fbm(n, h, **draw)) for h in (0.3, 0.8)),
            ("d = 0.3, trend of 5 sigma", 0.3, arfima(0.3) + np.linspace(0, 5, n)),
            ("d = 0.3, AR 0.8", 0.3, arfima(0.3, ar=0.8)),
        ]
        errors = np.array(
            [[np.sqrt(np.mean((f(x) - d) ** 2)) for f in estimators.values()] for _, d, x in panel]
        )
        rows = list(zip([case[0] for case in panel], errors, strict=True)) if n == 2500 else []
        rows += [("**mean, without AR 0.8**", errors[:-1].mean(axis=0))]
        rows += [("mean, without the trend too", errors[:-2].mean(axis=0))]
        for name, row in rows:
            yield [n, name, *(f"{error:.3f}" for error in row)]


def with_gaps(x, rate, rng, run=1):
    """Samples go missing at random, `run` at a time."""
    lost = rng.random((len(x), -(-x.shape[1] // run))).repeat(run, axis=1)[:, : x.shape[1]] < rate
    return np.where(lost, np.nan, x)


def gap_variance_coverage():
    rng, runs = np.random.default_rng(6), 1000
    x = lsm.simulate.arfima(1024, 0, 0.9, sigma=0.19**0.5, size=runs, rng=rng)
    truth = np.array([0.0500, 0.0689, 0.1079, 0.1585, 0.1907, 0.1710])
    yield ["missing", "estimator", *(f"level {j}" for j in range(1, 7))]
    for rate, run in (0.1, 1), (0.2, 1), (0.2, 32):
        gappy = with_gaps(x, rate, rng, run)
        for estimator in "variogram", "covariance":
            variance = lsm.wavelet_variance(gappy, "haar", 6, estimator=estimator)
            yield [
                f"{rate:.0%}" + f" in runs of {run}" * (run > 1),
                estimator,
                *covered(variance, truth),
            ]


def gap_memory():
    n, runs, rng = 4096, 1000, np.random.default_rng(7)
    x = with_gaps(lsm.simulate.arfima(n, 0.35, size=runs, rng=rng), 0.25, rng)
    x[:, 1500:2000] = np.nan
    yield ["gaps", "estimator", "bias", "spread", "standard error", "coverage"]

    def rows(gaps, names, result, truth):
        columns = np.mean(result.d - truth, 0), result.d.std(axis=0), result.stderr.mean(axis=0)
        for name, *values, share in zip(
            names, *map(np.ravel, columns), covered(result, truth), strict=True
        ):
            yield [gaps, name, f"{values[0]:+.3f}", f"{values[1]:.3f}", f"{values[2]:.3f}", share]

    for estimator in lsm.wavelet_regression, lsm.wavelet_whittle:
        for wavelet, levels in ("d4", None), ("haar", 7):
            name = f"{estimator.__name__}, {'Haar, levels 1-7' if levels else 'defaults'}"
            yield from rows("25% and 500 in a row", [name], estimator(x, wavelet, levels), 0.35)
    at = np.array([0.1, 0.5, 0.9])
    x = lsm.simulate.tv_arfima(n, paper_curve, size=runs, rng=rng)
    curve = lsm.local_memory(with_gaps(x, np.linspace(0, 0.4, n), rng), at=at)
    names = [f"local_memory, u = {u}" for u in at]
    yield from rows("rising from 0 to 40%", names, curve, paper_curve(at))


def interpolation_bias():
    n, rng = 4096, np.random.default_rng(8)
    x, t = lsm.simulate.arfima(n, 0.35, size=200, rng=rng), np.arange(n)
    remedies = {
        "gaps kept": lambda row, seen: row,
        "interpolated": lambda row, seen: np.interp(t, t[seen], row[seen]),
        "filled with the mean": lambda row, seen: np.where(seen, row, row[seen].mean()),
        "dropped": lambda row, seen: row[seen],
    }
    whole = lsm.wavelet_variance(x, "haar", 1).variance.mean()
    yield ["missing", "treatment", "level 1 variance", "bias of d", "coverage of d"]
    for rate in 0.1, 0.3:
        gappy = with_gaps(x, rate, rng)
        for name, remedy in remedies.items():
            treated = [remedy(row, ~np.isnan(row)) for row in gappy]
            variance = np.mean(
                [lsm.wavelet_variance(y, "haar", 1, interval=None).variance for y in treated]
            )
            fits = [lsm.wavelet_regression(y, "haar", 7) for y in treated]
            bias, hits = np.mean([(f.d - 0.35, f.lower <= 0.35 <= f.upper) for f in fits], axis=0)
            yield [
                f"{rate:.0%}",
                name,
                f"{variance / whole - 1:+.1%}",
                f"{bias:+.3f}",
                f"{100 * hits:.1f}",
            ]


TABLES = {
    table.__name__: table
    for table in (
        local_coverage,
        local_hazards,
        constant_coverage,
        fourier_coverage,
        accuracy_panel,
        variance_coverage,
        gap_variance_coverage,
        gap_memory,
        interpolation_bias,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", lsm.LsmemoryWarning)
    for name in sys.argv[1:] or TABLES:
        header, *rows = TABLES[name]()
        print(f"\n{name}\n")
        for row in [header, ["---"] * len(header), *rows]:
            print("| " + " | ".join(map(str, row)) + " |")
