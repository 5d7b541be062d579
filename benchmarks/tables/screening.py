"""False alarms of the screening, what it detects, and what that does for an estimate of d."""

import numpy as np
from scipy.signal import lfilter

import lsmemory as lsm
from tables.shared import share

SEED = 7300  # the thresholds were tuned on seeds below 100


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


def made_positive(n, rng):
    x = random_arfima(n, rng)
    return x - x.min() + 0.1 * x.std()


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
    "made positive": made_positive,
    "moving d": moving_d,
    "AR(2) peak, modulus 0.95": broad_peak(0.95),
    "with a trend": lambda n, rng: noise(n, rng) + 20 * np.linspace(0, 1, n) ** 2,
    "with a loud stretch": loud_stretch,
}


def heavy_tailed(freedom):
    return lambda n, rng: lsm.fractional_difference(rng.standard_t(freedom, 2 * n), -0.3)[n:]


def absolute_returns(n, rng):
    return abs(rng.standard_normal(n)) * np.exp(noise(n, rng, 0.4) / 2)


def prices(n, rng):
    return np.exp(np.cumsum(0.002 + 0.045 * rng.standard_normal(n)))


# Each with the d of the process behind it.
OTHERS = {
    "t(5) innovations": (0.3, heavy_tailed(5)),
    "t(3) innovations": (0.3, heavy_tailed(3)),
    "Cauchy innovations": (0.3, heavy_tailed(1)),
    "lognormal": (0.3, lambda n, rng: np.exp(noise(n, rng))),
    "absolute returns": (0.4, absolute_returns),
    "counts, mean 0.05": (0, lambda n, rng: rng.poisson(0.05, n)),
    "counts, mean 2": (0, lambda n, rng: rng.poisson(2, n)),
    "rain, 70% dry": (0.2, lambda n, rng: rng.gamma(0.7, 8, n) * (noise(n, rng, 0.2) > 0.55)),
    "rounded to 2 standard deviations": (0.3, lambda n, rng: np.round(noise(n, rng) / 2)),
    "random walk, rounded to 10 steps": (1, lambda n, rng: np.round(noise(n, rng, 1) / 10 + 0.5)),
    "prices": (1, prices),
}


def screening_false_alarms(seed=SEED, runs=300):
    """Percentages of runs with a cycle or a spike, by length; then each finding at any length."""
    lengths = 100, 300, 1024, 4096, 16384
    yield ["series", *(f"n = {n}" for n in lengths), "cycle", "spike", "take logs"]
    models = GAUSSIAN | {name: draw for name, (_, draw) in OTHERS.items()}
    for number, (name, draw) in enumerate(models.items()):
        rng, cells, flags = np.random.default_rng([seed, number]), [], []
        for n in lengths:
            x = [one for one in (draw(n, rng) for _ in range(runs)) if np.nanstd(one)]
            found = lsm.remove_cycles(x).flags
            said = list(zip(found["cycle"], found["spikes"], found["take_logs"], strict=True))
            cells.append(share([cycle or spike for cycle, spike, _ in said]))
            flags += said
        yield [name, *cells, *map(share, zip(*flags, strict=True))]


def sinusoid(period, amplitude):
    def add(x, rng):
        length = np.exp(rng.uniform(np.log(3), np.log(len(x) / 4))) if period is None else period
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


def doubled_beat(x, rng):
    """Heart-beat intervals of 800 ms with innovations of 40 ms, where one beat was missed."""
    x = 20 + x
    x[rng.integers(len(x))] *= 2
    return x


def both(x, rng):
    return spikes_of(100)(sinusoid(None, 1)(x, rng), rng)


# The length, d, the kind of gaps, and what is added, in standard deviations of the innovations.
FAULTS = {
    "period 12, amplitude 3": (480, 0.2, None, sinusoid(12, 3)),
    "period 365.25, amplitude 3": (3650, 0.2, None, sinusoid(365.25, 3)),
    "the same, d = -0.8": (3650, -0.8, None, sinusoid(365.25, 3)),
    "the same, random gaps": (3650, 0.2, "random", sinusoid(365.25, 3)),
    "the same, long gaps": (3650, 0.2, "long", sinusoid(365.25, 3)),
    "square wave of height 3": (3650, 0.2, None, square_wave),
    "any period, amplitude 0 to 3": (4096, 0.3, None, sinusoid(None, None)),
    "the same, n = 256": (256, 0.3, None, sinusoid(None, None)),
    "the same, n = 1024": (1024, 0.3, None, sinusoid(None, None)),
    "the same, d = 1": (4096, 1.0, None, sinusoid(None, None)),
    "the same, d = 1.4": (4096, 1.4, None, sinusoid(None, None)),
    "any period, amplitude 0.2": (4096, 0.3, None, sinusoid(None, 0.2)),
    "any period, amplitude 0.5": (4096, 0.3, None, sinusoid(None, 0.5)),
    "period 200, amplitude 0.3": (4096, 0.3, None, sinusoid(200, 0.3)),
    "period 1000, amplitude 0 to 3": (4096, 0.3, None, sinusoid(1000, None)),
    "period 2000, amplitude 3": (4096, 0.3, None, sinusoid(2000, 3)),
    "a beat doubled": (350, 0.45, None, doubled_beat),
    "3 spikes of 6": (350, 0.45, None, spikes_of(6)),
    "3 spikes of 10": (350, 0.45, None, spikes_of(10)),
    "3 spikes of 20": (350, 0.45, None, spikes_of(20)),
    "3 spikes of 20, d = 1": (1024, 1.0, "random", spikes_of(20)),
    "3 spikes of 100 and a cycle": (4096, 0.3, None, both),
}


def rmse(estimates, d):
    return np.sqrt(np.nanmean(np.square(np.subtract(estimates, d))))


def unscreened(x):
    return lsm.robust_memory(x, period=None, spikes=None).d


def is_reported(fit):
    return [
        bool(periods or spikes) for periods, spikes in zip(fit.periods, fit.spikes, strict=True)
    ]


def screening_errors(seed=SEED + 1, runs=200):
    yield ["added", "n", "d", "found, %", "RMSE, clean", "untreated", "screened", "over clean"]
    for number, (name, (n, d, gaps, add)) in enumerate(FAULTS.items()):
        rng = np.random.default_rng([seed, number])
        clean = [noise(n, rng, d) for _ in range(runs)]
        clean = [with_gaps(x, gaps, rng) for x in clean] if gaps else clean
        fit = lsm.robust_memory(faulty := [add(x, rng) for x in clean])
        errors = [rmse(each, d) for each in (lsm.robust_memory(clean).d, unscreened(faulty), fit.d)]
        figures = [*(f"{error:.3f}" for error in errors), f"{errors[2] / errors[0]:.2f}"]
        yield [name, str(n), f"{d:g}", share(is_reported(fit)), *figures]


def screening_harm(seed=SEED + 2, runs=200):
    """Series that are not Gaussian and hold no fault: the RMSE of d without and with screening."""
    lengths = 100, 300, 2048
    yield ["series", "d", *(f"n = {n}" for n in lengths)]
    for number, (name, (d, draw)) in enumerate(OTHERS.items()):
        rng, cells = np.random.default_rng([seed, number]), []
        for n in lengths:
            x = [draw(n, rng) for _ in range(runs)]
            cells.append(f"{rmse(unscreened(x), d):.3f} / {rmse(lsm.robust_memory(x).d, d):.3f}")
        yield [name, f"{d:g}", *cells]


TABLES = [screening_false_alarms, screening_errors, screening_harm]
