"""The moments of fractional noise as polynomial tables in d, for the kernels."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lsm_core import wavelet_fit
from lsm_core.noise_moments import Model
from lsmemory._typing import Floats
from lsmemory.memory.wavelet._gaps import GapEngines
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._noise_moments import fractional_moments
from lsmemory.memory.wavelet._rules import modelled_range
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance.gaps._local import GappyScalogram

# Takes the last arguments of `wavelet_fit.fit`: variances, results and fitted values.
Fitter = Callable[[Floats, Floats, Floats | None], None]

_TERMS = 14
_WIDEST_PIECE = 0.25
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)


def wavelet_fitter(method: Method, counts: Floats, square_mass: Floats) -> Fitter:
    """`counts` and `square_mass` are by level and point."""
    model = _model(method.bank, method.levels, method.decimated, not method.correct_bias)
    options = method.weights, method.name == "whittle", method.correct_bias
    sizes = np.concatenate([counts, square_mass]).T.copy()
    return lambda variance, out, fitted: wavelet_fit.fit(
        model, *options, variance, sizes, out, fitted
    )


def fit_all(
    method: Method, variance: Floats, counts: Floats, square_mass: Floats
) -> tuple[Floats, Floats]:
    """The last two arguments of `wavelet_fit.fit`, filled."""
    rows, levels, points = variance.shape
    fits, fitted = np.empty((rows, 3, points)), np.empty((rows, 2, levels, points))
    wavelet_fitter(method, counts, square_mass)(variance, fits, fitted)
    return fits, fitted


GAP_ENGINES = GapEngines(GappyScalogram, fit_all)


@lru_cache(maxsize=64)
def _model(bank: FilterBank, levels: tuple[int, ...], decimated: bool, power_law: bool) -> Model:
    """With `power_law`, v_j(d) is the 2^(j (2d - 1)) that the plain estimators assume."""
    edges, log_variance, persistence = _tables(bank, levels[-1], decimated)
    if power_law:
        rate = np.log(2) * np.arange(1, levels[-1] + 1)
        log_variance = np.zeros_like(log_variance)
        log_variance[:, 0] = np.outer(edges[:-1] + edges[1:] - 1, rate)
        log_variance[:, 1] = np.outer(np.diff(edges), rate)
    chosen = np.array(levels) - 1
    j, k = chosen[np.array(np.triu_indices(len(levels)))]
    return Model(
        edges,
        np.ascontiguousarray(log_variance[..., chosen]),
        np.ascontiguousarray(persistence[..., j, k]),
    )


@lru_cache(maxsize=32)
def _tables(bank: FilterBank, depth: int, decimated: bool) -> tuple[Floats, Floats, Floats]:
    lowest, highest = modelled_range(bank)
    # The persistence has a pole 0.05 above the range, so the pieces shrink towards it.
    graded = highest - np.array([0.3, 0.18, 0.1, 0.04, 0.0])
    even = np.linspace(lowest, graded[0], int((graded[0] - lowest) / _WIDEST_PIECE) + 2)
    edges = np.concatenate([even, graded[1:]])
    d = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    variance, persistence = fractional_moments(bank, depth, decimated, d.ravel())
    return edges, _interpolate(np.log(variance)), _interpolate(persistence)


def _interpolate(values: Floats) -> Floats:
    """Power series by piece, through values listed by piece and then node."""
    by_piece = values.reshape(-1, _TERMS, values[0].size)
    coefficients = np.linalg.solve(np.vander(_NODES, increasing=True), by_piece)
    return np.asarray(coefficients.reshape(-1, _TERMS, *values.shape[1:]), dtype=np.float64)
