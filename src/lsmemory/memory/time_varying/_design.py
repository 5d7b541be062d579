"""The blocks and the cosines of a time-varying fit, its contrast's minimum and its covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from lsm_core import block_whittle
from lsmemory._input.options import as_integer
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._periodogram import block_power

HIGHEST_ORDER = 50
_HIGHEST_AUTOMATIC_ORDER = 10
_WORST_CONDITION = 5  # beyond it, the curve's ends are extrapolated and swing wildly
_KEEP_ALL = np.empty(0)


def cosine_basis(u: Floats, order: int, length: int) -> Floats:
    """P_v(u), by point and v."""
    basis = np.sqrt(2) * np.cos(np.pi * np.outer(u - 0.5 / length, np.arange(order + 1)))
    basis[:, 0] = 1.0
    return np.asarray(basis)


@dataclass(frozen=True)
class Design:
    blocks: int
    block_length: int
    step: int
    frequencies: int

    @property
    def length(self) -> int:
        """T, from the first block's start to the last one's end."""
        return self.step * (self.blocks - 1) + self.block_length

    @property
    def overlaps(self) -> bool:
        return self.step < self.block_length and self.blocks > 1

    @property
    def starts(self) -> range:
        return range(0, self.step * self.blocks, self.step)

    @cached_property
    def u(self) -> Floats:
        return (self.step * np.arange(self.blocks) + self.block_length / 2) / self.length

    @cached_property
    def centred(self) -> Floats:
        logs = np.log(np.arange(1.0, self.frequencies + 1))
        return np.asarray(logs - logs.mean())

    @cached_property
    def highest_automatic_order(self) -> int:
        """Overlap adds blocks, but cannot resolve a change that is shorter than one."""
        order = max(self.length // self.block_length - 1, 1)
        order = min(order, _HIGHEST_AUTOMATIC_ORDER, self.blocks - 1)
        while not self._resolves(order):
            order -= 1
        return order

    def _resolves(self, order: int) -> bool:
        return not self.overlaps or bool(np.linalg.cond(self.basis(order)) <= _WORST_CONDITION)

    def basis(self, order: int) -> Floats:
        return cosine_basis(self.u, order, self.length)

    def as_order(self, order: object, lowest: int = 0) -> int:
        chosen = as_integer("order", order, lowest)
        if chosen > HIGHEST_ORDER:
            raise ValueError(
                f"order={chosen} is above the limit of {HIGHEST_ORDER}. For a curve with that "
                "much detail, use local_memory."
            )
        if chosen >= self.blocks:
            raise ValueError(
                f"order={chosen} has {chosen + 1} coefficients, which {self.blocks} "
                f"block{'s' * (self.blocks > 1)} cannot identify. Use an order up to "
                f"{self.blocks - 1}, or a shorter block_length."
            )
        if not self._resolves(chosen):
            raise ValueError(
                f"The blocks cannot identify order={chosen}, as their centres only span u = "
                f"{self.u[0]:.3g} to {self.u[-1]:.3g}. Use a lower order or a shorter block_length."
            )
        return chosen

    def covariance(self, order: int, *, as_if_apart: bool = False) -> Floats:
        """Of the coefficients; `as_if_apart` leaves out the correlation of overlapping blocks."""
        information, basis = self.centred @ self.centred, self.basis(order)
        inverse = np.linalg.inv(basis.T @ basis)
        if as_if_apart or not self.overlaps:
            return np.asarray((inverse + inverse.T) / (8 * information))
        weights = inverse @ basis.T
        size = fft.next_fast_len(self.blocks + len(self._score_covariances), real=True)
        lagged = fft.irfft(
            fft.rfft(weights, size) * fft.rfft(self._score_covariances, size).real, size
        )
        covariance = weights @ lagged[:, : self.blocks].T / (4 * information**2)
        return np.asarray((covariance + covariance.T) / 2)

    @cached_property
    def _score_covariances(self) -> Floats:
        """R of two blocks by the steps between them, doubled beyond 0 for the other side.

        With C(t) = sum_k c_k cos(2 pi k t / N), the double sum over frequencies is
        2 sum over |t| < n of (n - |t|) C(t)^2 / N^2 for blocks that share n samples.
        """
        size = self.block_length
        squares = fft.irfft(np.append(0, self.centred), size) ** 2 / 2
        squares[1:] *= 2
        by_shared = np.cumsum(np.cumsum(squares))
        covariances = by_shared[:: -self.step][: self.blocks].copy()
        covariances[1:] *= 2
        return covariances

    def periodograms(self, rows: Floats, workers: int = 1) -> Floats:
        """Of normalised rows that the blocks fill, by row, block and frequency."""
        source = rows, np.zeros(len(rows)), np.ones(len(rows))
        return block_power(source, self.starts, self.block_length, self.frequencies, None, workers)

    def minimise(
        self, power: Floats, basis: Floats, limits: Floats = _KEEP_ALL, workers: int = 1
    ) -> tuple[Floats, Ints]:
        """By row: the coefficients, NaN if the search fails, and how many terms were dropped.

        The last term is dropped for as long as it is within the next of the `limits`.
        """
        xi, dropped = np.empty((len(power), basis.shape[1])), np.empty(len(power), np.int64)

        def task(rows: slice) -> None:
            block_whittle.fit(power[rows], self.centred, basis, limits, xi[rows], dropped[rows])

        for_row_blocks(task, len(power), 4 * self.blocks * self.frequencies, workers)
        return xi, dropped
