"""How persistent a time series is, how that changes over time, and how sure you can be."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lsmemory import datasets, simulate
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._runtime.config import show_config
from lsmemory._runtime.warnings import (
    InputLayoutWarning,
    LsmemoryWarning,
    MemoryRangeWarning,
    NegativeVarianceWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
)
from lsmemory.memory._curve import MemoryCurve
from lsmemory.memory._estimate import FourierMemoryEstimate, MemoryEstimate, WaveletMemoryEstimate
from lsmemory.memory.wavelet._constant import wavelet_regression, wavelet_whittle
from lsmemory.memory.wavelet._local import local_memory
from lsmemory.transforms._dwt import dwt
from lsmemory.transforms._fractional import fractional_difference
from lsmemory.transforms._modwt import imodwt, modwt, mra
from lsmemory.transforms._periodogram import block_periodogram
from lsmemory.transforms._periodogram_plan import BlockPeriodogram
from lsmemory.transforms._results import Dwt, Modwt, Multiresolution
from lsmemory.variance._local import local_wavelet_variance
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._whole import wavelet_variance

if _TYPE_CHECKING:
    from lsmemory import reference
    from lsmemory.memory.fourier._exact_local_whittle import exact_local_whittle
    from lsmemory.memory.fourier._local_whittle import local_whittle, log_periodogram
    from lsmemory.memory.time_varying._bootstrap import TimeVaryingBootstrap
    from lsmemory.memory.time_varying._curve import FittedMemoryCurve
    from lsmemory.memory.time_varying._fit import TimeVaryingFit
    from lsmemory.memory.time_varying._local_whittle import tv_local_whittle
    from lsmemory.memory.wavelet._asymptotics import WaveletAsymptotics, wavelet_asymptotics
    from lsmemory.memory.wavelet._online import OnlineMemory
    from lsmemory.spectrum._autocorrelation import autocorrelation_wavelet, gram_matrix
    from lsmemory.spectrum._evolutionary import evolutionary_spectrum
    from lsmemory.spectrum._result import EvolutionarySpectrum
    from lsmemory.spectrum._sparsity import sparsity_by_level, sparsity_test
    from lsmemory.spectrum._stationarity import stationarity_test
    from lsmemory.spectrum._stationarity_plan import StationarityTest
    from lsmemory.variance._covariance import wavelet_covariance
    from lsmemory.variance._covariance_result import WaveletCovariance

__version__ = "0.1.0"

__all__ = [
    "BlockPeriodogram",
    "Dwt",
    "EvolutionarySpectrum",
    "FittedMemoryCurve",
    "FourierMemoryEstimate",
    "HypothesisTest",
    "InputLayoutWarning",
    "LocalWaveletVariance",
    "LsmemoryWarning",
    "MemoryCurve",
    "MemoryEstimate",
    "MemoryRangeWarning",
    "Modwt",
    "Multiresolution",
    "NegativeVarianceWarning",
    "OnlineMemory",
    "PoorFitWarning",
    "StationarityTest",
    "TimeVaryingBootstrap",
    "TimeVaryingFit",
    "UndefinedEstimateWarning",
    "UnreliableIntervalWarning",
    "WaveletAsymptotics",
    "WaveletCovariance",
    "WaveletMemoryEstimate",
    "WaveletVariance",
    "__version__",
    "autocorrelation_wavelet",
    "block_periodogram",
    "datasets",
    "dwt",
    "evolutionary_spectrum",
    "exact_local_whittle",
    "fractional_difference",
    "gram_matrix",
    "imodwt",
    "local_memory",
    "local_wavelet_variance",
    "local_whittle",
    "log_periodogram",
    "modwt",
    "mra",
    "reference",
    "show_config",
    "simulate",
    "sparsity_by_level",
    "sparsity_test",
    "stationarity_test",
    "tv_local_whittle",
    "wavelet_asymptotics",
    "wavelet_covariance",
    "wavelet_regression",
    "wavelet_variance",
    "wavelet_whittle",
]


# Defining their classes takes a third of the time of a full import.
_IMPORTED_ON_FIRST_USE = (
    "memory.wavelet._asymptotics",
    "memory.fourier._exact_local_whittle",
    "memory.fourier._local_whittle",
    "memory.wavelet._online",
    "memory.time_varying._bootstrap",
    "memory.time_varying._curve",
    "memory.time_varying._fit",
    "memory.time_varying._local_whittle",
    "spectrum._autocorrelation",
    "spectrum._evolutionary",
    "spectrum._result",
    "spectrum._sparsity",
    "spectrum._stationarity",
    "spectrum._stationarity_plan",
    "variance._covariance",
    "variance._covariance_result",
)


def __getattr__(name: str) -> object:
    if name == "reference":
        return _import_module("lsmemory.reference")
    if name in __all__:
        for module in _IMPORTED_ON_FIRST_USE:
            if (found := getattr(_import_module(f"lsmemory.{module}"), name, None)) is not None:
                return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
