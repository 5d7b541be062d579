"""The evolutionary spectrum's error, and the size and power of the tests on it."""

import numpy as np

import lsmemory as lsm
from lsm_core import spectrum_means
from lsmemory.spectrum._periodogram import spectrum_model, variance_densities
from lsmemory.transforms._filter_bank import filter_bank
from tables.shared import share
from tables.spectra import HARD_JUMPS, JUMPS, OTHERS, SHARED, UNTUNED, as_array, between
from tables.wavethresh import ewspec


def mean_variances(model, spectrum):
    """Of each level's mean over time, as the sparsity tests have it if the spectrum is known."""
    count = spectrum.shape[1]
    shrinkages = [model.shrinkage(level, count) for level in range(1, model.depth + 1)]
    return variance_densities(model, spectrum).mean(axis=1) * shrinkages / count


def best_window(raw, truth):
    """The least error of the windows 16, 23, 32, ... on an unsmoothed estimate, and that window."""
    n = truth.shape[-1]

    def error(window):
        means = np.empty(raw.shape)
        for values, out in zip(raw.reshape(-1, n), means.reshape(-1, n), strict=True):
            spectrum_means.window_means(values, window, out)
        return np.mean((means - truth) ** 2)

    windows = np.rint(2 ** np.arange(4, np.log2(n) + 1.1, 0.5)).astype(int).tolist()
    return min((error(window), window) for window in windows)


def coverage(fit, truth):
    """Of the local variance and of the autocovariance at lag 1."""
    found = fit.local_autocovariance_interval(1)
    wavelets = [lsm.autocorrelation_wavelet("haar", j, max_lag=1)[1:] for j in fit.levels.tolist()]
    true = np.transpose(wavelets) @ truth
    return [share(lag) for lag in ((found.lower <= true) & (true <= found.upper)).swapaxes(0, 1)]


def spectrum_error():
    yield [
        *("n", "spectrum", "error", "to levels alone", "to best window", "the same, longest only"),
        *("best window", "within 1.96 stderr", "variance covered", "lag 1 covered"),
    ]
    for n, runs in (1024, 60), (4096, 30):
        for name, spectrum in (JUMPS | HARD_JUMPS | OTHERS | UNTUNED).items():
            truth = as_array(spectrum, n)
            x = lsm.simulate.lsw(truth, size=runs, rng=n)
            fit, alone, longest, raw = (
                lsm.evolutionary_spectrum(x, **options)
                for options in ({}, {"pool": False}, {"average": False}, {"smoothing": None})
            )
            ours, alone, longest = (
                np.mean((f.spectrum - truth) ** 2) for f in (fit, alone, longest)
            )
            best, window = best_window(raw.spectrum, truth)
            inside = (np.abs(fit.spectrum - truth) < 1.96 * fit.stderr)[:, :5]
            ratios = (f"{ratio:.2f}" for ratio in (ours / alone, ours / best, longest / best))
            yield [n, name, f"{ours:.2g}", *ratios, window, share(inside), *coverage(fit, truth)]


def spectrum_swing():
    yield [
        *("n", "spectrum", "to best window", "the same, levels alone", "best window"),
        *("variance covered", "lag 1 covered", "variance covered by that window"),
    ]
    for n, runs in (1024, 30), (4096, 15):
        for name, spectrum in SHARED.items():
            truth = as_array(spectrum, n)
            x, variance = lsm.simulate.lsw(truth, size=runs, rng=n + 1), truth.sum(axis=0)
            fit, alone = (lsm.evolutionary_spectrum(x, pool=pool) for pool in (True, False))
            raw = lsm.evolutionary_spectrum(x, smoothing=None).local_variance
            best, window = best_window(raw, variance)
            ratios = (
                f"{np.mean((f.local_variance - variance) ** 2) / best:.2f}" for f in (fit, alone)
            )
            fixed = coverage(lsm.evolutionary_spectrum(x, smoothing=window), truth)[0]
            yield [n, name, *ratios, window, *coverage(fit, truth), fixed]


def spectrum_ewspec():
    yield ["spectra", "least", "median", "greatest"]
    groups = {
        "clear jumps": JUMPS,
        "small or brief jumps": HARD_JUMPS,
        "smooth or constant": OTHERS,
    }
    for name, spectra in groups.items():
        truth = np.array([as_array(spectrum, 1024) for spectrum in spectra.values()])
        x = np.vstack([lsm.simulate.lsw(power, size=10, rng=1024) for power in truth])
        ours, peer = (
            np.mean((found.reshape(len(truth), 10, 10, -1) - truth[:, None]) ** 2, axis=(1, 2, 3))
            for found in (lsm.evolutionary_spectrum(x).spectrum, ewspec(x)[0])
        )
        yield [name, *(f"{ratio:.2f}" for ratio in np.percentile(ours / peer, [0, 50, 100]))]


def spectrum_threshold():
    thresholds = 0.6, 0.9, 1.2
    yield ["n", *(f"threshold {threshold}" for threshold in thresholds)]
    for n in 2**8, 2**10, 2**12, 2**14, 2**16:
        x = np.random.default_rng(n).standard_normal((max(2**18 // n, 16), n))
        fits = (
            lsm.evolutionary_spectrum(x, threshold=threshold, pool=False)
            for threshold in thresholds
        )
        yield [n, *(share((fit.stop - fit.start)[:, :4] / n) for fit in fits)]


def spectrum_variance():
    n, levels = 1024, range(5)
    model = spectrum_model(filter_bank("haar"), 10)
    yield ["spectrum", "samples", *(f"level {j + 1}" for j in levels)]
    spans = slice(400, 600), slice(100, 900)
    for name in "white noise", "one step", "three blocks", "smooth waves":
        truth, means = as_array((JUMPS | OTHERS)[name], n), []
        for seed in range(20):
            x = lsm.simulate.lsw(truth, size=1000, rng=seed)
            w = lsm.modwt(x, "haar", 10, boundary="reflection").aligned().details
            squares = [
                np.mean(w[..., span] ** 2, axis=-1) * 2 ** np.arange(1, 11) for span in spans
            ]
            means.append(squares @ model.correction)
        for span, measured in zip(spans, np.hstack(means).var(axis=1), strict=True):
            ours = mean_variances(model, truth[:, span])
            yield [
                name,
                f"{span.start}-{span.stop}",
                *(f"{ours[j] / measured[j]:.2f}" for j in levels),
            ]


def sparsity_rates():
    n, levels = 1024, range(1, 6)
    span = 400 / n, 700 / n
    cases = {
        "silent, neighbours at 1": lambda j: {j - 1: 1, j + 1: 1},
        "silent, neighbours at 10 in the span only": lambda j: dict.fromkeys(
            [j - 1, j + 1], lambda u: 0.1 + 10 * between(u, *span)
        ),
        "silent in the span, all levels at 1 elsewhere": lambda j: (
            dict.fromkeys(range(1, 7), 1) | {j: lambda u: ~between(u, *span)}
        ),
        "silent in the span, at 1 elsewhere, neighbours at 0.01": lambda j: {
            j - 1: 0.01,
            j: lambda u: ~between(u, *span),
            j + 1: 0.01,
        },
        "at 1 in the span, alone": lambda j: {j: lambda u: between(u, *span)},
        "at 1 in the span, white noise of variance 1 at other levels": lambda j: (
            {k: 0.5**k for k in range(1, 9)} | {j: lambda u: between(u, *span)}
        ),
        "at 1 in the span, neighbours at 1": lambda j: {
            j - 1: 1,
            j: lambda u: between(u, *span),
            j + 1: 1,
        },
    }
    yield ["the level is", *(f"level {j}" for j in levels), "by the bound, any level"]
    for name, spectrum in cases.items():
        normal, bound = [], []
        for j in levels:
            power = {level: value for level, value in spectrum(j).items() if level}
            x = lsm.simulate.lsw(power, n, size=2000, rng=j)
            normal.append(share(lsm.sparsity_test(x, j, span).pvalue < 0.05))
            bound.append(lsm.sparsity_test(x[:100], j, span, calibration="bound").pvalue < 0.05)
        yield [name, *normal, share(bound)]


TABLES = [
    spectrum_error,
    spectrum_swing,
    spectrum_ewspec,
    spectrum_threshold,
    spectrum_variance,
    sparsity_rates,
]
