"""For each kind of result, its variables, coordinates and settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import lsmemory
from lsmemory._input.options import as_levels
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import filter_bank

TIME = "time"  # stands for the caller's `dim`
LEVEL = "level"
Options: TypeAlias = Mapping[str, Any]

_LIMITS = "stderr lower upper"


class Field(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]


@dataclass(frozen=True)
class Layout:
    """A result for some rows. Variables have an axis of rows in front of their `dims`."""

    variables: dict[str, Field]
    settings: dict[str, Any]
    coords: dict[str, Field] = field(default_factory=dict)
    samples: Ints | None = None  # where the points along TIME lie in the input, if not at each


def _fields(result: object, names: str, *dims: str) -> dict[str, Field]:
    return {name: Field(dims, getattr(result, name)) for name in names.split()}


def _settings(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _level_coords(levels: Ints) -> dict[str, Field]:
    return {LEVEL: Field((LEVEL,), levels), "scale": Field((LEVEL,), np.ldexp(0.5, levels))}


def _by_level(result: lsmemory.WaveletVariance | lsmemory.WaveletCovariance, names: str) -> Layout:
    return Layout(
        _fields(result, names, LEVEL),
        _settings(result, "wavelet levels interval estimator differences confidence"),
        _level_coords(result.levels) | _fields(result, "counts", LEVEL),
    )


def _variance(result: lsmemory.WaveletVariance, options: Options) -> Layout:
    layout = _by_level(result, f"variance {_LIMITS} dof")
    if options["interval"] == "auto":
        layout.settings["interval_with_gaps"] = "multitaper"
    return layout


def _covariance(result: lsmemory.WaveletCovariance, options: Options) -> Layout:
    correlation = "correlation correlation_stderr correlation_lower correlation_upper"
    return _by_level(result, f"covariance {_LIMITS} {correlation}")


def _local_variance(result: lsmemory.LocalWaveletVariance, options: Options) -> Layout:
    return Layout(
        _fields(result, f"variance {_LIMITS}", LEVEL, TIME),
        _settings(result, "wavelet levels kernel window bandwidth confidence"),
        _level_coords(result.levels) | _fields(result, "u", TIME),
        result.samples,
    )


def _wavelet_memory(result: lsmemory.WaveletMemoryEstimate, options: Options) -> Layout:
    return Layout(
        _fields(result, f"d {_LIMITS} hurst misfit"),
        _settings(result, "wavelet levels weights transform correct_bias confidence"),
    )


def _fourier_memory(result: lsmemory.FourierMemoryEstimate, options: Options) -> Layout:
    return Layout(
        _fields(result, f"d {_LIMITS} hurst"), _settings(result, "n_frequencies taper confidence")
    )


def _curve(result: lsmemory.MemoryCurve, options: Options) -> Layout:
    names = "wavelet levels kernel window bandwidth weights transform correct_bias confidence"
    return Layout(
        _fields(result, f"d {_LIMITS} hurst misfit", TIME),
        _settings(result, names),
        _fields(result, "u", TIME),
        result.samples,
    )


def _time_varying(fit: lsmemory.TimeVaryingFit, options: Options) -> Layout:
    """With the curve and the test of constancy, as a Dataset has no methods to give them."""
    terms = 1 + (fit._design.highest_automatic_order if fit.automatic else fit.order)

    def padded(values: Floats, *dims: str) -> Field:
        # The fit stops at its batch's highest order, which would differ from chunk to chunk.
        values = np.pad(values, [(0, 0)] + [(0, terms - values.shape[-1])] * len(dims))
        values[~fit.converged] = np.nan
        return Field(dims, values)

    curve = fit.curve(options["at"])
    variables = _fields(curve, f"d {_LIMITS} hurst band_lower band_upper", TIME) | {
        "coefficients": padded(fit.coefficients, "term"),
        "coefficients_stderr": padded(fit.stderr, "term"),
        "covariance": padded(fit.covariance, "term", "other_term"),
        "order": Field((), np.where(fit.converged, fit.order, np.nan)),
    }
    # After an automatic choice of the order, the test would reject far too often.
    if not fit.automatic and fit.order:
        test = fit.constancy_test()
        variables["constancy_statistic"] = Field((), test.statistic)
        variables["constancy_pvalue"] = Field((), test.pvalue)
    names = "automatic block_length step n_blocks n_frequencies dropped differences confidence"
    coords = {name: Field((name,), np.arange(terms)) for name in ("term", "other_term")}
    return Layout(
        variables, _settings(fit, names), coords | _fields(curve, "u", TIME), curve.samples
    )


def _spectrum(result: lsmemory.EvolutionarySpectrum, options: Options) -> Layout:
    return Layout(
        _fields(result, "spectrum stderr start stop", LEVEL, TIME)
        | _fields(result, "local_variance", TIME),
        _settings(result, "wavelet levels smoothing threshold average boundary"),
        _level_coords(result.levels) | _fields(result, "u", TIME),
    )


def _test_settings(test: lsmemory.HypothesisTest, options: Options) -> dict[str, Any]:
    return _settings(test, "null law") | {"wavelet": filter_bank(options["wavelet"]).name}


def _sparsity(test: lsmemory.HypothesisTest, options: Options) -> Layout:
    settings = _test_settings(test, options)
    settings |= {"span": np.array(options["span"], float), "calibration": options["calibration"]}
    if LEVEL not in test.axes:
        return Layout(_fields(test, "statistic pvalue"), settings | {LEVEL: options[LEVEL]})
    levels = np.array(test.axes[LEVEL])
    return Layout(
        _fields(test, "statistic pvalue", LEVEL),
        settings | {"levels": levels},
        _level_coords(levels),
    )


def _stationarity(test: lsmemory.StationarityTest, options: Options) -> Layout:
    places = {
        name: Field((), np.where(np.isnan(test.pvalue), np.nan, getattr(test, name)))
        for name in ("level", "start", "middle", "stop")
    }
    levels = "all" if options["levels"] is None else np.array(as_levels(options["levels"]))
    return Layout(
        _fields(test, "statistic pvalue") | places,
        _test_settings(test, options) | {"levels": levels, "comparisons": test.comparisons},
    )


def _decomposition(result: lsmemory.Modwt | lsmemory.Multiresolution, options: Options) -> Layout:
    # With reflection, a MODWT goes on through the mirrored series, which has no times.
    kept = slice(result.length)
    variables = {
        "details": Field((LEVEL, TIME), result.details[..., kept]),
        "smooth": Field((TIME,), result.smooth[..., kept]),
    }
    settings, coords = _settings(result, "wavelet levels boundary"), _level_coords(result.levels)
    if isinstance(result, lsmemory.Modwt):
        settings["delays"] = result.delays
        coords["boundary_mask"] = Field((LEVEL, TIME), result.boundary_mask[:, kept])
    return Layout(variables, settings, coords)


def _periodogram(result: lsmemory.BlockPeriodogram, options: Options) -> Layout:
    return Layout(
        _fields(result, "power", TIME, "frequency"),
        _settings(result, "block_length step taper dropped"),
        {"frequency": Field(("frequency",), result.frequencies)} | _fields(result, "u", TIME),
        result.time,
    )


def _difference(result: Floats, options: Options) -> Layout:
    variables, d = {"difference": Field((TIME,), result)}, np.array(options["d"], float)
    if d.ndim:
        return Layout(variables, {}, {"d": Field((TIME,), d)})
    return Layout(variables, {"d": float(d)})


LAYOUTS: dict[str, Callable[[Any, Options], Layout]] = {
    "wavelet_variance": _variance,
    "local_wavelet_variance": _local_variance,
    "wavelet_covariance": _covariance,
    "wavelet_whittle": _wavelet_memory,
    "wavelet_regression": _wavelet_memory,
    "local_whittle": _fourier_memory,
    "exact_local_whittle": _fourier_memory,
    "log_periodogram": _fourier_memory,
    "local_memory": _curve,
    "tv_local_whittle": _time_varying,
    "evolutionary_spectrum": _spectrum,
    "sparsity_test": _sparsity,
    "sparsity_by_level": _sparsity,
    "stationarity_test": _stationarity,
    "modwt": _decomposition,
    "mra": _decomposition,
    "block_periodogram": _periodogram,
    "fractional_difference": _difference,
}
