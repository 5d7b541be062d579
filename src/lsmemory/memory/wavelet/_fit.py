"""Fits of d to wavelet variances, with the moments of fractional noise as tables in d."""

from functools import lru_cache

import numpy as np

from lsm_core.noise_moments import Model
from lsm_core.wavelet_fit import Fitter
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._noise_moments import fractional_moments
from lsmemory.memory.wavelet._report import Fits, widened
from lsmemory.memory.wavelet._rules import modelled_range, named_precision
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._squares import LevelVariances

_FIT_AS_SAMPLES = 512  # one fit takes about as long as filtering this many
_TERMS = 14
_WIDEST_PIECE = 0.25
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)


def fit_memory(variances: LevelVariances, method: Method, workers: int = 1) -> Fits:
    """`variances` hold the method's levels, or all from 1 up."""
    return widened(_gaussian_fits(variances, method, workers), variances.clustering)


def _gaussian_fits(variances: LevelVariances, method: Method, workers: int) -> Fits:
    variance, counts, square_mass, gap_noise, *_ = variances
    count, _, points = variance.shape
    out, fitted = np.empty((3, count, points)), np.empty((count, len(method.levels), points))
    fit = fitter_for(method).fit
    if count == 1:
        extremes = fit(variance, counts, square_mass, gap_noise, out, fitted)
        return Fits(out[0], out[1], out[2], fitted, extremes)

    def task(rows: slice) -> None:
        own_counts = counts[rows] if len(counts) > 1 else counts
        noise = None if gap_noise is None else gap_noise[rows]
        fit(variance[rows], own_counts, square_mass, noise, out[:, rows], fitted[rows])

    for_row_blocks(task, count, _FIT_AS_SAMPLES * points, workers)
    return Fits(out[0], out[1], out[2], fitted)


@lru_cache(maxsize=256)
def fitter_for(method: Method) -> Fitter:
    model = noise_model(method.bank, method.levels, method.decimated, not method.correct_bias)
    name = method.weights_name
    precision = named_precision(name, method.levels) if name in ("wls", "ols") else None
    return Fitter(
        model, method.levels, method.weights, precision, method.is_whittle, method.correct_bias
    )


@lru_cache(maxsize=64)
def noise_model(
    bank: FilterBank, levels: tuple[int, ...], decimated: bool, power_law: bool
) -> Model:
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
