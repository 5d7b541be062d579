"""How persistent a time series is, how that changes over time, and how sure you can be."""

from lsmemory import datasets, reference, simulate
from lsmemory._config import show_config
from lsmemory._warnings import (
    LsmemoryWarning,
    MemoryRangeWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
)
from lsmemory.memory._local import local_memory
from lsmemory.memory._results import MemoryCurve
from lsmemory.transforms._dwt import dwt
from lsmemory.transforms._modwt import imodwt, modwt, mra
from lsmemory.transforms._results import Dwt, Modwt, Multiresolution
from lsmemory.variance._local import local_wavelet_variance
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._whole import wavelet_variance

__version__ = "0.1.0"

__all__ = [
    "Dwt",
    "LocalWaveletVariance",
    "LsmemoryWarning",
    "MemoryCurve",
    "MemoryRangeWarning",
    "Modwt",
    "Multiresolution",
    "UndefinedEstimateWarning",
    "UnreliableIntervalWarning",
    "WaveletVariance",
    "__version__",
    "datasets",
    "dwt",
    "imodwt",
    "local_memory",
    "local_wavelet_variance",
    "modwt",
    "mra",
    "reference",
    "show_config",
    "simulate",
    "wavelet_variance",
]
