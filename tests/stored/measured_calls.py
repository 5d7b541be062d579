"""Calls on series as they are measured, and all that each returns, warns of or raises.

`release_40fde78.json.xz` holds what that commit gives. It was written by running this module with
that release installed, and is never written again: a later difference is listed in the test.
Functions that take no series are in `release_calls.py`.
"""

import dataclasses
import json
import lzma
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from stored.release_calls import AT, RINGS, leaves

import lsmemory as lsm
import lsmemory.xarray
from lsmemory.compat import pyelw, pywt

N = 900
T = np.arange(N)
MOST_VALUES = 24  # of a longer array, about half as many are kept
DERIVED = "findings", "periods", "spikes"  # stored whether they are fields or properties


def rings(k):
    return RINGS[N * k : N * (k + 1)]


def white(k, n=N):
    """Rings that lie centuries apart: noise that needs no random stream."""
    return RINGS[(k + 1237 * np.arange(n)) % len(RINGS)] - 1


def wave(period, t=T):
    return np.sin(2 * np.pi * t / period + 1)


def replaced(x, where, value=np.nan):
    x = x.copy()
    x[where] = value
    return x


def exact(**series):
    """Rounded, so that every system's sine gives the same input."""
    return {name: np.round(x, 6) for name, x in series.items()}


SEASON = 0.8 * wave(12) + 0.25 * wave(6)
HOLES = (white(5) > 0.5) | ((T >= 400) & (T < 408))
LONG = np.arange(5000)
COMMON = exact(
    clean=rings(0),
    seasonal=rings(1) + SEASON + T / 2000,
    spiked=replaced(rings(2), [100, 433, 760], [9, -6, 12]),
    shifted=rings(3) + 0.9 * (T >= 520),
    gappy=replaced(rings(4), HOLES),
)
COMMON |= exact(
    ragged=[
        COMMON["clean"],
        replaced(COMMON["seasonal"], T < 60),
        replaced(COMMON["spiked"], T >= 800),
        replaced(COMMON["gappy"], T < 60),
        replaced(COMMON["shifted"], T < 60),
    ],
    faulty=[rings(5), np.full(N, 2.5), replaced(rings(6), [50, 51, 300, 610], -999), T * np.nan],
)
ALL_AT_ONCE = replaced(COMMON["spiked"] + SEASON + 0.9 * (T >= 300), HOLES)
# Each leads to a finding, a branch or a refusal that the common ones do not.
RARE = exact(
    all_at_once=ALL_AT_ONCE,
    seasonal_gappy=replaced(COMMON["seasonal"], HOLES),
    one_gap=replaced(rings(5), 333),
    long_gap=replaced(rings(6), (T >= 300) & (T < 480)),
    coded=COMMON["faulty"][2],
    small_spikes=replaced(rings(5), [140, 350, 560, 770], [2.4, -0.9, 3.4, 4.2]),
    bursts=replaced(rings(6), [0, 200, 201, 202, 500, 501, N - 1], [6, 7, 8, 7.5, -5, -6, 9]),
    spikes_when_loud=replaced(white(3) * np.where(T < 840, 1, 2.5), [200, 870], [7, 6]),
    heavy_tails=white(4) / (np.abs(rings(1) - 1) + 0.03),
    two_cycles=rings(7) + 0.5 * wave(7.3) + 0.6 * wave(47.7),
    two_shifts=white(1) + 0.8 * (T >= 250) - 1.1 * (T >= 640),
    curved=rings(0) + 3 * (T / N) ** 3,
    walk=np.cumsum(white(2)),
    noisy_walk=0.1 * np.cumsum(rings(1) - 1) + white(3),
    autoregressive=lfilter([1], [1, -0.8], white(4)),
    differenced=np.diff(RINGS[: N + 1]),
    differenced_gappy=replaced(np.diff(white(8, N + 2), 2), white(9) > 0.3),
    drifting=np.append(
        lfilter([1], [1, 0.7], white(1, 1500)), lfilter([1], [1, -0.7], white(2, 1500))
    ),
    smoothed=np.convolve(RINGS[: N + 8], np.hanning(9), "valid"),
    coarse=np.floor(np.cumsum(white(6)) / 2 + 0.0001),
    growing=np.exp(T / 200 + rings(2) / 2),
    louder=(rings(3) - 1) * np.where(T < 600, 1, 6),
    far_louder=(rings(3) - 1) * np.where(T < 600, 1, 1000),
    stuck=replaced(rings(4), (T >= 200) & (T < 480), 1),
    short=RINGS[:70],
    too_short=RINGS[:12],
    constant=np.full(N, 2.5),
    long=replaced(RINGS[:5000] + 0.4 * wave(365.25, LONG), white(7, 5000) > 0.6),
    grid=RINGS[:1200].reshape(2, 2, 300) + 0.8 * wave(12, T[:300]) * [[1], [0]],
)
MONTHS = pd.date_range("1940-01-01", periods=N, freq="MS")
RARE |= {
    "dated": pd.Series(RARE["all_at_once"], MONTHS, name="rain"),
    "frame": pd.DataFrame(COMMON["ragged"][1:4].T, MONTHS, ["north", "south", "west"]),
    "nile": lsm.datasets.nile(),
    "co2": lsm.datasets.co2(),
}
SERIES = COMMON | RARE
SOME = [*COMMON, "dated"]


def then(function, **methods):
    """`function`, followed by methods of its result."""

    def call(x, **options):
        result = function(x, **options)
        later = {name: attempt(partial(method, result)) for name, method in methods.items()}
        return {"fit": result, **later}

    return call


def fitted(estimator, x):
    found = vars(estimator().fit(x))
    return {name: found[name] for name in ("d_hat_", "se_", "n_", "m_")}


def applied(function, x, **options):
    array = xr.DataArray(x, {"time": MONTHS}, ["site", "time"])
    dataset = lsmemory.xarray.apply(function, array, **options)
    return {name: dataset[name].values for name in dataset.variables}


LOCAL = then(lsm.robust_local_memory, constancy=lambda curve: curve.constancy_test())
TREND = then(lsm.fit_trend, test=lambda fit: fit.trend_test())
ARFIMA = then(
    lsm.fit_arfima, forecast=lambda fit: fit.forecast(6), test=lambda fit: fit.residual_test()
)
TV_ARFIMA = then(
    lsm.fit_tv_arfima,
    curve=lambda fit: fit.curve(AT),
    constancy=lambda fit: fit.constancy_test(),
    test=lambda fit: fit.fit_test(),
)
SEASONAL = ["clean", "seasonal", "seasonal_gappy", "ragged", "faulty", "dated"]

# By "function" or "function-variant": the call, and the series that it is made on.
CALLS = {
    "robust_memory": (lsm.robust_memory, SERIES),
    "robust_memory-given": (partial(lsm.robust_memory, period=12, confidence=0.8), SEASONAL),
    "robust_memory-unscreened": (partial(lsm.robust_memory, period=None, spikes=None), SOME),
    "robust_local_memory": (LOCAL, SERIES),
    "robust_local_memory-local": (partial(LOCAL, short_memory="local"), [*SOME, "drifting"]),
    "robust_local_memory-gaussian": (partial(LOCAL, kernel="gaussian", window=400, at=AT), SOME),
    "remove_cycles": (lsm.remove_cycles, SERIES),
    "remove_cycles-given": (partial(lsm.remove_cycles, period=12), SEASONAL),
    "remove_cycles-two": (partial(lsm.remove_cycles, period=[7.3, 47.7]), ["two_cycles", "gappy"]),
    "remove_cycles-year": (partial(lsm.remove_cycles, period="1 year"), ["dated", "co2", "clean"]),
    "fit_trend": (TREND, SERIES),
    "fit_trend-mean": (partial(TREND, degree=0), [*SOME, "walk", "autoregressive"]),
    "fit_trend-parabola": (partial(TREND, degree=2), [*SOME, "curved", "co2"]),
    "fit_trend-given": (partial(TREND, period=12, spikes=None, confidence=0.8), SEASONAL),
    "fit_trend-decade": (lambda x: lsm.fit_trend(x).per("10 years"), ["dated", "frame", "clean"]),
    "hurst": (lsm.hurst, SERIES),
    "hurst-noise": (partial(lsm.hurst, kind="noise", confidence=0.8), SOME),
    "hurst-motion": (partial(lsm.hurst, kind="motion", degree=2), ["walk", "gappy", "ragged"]),
    "dfa": (lsm.dfa, SERIES),
    "dfa-given": (partial(lsm.dfa, scales=[8, 20, 50, 120], order=2), SOME),
    "fit_arfima": (ARFIMA, [*SOME, "walk", "autoregressive", "differenced", "too_short", "nile"]),
    "fit_arfima-given": (partial(ARFIMA, order=(1, 0)), [*SOME, "long_gap", "constant", "long"]),
    "fit_arfima-whittle": (partial(ARFIMA, order=(0, 1), method="whittle"), SOME),
    "level_shift_test": (lsm.level_shift_test, SERIES),
    "level_shift_test-plain": (partial(lsm.level_shift_test, prewhiten=False, trim=0.05), SOME),
    "fit_tv_arfima": (TV_ARFIMA, [*SOME, "walk", "too_short", "constant"]),
    "fit_tv_arfima-ar": (partial(TV_ARFIMA, order=(1, 0), sigma_degree=1), ["louder", "gappy"]),
    "apply-robust_memory": (partial(applied, lsm.robust_memory), ["ragged", "faulty"]),
    "apply-fit_trend": (partial(applied, lsm.fit_trend), ["ragged", "faulty"]),
    "apply-hurst": (partial(applied, lsm.hurst), ["ragged", "faulty"]),
}
OLDER = {
    "modwt": partial(lsm.modwt, levels=3),
    "imodwt": lambda x: lsm.imodwt(lsm.modwt(x, levels=3)),
    "mra": partial(lsm.mra, levels=3),
    "dwt": partial(lsm.dwt, levels=2),
    "swt": lambda x: pywt.swt(x, "db2", 1),
    "fractional_difference": partial(lsm.fractional_difference, d=0.4),
    "block_periodogram": partial(lsm.block_periodogram, block_length=100),
    "wavelet_variance": lsm.wavelet_variance,
    "wavelet_covariance": lambda x: lsm.wavelet_covariance(x, rings(7)),
    "local_wavelet_variance": partial(lsm.local_wavelet_variance, at=AT),
    "local_memory": partial(lsm.local_memory, at=AT),
    "wavelet_whittle": lsm.wavelet_whittle,
    "wavelet_regression": lsm.wavelet_regression,
    "OnlineMemory": lambda x: lsm.OnlineMemory(window=300).update(x).estimate(),
    "local_whittle": lsm.local_whittle,
    "exact_local_whittle": lsm.exact_local_whittle,
    "log_periodogram": lsm.log_periodogram,
    "tv_local_whittle": lsm.tv_local_whittle,
    "evolutionary_spectrum": then(
        partial(lsm.evolutionary_spectrum, levels=3),
        covariance=lambda spectrum: spectrum.local_autocovariance_interval(1),
    ),
    "sparsity_test": partial(lsm.sparsity_test, level=2),
    "sparsity_by_level": lsm.sparsity_by_level,
    "stationarity_test": lsm.stationarity_test,
    **{name: partial(fitted, getattr(pyelw, name)) for name in ("LW", "ELW", "TwoStepELW")},
}
CALLS |= {name: (call, COMMON) for name, call in OLDER.items()}


def attempt(call):
    try:
        return call()
    except (ValueError, TypeError) as error:
        public = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
        return {"error": f"{public.__name__}: {error}"}


def opened(value):
    """With results as dictionaries, whose `repr` would hang on the rounding of every number."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        value = {name: getattr(value, name) for name in (*names, *DERIVED) if hasattr(value, name)}
    if isinstance(value, pd.Series | pd.DataFrame):
        return {"values": value.to_numpy(), "index": opened(value.index)}
    if isinstance(value, pd.Index | range):
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        return np.datetime_as_string(value, "s")
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, dict):
        return {key: opened(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        # One leaf, so that an item too many shows. As objects, findings keep their attributes.
        if all(isinstance(part, str) for part in value):
            return np.array(value, object)
        if all(np.isscalar(part) for part in value):
            return np.array(value)
        return {"count": len(value), **opened(dict(enumerate(value)))}
    return value


def thinned(path, array):
    """A long array's shape and some of its values, with sums to which all contribute."""
    if array.size <= MOST_VALUES:
        yield path, array.tolist()
        return
    yield f"{path}.shape", list(array.shape)
    flat = array.ravel()
    yield f"{path}.some", flat[np.arange(11) * (flat.size - 1) // 11].tolist() + flat[-1:].tolist()
    if array.dtype.kind in "biuf":
        finite = flat[np.isfinite(flat)].astype(float)
        yield f"{path}.finite", finite.size
        yield f"{path}.total", np.abs(finite).sum().item()


def outcome(name, series):
    """All that a call gives, as plain values by path."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.LsmemoryWarning)
        result = opened(attempt(partial(CALLS[name][0], SERIES[series])))
    said = opened([f"{each.category.__name__}: {each.message}" for each in caught])
    found = leaves(f"{name}.{series}", {"result": result, "warnings": said})
    return dict(pair for leaf in found for pair in thinned(*leaf))


if __name__ == "__main__":
    everything = {name: [outcome(name, x) for x in names] for name, (_, names) in CALLS.items()}
    short = json.loads(
        json.dumps(everything), parse_float=lambda text: float(f"{float(text):.11g}")
    )
    with lzma.open(sys.argv[1], "xt", encoding="ascii", preset=9) as file:
        json.dump(short, file, indent=0)
