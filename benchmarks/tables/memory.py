"""Coverage and accuracy of the wavelet and Fourier estimators of d."""

import functools
import warnings

import numpy as np
import pyelw

import lsmemory as lsm
from tables.shared import RUNS, covered, paper_curve

TWO_SIDED = ["rectangular", "epanechnikov", "gaussian"]
TRANSFORMS = ["modwt", "dwt"]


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


def few_frequencies():
    rng, draws = np.random.default_rng(6), 4000
    estimators = {
        "exact_local_whittle": lsm.exact_local_whittle,
        "log_periodogram": lsm.log_periodogram,
        "local_whittle": lsm.local_whittle,
        **{
            f"taper {taper}": functools.partial(lsm.local_whittle, taper=taper)
            for taper in ("hc", "bartlett", "cosine")
        },
    }

    def cell(estimator, noises, count):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", lsm.UnreliableIntervalWarning)
            shares = [covered(estimator(x, n_frequencies=count), d)[0] for d, x in noises.items()]
        return f"({', '.join(shares)})" if caught else ", ".join(shares)

    yield ["n", "m", *estimators]
    defaults = [(n, int(n**0.65)) for n in (16, 30, 46, 72, 133, 248)]
    for n, count in [*defaults, (256, 6), (256, 12), (256, 16), (256, 52), (256, 100)]:
        noises = {d: lsm.simulate.arfima(n, d, size=draws, rng=rng) for d in (0, 0.4)}
        yield [n, count, *(cell(estimator, noises, count) for estimator in estimators.values())]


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


TABLES = [
    local_coverage,
    local_hazards,
    constant_coverage,
    fourier_coverage,
    few_frequencies,
    accuracy_panel,
]
