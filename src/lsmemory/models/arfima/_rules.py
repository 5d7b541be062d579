"""The bounds and tuned constants of an ARFIMA fit, which the kernel and the twin both read."""

from typing import NamedTuple

from lsmemory._inference.arfima_whittle import LARGEST_ROOT, UNIT_ROOT


class Rules(NamedTuple):
    largest_root: float = LARGEST_ROOT
    unit_root: float = UNIT_ROOT
    lowest_d: float = -1.49  # of the differences
    highest_d: float = 0.499

    # The search. Margins are distances in BIC from the best, beyond which a start is dropped.
    highest_wide_d: float = 1.49  # in its first round, which shows if more differences are due
    leaking_d: float = 0.75  # above this, the next differences get a search of their own
    rough_margin: float = 20.0  # by Whittle's likelihood
    margin: float = 5.0  # by the exact one
    slack: float = 0.03  # a start may be so far below -1/2 without a surcharge
    same_point: float = 0.02
    tolerance: float = 1e-7  # in log-likelihood, as are the next two
    rough_tolerance: float = 1e-5  # on bands
    whittle_tolerance: float = 1e-8  # on all frequencies
    always_newton: int = 5  # up to so many parameters, each step measures the Hessian
    most_values_a_climb: int = 5000
    most_values: int = 10_000  # of the likelihood, which only orders far too high reach

    # The choice.
    strained: float = 0.45  # a d above this may stand in for a trend
    resolution: float = 15.0  # a root within this over n of 1 cannot be told from it
    finest_resolution: float = 0.0011
    coarsest_resolution: float = 0.05
    near_one: float = 0.2
    leakage: float = 50.0  # in -2 loglik

    # The limits of d.
    longest_shift: float = 2.0  # standard errors; beyond that one Newton step says little
    near: float = 3.0  # in BIC, past the chi-square point: such an order is profiled too
    most_missing: float = 0.2  # lines across more gaps bend the periodogram too far
    highest_profiled_d: float = 1.0  # a periodogram shows no higher d
    profile_step: float = 0.05
    profile_steps: int = 16  # to each side. A whole unit away, a root near 1 mimics any d


RULES = Rules()
D_BOUNDS = RULES.lowest_d, RULES.highest_d
PROFILE_BOUNDS = RULES.lowest_d, RULES.highest_profiled_d
