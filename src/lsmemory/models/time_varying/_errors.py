"""The covariance of the coefficients, and the correlation that a fit leaves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.models.time_varying._model import Model, Parameters
from lsmemory.models.time_varying._plan import Blocks

_MISFIT_LAGS = 4
_SPOILT_ORDINATES = 2  # centring and the taper change the lowest ones' means
_RIDGE = 1e-13  # roots that cancel exactly then give enormous errors, and not an exception


class Errors(NamedTuple):
    """By row, and NaN where the coefficients are."""

    covariance: Floats  # by two terms too
    misfit: Floats


def misfit_lags(model: Model, block_length: int) -> int:
    return min(_MISFIT_LAGS, block_length // 2 - _SPOILT_ORDINATES - len(model.degrees))


def errors_of(
    power: Floats, coefficients: Floats, model: Model, blocks: Blocks, workers: int
) -> Errors:
    terms, fitted = len(model.owner), np.flatnonzero(~np.isnan(coefficients).any(axis=1))
    errors = Errors(np.full((len(power), terms, terms), np.nan), np.full(len(power), np.nan))
    overlaps, z = overlap_factors(blocks), np.exp(1j * blocks.frequencies)
    waves = z ** np.arange(1, max(model.p, model.q) + 1)[:, None]
    slope, basis = -2 * np.log(2 * np.sin(blocks.frequencies / 2)), model.basis(blocks.u)
    lags, variance = misfit_lags(model, blocks.size), pooled_variance(blocks)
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


def pooled_variance(blocks: Blocks) -> float:
    """Of a sum over frequencies, averaged over the blocks, relative to one untapered block's."""
    overlaps, count = overlap_factors(blocks), len(blocks.starts)
    return float(2 * overlaps @ (count - np.arange(len(overlaps))) - overlaps[0] * count) / count**2


def overlap_factors(blocks: Blocks) -> Floats:
    """By lag in steps: the covariance of two blocks' sums over frequencies, relative to the
    variance of one untapered block's. It is 35/18 at lag 0."""
    squares = blocks.taper**2
    size = fft.next_fast_len(2 * blocks.size, real=True)
    products = fft.irfft(np.abs(fft.rfft(squares, size)) ** 2, size)[: blocks.size : blocks.step]
    return np.asarray(blocks.size * products[: len(blocks.starts)] / squares.sum() ** 2)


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
    inverse = np.linalg.inv(curvature * (1 + _RIDGE * np.eye(terms)))
    # As a product of two factors, it stays positive where the curvature is nearly singular.
    spreads, axes = np.linalg.eigh(left @ lagged.reshape(rows, -1, terms))
    root = inverse @ (axes * np.sqrt(np.abs(spreads))[:, None]) / sizes[..., None]
    return np.asarray(root @ root.swapaxes(1, 2))


def _misfit(pooled: Floats, regressors: Floats, lags: int) -> Floats:
    """What the last `lags` regressors explain of periodogram over model, beyond the others."""
    kept = pooled[:, _SPOILT_ORDINATES:]
    directions = np.linalg.qr(regressors[:, _SPOILT_ORDINATES:])[0][..., -lags:]
    parts = (kept / kept.mean(axis=1, keepdims=True))[:, None] @ directions
    return np.asarray((parts**2).sum(axis=(1, 2)))
