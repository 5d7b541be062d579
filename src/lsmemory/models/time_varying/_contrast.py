"""Whittle's contrast over blocks: its minima, the coefficients' covariance, and the misfit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from lsm_core import block_arfima
from lsmemory._inference import arfima_whittle
from lsmemory._inference.arfima_whittle import D_BOUNDS, LARGEST_ROOT, FrequencyBands, inverse_roots
from lsmemory._inference.limits import normal_quantile
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.models.time_varying._model import SPOILT_ORDINATES, Model, Parameters, TaperedBlocks

_TOLERANCE = 1e-11  # of the contrast, which is a mean
_ROUGH_TOLERANCE = 1e-8
_SAME_START = 0.01
UNRESOLVED = 2.0  # a distance from z = 1, in a block's lowest frequencies
COMMON_ROOT = 0.93  # real series have roots up to this, even if they are too short to show it
HANDICAP = 8.0  # in twice the log-likelihood
# Beyond the bounds of a lone coefficient, so that a search slides along those and is not stopped.
_BARRIER = (1 + LARGEST_ROOT) / 2
RIDGE = 1e-13  # roots that cancel exactly then give enormous errors, and not an exception


class Solution(NamedTuple):
    """By row."""

    coefficients: Floats  # by term too; NaN without a fit
    converged: Bools
    minima: Floats  # by start and term too: the coefficients that each start led to
    contrast: Floats  # by start too, with any `_handicap`; infinite where the minimum is NaN


class Variables(NamedTuple):
    """The search moves each polynomial's values at a few times, which are well conditioned and
    can be held between bounds."""

    to_coefficients: Floats  # by term and variable
    basis: Floats  # by block and variable
    bounds: Floats  # the lower and the upper, by variable


def variables_of(model: Model, blocks: TaperedBlocks) -> Variables:
    """At Chebyshev's extrema, from the first block's middle to the last one's."""
    first, last = blocks.u[[0, -1]]
    inverses = []
    for degree in model.degrees:
        nodes = first + (last - first) * np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2
        inverses.append(np.linalg.inv(np.vander(nodes, increasing=True)))
    to_coefficients = linalg.block_diag(*inverses)
    largest = [
        math.comb(order, lag) * LARGEST_ROOT**lag
        for order in (model.p, model.q)
        for lag in range(1, order + 1)
    ]
    bounds = np.array([D_BOUNDS, *((-size, size) for size in largest), (-np.inf, np.inf)])
    return Variables(
        to_coefficients, model.basis(blocks.u) @ to_coefficients, bounds[model.owner].T
    )


def search(
    power: Floats, model: Model, blocks: TaperedBlocks, start: Floats | None, workers: int
) -> Solution:
    """Several minima on bands of frequencies. That of `start`, or the best, is refined on all."""
    variables, bands = variables_of(model, blocks), arfima_whittle.bands_of(blocks.frequencies)
    grid = arfima_whittle.grid_of(blocks.frequencies)
    count, terms = len(power), len(model.owner)
    starts = len(arfima_whittle.starting_points(model.p, model.q)) + (start is not None)
    solution = Solution(
        coefficients=np.empty((count, terms)),
        converged=np.empty(count, bool),
        minima=np.empty((count, starts, terms)),
        contrast=np.empty((count, starts)),
    )

    def coefficients(points: Floats, units: Floats) -> Floats:
        values = np.einsum("rsv,tv->rst", points, variables.to_coefficients)
        values[..., model.terms_of("sigma")] *= units
        return np.asarray(values)

    def task(rows: slice) -> None:
        means = bands.means(power[rows])
        points, units = _constant_fits(means, bands, model)
        if start is not None:
            points = np.insert(points, 0, np.append(start, 1.0)[model.owner], axis=1)
        contrast, _ = descend(means / units**2, bands.grid, model, variables, points, False)
        solution.minima[rows] = coefficients(points, units)
        contrast += _handicap(solution.minima[rows], model, blocks)
        solution.contrast[rows] = contrast
        chosen = contrast.argmin(axis=1) if start is None else 0
        best = points[np.arange(len(points)), chosen, None]
        _, found = descend(power[rows] / units**2, grid, model, variables, best, True)
        solution.coefficients[rows] = coefficients(best, units)[:, 0]
        solution.converged[rows] = found[:, 0]

    for_row_blocks(task, len(power), power[0].size * len(model.degrees), workers)
    return solution


def _handicap(minima: Floats, model: Model, blocks: TaperedBlocks) -> Floats:
    """What to add to the contrast of minima that have a root too near 1 for a block to resolve.

    Such a root is a unit of d under another name, so a model with a spare coefficient has a
    double whose d is off by 1. It should win only if it fits clearly better.
    """
    middle = model.at(minima.reshape(-1, minima.shape[-1]), blocks.u.mean(keepdims=True))
    roots = np.concatenate([inverse_roots(middle.ar), inverse_roots(-middle.ma)], axis=-1)
    reach = min(UNRESOLVED * blocks.frequencies[0], 1 - COMMON_ROOT)
    is_double = (np.abs(1 - roots) < reach).any(axis=(1, 2))
    size = HANDICAP / blocks.independent_samples
    return np.where(is_double.reshape(minima.shape[:-1]), size, 0.0)


def _constant_fits(means: Floats, bands: FrequencyBands, model: Model) -> tuple[Floats, Floats]:
    """Starts by row: the distinct minima for the mean of all blocks, and NaN for repeated ones.

    Also each row's unit of sigma, in which the search's steps are of a fitting size.
    """
    found = arfima_whittle.search_bands(means.mean(axis=1), bands, (model.p, model.q), D_BOUNDS, 1)
    points, shape = found.points, found.contrast.shape
    ar, ma = arfima_whittle.coefficients(points.reshape(-1, points.shape[2]), model.p)
    sigma = np.sqrt(found.variance)
    units = np.where(sigma[:, :1] > 0, sigma[:, :1], np.nan)
    starts = np.column_stack([points[..., 0].ravel(), ar, ma, (sigma / units).ravel()])
    starts = np.ascontiguousarray(starts[:, model.owner]).reshape(*shape, -1)
    distances = np.abs(points[:, :, None] - points[:, None]).max(axis=3)
    starts[np.tril(distances < _SAME_START, -1).any(axis=2)] = np.nan
    return starts, units[..., None]


def descend(
    power: Floats, grid: Floats, model: Model, variables: Variables, points: Floats, is_final: bool
) -> tuple[Floats, Bools]:
    """Move points[row, start] to minima, and return their contrasts and which got there."""
    contrast, converged = np.empty(points.shape[:2]), np.empty(points.shape[:2], bool)
    basis = variables.basis.copy()
    basis[:, model.terms_of("ma")] *= -1  # the kernel writes both polynomials as autoregressions
    block_arfima.minimise(
        power,
        grid,
        model.p,
        model.q,
        basis,
        model.owner,
        np.ascontiguousarray(variables.bounds),
        _BARRIER,
        _TOLERANCE if is_final else _ROUGH_TOLERANCE,
        is_final,
        points,
        contrast,
        converged.view(np.uint8),
    )
    points[~np.isfinite(contrast)] = np.nan
    return np.nan_to_num(contrast, nan=np.inf), converged


class Errors(NamedTuple):
    """By row, and NaN where the coefficients are."""

    covariance: Floats  # by two terms too
    misfit: Floats


def errors_of(
    power: Floats, coefficients: Floats, model: Model, blocks: TaperedBlocks, workers: int
) -> Errors:
    terms, fitted = len(model.owner), np.flatnonzero(~np.isnan(coefficients).any(axis=1))
    errors = Errors(np.full((len(power), terms, terms), np.nan), np.full(len(power), np.nan))
    overlaps, z = blocks.overlaps, np.exp(1j * blocks.frequencies)
    waves = z ** np.arange(1, max(model.p, model.q) + 1)[:, None]
    slope, basis = -2 * np.log(2 * np.sin(blocks.frequencies / 2)), model.basis(blocks.u)
    lags, variance = model.misfit_lags(blocks.size), blocks.pooled_variance
    cosines = np.cos(np.outer(blocks.frequencies, model.p + model.q + np.arange(1, lags + 1)))

    def task(part: slice) -> None:
        rows = fitted[part]
        local = model.at(coefficients[rows], blocks.u)
        whitening, arma_scores = _short_memory(local, waves, model.arma_degree > 0)
        ratios = np.exp(-local.d[..., None] * slope - 2 * np.log(local.sigma)[..., None])
        ratios *= power[rows]
        ratios *= whitening
        levels = ratios.mean(axis=2)
        scores = _with_d_and_sigma(arma_scores, slope)
        gradients = _gradients(scores, local.sigma, basis, model)
        errors.covariance[rows] = _sandwich(gradients, levels, overlaps)
        pooled = np.einsum("rjk,rj->rk", ratios, 1 / levels)
        further = np.broadcast_to(cosines, (len(scores), *cosines.shape))
        regressors = np.concatenate([scores.mean(axis=1), further], axis=2)
        errors.misfit[rows] = _misfit(pooled, regressors, lags) / variance

    for_row_blocks(task, len(fitted), power[0].size * terms, workers)
    return errors


def _short_memory(
    local: Parameters, waves: NDArray[np.complex128], changes: bool
) -> tuple[Floats, Floats]:
    """|AR|^2 / |MA|^2 by row, block and frequency, and the derivatives of the log spectrum by
    row, block, coefficient and frequency. An axis along which nothing changes has length 1."""
    if not len(waves):
        return np.ones(1), np.empty((1, 1, 0, waves.shape[1]))
    ar, ma = (c if changes else c[:, :1] for c in (local.ar, local.ma))
    ar_waves, ma_waves = waves[: ar.shape[2]], waves[: ma.shape[2]]
    ar_gain = 1 - np.einsum("rjl,lk->rjk", ar, ar_waves)
    ma_gain = 1 + np.einsum("rjl,lk->rjk", ma, ma_waves)
    scores = [(ar_waves / ar_gain[:, :, None]).real, (ma_waves / ma_gain[:, :, None]).real]
    return np.abs(ar_gain / ma_gain) ** 2, 2 * np.concatenate(scores, axis=2)


def _with_d_and_sigma(arma_scores: Floats, slope: Floats) -> Floats:
    """By row, block, frequency and parameter, with log sigma in place of sigma."""
    rows, count, order, frequencies = arma_scores.shape
    scores = np.empty((rows, count, frequencies, order + 2))
    scores[..., 0], scores[..., 1:-1], scores[..., -1] = slope, arma_scores.swapaxes(2, 3), 2.0
    return scores


def _gradients(scores: Floats, sigma: Floats, basis: Floats, model: Model) -> Floats:
    """Of the log spectrum, by row, block, frequency and term."""
    if scores.shape[1] == 1:
        # Only sums of products over frequencies matter, and a few rows have the same ones.
        scores = np.asarray(np.linalg.qr(scores, mode="r"))
    weights = np.tile(basis, (len(sigma), 1, 1))
    weights[..., model.terms_of("sigma")] /= sigma[..., None]
    return np.asarray(scores[..., model.owner] * weights[:, :, None])


def _sandwich(gradients: Floats, levels: Floats, overlaps: Floats) -> Floats:
    """The contrast's inverse curvature on either side of its gradient's covariance.

    A block that is louder than the model says counts for more in both.
    """
    rows, count, _, terms = gradients.shape
    # Those of sigma go as 1 / sigma, and would drown the others' eigenvalues.
    sizes = np.sqrt(np.einsum("rjkt,rjkt->rt", gradients, gradients))
    gradients = gradients / sizes[:, None, None]
    weighted = gradients * levels[..., None, None]
    size = fft.next_fast_len(count + len(overlaps), real=True)
    response = 2 * fft.rfft(overlaps, size).real - overlaps[0]
    lagged = fft.irfft(fft.rfft(weighted, size, 1) * response[:, None, None], size, 1)[:, :count]
    left = weighted.reshape(rows, -1, terms).swapaxes(1, 2)
    curvature = left @ gradients.reshape(rows, -1, terms)
    inverse = np.linalg.inv(curvature * (1 + RIDGE * np.eye(terms)))
    # As a product of two factors, it stays positive where the curvature is nearly singular.
    spreads, axes = np.linalg.eigh(left @ lagged.reshape(rows, -1, terms))
    root = inverse @ (axes * np.sqrt(np.abs(spreads))[:, None]) / sizes[..., None]
    return np.asarray(root @ root.swapaxes(1, 2))


def _misfit(pooled: Floats, regressors: Floats, lags: int) -> Floats:
    """What the last `lags` regressors explain of periodogram over model, beyond the others."""
    kept = pooled[:, SPOILT_ORDINATES:]
    directions = np.linalg.qr(regressors[:, SPOILT_ORDINATES:])[0][..., -lags:]
    parts = (kept / kept.mean(axis=1, keepdims=True))[:, None] @ directions
    return np.asarray((parts**2).sum(axis=(1, 2)))


class Rival(NamedTuple):
    """By row: another minimum of the contrast that fits about as well, with quite another d."""

    mean_d: Floats  # NaN if there is none
    widening: Floats  # of the interval for the mean d, which then takes the rival in
    covariance: Floats  # which does that, when it is added to the fit's


def find_rival(
    solution: Solution, covariance: Floats, model: Model, blocks: TaperedBlocks, confidence: float
) -> Rival:
    """The farthest minimum that the likelihood admits and the interval for the mean d does not."""
    z, rows = normal_quantile(confidence), np.arange(len(covariance))
    weights = model.mean_d_weights(blocks.u)
    margin = z * np.sqrt(((covariance * weights).sum(axis=2) * weights).sum(axis=1))
    moves = solution.minima - solution.coefficients[:, None]
    distances = np.abs((moves * weights).sum(axis=2))
    samples = blocks.independent_samples
    is_admitted = solution.contrast < solution.contrast.min(axis=1, keepdims=True) + z**2 / samples
    is_rival = is_admitted & (distances > margin[:, None])
    farthest, found = np.where(is_rival, distances, 0).argmax(axis=1), is_rival.any(axis=1)
    distance = np.where(found, distances[rows, farthest], np.nan)
    # The margin grows by the distance, which leaves the rival as much room as the fit has.
    move = moves[rows, farthest] * (np.sqrt(1 + 2 * margin / distance) / z)[:, None]
    mean_d = np.where(found, (solution.minima[rows, farthest] * weights).sum(axis=1), np.nan)
    return Rival(mean_d, 1 + distance / margin, np.nan_to_num(move[:, :, None] * move[:, None]))
