"""What a fit has to say against itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmemory._typing import Bools

NOT_WHITE = (
    "The residuals are not white (p < 0.01), so the model misses something. Take a season out "
    "with remove_cycles, or raise the order."
)
RIVAL = "Another model fits nearly as well with a different d, and the interval covers both."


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
    ]
