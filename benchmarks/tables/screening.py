"""False alarms of the screening, what it detects, and what that does for an estimate of d."""

import numpy as np
from scipy.signal import lfilter

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.screening._screen import screen
from tables.shared import share

SEED = 7300  # the thresholds were tuned on seeds below 100


def screened(x):
    return screen(as_series(x, -1, 1, allow_gaps=True), "auto", "auto")


def random_polynomial(rng):
    """Of order 0 to 3, with real roots and complex pairs whose inverses reach 0.95 in size."""
    order = rng.integers(4)
    roots = list(rng.uniform(-0.95, 0.95, order))
    if order >= 2 and rng.random() < 0.6:
        root = rng.uniform(0.3, 0.95) * np.exp(1j * rng.uniform(0, np.pi))
        roots[:2] = root, root.conjugate()
    return np.atleast_1d(np.poly(roots).real)


def random_arfima(n, rng):
    x = lsm.simulate.arfima(n + 200, rng.uniform(-0.5, 1.8), rng=rng)
    return lfilter(random_polynomial(rng), random_polynomial(rng), x)[200:]


def with_noise(n, rng):
    x = random_arfima(n, rng)
    return x + rng.uniform(0.2, 3) * np.diff(x).std() * rng.standard_normal(n)


def moving_d(n, rng):
    start, change = rng.uniform(-0.3, 0.9), rng.uniform(-0.2, 0.5)
    return lsm.simulate.tv_arfima(n, lambda u: start + change * u, rng=rng)


def with_gaps(x, kind, rng):
    n = len(x)
    missing = rng.random(n) < rng.uniform(0.02, 0.3)
    if kind == "weekends":
        missing = np.arange(n) % 7 > 4
    elif kind == "long":
        missing[:] = False
        for start in rng.integers(n, size=4):
            missing[start : start + rng.integers(n // 12)] = True
    return np.where(missing, np.nan, x)


def gappy(kind):
    return lambda n, rng: with_gaps(random_arfima(n, rng), kind, rng)


def broad_peak(modulus):
    def draw(n, rng):
        ar = [2 * modulus * np.cos(rng.uniform(0.1, 3)), -(modulus**2)]
        return lsm.simulate.arfima(n, rng.uniform(0, 0.4), ar=ar, rng=rng)

    return draw


def noise(n, rng, d=0.3):
    return lsm.simulate.arfima(n, d, rng=rng)


def loud_stretch(n, rng):
    start = rng.integers(n)
    return noise(n, rng) * np.where(abs(np.arange(n) - start) < n / 30, 8, 1)


GAUSSIAN = {
    "random ARFIMA": random_arfima,
    "with added noise": with_noise,
    "with random gaps": gappy("random"),
    "with weekends missing": gappy("weekends"),
    "with long gaps": gappy("long"),
    "moving d": moving_d,
    "AR(2) peak, modulus 0.9": broad_peak(0.9),
    "AR(2) peak, modulus 0.95": broad_peak(0.95),
    "with a trend": lambda n, rng: noise(n, rng) + 20 * np.linspace(0, 1, n) ** 2,
    "with a level shift": lambda n, rng: noise(n, rng) + 15 * (np.arange(n) > rng.integers(n)),
    "with a loud stretch": loud_stretch,
}
OTHERS = {
    "t(5) noise": lambda n, rng: rng.standard_t(5, n),
    "t(3) noise": lambda n, rng: rng.standard_t(3, n),
    "lognormal": lambda n, rng: np.exp(noise(n, rng)),
    "absolute returns": lambda n, rng: abs(rng.standard_normal(n)) * np.exp(noise(n, rng, 0.4) / 2),
    "counts, mean 0.05": lambda n, rng: rng.poisson(0.05, n),
    "counts, mean 2": lambda n, rng: rng.poisson(2, n),
    "rain, 70% dry": lambda n, rng: rng.gamma(0.7, 8, n) * (noise(n, rng, 0.2) > 0.55),
    "rounded random walk": lambda n, rng: np.round(noise(n, rng, 1) / 10 + 0.5),
    "prices": lambda n, rng: np.exp(np.cumsum(0.002 + 0.045 * rng.standard_normal(n))),
}


def screening_false_alarms(seed=SEED, runs=500):
    lengths = 300, 1024, 4096, 16384
    yield ["series", *(f"n = {n}" for n in lengths), "most spikes"]
    for number, (name, draw) in enumerate((GAUSSIAN | OTHERS).items()):
        rng, cells, most = np.random.default_rng([seed, number]), [], 0
        for n in lengths:
            series = (draw(n, rng) for _ in range(runs))
            found = [screened(x) for x in series if np.nanstd(x)]
            cycles, spikes = [bool(f.cycles[0]) for f in found], [len(f.spikes[0]) for f in found]
            cells.append(f"{share(cycles)} / {share(np.array(spikes) > 0)}")
            most = max(most, *spikes)
        yield [name, *cells, str(most)]


def sinusoid(period, amplitude):
    def add(x, rng):
        length = np.exp(rng.uniform(np.log(3), np.log(len(x) / 8))) if period is None else period
        size = rng.uniform(0, 3) if amplitude is None else amplitude
        return x + size * np.sin(2 * np.pi * (np.arange(len(x)) / length + rng.random()))

    return add


def square_wave(x, rng):
    return x + 3 * np.sign(np.sin(2 * np.pi * (np.arange(len(x)) / 365.25 + rng.random())))


def spikes_of(size):
    def add(x, rng):
        x = x.copy()
        x[rng.choice(len(x), 3, replace=False)] += size * rng.choice([-1, 1], 3)
        return x

    return add


def both(x, rng):
    return spikes_of(100)(sinusoid(None, 1)(x, rng), rng)


# The length, d, the kind of gaps, and what is added, in standard deviations of the innovations.
FAULTS = {
    "period 12, amplitude 3": (480, 0.2, None, sinusoid(12, 3)),
    "period 12, amplitude 0.4": (480, 0.2, None, sinusoid(12, 0.4)),
    "period 365.25, amplitude 3": (3650, 0.2, None, sinusoid(365.25, 3)),
    "the same, d = -0.8": (3650, -0.8, None, sinusoid(365.25, 3)),
    "the same, random gaps": (3650, 0.2, "random", sinusoid(365.25, 3)),
    "the same, weekends missing": (3650, 0.2, "weekends", sinusoid(365.25, 3)),
    "the same, long gaps": (3650, 0.2, "long", sinusoid(365.25, 3)),
    "square wave of height 3": (3650, 0.2, None, square_wave),
    "any period, amplitude 0 to 3": (4096, 0.3, None, sinusoid(None, None)),
    "the same, d = 1": (4096, 1.0, None, sinusoid(None, None)),
    "the same, d = 1.4": (4096, 1.4, None, sinusoid(None, None)),
    "any period, amplitude 0.1": (4096, 0.3, None, sinusoid(None, 0.1)),
    "any period, amplitude 0.2": (4096, 0.3, None, sinusoid(None, 0.2)),
    "any period, amplitude 0.3": (4096, 0.3, None, sinusoid(None, 0.3)),
    "any period, amplitude 0.5": (4096, 0.3, None, sinusoid(None, 0.5)),
    "period 200, amplitude 0.3": (4096, 0.3, None, sinusoid(200, 0.3)),
    "3 spikes of 6": (350, 0.45, None, spikes_of(6)),
    "3 spikes of 10": (350, 0.45, None, spikes_of(10)),
    "3 spikes of 20": (350, 0.45, None, spikes_of(20)),
    "3 spikes of 20, d = 1": (1024, 1.0, "random", spikes_of(20)),
    "3 spikes of 100 and a cycle": (4096, 0.3, None, both),
}


def screening_errors(seed=SEED + 1, runs=300):
    yield ["added", "n", "d", "found, %", "RMSE, clean", "untreated", "screened", "over clean"]
    for number, (name, (n, d, gaps, add)) in enumerate(FAULTS.items()):
        rng, errors, found = np.random.default_rng([seed, number]), [], []
        for _ in range(runs):
            clean = noise(n, rng, d)
            clean = with_gaps(clean, gaps, rng) if gaps else clean
            result = screened(x := add(clean, rng))
            found.append(bool(result.cycles[0] or len(result.spikes[0])))
            errors.append([lsm.wavelet_whittle(y).d - d for y in (clean, x, *result.series.samples)])
        rmse = np.sqrt(np.nanmean(np.square(errors), axis=0))
        figures = [f"{value:.3f}" for value in rmse]
        yield [name, str(n), f"{d:g}", share(found), *figures, f"{rmse[2] / rmse[0]:.2f}"]


TABLES = [screening_false_alarms, screening_errors]
