"""The local bootstrap of block periodograms."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lsmemory._input.options import as_generator, as_integer, as_workers
from lsmemory._result import percent
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_each
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Floats, Ints, RngLike
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._solver import solve

_ORDINATES_AT_A_TIME = 1 << 19
_MOST_RESAMPLES = 1_000_000


@dataclass(frozen=True)
class LocalResampler:
    """Draws each ordinate from its neighbours in the same block, reflecting at the ends."""

    design: Design
    count: int
    neighbours: int
    generator: np.random.Generator
    workers: int

    def samples(
        self, power: Floats, xi: Floats, groups: Iterable[tuple[Ints, Floats, Floats]]
    ) -> Floats:
        """By row, resample and term. `groups` gives the fitted rows of each order."""
        require_memory(self.count * xi.size, "The resamples", "Use fewer, or fewer series")
        terms = {row: fitted.shape[1] for rows, fitted, _ in groups for row in rows.tolist()}
        step = max(1, _ORDINATES_AT_A_TIME // power[0].size)
        jobs = [(row, first) for row in sorted(terms) for first in range(0, self.count, step)]
        errors = np.zeros((len(xi), self.count, xi.shape[1]))

        def task(job: int) -> None:
            row, first = jobs[job]
            part = errors[row, first : first + step, : terms[row]]
            part[:] = self._errors(power[row], xi[row, : terms[row]], len(part))

        for_each(task, len(jobs))
        corrections = {count: self._correction(count - 1) for count in set(terms.values())}
        for row, count in terms.items():
            part = errors[row, :, :count]
            part[:] = (part - part.mean(axis=0)) @ corrections[count]
        return xi[:, None] + errors

    def _errors(self, power: Floats, xi: Floats, count: int) -> Floats:
        """Resampled minus fitted coefficients, which a fit of the flattened periodogram gives."""
        design = self.design
        flat = power * np.exp(2 * np.outer(design.basis(len(xi) - 1) @ xi, design.centred))
        padded = np.pad(flat, [(0, 0), (self.neighbours,) * 2], mode="symmetric")
        windows = np.add.outer(padded.shape[1] * np.arange(len(flat)), np.arange(flat.shape[1]))
        moves = self.generator.integers(2 * self.neighbours + 1, size=(count, *flat.shape))
        return solve(
            padded.ravel()[windows + moves], design, np.zeros((count, len(xi))), self.workers
        )

    def _correction(self, order: int) -> Floats:
        """The matrix that gives errors the variance that the resampling loses.

        It loses the correlation of overlapping blocks, and like any sample variance a share
        for each neighbourhood's own mean.
        """
        design, width = self.design, 2 * self.neighbours + 1
        k = np.arange(design.frequencies)
        twice = np.maximum(self.neighbours - k, 0) + np.maximum(self.neighbours - k[::-1], 0)
        kept = np.average(1 - (width + 2 * twice) / width**2, weights=design.centred**2)
        wanted = np.linalg.cholesky(design.covariance(order))
        drawn = np.linalg.cholesky(design.covariance(order, as_if_apart=True))
        return np.asarray(np.linalg.solve(drawn.T, wanted.T) / np.sqrt(kept))


def local_resampler(
    design: Design,
    n_resamples: object,
    neighbours: object,
    confidence: float,
    rng: RngLike,
    workers: object,
) -> LocalResampler:
    count = as_integer("n_resamples", n_resamples, 2)
    reach = (
        design.frequencies // 2 if neighbours is None else as_integer("neighbours", neighbours, 1)
    )
    if reach > design.frequencies or count > _MOST_RESAMPLES:
        raise ValueError(
            f"The limits are {design.frequencies} neighbours (the frequencies used) and "
            f"{_MOST_RESAMPLES} resamples, not {reach} and {count}. Use fewer."
        )
    if count < (fewest := math.ceil(2 / (1 - confidence) - 1 - 1e-9)):
        warn(
            f"{count} resamples are too few for {percent(confidence)} intervals, which will be "
            f"too narrow. Use at least {fewest}.",
            UnreliableIntervalWarning,
        )
    return LocalResampler(design, count, reach, as_generator(rng), as_workers(workers))
