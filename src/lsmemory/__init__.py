"""How persistent a time series is, how that changes over time, and how sure you can be."""

from importlib import import_module as _import_module

import lsm_core.simd as _simd  # noqa: F401  (refuses a wrong LSMEMORY_SIMD at once)

__version__ = "0.1.0"

# Each public name and its module, which is imported on first use. The build writes the stub for
# type checkers from this table.
_MODULES = {
    "Finding": "_findings.catalogue",
    "HypothesisTest": "_inference.hypothesis",
    "show_config": "_runtime.installation",
    "BiasedEstimateWarning": "_runtime.warnings",
    "InputLayoutWarning": "_runtime.warnings",
    "LsmemoryWarning": "_runtime.warnings",
    "MemoryRangeWarning": "_runtime.warnings",
    "MissingCodeWarning": "_runtime.warnings",
    "NegativeVarianceWarning": "_runtime.warnings",
    "PoorFitWarning": "_runtime.warnings",
    "UndefinedEstimateWarning": "_runtime.warnings",
    "UnreliableIntervalWarning": "_runtime.warnings",
    "HurstExponent": "memory._hurst",
    "MemoryEstimate": "memory._results",
    "LevelShiftTest": "screening._shift_test",
    "level_shift_test": "screening._shift_test",
    "exact_local_whittle": "memory.fourier._exact_local_whittle",
    "local_whittle": "memory.fourier._local_whittle",
    "log_periodogram": "memory.fourier._log_periodogram",
    "FourierMemoryEstimate": "memory.fourier._result",
    "robust_local_memory": "memory.robust._local",
    "RobustMemoryCurve": "memory.robust._local",
    "RobustMemoryEstimate": "memory.robust._whole",
    "robust_memory": "memory.robust._whole",
    "TimeVaryingBootstrap": "memory.time_varying._bootstrap",
    "FittedMemoryCurve": "memory.time_varying._fit",
    "TimeVaryingFit": "memory.time_varying._fit",
    "tv_local_whittle": "memory.time_varying._local_whittle",
    "WaveletAsymptotics": "memory.wavelet._asymptotics",
    "wavelet_asymptotics": "memory.wavelet._asymptotics",
    "wavelet_regression": "memory.wavelet._constant",
    "wavelet_whittle": "memory.wavelet._constant",
    "local_memory": "memory.wavelet._local",
    "OnlineMemory": "memory.wavelet._online",
    "MemoryCurve": "memory.wavelet._results",
    "WaveletMemoryEstimate": "memory.wavelet._results",
    "dfa": "models._dfa",
    "DetrendedFluctuation": "models._dfa",
    "Effects": "models._effects",
    "fit_trend": "models.trend._trend",
    "TrendFit": "models.trend._result",
    "fit_noise": "models.noise._fit",
    "NoiseFit": "models.noise._result",
    "allan_deviation": "models.noise._allan",
    "AllanDeviation": "models.noise._allan",
    "hurst": "models.hurst._hurst",
    "HurstEstimate": "models.hurst._result",
    "fit_arfima": "models.arfima._fit",
    "Forecast": "models.arfima._forecast",
    "spectral_slope": "memory.band._whole",
    "SpectralSlope": "memory.band._results",
    "local_spectral_slope": "memory.band._local",
    "SpectralSlopeCurve": "memory.band._results",
    "MemoryByBandwidth": "memory.fourier._bandwidths",
    "multivariate_memory": "memory.multivariate._joint",
    "MultivariateMemory": "memory.multivariate._result",
    "cointegration": "memory.multivariate._cointegration",
    "Cointegration": "memory.multivariate._result",
    "local_coherence": "spectrum._coherence",
    "LocalCoherence": "spectrum._coherence",
    "multifractal": "multifractals._estimate",
    "MultifractalSpectrum": "multifractals._result",
    "RollingForecast": "models.arfima._forecast",
    "ArfimaFit": "models.arfima._result",
    "fit_tv_arfima": "models.time_varying._arfima",
    "TimeVaryingArfimaCurve": "models.time_varying._fit",
    "TimeVaryingArfimaFit": "models.time_varying._fit",
    "remove_cycles": "screening._remove_cycles",
    "CycleRemoval": "screening._remove_cycles",
    "autocorrelation_wavelet": "spectrum._autocorrelation",
    "gram_matrix": "spectrum._autocorrelation",
    "evolutionary_spectrum": "spectrum._evolutionary",
    "LocalCovariance": "spectrum._local_covariance",
    "EvolutionarySpectrum": "spectrum._result",
    "sparsity_by_level": "spectrum._sparsity",
    "sparsity_test": "spectrum._sparsity",
    "stationarity_test": "spectrum._stationarity",
    "StationarityTest": "spectrum._changes",
    "dwt": "transforms._dwt",
    "fractional_difference": "transforms._fractional",
    "imodwt": "transforms._modwt",
    "modwt": "transforms._modwt",
    "mra": "transforms._modwt",
    "block_periodogram": "transforms._periodogram",
    "BlockPeriodogram": "transforms._periodogram",
    "Dwt": "transforms._dwt",
    "Modwt": "transforms._modwt",
    "Multiresolution": "transforms._modwt",
    "wavelet_covariance": "variance._covariance",
    "WaveletCovariance": "variance._covariance",
    "local_wavelet_variance": "variance._local",
    "LocalWaveletVariance": "variance._local",
    "WaveletVariance": "variance._whole",
    "wavelet_variance": "variance._whole",
}
_SUBPACKAGES = "datasets", "reference", "simulate"

__all__ = sorted([*_MODULES, *_SUBPACKAGES, "__version__"])


def __getattr__(name: str) -> object:
    if name == "xarray":  # not in __all__, as it needs an extra
        try:
            return _import_module("lsmemory.xarray")
        except ImportError as error:
            raise AttributeError(str(error)) from error
    if name in _SUBPACKAGES:
        return _import_module(f"lsmemory.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(_import_module(f"lsmemory.{_MODULES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
