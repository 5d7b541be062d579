"""Store one of each class in the current format: `python tests/stored/make_pickle.py [suffix]`.

A suffix makes a second file for a format, which is for when classes have been added to it.
"""

import dataclasses
import pickle
import sys
from pathlib import Path

import numpy as np

import lsmemory as lsm
from lsmemory._result import FORMAT

x = lsm.datasets.treering().values[:1800].reshape(2, -1)
short, gappy = x[:, :40], np.where(np.arange(900) % 13 == 0, np.nan, x[0])
few = np.where(np.arange(900) % 101 == 0, np.nan, x[0])
results = [
    lsm.modwt(short).aligned(),
    lsm.mra(short),
    lsm.dwt(short),
    lsm.remove_cycles(short, [4, 11]),
    lsm.block_periodogram(short, 16),
    lsm.wavelet_variance(gappy),
    lsm.wavelet_covariance(gappy, x[1]),
    lsm.local_wavelet_variance(x, at=[0, 1]),
    lsm.local_memory(x, at=[0, 1]),
    lsm.wavelet_whittle(x),
    lsm.wavelet_whittle(x).fit_test(),
    lsm.exact_local_whittle(x),
    lsm.wavelet_asymptotics(0.4),
    fit := lsm.tv_local_whittle(x[:, :300], 1, step=20),
    fit.curve([0, 1]),
    fit.bootstrap(39, rng=0),
    lsm.evolutionary_spectrum(short),
    lsm.evolutionary_spectrum(short).local_autocovariance_interval(1),
    lsm.sparsity_by_level(x),
    lsm.stationarity_test(x),
    lsm.local_whittle([x[0], few]),
    lsm.hurst(x, "noise"),
    lsm.dfa(x),
    lsm.robust_memory(x, period=11),
    lsm.robust_local_memory(gappy, at=[0, 1]),
    lsm.level_shift_test(x),
    lsm.fit_trend(x, 2, dt="1 year"),
    regression := lsm.fit_trend(x, regressors=x[0, ::-1], steps=[300], noise="power_law"),
    regression.effects,
    lsm.fit_noise(x, ["white", "ar1"]),
    lsm.allan_deviation(gappy),
    lsm.fit_arfima(x[:, :200], (1, 0)),
    lsm.spectral_slope(x, (0.02, 0.4)),
    lsm.local_spectral_slope(x, (0.02, 0.4), window=300, at=[0.2, 0.8]),
    lsm.local_whittle(x, n_frequencies=[30, 60]),
    seasonal := lsm.fit_arfima(x[:, :200], period=11, regressors=x[0, 200:400]),
    seasonal.apply(x[:, :250], x[0, 200:450]),
    seasonal.rolling_forecast(x[:, :210], 2, regressors=x[0, 200:410]),
    lsm.multivariate_memory([gappy, x[1]]),
    lsm.cointegration(x, rank=1),
    lsm.local_coherence(gappy, x[1], at=[0, 1]),
    lsm.multifractal(x),
]
streams = [
    lsm.OnlineMemory("la8", [2, 3, 6], window=300, transform=transform).update(x[:, :seen])
    for transform in ("modwt", "dwt")
    for seen in (0, 101, 611)
]
# Beside each result, its fields as plain values, for a later release to compare with.
stored = {
    "results": [(r, {f.name: getattr(r, f.name) for f in dataclasses.fields(r)}) for r in results],
    "streams": streams,
    "stream with gaps": lsm.OnlineMemory(window=300).update(np.tile(few, 2)[:1400]),
}
with (Path(__file__).parent / f"format_{FORMAT}{''.join(sys.argv[1:])}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
