"""Write the pickle of the current format, once: `python tests/stored/make_pickle.py`."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np

import lsmemory as lsm
from lsmemory._result import FORMAT

x = lsm.datasets.treering().values[:1800].reshape(2, -1)
short, gappy = x[:, :40], np.where(np.arange(900) % 13 == 0, np.nan, x[0])
results = [
    lsm.modwt(short).aligned(),
    lsm.mra(short),
    lsm.dwt(short),
    lsm.block_periodogram(short, 16),
    lsm.wavelet_variance(gappy),
    lsm.wavelet_covariance(gappy, x[1]),
    lsm.local_wavelet_variance(x, at=[0, 1]),
    lsm.local_memory(x, at=[0, 1]),
    lsm.wavelet_whittle(x),
    lsm.wavelet_whittle(x).fit_test(),
    lsm.exact_local_whittle(x),
    lsm.wavelet_asymptotics(0.4),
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
}
with (Path(__file__).parent / f"format_{FORMAT}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
