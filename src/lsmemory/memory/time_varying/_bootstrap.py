"""The local bootstrap of block periodograms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._fields import by_series, result, setting
from lsmemory._input.options import as_generator, as_integer, as_workers
from lsmemory._result import percent
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_each
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Floats, Ints, RngLike
from lsmemory.memory.time_varying._common import Coefficients
from lsmemory.memory.time_varying._design import Design

_ORDINATES_AT_A_TIME = 1 << 19
_MOST_RESAMPLES = 1_000_000


@result
class TimeVaryingBootstrap(Coefficients):
    """The coefficients of a `TimeVaryingFit` under resampling.

    Attributes
    ----------
    coefficients : ndarray, shape (..., P + 1)
        The fit's own.
    samples : ndarray, shape (..., n_resamples, P + 1)
        The resampled coefficients.
    stderr, lower, upper : ndarray, shape (..., P + 1)
        Their standard deviation, and the limits of the basic bootstrap interval.
    covariance : ndarray, shape (..., P + 1, P + 1)
    neighbours, confidence, names
        The settings used, and a DataFrame's columns.
    """

    samples: Floats = by_series(along=("resample", "term"), shown="nowhere", pad=0.0)
    neighbours: int = setting()

    @property
    def stderr(self) -> Floats:
        return np.asarray(self.samples.std(axis=-2, ddof=1))

    @property
    def covariance(self) -> Floats:
        centred = self.samples - self.samples.mean(axis=-2, keepdims=True)
        return np.asarray(centred.swapaxes(-1, -2) @ centred / (centred.shape[-2] - 1))

    @property
    def lower(self) -> Floats:
        return self._limit((1 + self.confidence) / 2)

    @property
    def upper(self) -> Floats:
        return self._limit((1 - self.confidence) / 2)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw each coefficient with its interval. `series` picks one from a batch."""
        chosen = plots.chosen_series(self._batch_shape, self.names, series, most=1)
        ax, row, terms = plots.axes(ax), chosen[0][0], np.arange(self.coefficients.shape[-1])
        plots.bars(ax, terms, self.coefficients[row], self.lower[row], self.upper[row], ls="none")
        ax.axhline(0, color="0.6", lw=0.8)
        ax.set(xticks=terms, xlabel="term (0 is the constant)", ylabel="coefficient")
        title = f"Cosine coefficients of d(u)\n{self._heading()}"
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        return ax

    def _table(self) -> Table:
        return table(self._heading(), self._table_columns(len(self._terms)), self._batch_shape)

    def _heading(self) -> str:
        return (
            f"Local bootstrap: {self.samples.shape[-2]} resamples among {self.neighbours} "
            f"neighbours a side, {percent(self.confidence)} intervals"
        )

    def _limit(self, share: float) -> Floats:
        quantile = np.quantile(self.samples, share, axis=-2, method="weibull")
        return np.asarray(2 * self.coefficients - quantile)


@dataclass(frozen=True)
class LocalResampler:
    """Draws each ordinate from its neighbours in the same block, reflecting at the ends."""

    design: Design
    count: int
    neighbours: int
    generator: np.random.Generator
    workers: int

    def samples(self, power: Floats, xi: Floats, orders: Ints) -> Floats:
        """By row, resample and term. A row that has no fit has an order of -1."""
        require_memory(self.count * xi.size, "The resamples", "Use fewer, or fewer series")
        terms = {row: order + 1 for row, order in enumerate(orders.tolist()) if order >= 0}
        step = max(1, _ORDINATES_AT_A_TIME // power[0].size)
        jobs = [(row, first) for row in terms for first in range(0, self.count, step)]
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
        design, basis = self.design, self.design.basis(len(xi) - 1)
        flat = power * np.exp(2 * np.outer(basis @ xi, design.centred))
        padded = np.pad(flat, [(0, 0), (self.neighbours,) * 2], mode="symmetric")
        windows = np.add.outer(padded.shape[1] * np.arange(len(flat)), np.arange(flat.shape[1]))
        moves = self.generator.integers(2 * self.neighbours + 1, size=(count, *flat.shape))
        return design.minimise(padded.ravel()[windows + moves], basis, workers=self.workers)[0]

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
