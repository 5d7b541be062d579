"""Each function that takes a series, with each of its options and each method of its result."""

import inspect
import random
from functools import partial

import numpy as np
import pywt
import xarray as xr
from stored.grid_series import EVERYDAY, LADDERS, LONG, MONTHS, RARE, SERIES, N, U, holed, noise
from stored.measured_calls import attempt
from stored.release_calls import triangle

import lsmemory as lsm
import lsmemory.xarray


def with_partner(function, x, **options):
    values = np.nan_to_num(np.asarray(x))
    other = np.roll(values, 1, axis=0 if hasattr(x, "columns") else -1)
    return function(x, 0.5 * x + 2 * other, **options)


def online(x, **options):
    """In chunks of uneven sizes, one of them empty."""
    stream = lsm.OnlineMemory(**{"window": 150} | options)
    needed = stream.samples_needed
    for chunk in np.split(
        np.asarray(x.T if hasattr(x, "columns") else x), [20, 20, 21, 203, 1000], axis=-1
    ):
        stream.update(chunk)
    about = repr(stream), stream.wavelet, stream.window, stream.samples_seen, needed
    return {"stream": str(about), "estimate": stream.estimate()}


IN_THE_SNAPSHOT_ALONE = "local_coherence", "multivariate_memory", "cointegration", "multifractal"
FUNCTIONS = {
    name: function
    for name in lsm.__all__
    if inspect.isfunction(function := getattr(lsm, name))
    and "x" in inspect.signature(function).parameters
    and name not in IN_THE_SNAPSHOT_ALONE
}
PARAMETERS = {name: inspect.signature(each).parameters for name, each in FUNCTIONS.items()}
PARAMETERS["online"] = inspect.signature(lsm.OnlineMemory).parameters
FUNCTIONS |= {
    "block_periodogram": partial(lsm.block_periodogram, block_length=32),
    "fractional_difference": partial(lsm.fractional_difference, d=0.4),
    "sparsity_test": partial(lsm.sparsity_test, level=2),
    "fit_arfima": partial(lsm.fit_arfima, order=(1, 0)),
    "spectral_slope": partial(lsm.spectral_slope, band=(0.03, 0.45)),
    "local_spectral_slope": partial(lsm.local_spectral_slope, band=(0.03, 0.45), window=128),
    "wavelet_covariance": partial(with_partner, lsm.wavelet_covariance),
    "online": online,
}
TRANSFORMS = "modwt", "mra", "dwt", "block_periodogram", "fractional_difference"  # take no gaps
EVERY_SERIES = SERIES | LONG | {f"rising {trouble}": x for trouble, x in LADDERS.items()}
LEFT_OUT = {
    ("local_wavelet_variance", "crowd"),  # rounding decides how one of its gaps is treated
    # Each of these would take as long as many other cases together.
    ("fit_arfima", "long_outages"),
    ("fit_arfima", "long_gaps"),
    ("fit_arfima", "crowd"),
    ("fit_arfima", "rising outage"),
    ("hurst", "long_sparse"),
    ("wavelet_covariance", "long_gaps"),
    ("wavelet_covariance", "rising d_gappy"),
    ("wavelet_covariance", "rising outage"),
    ("wavelet_covariance", "very_long_gappy"),
}

# The values of each option, for every function that has it. "function.option" takes precedence.
OPTIONS = {
    "arma_degree": [1],
    "at": [[0, 0.04, 0.5, 1], 0.7],
    "average": [False],
    "bandwidth": [0.45],
    "block_length": [64, 91],
    "boundary": ["periodic", "reflection"],
    "calibration": ["bound"],
    "confidence": [0.8],
    "correct_bias": [False],
    "d": [-0.3, 1, 2.3, 0, np.linspace(-0.2, 1.3, N), np.where(U < 0.5, 0.2, 0.7)],
    "d_degree": [0, 3],
    "degree": [0, 2, 3],
    "differences": [1, 2],
    "dt": ["15min", 0.25, np.timedelta64(50, "D")],
    "estimator": ["covariance"],
    "interval": ["eta3", "empirical", "eta1", "gaussian", "multitaper", None],
    "kernel": ["epanechnikov", "gaussian", "exponential", "trailing", triangle],
    "kind": ["noise", "motion"],
    "level": [1, 4],
    "levels": [3, [2, 3, 5]],
    "like_input": [True],
    "method": ["exact", "whittle"],
    "n_frequencies": [7, 15],
    "period": [None, 12, [6, 17.5], 250],
    "pool": [False],
    "band": [(0.05, 0.3)],
    "knee": [True],
    "peaks": [None, 1],
    "prewhiten": [False],
    "scales": [[6, 11, 30, 70], range(10, 90, 16), np.array([5, 20, 99])],
    "short_memory": ["local"],
    "sigma_degree": [2],
    "smoothing": [None, 41, 64],
    "span": [(0.2, 0.7), (0.3, 0.6)],
    "spikes": [None],
    "step": [13],
    "taper": ["bartlett", "cosine", "kolmogorov", "hc"],
    "threshold": [1.6],
    "transform": ["dwt"],
    "trim": [0.2],
    "wavelet": ["haar", "la8"],
    "weights": ["ols"],
    "window": [161, 260.5],
    "windows": ["forward", "overlapping"],
    "block_periodogram.taper": ["bartlett", "cosine", "kolmogorov", np.arange(1.0, 33)],
    "dfa.order": [0, 2, 3],
    "evolutionary_spectrum.levels": [1, 4],
    "evolutionary_spectrum.wavelet": ["d4", "la8"],
    "fit_arfima.d": [0.2, (0.5, None)],
    "fit_arfima.regressors": [np.column_stack([np.sin(np.arange(N) ** 2), U**4])],
    "fit_arfima.differences": [0, 1, 2],
    "fit_arfima.order": [(0, 0), (0, 1), (2, 1), "auto"],
    "allan_deviation.data": ["phase"],
    "allan_deviation.kind": ["modified", "hadamard"],
    "allan_deviation.taus": [[1, 7, 90]],
    "fit_noise.components": [["white", "flicker", "random_walk"], "power_law"],
    "fit_trend.d": [0.2, (0.5, None)],
    "fit_trend.noise": [["white", "random_walk"]],
    "fit_trend.regressors": [np.column_stack([np.sin(np.arange(N) ** 2), U**4])],
    "fit_trend.steps": [[70, 200], "auto"],
    "fit_tv_arfima.order": [(1, 0), (0, 1), (1, 1)],
    "fit_tv_arfima.start": [0.3],
    "fractional_difference.start": ["zero", "first"],
    "local_whittle.n_frequencies": [7, 60, 190, [20, 90]],
    "modwt.wavelet": ["la4", "c6", "bior2.2", "db3", pywt.Wavelet("sym5")],
    "sparsity_by_level.wavelet": ["d4"],
    "sparsity_test.wavelet": ["d4"],
    "tv_local_whittle.order": [0, 1, 3],
}
# Options that only act together, or on one kind of series.
TOGETHER = [
    ("local_memory", "dated", {"at": ["1990-06", "2005"], "window": "12 years"}),
    ("local_memory", "gappy", {"kernel": "trailing", "window": 120, "at": [0.3, 0.51, 0.52]}),
    ("local_memory", "clean", {"at": [0.5, 1.2]}),
    ("local_memory", "stuck", {"at": 0.3}),
    ("wavelet_variance", "clean", {"wavelet": [[1, -1], [1, 0, -1], [1, -2, 1]], "levels": 2}),
    ("local_memory", "sparse", {"kernel": "exponential"}),
    ("local_memory", "long_sparse", {"kernel": "exponential"}),
    ("local_memory", "long_sparse", {"kernel": "gaussian", "window": 400}),
    ("local_memory", "long_outages", {"kernel": "trailing"}),
    ("fit_arfima", "parabola", {}),
    ("local_whittle", "late_spike", {}),
    ("wavelet_whittle", "late_spike", {}),
    ("sparsity_test", "clean", {"span": (-0.1, 0.5)}),
    ("sparsity_test", "clean", {"span": (0.5, 1.1)}),
    ("block_periodogram", "clean", {"taper": np.ones(31)}),
    ("fit_tv_arfima", "clean", {"order": (1, 1), "start": [0.1, 1.0, 0.2]}),
    ("local_wavelet_variance", "gappy", {"kernel": "trailing", "at": U[195:210]}),
    ("local_wavelet_variance", "sparse", {"kernel": "trailing", "window": 40}),
    ("local_wavelet_variance", "long_sparse", {"kernel": "epanechnikov", "levels": 4}),
    ("robust_local_memory", "frame", {"at": ["30D", "70D"], "window": "50D", "period": "3D"}),
    ("robust_local_memory", "long_gappy", {"short_memory": "local", "kernel": "exponential"}),
    ("remove_cycles", "dated", {"period": ["1 year", "5 months"]}),
    ("remove_cycles", "uneven", {"period": 30}),
    ("sparsity_test", "dated", {"span": ("1990", "1999-06")}),
    ("sparsity_test", "frame", {"span": (None, "2001-05")}),
    ("sparsity_by_level", "stuck", {"span": (0.3, 0.6)}),
    ("wavelet_regression", "clean", {"levels": 3, "weights": [1, 2, 4]}),
    ("wavelet_regression", "clean", {"levels": 2, "weights": np.array([-1, 1]) / np.log(4)}),
    ("wavelet_whittle", "long_sparse", {"levels": 10}),
    ("wavelet_variance", "sparse", {"levels": 7}),
    ("wavelet_variance", "crowd", {"interval": "empirical"}),
    ("wavelet_variance", "sparse", {"estimator": "covariance", "wavelet": "haar"}),
    ("wavelet_variance", "gappy", {"wavelet": [[1, -1], [1, 0, -2, 1]]}),
    ("wavelet_variance", "clean", {"wavelet": [1, -2, 1], "interval": "gaussian"}),
    ("wavelet_variance", "short", {"interval": "multitaper", "wavelet": "haar", "levels": 5}),
    ("wavelet_covariance", "sparse", {"levels": 7}),
    ("online", "ragged", {"channels": 4}),
    ("online", "clean", {"window": "2min", "dt": "1s"}),
    ("fit_arfima", "smooth", {"order": (2, 0), "method": "whittle", "differences": 0}),
    ("fit_arfima", "clean", {"order": (2, 2)}),
    ("fit_tv_arfima", "autoregressive", {"order": (1, 1), "start": [0.1, 0.5, 0.2]}),
    ("fit_tv_arfima", "autoregressive", {"order": (2, 0), "arma_degree": 1}),
    ("evolutionary_spectrum", "smooth", {"levels": 3, "smoothing": 50}),
    ("tv_local_whittle", "stuck", {"block_length": 50}),
    ("tv_local_whittle", "clean", {"order": 1, "differences": 1}),
    ("tv_local_whittle", "ragged", {"order": 1, "confidence": 0.8}),
    ("tv_local_whittle", "dated", {"order": 1, "block_length": 150, "step": 110}),
    ("sparsity_test", "hard", {"span": (0.3, 0.6)}),
    ("local_whittle", "clean", {"taper": "hc", "n_frequencies": 190}),
    ("exact_local_whittle", "clean", {"n_frequencies": 120}),
    ("fit_trend", "walk", {"degree": 0}),
    ("fit_trend", "smooth", {"degree": 2}),
    ("block_periodogram", "clean", {"block_length": 50}),
    ("block_periodogram", "long", {"block_length": 4001, "n_frequencies": 9, "taper": "cosine"}),
    ("wavelet_variance", "huge", {"levels": 6}),
    ("robust_memory", "hidden_walks", {}),
    ("robust_memory", "regimes", {}),
    ("robust_memory", "many", {}),
    ("hurst", "short_shifts", {}),
    ("hurst", "thinning_out", {}),
    ("dfa", "short_shifts", {}),
    ("local_whittle", "short_shifts", {}),
    ("local_whittle", "many", {}),
    ("evolutionary_spectrum", "tilted", {}),
    ("evolutionary_spectrum", "tilted", {"wavelet": "d4", "smoothing": 500}),
    ("tv_local_whittle", "rising d", {"order": 0}),
    ("online", "rising gaps", {"window": 600}),
    ("online", "long_gaps", {"window": 9000}),
    ("online", "long_gappy", {"window": 1000}),
    ("robust_memory", "two_sparse", {}),
    ("fit_arfima", "short", {"order": (1, 1)}),
    ("fit_arfima", "eighty", {"order": (1, 2), "method": "whittle"}),
    ("fit_tv_arfima", "eighty", {"block_length": 20}),
    ("hurst", "rising d", {}),
    ("wavelet_whittle", "huge_gappy", {}),
    ("hurst", "half_gone", {}),
    ("robust_memory", "half_gone", {}),
]
METHODS = {
    "__repr__": [{}],
    "to_frame": [{}],
    "aligned": [{}],
    "bootstrap": [{"n_resamples": 39, "rng": 0}, {"n_resamples": 9, "rng": 1, "neighbours": 2}],
    "constancy_test": [{}, {"order": 2}, {"parameter": "sigma"}, {"parameter": "arma"}],
    "curve": [{}, {"at": [0, 0.3, 1]}, {"at": ["1995-02", "2001-04-10"]}],
    "fit_test": [{}],
    "forecast": [{"steps": 5}, {"steps": 30, "confidence": 0.7, "estimation_error": False}],
    "hurst_as": [{"kind": "noise"}, {"kind": "motion"}],
    "local_autocovariance": [{"max_lag": 2}],
    "local_autocovariance_interval": [{"max_lag": 2}],
    "local_variance_interval": [{"confidence": 0.8}],
    "per": [{"unit": "10 years"}],
    "residual_test": [{}, {"lags": 9}, {"order": 2}],
    "summary": [{}, {"series": 1}],
    "trend_test": [{}],
    "wald_test": [{"R": [[0, 2]], "r": 0.1}, {"R": [[1, 1], [0, 0]]}],
}


def label(options):
    def shown(value):
        if isinstance(value, np.ndarray):
            return f"array to {value.flat[-1]:.3g}"
        return getattr(value, "__name__", None) or getattr(value, "name", None) or value

    return " ".join(f"{name}={shown(value)}" for name, value in options.items())


def with_methods(call):
    """The result, and what each of its methods gives. A derived result is printed in turn."""
    found = {"": (result := call())}
    for name, choices in METHODS.items():
        if callable(method := getattr(result, name, None)) and hasattr(result, "timed"):
            for options in choices:
                if options.keys() <= inspect.signature(method).parameters.keys():
                    found[f"{name}({label(options)})"] = attempt(partial(printed, method, options))
    return found


def printed(method, options):
    result = method(**options)
    if hasattr(result, "timed"):
        return {"": result, "text": repr(result), "frame": result.to_frame()}
    return repr(result) if method.__name__ == "summary" else result


def estimates(call):
    """The fields that vary by series, and the records, for the many cases that need no more."""
    result = call()
    result = result["estimate"] if isinstance(result, dict) else result
    if not hasattr(result, "records"):
        return result
    return {name: getattr(result, name) for name in [*result._BY_SERIES, "records"]}


def applied(name, **options):
    values = np.array([*SERIES["ragged"][1:3], SERIES["faulty"][1]])
    if name in TRANSFORMS:
        values = noise(0, rows=(3,))
    array = xr.DataArray(values, {"time": MONTHS}, ["site", "time"], "flow", {"units": "m"})
    if name == "wavelet_covariance":
        other = (array + holed(noise(1), 0.01)).assign_attrs(units="K")
        return lsmemory.xarray.apply(lsm.wavelet_covariance, array, y=other, **options)
    return lsmemory.xarray.apply(FUNCTIONS[name], array, **options)


APPLIED = [
    ("local_memory", {"at": ["1990", "2000-03"], "window": "15 years", "kernel": "gaussian"}),
    ("tv_local_whittle", {"at": ["1990", "2000-03"], "order": 2}),
    ("fit_tv_arfima", {"at": [0.2, 0.9], "order": (1, 0)}),
    ("fit_trend", {"degree": 0, "period": "1 year"}),
    ("fit_arfima", {"order": (0, 2), "confidence": 0.8}),
    ("dfa", {"scales": [8, 20, 50]}),
    ("sparsity_test", {"span": ("1985", "2005")}),
    ("stationarity_test", {"dt": 0.5}),
    ("wavelet_variance", {"interval": "empirical", "dt": "2h"}),
]


def cases(name):
    """By their names, the calls of one function."""
    function, found = FUNCTIONS[name], {}
    values = {key: OPTIONS.get(f"{name}.{key}", OPTIONS.get(key)) for key in PARAMETERS[name]}
    values = {key: choices for key, choices in values.items() if choices}

    def add(view, series, options, length=None):
        x = (EVERY_SERIES | RARE)[series]
        if length:
            x = x.iloc[:length] if hasattr(x, "iloc") else x[..., :length]
            series += f"[:{length}]"
        if name in TRANSFORMS and series != "faulty":
            x = x.fillna(0) if hasattr(x, "fillna") else np.nan_to_num(x)
        call = partial(function, x, **options)
        found.setdefault(f"{series} {label(options)}".strip(), partial(view, call))

    def drawn(choices, *keys):
        """The same whatever else the tables hold."""
        return choices[int(random.Random(repr((name, *keys))).random() * len(choices))]

    for series in "clean", "dated", "frame", "faulty", "cube", "eighty":
        add(with_methods, series, {})
    for series, options in (row[1:] for row in TOGETHER if row[0] == name):
        add(estimates if series in LONG | RARE else with_methods, series, options)
    for series in SERIES | LONG if name in TRANSFORMS else EVERY_SERIES:
        if (name, series) not in LEFT_OUT:
            add(estimates, series, {})
    for key, choices in values.items():
        for options in ({key: value} for value in choices):
            add(with_methods, drawn(EVERYDAY, label(options)), options)
            for series in "clean", "gappy":
                add(estimates, series, options)
    for k in range(2 * len(values)):
        keys = [key for key in values if drawn([True, False, False], k, key)]
        options = {key: drawn(values[key], key, k) for key in keys}
        add(estimates, drawn(EVERYDAY, k), options, drawn(range(N // 2, N), "length", k))
    for length in 65, 127, 128, 129, 256, 257, 513, 1024, 1025, 2049, 4097:
        add(estimates, "long", {}, length)
    if name not in ("online", "dwt"):
        for options in [{}, *(row[1] for row in APPLIED if row[0] == name)]:
            found[f"apply {label(options)}".strip()] = partial(applied, name, **options)
    return found
