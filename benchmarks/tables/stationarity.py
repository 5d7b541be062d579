"""The size and power of `stationarity_test`, and how often it calls a series trending."""

import numpy as np
from scipy import signal

import lsmemory as lsm
from lsmemory.spectrum._stationarity import looks_trending
from tables.shared import share

LENGTHS, RUNS = (256, 1024, 4096), 1000


def filtered(noise, ar):
    return lambda n: signal.lfilter([1], [1, -ar], noise(n + 200))[:, 200:]


def stationarity_rates():
    from arch.data import sp500

    rng, returns = np.random.default_rng(9), np.diff(np.log(sp500.load()["Adj Close"]))

    def normal(n):
        return rng.standard_normal((RUNS, n))

    def t3(n):
        return rng.standard_t(3, (RUNS, n))

    def exponential(n):
        return rng.exponential(size=(RUNS, n))

    def doubling(n):
        return np.sqrt(1 + (np.arange(n) >= n / 2))

    cases = {
        "white noise": normal,
        **{f"AR(1), {ar}": filtered(normal, ar) for ar in (0.9, -0.9)},
        "d = 0.4": lambda n: lsm.simulate.arfima(n, 0.4, size=RUNS, rng=rng),
        "t(3)": t3,
        "t(5)": lambda n: rng.standard_t(5, (RUNS, n)),
        "exponential": exponential,
        "shuffled S&P 500 returns": lambda n: [rng.permutation(returns)[:n] for _ in range(RUNS)],
        "Poisson, mean 0.05": lambda n: rng.poisson(0.05, (RUNS, n)),
        "AR(1), 0.9, of t(3)": filtered(t3, 0.9),
        "AR(1), -0.5, of exponential": filtered(exponential, -0.5),
        "AR(1), 0.5, of Poisson, mean 0.05": filtered(lambda n: rng.poisson(0.05, (RUNS, n)), 0.5),
        "d = 0.4, of t(3)": lambda n: lsm.fractional_difference(t3(2 * n), -0.4)[:, n:],
        "AR(1), 0.9, plus spikes of 20 at 0.5% of samples": lambda n: (
            filtered(normal, 0.9)(n) + 20 * (rng.random((RUNS, n)) < 0.005)
        ),
        "variance doubles halfway": lambda n: normal(n) * doubling(n),
        "the same, t(3)": lambda n: t3(n) * doubling(n),
        "AR(1) from -0.3 to 0.3": lambda n: lsm.simulate.tv_arfima(
            n, 0, lambda u: 0.6 * u - 0.3, size=RUNS, rng=rng
        ),
    }
    yield ["series", *(f"n = {n}" for n in LENGTHS)]
    for name, draw in cases.items():
        yield [name, *(share(lsm.stationarity_test(draw(n)).pvalue < 0.05) for n in LENGTHS)]


def stationarity_trends():
    rng = np.random.default_rng(10)

    def normal(n):
        return rng.standard_normal((RUNS, n))

    cases = {
        "random walk": lambda n: normal(n).cumsum(axis=1),
        "random walk, t(3) steps": lambda n: rng.standard_t(3, (RUNS, n)).cumsum(axis=1),
        "white noise on a line that rises by 3": lambda n: normal(n) + np.linspace(0, 3, n),
        "white noise": normal,
        **{f"AR(1), {ar}": filtered(normal, ar) for ar in (0.9, 0.98)},
        "d = 0.4": lambda n: lsm.simulate.arfima(n, 0.4, size=RUNS, rng=rng),
    }
    yield ["series", *(f"n = {n}" for n in LENGTHS)]
    for name, draw in cases.items():
        yield [name, *(share([looks_trending(x) for x in draw(n)]) for n in LENGTHS)]


TABLES = [stationarity_rates, stationarity_trends]
