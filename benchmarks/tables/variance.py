"""Coverage of the wavelet variance, and of the default intervals under volatility."""

from functools import partial

import numpy as np

import lsmemory as lsm
from tables.shared import RUNS, covered, share
from tables.volatile import garch, garch_with_variance, rain, stochastic_volatility, student

_VOLATILE_RUNS = 1000
_AT = [0.2, 0.5, 0.8]
_GARCH = (0.3, 0.3), (0.15, 0.8), (0.07, 0.92), (0.1, 0.88), (0.03, 0.965)
_VOLATILITY = (0.85, 1.0), (0.97, 0.8), (0.99, 1.0)
_ALSO_SHORT = "GARCH 0.15, 0.8", "GARCH 0.1, 0.88", "GARCH 0.03, 0.965", "SV 0.97, 0.8", "rain"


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


def volatility_coverage():
    rng = np.random.default_rng(16)
    models = {
        **{f"GARCH {a}, {b}": partial(garch, a, b) for a, b in _GARCH},
        **{f"SV {p}, {s}": partial(stochastic_volatility, p, s) for p, s in _VOLATILITY},
        "t(6)": partial(student, 6),
        "rain": partial(rain, 0.4, 1.0),
    }
    variances = ["eta3", "default", "local"]
    yield ["series", "n", *variances, "whittle", "regression", "local d", "fit test's size"]
    for n in 4096, 1024:
        for name, model in models.items():
            if n == 4096 or name in _ALSO_SHORT:
                yield [name, n, *_coverages(model((_VOLATILE_RUNS, n), rng))]


def _coverages(x):
    truth = 0.5 ** np.arange(1, 5)
    whole = [lsm.wavelet_variance(x, levels=4, interval=kind) for kind in ("eta3", "auto")]
    local = lsm.local_wavelet_variance(x, levels=4, at=_AT)
    inside = [_holds(variance, truth) for variance in whole]
    inside.append(_holds(local, truth[:, None]).mean(axis=2))
    fits = lsm.wavelet_whittle(x), lsm.wavelet_regression(x), lsm.local_memory(x, at=_AT)
    return [
        *(share(flags.mean(axis=0).min()) for flags in inside),
        *(share(_holds(fit, 0)) for fit in fits),
        share(fits[0].fit_test().pvalue < 0.05),
    ]


def _holds(result, truth):
    return (result.lower <= truth) & (truth <= result.upper)


def own_variance_coverage():
    yield ["GARCH", "n", "whole", "local", "changing_variance", "long-run, unflagged"]
    rng, by_level = np.random.default_rng(30), 0.5 ** np.arange(1, 5)[:, None]
    for n in 512, 1024:
        for alpha, beta in (0, 0), *_GARCH[1:]:
            x, variance = garch_with_variance(alpha, beta, (_VOLATILE_RUNS, n), rng)
            whole, local = (
                lsm.wavelet_variance(x, levels=4),
                lsm.local_wavelet_variance(x, levels=4),
            )
            half = int(local.window / 2)
            own = np.array(
                [variance[:, max(t - half, 0) : t + half].mean(1) for t in local.samples]
            )
            inside = (
                _holds(whole, (by_level * variance.mean(axis=1)).T),
                _holds(local, by_level * own.T[:, None]).mean(axis=2),
            )
            flagged = local.flags["changing_variance"]
            long_run = _holds(local, by_level).mean(axis=2)[~flagged]
            worst = [share(each.mean(axis=0).min()) for each in (*inside, long_run)]
            yield [f"{alpha}, {beta}", n, *worst[:2], share(flagged), worst[2]]


def gaussian_widening():
    rng, shape = np.random.default_rng(17), {"n": 4096, "size": _VOLATILE_RUNS // 2}
    models = {"white": (0, ()), "d = 0.4": (0.4, ()), "d = 1": (1, ()), "d = 1.3": (1.3, ())}
    models |= {f"AR {ar}": (0, ar) for ar in (0.9, 0.5, -0.4, -0.8)}
    yield ["series", "variance, level 1", "levels 2-4", "local", "whittle", "local d"]
    for name, (d, ar) in models.items():
        x = lsm.simulate.arfima(d=d, ar=ar, rng=rng, **shape)
        default, named = (lsm.wavelet_variance(x, levels=4, interval=k) for k in ("auto", "eta3"))
        widths = (default.upper - default.lower) / (named.upper - named.lower)
        others = (
            lsm.local_wavelet_variance(x, levels=4, at=_AT),
            lsm.wavelet_whittle(x),
            lsm.local_memory(x, at=_AT),
        )
        ratios = widths[:, 0], widths[:, 1:], *(result.widening for result in others)
        yield [name, *(f"{ratio.mean():.3f}" for ratio in ratios)]


TABLES = [variance_coverage, volatility_coverage, own_variance_coverage, gaussian_widening]
