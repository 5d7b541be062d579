"""Coverage of the wavelet variance."""

import numpy as np

import lsmemory as lsm
from tables.shared import RUNS, covered


def variance_coverage():
    levels, rng = np.array([1, 3, 5, 7, 8, 9, 10]), np.random.default_rng(3)
    noises = {
        "Gaussian": rng.standard_normal((RUNS, 4096)),
        "Laplace": rng.laplace(scale=0.5**0.5, size=(RUNS, 4096)),
    }
    yield ["white noise", "interval", *(f"level {j}" for j in levels)]
    for name, x in noises.items():
        for interval in "eta3", "eta1", "gaussian", "multitaper":
            variance = lsm.wavelet_variance(x, "d4", levels, interval=interval, workers=-1)
            yield [name, interval, *covered(variance, 0.5**levels)]


TABLES = [variance_coverage]
