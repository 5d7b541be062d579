"""What the fit of some rows gives, still in normalised units."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lsmemory._typing import Bools, Floats
from lsmemory.models.arfima._plan import ArfimaPlan

# As the kernel's struct. `parameters` counts the mean, sigma and any surcharge.
_NUMBERS = np.dtype(
    [("d", "f8"), ("limits", "f8", 2)]
    + [(name, "f8") for name in ("sigma", "mean", "mean_stderr", "loglik", "deviance")]
    + [("order", "i8", 2)]
    + [(name, "i8") for name in ("differences", "parameters", "converged", "has_leakage")]
)


class Estimates(NamedTuple):
    """By row. One without a fit has NaN."""

    numbers: NDArray[Any]
    coefficients: (
        Floats  # the differences' d, ar and ma, with zeros up to the plan's highest orders
    )
    covariance: Floats
    residuals: Floats
    is_exact: Bools

    @classmethod
    def blank(cls, count: int, length: int, plan: ArfimaPlan) -> Self:
        numbers, size = np.empty(count, _NUMBERS), 1 + sum(plan.orders[-1])
        numbers[:] = (np.nan,) * 7 + (plan.orders[0], 0, 0, 0, 0)
        shapes = (count, size), (count, size, size), (count, length)
        coefficients, covariance, residuals = (np.full(shape, np.nan) for shape in shapes)
        return cls(numbers, coefficients, covariance, residuals, np.ones(count, bool))

    def put(self, rows: Any, part: Self, span: slice = slice(None)) -> None:
        self.numbers[rows], self.coefficients[rows] = part.numbers, part.coefficients
        self.covariance[rows], self.is_exact[rows] = part.covariance, part.is_exact
        self.residuals[rows, span] = part.residuals
