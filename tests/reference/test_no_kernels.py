"""A twin that called the kernel under test would agree with it whatever it did."""

import sys
from dataclasses import replace
from functools import partial
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
import pytest
from helpers import with_gaps

import lsm_core
import lsmemory as lsm
from lsmemory._driver import estimator

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")

# These estimate nothing: they survey the input, undo its scaling, make the result and choose
# the SIMD variant.
SHARED = {"assembly", "ranges", "simd", "_cyutility"}
X = np.random.default_rng(0).standard_normal(256)
GAPPY, W = with_gaps(X, 0.1), lsm.reference.modwt(X)
AT = {"at": [0.3, 0.7]}

# Each gets the function or its twin.
WITH_KERNELS = {
    "modwt": lambda f: f(X),
    "imodwt": lambda f: f(W),
    "mra": lambda f: f(X),
    "dwt": lambda f: f(X),
    "block_periodogram": lambda f: f(X, 64, taper="cosine"),
    "wavelet_variance": lambda f: [f(X), f(X, interval="multitaper"), f(GAPPY, "haar", 3)],
    "wavelet_covariance": lambda f: [f(X, X[::-1]), f(GAPPY, X[::-1], "haar", 3)],
    "local_wavelet_variance": lambda f: [f(X, kernel="gaussian", **AT), f(GAPPY, "haar", 2, **AT)],
    "local_memory": lambda f: [f(x, "haar", 3, **AT) for x in (X, GAPPY)],
    "wavelet_whittle": lambda f: [f(x, "haar", 3) for x in (X, GAPPY)],
    "wavelet_regression": lambda f: [f(X, "haar", 3, transform="dwt"), f(GAPPY, "haar", 3)],
    "OnlineMemory": lambda f: f("haar", 3, window=100).update(X).estimate(),
    "local_whittle": lambda f: [f(X), f(X, taper="hc")],
    "exact_local_whittle": lambda f: f(X),
    "log_periodogram": lambda f: f(X),
    "hurst": lambda f: [f(X[:77]), f(GAPPY[:77])],
    "dfa": lambda f: [f(X), f(with_gaps(X, 0.02))],
    "tv_local_whittle": lambda f: f(X, step=20),
    "fit_tv_arfima": lambda f: f(X, (1, 0)),
    "evolutionary_spectrum": lambda f: [f(X[:64], levels=2), f(X, smoothing=31)],
    "sparsity_test": lambda f: f(X[:64], 1, calibration="bound"),
    "sparsity_by_level": lambda f: f(X[:64]),
    "stationarity_test": lambda f: f(X),
    "fit_arfima": lambda f: f(GAPPY[:60], (1, 0), differences=0),
    "remove_cycles": lambda f: f(X + 3 * np.sin(np.arange(256))),
    "fit_trend": lambda f: [f(X), f(GAPPY, 0, regressors=X[::-1], steps="auto", noise="white")],
    "fit_noise": lambda f: f(GAPPY, ["white", "power_law"]),
    "allan_deviation": lambda f: [f(X), f(GAPPY, kind="modified")],
    "spectral_slope": lambda f: f(GAPPY, (0.03, 0.45)),
    "local_spectral_slope": lambda f: f(X, (0.03, 0.45), window=128, **AT),
    "multivariate_memory": lambda f: [f([GAPPY, X[::-1]]), f([X, X[::-1]], method="wavelet")],
    "cointegration": lambda f: [f([X, X[::-1]], method=m, rank=1) for m in ("robust", "fourier")],
    "local_coherence": lambda f: [f(x, X[::-1], "haar", 2, **AT) for x in (X, GAPPY)],
    "multifractal": lambda f: [f(GAPPY, levels=3), f(X, method="mfdfa", scales=[8, 16, 32])],
    "level_shift_test": lambda f: f(X),
    "robust_memory": lambda f: [f(X), f(GAPPY)],
    "robust_local_memory": lambda f: f(np.append(X, X[::-1]), **AT),
}
CALLS = WITH_KERNELS | {
    "fractional_difference": lambda f: f(X, 0.3),
    "autocorrelation_wavelet": lambda f: f("d4", 2),
    "gram_matrix": lambda f: f("d4", 2),
}


class KernelCalledError(Exception):
    pass


def refuse(name, *args, **options):
    raise KernelCalledError(name)


@pytest.fixture
def without_kernels(monkeypatch):
    """Every kernel raises, under whatever name the package holds it."""
    kernels = {
        f"lsm_core.{m.name}" for m in iter_modules(lsm_core.__path__) if m.name not in SHARED
    }
    for name in kernels:
        import_module(name)
    # The checks are no part of the estimate, and some of them run kernels.
    on_rows = estimator._on_rows
    monkeypatch.setattr(
        estimator, "_on_rows", lambda e, *rest: on_rows(replace(e, checks=()), *rest)
    )
    monkeypatch.setattr(estimator, "_KEPT_PLANS", {})  # which may hold a kernel's objects
    for name in lsm.__all__:
        getattr(lsm, name)  # a module first imported under the patch would keep it
    for module in [
        m for name, m in sys.modules.items() if name.startswith(("lsm_core", "lsmemory"))
    ]:
        members = dict(vars(module))
        held = [
            key for key, value in members.items() if getattr(value, "__module__", "") in kernels
        ]
        for key in held:
            monkeypatch.setattr(module, key, partial(refuse, key))
        # A cache beside a kernel may hold one of its objects from an earlier test.
        for value in members.values() if held else ():
            if hasattr(value, "cache_clear") and value.__module__ == module.__name__:
                value.cache_clear()


@pytest.mark.parametrize("name", lsm.reference.__all__)
def test_twin_runs_without_the_kernels(without_kernels, name):
    CALLS.get(name, lambda f: f(X))(getattr(lsm.reference, name))
    if name in WITH_KERNELS:
        with pytest.raises(KernelCalledError):
            CALLS[name](getattr(lsm, name))
