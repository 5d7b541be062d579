"""Slow twins of the transforms and estimators, written to read like their formulas.

Each has the signature and the result type of the function of the same name in ``lsmemory``.
They share its checks, defaults and result, and call no kernel for the estimate.
docs/development.md lists the statistics that they share as well. Nothing falls back on them.
"""

from lsmemory.reference._arfima import fit_arfima
from lsmemory.reference._dfa import dfa
from lsmemory.reference._fourier import (
    block_periodogram,
    exact_local_whittle,
    fractional_difference,
    local_whittle,
    log_periodogram,
)
from lsmemory.reference._hurst import hurst
from lsmemory.reference._robust import robust_memory
from lsmemory.reference._robust_local import robust_local_memory
from lsmemory.reference._screening import remove_cycles
from lsmemory.reference._shifts import level_shift_test
from lsmemory.reference._spectrum import autocorrelation_wavelet, evolutionary_spectrum, gram_matrix
from lsmemory.reference._spectrum_tests import sparsity_by_level, sparsity_test, stationarity_test
from lsmemory.reference._time_varying import tv_local_whittle
from lsmemory.reference._transforms import dwt, imodwt, modwt, mra
from lsmemory.reference._trend import fit_trend
from lsmemory.reference._tv_arfima import fit_tv_arfima
from lsmemory.reference._variance import (
    local_wavelet_variance,
    wavelet_covariance,
    wavelet_variance,
)
from lsmemory.reference._wavelet_memory import (
    OnlineMemory,
    local_memory,
    wavelet_regression,
    wavelet_whittle,
)

__all__ = [
    "OnlineMemory",
    "autocorrelation_wavelet",
    "block_periodogram",
    "dfa",
    "dwt",
    "evolutionary_spectrum",
    "exact_local_whittle",
    "fit_arfima",
    "fit_trend",
    "fit_tv_arfima",
    "fractional_difference",
    "gram_matrix",
    "hurst",
    "imodwt",
    "level_shift_test",
    "local_memory",
    "local_wavelet_variance",
    "local_whittle",
    "log_periodogram",
    "modwt",
    "mra",
    "remove_cycles",
    "robust_local_memory",
    "robust_memory",
    "sparsity_by_level",
    "sparsity_test",
    "stationarity_test",
    "tv_local_whittle",
    "wavelet_covariance",
    "wavelet_regression",
    "wavelet_variance",
    "wavelet_whittle",
]
