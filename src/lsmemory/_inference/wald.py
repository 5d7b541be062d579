"""Wald's test of linear restrictions."""

import numpy as np

from lsmemory._input.options import as_reals
from lsmemory._typing import Floats


def as_restrictions(matrix: object, target: object, terms: int) -> tuple[Floats, Floats]:
    """R and r, with each restriction scaled to a largest coefficient of 1."""
    rows, values = np.atleast_2d(as_reals("R", matrix)), as_reals("r", target)
    if rows.ndim > 2 or rows.shape[1] != terms or not len(rows):
        raise ValueError(
            f"R must have a row for each restriction and a column for each of the {terms} "
            f"coefficients, not shape {rows.shape}."
        )
    if values.shape not in ((), (len(rows),)):
        raise ValueError(
            f"r must be a number or have one for each of the {len(rows)} rows of R, not shape "
            f"{values.shape}."
        )
    sizes = np.abs(rows).max(axis=1)
    if not sizes.all() or np.linalg.matrix_rank(rows / sizes[:, None], 1e-7) < len(rows):
        raise ValueError("A row of R is zero or follows from the others. Leave it out.")
    return rows / sizes[:, None], values / sizes


def wald_statistic(errors: Floats, covariance: Floats) -> Floats:
    """e' covariance^-1 e for each row e."""
    with np.errstate(over="ignore"):  # an absurd restriction has an infinite statistic
        return np.asarray(((errors @ np.linalg.inv(covariance)) * errors).sum(axis=1))


def stars(pvalue: float) -> str:
    """One for each of the levels 10%, 5% and 1% that is reached."""
    return "*" * sum(bool(pvalue < level) for level in (0.1, 0.05, 0.01))
