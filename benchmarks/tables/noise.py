"""Sums of noises, and Allan deviations. These seeds had no part in the choice of any constant."""

import numpy as np
from scipy import integrate

import lsmemory as lsm
from tables.regression import covers
from tables.shared import share

N, RUNS, SEED = 3650, 500, 2600
MEMORY = {"quantisation": -1, "white": 0, "flicker": 0.5, "random_walk": 1}
GNSS = [("white", 1), ("flicker", 0.5), ("random_walk", 0.03)]


def draw(parts, rng, n=N, runs=RUNS):
    """Each part is a kind, a sigma and, for a power law or an autoregression, its shape."""
    total = np.zeros((runs, n))
    for kind, sigma, *shape in parts:
        d, ar = (0, shape) if kind == "ar1" else (MEMORY.get(kind, *shape), [])
        total += sigma * lsm.simulate.arfima(n, d, ar, size=runs, rng=rng)
    return total


def describe(parts):
    return ", ".join(
        f"{kind} {sigma}" + "".join(f" ({s})" for s in shape) for kind, sigma, *shape in parts
    )


def noise_sigmas():
    rng = np.random.default_rng(SEED + 1)
    sums = [
        (GNSS, N, 0),
        (GNSS, N, 0.2),
        (GNSS, 300, 0),
        ([("white", 1), ("flicker", 0.5), ("random_walk", 0)], N, 0),
        ([("white", 1), ("flicker", 0), ("random_walk", 0.1)], N, 0),
        ([("white", 0.9), ("power_law", 0.5, 0.4)], N, 0),
        ([("quantisation", 2), ("white", 1), ("random_walk", 0.01)], 20_000, 0),
        ([("white", 1), ("ar1", 0.3, 0.9), ("ar1", 0.03, 0.998)], 20_000, 0),
    ]
    yield [
        "sigmas (and shapes)",
        "n",
        "missing",
        "given: covered",
        "misfit",
        "chosen: right",
        "covered",
    ]
    for parts, n, missing in sums:
        x = draw(parts, rng, n)
        x[rng.random(x.shape) < missing] = np.nan
        kinds, sigmas = [part[0] for part in parts], np.array([part[1] for part in parts])
        given, chosen = lsm.fit_noise(x, kinds), lsm.fit_noise(x[:200])
        places = [chosen.tried.index(kind) + kinds[:k].count(kind) for k, kind in enumerate(kinds)]
        is_there = np.isin(np.arange(len(chosen.tried)), np.compress(sigmas > 0, places))
        right = share(((chosen.parameters[:, :, 0, 0] > 0) == is_there).all(axis=1))
        cells = [
            ", ".join(map(covers, *limits[:, :, 0, 1:].T, sigmas))
            for limits in (given.parameters, chosen.parameters[:, places])
        ]
        misfit = share(given.flags["components_misfit"])
        yield [describe(parts), n, f"{missing:.0%}", cells[0], misfit, right, cells[1]]


def noise_slopes():
    rng, time = np.random.default_rng(SEED + 2), np.arange(N)
    options = [None, ["white", "flicker"], ["white", "flicker", "random_walk"], "auto"]
    yield ["sigma of the walk", "steps", "any spectrum", "white and flicker", "all three", "chosen"]
    for walk, steps in (0, None), (0.01, None), (0.03, None), (0.1, None), (0.03, time[400::400]):
        x = draw([*GNSS[:2], ("random_walk", walk)], rng) + 2 * time / 365.25
        cells = []
        for noise in options:
            fit = lsm.fit_trend(x, steps=steps, noise=noise)
            lower, upper = 365.25 * fit.lower[:, 1], 365.25 * fit.upper[:, 1]
            cells.append(f"{covers(lower, upper, 2)} / {np.median(upper - lower) / 2:.2f}")
        yield [walk, 0 if steps is None else len(steps), *cells]


def true_deviation(d, width, kind):
    """Of fractional noise as a frequency, from the integral of its spectrum."""
    order, divisor = (3, 6) if kind == "hadamard" else (2, 2)
    frequencies = np.linspace(0, np.pi, 200 * width + 1)[1:]
    steps, means = (2 * np.sin(frequencies * each / 2) for each in (1, width))
    gain = means ** (2 * order) / (width * steps) ** 2
    if kind == "modified":
        gain *= (means / (width * steps)) ** 2
    power = gain * steps ** (-2 * d)
    return np.sqrt(
        (integrate.trapezoid(power, frequencies) + power[0] * frequencies[0]) / np.pi / divisor
    )


def allan_coverage():
    rng, n, taus = np.random.default_rng(SEED + 3), 4096, [1, 4, 16, 64, 256, 1024]
    noises = {
        "white phase": -1,
        "flicker phase": -0.5,
        "white frequency": 0,
        "flicker frequency": 0.5,
        "random-walk frequency": 1,
    }
    yield ["noise", "kind", *(f"tau = {tau}" for tau in taus)]
    for name, d in noises.items():
        x = lsm.simulate.arfima(n, d, size=8 * RUNS, rng=rng)
        for kind in "overlapping", "modified", "hadamard":
            found = lsm.allan_deviation(x, taus, kind=kind)
            truth = [true_deviation(d, tau, kind) for tau in taus]
            yield [name, kind, *map(covers, found.lower.T, found.upper.T, truth)]


def allan_gaps():
    rng, n, taus = np.random.default_rng(SEED + 4), 2048, [1, 4, 16, 64, 256]
    gaps = {
        "10% scattered": rng.random((RUNS, n)) < 0.1,
        "one of 25%": np.abs(np.arange(n) - 800) < n / 8,
    }
    yield ["d of the frequency", "data", "gaps", *(f"tau = {tau}" for tau in taus)]
    for d in -1, 0, 1:
        x, truth = (
            lsm.simulate.arfima(n, d, size=RUNS, rng=rng),
            [true_deviation(d, tau, "") for tau in taus],
        )
        for data, values in ("frequency", x), ("phase", x.cumsum(axis=1)):
            for name, missing in gaps.items():
                found = lsm.allan_deviation(np.where(missing, np.nan, values), taus, data=data)
                yield [d, data, name, *map(covers, found.lower.T, found.upper.T, truth)]


TABLES = [noise_sigmas, noise_slopes, allan_coverage, allan_gaps]
