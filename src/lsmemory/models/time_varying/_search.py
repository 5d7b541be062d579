"""From series to block periodograms to the polynomials' coefficients, in kernels."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsm_core import block_arfima
from lsmemory._inference import arfima_whittle
from lsmemory._inference.arfima_whittle import D_BOUNDS, LARGEST_ROOT, NarrowBands, inverse_roots
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.models.time_varying._errors import pooled_variance
from lsmemory.models.time_varying._model import Model
from lsmemory.models.time_varying._plan import Blocks
from lsmemory.transforms._periodogram import block_power

_TOLERANCE = 1e-11  # of the contrast, which is a mean
_ROUGH_TOLERANCE = 1e-8
_SAME_START = 0.01
_UNRESOLVED = 2.0  # a distance from z = 1, in a block's lowest frequencies
_COMMON_ROOT = 0.93  # real series have roots up to this, even if they are too short to show it
_HANDICAP = 8.0  # in twice the log-likelihood
# Beyond the bounds of a lone coefficient, so that a search slides along those and is not stopped.
_BARRIER = (1 + LARGEST_ROOT) / 2


class Solution(NamedTuple):
    """By row."""

    coefficients: Floats  # by term too; NaN without a fit
    converged: Bools
    minima: Floats  # by start and term too: the coefficients that each start led to
    contrast: Floats  # by start too, with any `handicap`; infinite where the minimum is NaN


class Variables(NamedTuple):
    """The search moves each polynomial's values at a few times, which are well conditioned and
    can be held between bounds."""

    to_coefficients: Floats  # by term and variable
    basis: Floats  # by block and variable
    bounds: Floats  # the lower and the upper, by variable


def empty_solution(rows: int, model: Model, start: Floats | None) -> Solution:
    starts = len(arfima_whittle.starting_points(model.p, model.q)) + (start is not None)
    return Solution(
        coefficients=np.full((rows, len(model.owner)), np.nan),
        converged=np.zeros(rows, bool),
        minima=np.full((rows, starts, len(model.owner)), np.nan),
        contrast=np.full((rows, starts), np.inf),
    )


def periodograms(series: Series, blocks: Blocks) -> Floats:
    """By row, block and frequency, such that white noise has the level of its variance."""
    source, count = series.block(slice(None)), blocks.size // 2
    power = block_power(source, blocks.starts, blocks.size, count, blocks.taper, series.workers)
    power *= 2 * np.pi
    return power


def variables_of(model: Model, blocks: Blocks) -> Variables:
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
    power: Floats, model: Model, blocks: Blocks, start: Floats | None, workers: int
) -> Solution:
    """Several minima on bands of frequencies. That of `start`, or the best, is refined on all."""
    variables, bands = variables_of(model, blocks), arfima_whittle.bands_of(blocks.frequencies)
    grid = arfima_whittle.grid_of(blocks.frequencies)
    solution = empty_solution(len(power), model, start)

    def coefficients(points: Floats, units: Floats) -> Floats:
        values = np.einsum("rsv,tv->rst", points, variables.to_coefficients)
        values[..., model.terms_of("sigma")] *= units
        return np.asarray(values)

    def task(rows: slice) -> None:
        means = bands.means(power[rows])
        points, units = _constant_fits(means, bands, model)
        if start is not None:
            points = np.insert(points, 0, np.append(start, 1.0)[model.owner], axis=1)
        contrast, _ = _descend(means / units**2, bands.grid, model, variables, points, False)
        solution.minima[rows] = coefficients(points, units)
        solution.contrast[rows] = contrast = contrast + handicap(
            solution.minima[rows], model, blocks
        )
        chosen = contrast.argmin(axis=1) if start is None else 0
        best = points[np.arange(len(points)), chosen, None]
        _, found = _descend(power[rows] / units**2, grid, model, variables, best, True)
        solution.coefficients[rows] = coefficients(best, units)[:, 0]
        solution.converged[rows] = found[:, 0]

    for_row_blocks(task, len(power), power[0].size * len(model.degrees), workers)
    return solution


def handicap(minima: Floats, model: Model, blocks: Blocks) -> Floats:
    """What to add to the contrast of minima that have a root too near 1 for a block to resolve.

    Such a root is a unit of d under another name, so a model with a spare coefficient has a
    double whose d is off by 1. It should win only if it fits clearly better.
    """
    middle = model.at(minima.reshape(-1, minima.shape[-1]), blocks.u.mean(keepdims=True))
    roots = np.concatenate([inverse_roots(middle.ar), inverse_roots(-middle.ma)], axis=-1)
    reach = min(_UNRESOLVED * blocks.frequencies[0], 1 - _COMMON_ROOT)
    is_double = (np.abs(1 - roots) < reach).any(axis=(1, 2))
    size = _HANDICAP * pooled_variance(blocks) / blocks.size
    return np.where(is_double.reshape(minima.shape[:-1]), size, 0.0)


def _constant_fits(means: Floats, bands: NarrowBands, model: Model) -> tuple[Floats, Floats]:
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


def _descend(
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
