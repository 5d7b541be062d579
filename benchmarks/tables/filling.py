"""What filling a few gaps does to the estimates of d, the spectrum and its tests."""

from functools import partial

import numpy as np

import lsmemory as lsm
from tables.shared import covered, share

N = 2048


def scattered(x, fraction, rng):
    """Exactly that share of each row is missing, away from its ends."""
    gappy, n = x.copy(), x.shape[1]
    for row in gappy:
        row[1 + rng.choice(n - 2, int(fraction * n), replace=False)] = np.nan
    return gappy


def in_one_gap(x, fraction, rng):
    size = int(fraction * x.shape[1])
    offsets = np.arange(x.shape[1]) - rng.integers(1, x.shape[1] - size, (len(x), 1))
    return np.where((offsets >= 0) & (offsets < size), np.nan, x)


def curve(x, differences=0):
    return lsm.tv_local_whittle(x, 1, differences=differences).curve(0.25)


def stream(x):
    return lsm.OnlineMemory(window=1000).update(x).estimate()


ESTIMATORS = [
    ("`local_whittle`", lsm.local_whittle, (-0.4, 0, 0.3)),
    ('`local_whittle`, `"hc"`', partial(lsm.local_whittle, taper="hc"), (1.3,)),
    ("`exact_local_whittle`", lsm.exact_local_whittle, (-0.4, 0.3, 0.8, 1.3)),
    ("`log_periodogram`", lsm.log_periodogram, (-0.4, 0.3, 0.6)),
    ("`tv_local_whittle`", curve, (-0.4, 0.3)),
    ("`tv_local_whittle`, differenced", partial(curve, differences=1), (1.3,)),
    ("`OnlineMemory`", stream, (-0.4, 0.3, 1.3)),
]


def filling_memory():
    return _one_percent(ESTIMATORS, N, 1000, np.random.default_rng(31))


def filling_long_curves():
    cases = [("`tv_local_whittle`", curve, (-0.4, 0.3))]
    return _one_percent(cases, 16_384, 500, np.random.default_rng(35))


def _one_percent(cases, n, runs, rng):
    yield ["estimator", "d", "shift", "bias", "coverage", "widening"]
    for name, estimator, memories in cases:
        for d in memories:
            x = lsm.simulate.arfima(n, d, size=runs, rng=rng)
            whole, filled = estimator(x), estimator(scattered(x, 0.01, rng))
            yield [
                name,
                d,
                f"{np.mean(filled.d - whole.d):+.4f}",
                f"{np.mean(filled.d - d):+.3f} ({np.mean(whole.d - d):+.3f})",
                f"{covered(filled, d)[0]} ({covered(whole, d)[0]})",
                f"{np.mean(filled.stderr / whole.stderr):.2f}",
            ]


def filling_at_the_limit():
    rng, runs = np.random.default_rng(32), 400
    yield ["estimator", "d", "no gaps", "scattered", "in one gap"]
    cases = [
        ("`exact_local_whittle`", lsm.exact_local_whittle, (-0.4, 0.3, 1.3), 0.05, 0.05),
        ("`tv_local_whittle`", curve, (-0.4, 0.3), 0.05, 0.05),
        # A stream's limit holds at every moment, which chance would pass at 5% on average.
        ("`OnlineMemory`, 2.5% and 0.5%", stream, (-0.4, 0.3, 1.3), 0.025, 0.005),
    ]
    for name, estimator, memories, *fractions in cases:
        for d in memories:
            x = lsm.simulate.arfima(N, d, size=runs, rng=rng)
            whole, cells = estimator(x), []
            for pattern, fraction in zip((scattered, in_one_gap), fractions, strict=True):
                filled = estimator(pattern(x, fraction, rng))
                inside = (filled.lower <= d) & (d <= filled.upper)
                cells.append(f"{np.mean(filled.d - whole.d):+.3f}, {share(inside)}")
            yield [name, d, covered(whole, d)[0], *cells]


def filling_tests():
    rng, runs, n, span = np.random.default_rng(33), 500, 1024, (0.4, 0.7)
    arfima = partial(lsm.simulate.arfima, n, size=runs, rng=rng)
    lsw = partial(lsm.simulate.lsw, n=n, size=runs, rng=rng)

    def outside(u):
        return (u < span[0]) | (u >= span[1])

    def constancy(x):
        return lsm.tv_local_whittle(x, 2).constancy_test()

    stationarity, sparsity = lsm.stationarity_test, partial(lsm.sparsity_test, span=span)
    cases = [
        ("`stationarity_test`, white noise", stationarity, arfima(0)),
        ("`stationarity_test`, AR(1) with 0.9", stationarity, arfima(0, 0.9)),
        ("`sparsity_test`, level 2 between two at 1", partial(sparsity, level=2), lsw([1, 0, 1])),
        (
            "`sparsity_test`, level 1 at 1 outside the span, level 2 at 0.01",
            partial(sparsity, level=1),
            lsw({1: outside, 2: 0.01}),
        ),
        ("`constancy_test`, d = 0.3", constancy, arfima(0.3)),
    ]
    yield ["test and series", "no gaps", "1%", "5%"]
    for name, test, x in cases:
        inputs = x, scattered(x, 0.01, rng), scattered(x, 0.05, rng)
        yield [name, *(share(test(y).pvalue < 0.05) for y in inputs)]


def filling_spectrum():
    rng = np.random.default_rng(34)
    x = lsm.simulate.arfima(1024, 0.3, size=200, rng=rng)
    yield ["missing", *(f"level {j}" for j in range(1, 5))]

    def power(y):
        return lsm.evolutionary_spectrum(y).spectrum[:, :4].mean(axis=(0, 2))

    for fraction in 0.01, 0.05:
        ratios = power(scattered(x, fraction, rng)) / power(x)
        yield [f"{fraction:.0%}", *(f"{ratio - 1:+.1%}" for ratio in ratios)]


TABLES = [
    filling_memory,
    filling_long_curves,
    filling_at_the_limit,
    filling_tests,
    filling_spectrum,
]
