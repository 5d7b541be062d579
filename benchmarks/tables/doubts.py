"""How often the plain estimators of d warn, on clean and on disturbed series."""

import re
import warnings

import numpy as np

import lsmemory as lsm
from tables.shared import share

ESTIMATORS = [
    lsm.wavelet_whittle,
    lsm.wavelet_regression,
    lsm.local_whittle,
    lsm.exact_local_whittle,
    lsm.log_periodogram,
    lsm.local_memory,
    lsm.tv_local_whittle,
]
HEADER = ["series", "n", *(estimator.__name__ for estimator in ESTIMATORS)]


def _said(estimator, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator(x)
    return " ".join(str(warning.message) for warning in caught)


def doubts_on_clean_series():
    runs, rng = 400, np.random.default_rng(2029)
    yield HEADER
    for n in 360, 4096:
        models = {f"d = {d}": lsm.simulate.arfima(n, d, size=runs, rng=rng) for d in (-0.2, 0.3)}
        models["fGn, H = 0.8"] = lsm.simulate.fgn(n, 0.8, size=runs, rng=rng)
        models["t(5) noise"] = rng.standard_t(5, (runs, n))
        for name, batch in models.items():
            yield [name, n, *(share([bool(_said(f, x)) for x in batch]) for f in ESTIMATORS)]
        # Each gets the option that a series with d = 1 needs; log_periodogram has none.
        suited = {
            lsm.local_whittle: lambda x: lsm.local_whittle(x, taper="hc"),
            lsm.log_periodogram: lambda x: lsm.log_periodogram(np.diff(x)),
            lsm.tv_local_whittle: lambda x: lsm.tv_local_whittle(x, differences=1),
        }
        walks = rng.standard_normal((runs, n)).cumsum(axis=1)
        cells = (share([bool(_said(suited.get(f, f), x)) for x in walks]) for f in ESTIMATORS)
        yield ["random walk", n, *cells]


def doubts_on_disturbed_series():
    runs, rng = 60, np.random.default_rng(2030)

    def noise(n, d=0.3, **options):
        x = lsm.simulate.arfima(n, d, size=runs, rng=rng, **options)
        return x / x.std(axis=1, keepdims=True)

    def cycles(n, period):
        return 2 * np.sin(2 * np.pi * (np.arange(n) / period + rng.random((runs, 1))))

    seasons = (360, 12), (4096, 12), (360, 24), (1096, 365.25), (3650, 365.25)
    cases = [(f"cycle of {p} samples", "cycle", noise(n) + cycles(n, p)) for n, p in seasons]
    spike = 30 * (np.arange(1000) == rng.integers(1000, size=(runs, 1)))
    cases += [
        ("spike of 30", "spike", noise(1000) + spike),
        ("step of 1 halfway, d = 0", "level shift", noise(1000, 0) + (np.arange(1000) >= 500)),
        ("AR 0.7, d = 0", "short memory", noise(500, 0, ar=[0.7])),
        ("AR 0.9, d = 0", "short memory", noise(4096, 0, ar=[0.9])),
    ]
    yield HEADER
    for name, cause, batch in cases:
        cells = (
            share([bool(re.search(f"x has [^:]*{cause}", _said(f, x))) for x in batch])
            for f in ESTIMATORS
        )
        yield [name, batch.shape[1], *cells]


TABLES = [doubts_on_clean_series, doubts_on_disturbed_series]
