"""The parameters of a time-varying ARFIMA model, and the terms of their polynomials."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints


class Parameters(NamedTuple):
    """By row and time. `ar` and `ma` have a last axis of lags."""

    d: Floats
    ar: Floats
    ma: Floats
    sigma: Floats


@dataclass(frozen=True)
class Model:
    """The parameters are d, the AR coefficients, the MA coefficients and sigma, in that order.

    Each has a run of terms, from its constant up to its highest power of u.
    """

    p: int
    q: int
    d_degree: int
    arma_degree: int
    sigma_degree: int

    @property
    def degrees(self) -> list[int]:
        return [self.d_degree, *[self.arma_degree] * (self.p + self.q), self.sigma_degree]

    @property
    def names(self) -> list[str]:
        ar, ma = range(1, self.p + 1), range(1, self.q + 1)
        return ["d", *(f"ar{lag}" for lag in ar), *(f"ma{lag}" for lag in ma), "sigma"]

    @cached_property
    def owner(self) -> Ints:
        """By term: the number of its parameter."""
        return np.repeat(np.arange(len(self.degrees), dtype=np.int64), np.add(self.degrees, 1))

    @cached_property
    def powers(self) -> Ints:
        """By term: its power of u."""
        return np.concatenate([np.arange(degree + 1) for degree in self.degrees])

    @property
    def labels(self) -> list[str]:
        factors = ["", " u", *(f" u^{power}" for power in range(2, max(self.degrees) + 1))]
        return [self.names[k] + factors[v] for k, v in zip(self.owner, self.powers, strict=True)]

    def terms_of(self, name: str) -> Ints:
        """The places of the terms of "d", "ar", "ma" or "sigma"."""
        return np.flatnonzero(np.char.startswith(self.names, name)[self.owner])

    def basis(self, u: Floats) -> Floats:
        """By time and term."""
        return np.asarray(u[:, None] ** self.powers)

    def at(self, coefficients: Floats, u: Floats) -> Parameters:
        """The polynomials of coefficients[row, term] at the times u."""
        starts = np.flatnonzero(self.powers == 0)
        values = np.add.reduceat(coefficients[:, None] * self.basis(u), starts, axis=2)
        ar, ma = values[..., 1 : 1 + self.p], values[..., 1 + self.p : -1]
        return Parameters(values[..., 0], ar, ma, values[..., -1])
