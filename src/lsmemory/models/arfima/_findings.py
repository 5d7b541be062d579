"""What a fit has to say against itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmemory._typing import Bools, Floats

NOT_WHITE = (
    "The residuals are not white (p < 0.01), so the model misses something. Take a season out "
    "with remove_cycles, or raise the order."
)
RIVAL = "Another model fits nearly as well with a different d, and the interval covers both."

_WILD = 6.0  # times sigma
_WILD_SHARE = 0.2  # of the residuals' squares


def doubts(fields: Mapping[str, Any]) -> list[tuple[Bools, str]]:
    """Those that are worth a warning, each with the series that it concerns."""
    is_fitted, converged = np.isfinite(fields["d"]), np.asarray(fields["converged"])
    is_flat = is_fitted & np.isnan(fields["covariance"][..., 0, 0])
    return [
        (
            is_fitted & ~converged,
            "The search has not converged, so the estimates may not be the best. Lower the order, "
            "or take cycles out with remove_cycles.",
        ),
        (
            is_flat & converged,
            "The likelihood is flat along some direction, so there are no standard errors. Lower "
            "the order.",
        ),
        (
            np.asarray(fields["on_bound"]),
            "The fit sits on a bound, of d or of a root's modulus, where standard errors do not "
            "hold. Look for a cycle or a trend, or change order or differences.",
        ),
        (
            np.asarray(fields["roots_cancel"]),
            "An AR and an MA root nearly cancel, so the coefficients are poorly determined. Lower "
            "p and q, and compare bic.",
        ),
        (
            np.asarray(fields["has_leakage"]),
            "The spectrum is so uneven that the periodogram leaks, which biases Whittle's "
            "estimates. Use method='exact'.",
        ),
        (
            # A strong cycle puts the fit on a bound, and makes its first residual wild too.
            _has_wild_residual(fields["residuals"], fields["sigma"])
            & ~np.asarray(fields["on_bound"]),
            "One residual holds over a fifth of the variance, so a spike or a jump has moved d and "
            "sigma. Set a spike to NaN, fit one side of a jump, or use robust_memory.",
        ),
    ]


def _has_wild_residual(residuals: Floats, sigma: Floats) -> Bools:
    largest = np.fmax.reduce(np.abs(residuals), axis=-1) / sigma
    count = np.count_nonzero(~np.isnan(residuals), axis=-1)
    return np.asarray((largest > _WILD) & (largest**2 > _WILD_SHARE * count))
