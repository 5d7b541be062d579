"""Calls of every public function on clean input, and all that each returns as plain arrays.

`release_5e5b7e5.npz` holds what that commit returns. It was written by running this file with
that release installed, and is never written again: a corrected result is listed in the test.
"""

import dataclasses
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import lsmemory as lsm
import lsmemory.xarray
from lsmemory import simulate
from lsmemory.compat import pyelw, pywt

RINGS = lsm.datasets.treering().values
X, PAIR, SHORT = RINGS[:1024], RINGS[1000:2400].reshape(2, -1), RINGS[:96]
WALK = np.cumsum(X - 1)
DATED = pd.Series(X, pd.date_range("2000-01-01", periods=len(X)))
GRID = xr.DataArray(PAIR, dims=["site", "time"])
AT = [0, 0.3, 1]


def triangle(z):
    return np.maximum(1 - 2 * np.abs(z), 0)


def time_varying(**options):
    fit = lsm.tv_local_whittle(RINGS[:1000] * np.linspace(1, 2, 1000), **options)
    tests = fit.constancy_test(), fit.constancy_test(2), fit.residual_test()
    restricted = fit.wald_test(np.eye(fit.order + 1)[:1], 0.1)
    return fit.coefficients, fit.covariance, fit.curve(AT), *tests, restricted, fit.bootstrap(39, 0)


def fitted(estimator, **options):
    found = vars(estimator.fit(X, **options))
    return {name: found[name] for name in ("d_hat_", "se_", "ase_", "objective_", "n_", "m_")}


def applied(function, **options):
    dataset = lsmemory.xarray.apply(function, GRID, **options)
    attrs = {name: value for name, value in dataset.attrs.items() if "with_gaps" not in name}
    values = {name: dataset[name].values.ravel()[::37] for name in dataset.variables}
    return values, {name: dataset[name].dims for name in dataset.variables}, attrs


CALLS = {
    "modwt": lambda: (lsm.modwt(SHORT), lsm.modwt(SHORT, "la8", 2, boundary="reflection")),
    "imodwt": lambda: lsm.imodwt(lsm.modwt(SHORT, "haar", 3).aligned()),
    "mra": lambda: lsm.mra(SHORT, "d6", 3),
    "dwt": lambda: lsm.dwt(SHORT),
    "fractional_difference": lambda: [
        lsm.fractional_difference(SHORT, d) for d in (0.4, -1.3, np.linspace(0, 1.2, 96))
    ],
    "block_periodogram": lambda: lsm.block_periodogram(SHORT, 32, step=20, taper="cosine"),
    "wavelet_variance": lambda: [
        lsm.wavelet_variance(PAIR),
        lsm.wavelet_variance(DATED, "la8", [1, 3], confidence=0.9),
        lsm.wavelet_variance(X, [-0.25, 0.5, -0.25], differences=1),
        *(
            lsm.wavelet_variance(X, "haar", 5, interval=interval)
            for interval in ("eta1", "gaussian", "multitaper", None)
        ),
    ],
    "wavelet_covariance": lambda: lsm.wavelet_covariance(PAIR, PAIR[1] + RINGS[:700]),
    "local_wavelet_variance": lambda: [
        lsm.local_wavelet_variance(PAIR, kernel=kernel, at=AT)
        for kernel in ("rectangular", "epanechnikov", "gaussian", "exponential", triangle)
    ],
    "local_memory": lambda: [
        lsm.local_memory(DATED),
        lsm.local_memory(PAIR, "haar", 4, bandwidth=0.3, at=AT, weights="ols"),
        lsm.local_memory(WALK, window=400, at=AT, transform="dwt", correct_bias=False),
        lsm.local_memory(X, kernel="gaussian", at=AT, levels=3, weights=[3, 2, 1]),
        lsm.local_memory(X, kernel="exponential", at=[0.5, 1]).fit_test(),
    ],
    "wavelet_whittle": lambda: [
        lsm.wavelet_whittle(RINGS),
        lsm.wavelet_whittle(PAIR, "la8", range(2, 6)).fit_test(),
        lsm.wavelet_whittle(WALK, transform="dwt", correct_bias=False),
    ],
    "wavelet_regression": lambda: [
        lsm.wavelet_regression(PAIR),
        lsm.wavelet_regression(WALK, "d6", 2, weights="ols", transform="dwt"),
    ],
    "wavelet_asymptotics": lambda: lsm.wavelet_asymptotics(0.4),
    "OnlineMemory": lambda: lsm.OnlineMemory(window=300).update(PAIR).estimate(),
    "local_whittle": lambda: [
        lsm.local_whittle(PAIR, taper=taper)
        for taper in (None, "bartlett", "cosine", "kolmogorov", "hc")
    ],
    "exact_local_whittle": lambda: [lsm.exact_local_whittle(x) for x in (PAIR, WALK)],
    "log_periodogram": lambda: lsm.log_periodogram(PAIR, n_frequencies=30),
    "tv_local_whittle": lambda: [time_varying(), time_varying(order=3, step=40, differences=1)],
    "autocorrelation_wavelet": lambda: lsm.autocorrelation_wavelet("d4", 3),
    "gram_matrix": lambda: lsm.gram_matrix("la8", 5),
    "evolutionary_spectrum": lambda: [
        lsm.evolutionary_spectrum(SHORT, levels=3),
        lsm.evolutionary_spectrum(SHORT, "d4", 2, smoothing=21, boundary="periodic"),
    ],
    "sparsity_test": lambda: [
        lsm.sparsity_test(PAIR, 2, (0.2, 0.7), calibration=law) for law in ("normal", "bound")
    ],
    "sparsity_by_level": lambda: lsm.sparsity_by_level(PAIR),
    "stationarity_test": lambda: lsm.stationarity_test(PAIR),
    "arfima": lambda: simulate.arfima(40, 0.7, 0.5, -0.3, size=2, rng=1),
    "fgn": lambda: simulate.fgn(40, 0.8, rng=2),
    "fbm": lambda: simulate.fbm(40, 0.3, rng=3),
    "tv_arfima": lambda: simulate.tv_arfima(40, lambda u: 0.9 * u, 0.5, rng=4),
    "tv_fgn": lambda: simulate.tv_fgn(40, lambda u: 0.2 + 0.6 * u, rng=5),
    "tv_fbm": lambda: simulate.tv_fbm(40, lambda u: 0.6 + 0.3 * u, causal=True, rng=6),
    "lsw": lambda: simulate.lsw({1: 1.0, 3: lambda u: 2 * u}, n=40, rng=7),
    "swt": lambda: (w := pywt.swt(SHORT, "db2", 2), pywt.iswt(w, "db2")),
    "LW": lambda: [fitted(pyelw.LW(taper=taper)) for taper in ("none", "cosine", "hc")],
    "ELW": lambda: fitted(pyelw.ELW(mean_est="mean")),
    "TwoStepELW": lambda: fitted(pyelw.TwoStepELW(trend_order=2), m=50),
    "apply": lambda: [
        *map(applied, [lsm.wavelet_variance, lsm.local_wavelet_variance, lsm.local_memory]),
        *map(applied, [lsm.wavelet_whittle, lsm.local_whittle, lsm.sparsity_by_level]),
        *map(applied, [lsm.stationarity_test, lsm.modwt, lsm.mra]),
        applied(lsm.wavelet_covariance, y=GRID[0].drop_vars("site", errors="ignore")),
        applied(lsm.tv_local_whittle, order=1, at=AT),
        # Corrected: by default the levels pool their evidence, and here they find a shared swing.
        applied(lsm.evolutionary_spectrum, levels=2, pool=False),
        applied(lsm.sparsity_test, level=2),
        applied(lsm.block_periodogram, block_length=50),
        applied(lsm.fractional_difference, d=0.3),
    ],
}


def leaves(path, value):
    """Each array of numbers or text within a value, by its path. A result adds its table."""
    if dataclasses.is_dataclass(value):
        yield f"{path}.repr", np.array(repr(value))
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from leaves(f"{path}.{key}", part)
    elif isinstance(value, pd.DatetimeIndex):
        yield path, np.array([str(day.date()) for day in value])
    else:
        yield path, np.asarray("None" if value is None else value)


def returned(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm.LsmemoryWarning)
        return dict(leaves(name, CALLS[name]()))


if __name__ == "__main__":
    with open(sys.argv[1], "xb") as file:
        np.savez_compressed(file, **{k: v for name in CALLS for k, v in returned(name).items()})
