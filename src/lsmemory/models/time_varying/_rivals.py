"""Other minima of the contrast that fit about as well, with quite another d."""

from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Floats
from lsmemory.models.time_varying._errors import pooled_variance
from lsmemory.models.time_varying._model import Model
from lsmemory.models.time_varying._plan import Blocks
from lsmemory.models.time_varying._search import Solution


class Rival(NamedTuple):
    """By row."""

    mean_d: Floats  # NaN if there is none
    covariance: (
        Floats  # to add to the fit's, so that its interval for the mean d takes the rival in
    )


def find_rival(
    solution: Solution, covariance: Floats, model: Model, blocks: Blocks, confidence: float
) -> Rival:
    """The farthest minimum that the likelihood admits and the interval for the mean d does not."""
    z, rows = normal_quantile(confidence), np.arange(len(covariance))
    weights = model.basis(blocks.u).mean(axis=0) * (model.owner == 0)
    margin = z * np.sqrt(((covariance * weights).sum(axis=2) * weights).sum(axis=1))
    moves = solution.minima - solution.coefficients[:, None]
    distances = np.abs((moves * weights).sum(axis=2))
    # Twice the log-likelihood is the contrast times this many independent samples.
    samples = blocks.size / pooled_variance(blocks)
    is_admitted = solution.contrast < solution.contrast.min(axis=1, keepdims=True) + z**2 / samples
    is_rival = is_admitted & (distances > margin[:, None])
    farthest, found = np.where(is_rival, distances, 0).argmax(axis=1), is_rival.any(axis=1)
    distance = np.where(found, distances[rows, farthest], np.nan)
    # The margin grows by the distance, which leaves the rival as much room as the fit has.
    move = moves[rows, farthest] * (np.sqrt(1 + 2 * margin / distance) / z)[:, None]
    mean_d = np.where(found, (solution.minima[rows, farthest] * weights).sum(axis=1), np.nan)
    return Rival(mean_d, np.nan_to_num(move[:, :, None] * move[:, None]))
