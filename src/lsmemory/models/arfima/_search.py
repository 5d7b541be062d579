"""The search for an ARFIMA model over orders and differences, by lsm_core/arfima_fit.pyx."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lsm_core import arfima_fit as kernel
from lsmemory._inference.arfima_whittle import LARGEST_ROOT, UNIT_ROOT, grid_of, starting_points
from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Bools, Floats
from lsmemory.models.arfima._design import Design
from lsmemory.models.arfima._likelihood import (
    Likelihood,
    Rows,
    about_their_means,
    bands_for,
    centred_differences,
    filled,
    periodogram,
)
from lsmemory.screening._screen import ScreenPlan

HIGHEST_AUTOMATIC = 2
MOST_DIFFERENCES = 2
LONGEST_EXACT = 20_000
_MOST_RIVALS = 24
_SHORTEST = 20
_SAMPLES_A_COEFFICIENT = 10
_SAMPLES_A_REGRESSOR = 2


class Rules(NamedTuple):
    """The bounds and tuned constants, which the kernel and the twin both read."""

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
    # A lower d stands for one higher by 1 if an AR root is within so many resolutions of 1.
    mimic: float = -0.25
    mimic_root: float = 4.0
    leakage: float = 50.0  # in -2 loglik

    # The limits of d.
    longest_shift: float = 2.0  # standard errors; beyond that one Newton step says little
    near: float = 3.0  # in BIC, past the chi-square point: such an order is profiled too
    most_missing: float = 0.2  # with more gaps, too much of the periodogram is drawn
    highest_profiled_d: float = 1.0  # a periodogram shows no higher d
    profile_step: float = 0.05
    profile_steps: int = 16  # to each side. A whole unit away, a root near 1 mimics any d


RULES = Rules()
D_BOUNDS = RULES.lowest_d, RULES.highest_d
PROFILE_BOUNDS = RULES.lowest_d, RULES.highest_profiled_d


class ArfimaPlan(NamedTuple):
    orders: tuple[tuple[int, int], ...]  # those to choose from, the largest last
    differences: tuple[int, ...]
    method: str
    confidence: float
    d_bounds: tuple[float, float]
    effect_names: tuple[Any, ...]
    screening: ScreenPlan

    @property
    def settings(self) -> dict[str, Any]:
        settings = {
            name: getattr(self, name) for name in ("confidence", "d_bounds", "effect_names")
        }
        return settings | {"is_order_chosen": len(self.orders) > 1}

    @property
    def shortest(self) -> int:
        return needed_for(self.orders[0]) + _SAMPLES_A_REGRESSOR * len(self.effect_names)

    @property
    def has_season(self) -> bool:
        return self.screening.periods.is_auto or bool(self.screening.periods.given)

    @property
    def holds_d(self) -> bool:
        return self.d_bounds[0] == self.d_bounds[1]

    def is_exact_for(self, y: Floats) -> Bools:
        """By row of a block."""
        if self.method == "auto":
            return np.asarray(np.isnan(y).any(axis=1) | (y.shape[1] <= LONGEST_EXACT))
        return np.full(len(y), self.method == "exact")


def needed_for(order: tuple[int, int]) -> int:
    return _SHORTEST + _SAMPLES_A_COEFFICIENT * sum(order)


# As the kernel's struct. `parameters` counts the columns, sigma and any surcharge, and `pull` is
# the score statistic for d.
_NUMBERS = np.dtype(
    [("d", "f8"), ("limits", "f8", 2)]
    + [(name, "f8") for name in ("sigma", "mean", "mean_stderr", "loglik", "deviance", "pull")]
    + [("order", "i8", 2)]
    + [(name, "i8") for name in ("differences", "parameters", "converged", "has_leakage")]
)


class Estimates(NamedTuple):
    """By row, in normalised units. One without a fit has NaN."""

    numbers: NDArray[Any]
    coefficients: Floats  # the differences' d, ar and ma, with zeros up to the highest orders
    covariance: Floats
    residuals: Floats
    rivals: Floats  # other maxima, then NaN: the excess in BIC, the differences, the coefficients
    is_exact: Bools

    @classmethod
    def blank(cls, count: int, length: int, plan: ArfimaPlan) -> Self:
        numbers, (p, q) = np.empty(count, _NUMBERS), plan.orders[-1]
        numbers[:] = (np.nan,) * 8 + (plan.orders[0], 0, 0, 0, 0)
        shapes = (1 + p + q,), (1 + p + q,) * 2, (length,), (_MOST_RIVALS, 3 + p + q)
        coefficients, covariance, *others = (np.full((count, *own), np.nan) for own in shapes)
        return cls(numbers, coefficients, covariance, others[0], others[1], np.ones(count, bool))

    def put(self, rows: Any, part: Self, span: slice = slice(None)) -> None:
        for whole, own in zip(self, part, strict=True):
            whole[(rows, span) if whole is self.residuals else rows] = own


class Stage(NamedTuple):
    """Rows that are differenced so often, with their periodograms. All rows share the grids."""

    rows: Rows
    bounds: tuple[float, float]  # that the user has set, for the d of the differences
    power: Floats
    grid: Floats
    band_power: Floats
    band_grid: Floats


class Regressed(NamedTuple):
    """What the search needs of a series with columns."""

    design: Design
    deviations: Floats  # from a rough regression, for the periodogram


def search(
    y: Floats, plan: ArfimaPlan, regressed: Regressed | None = None, is_rough: bool = False
) -> Estimates:
    """Of normalised rows with observed ends, or of one that is `regressed`; its mean and its
    likelihood are then those of its `Likelihood.rows`. With "auto", the exact likelihood takes over
    where Whittle's fails or leaks. A rough search keeps to Whittle's."""
    found = _search_by(y, plan, regressed, plan.is_exact_for(y) & (not is_rough))
    has_failed = np.isnan(found.numbers["d"]) | (found.numbers["has_leakage"] > is_rough)
    if plan.method == "auto" and (again := has_failed & ~found.is_exact).any():
        found.put(again, _search_by(y[again], plan, regressed, again[again]))
    return found


def _search_by(
    y: Floats, plan: ArfimaPlan, regressed: Regressed | None, is_exact: Bools
) -> Estimates:
    whole = filled(y if regressed is None else regressed.deviations[None])
    centres = np.zeros((MOST_DIFFERENCES + 1, len(y)))

    def make_stage(place: int) -> Stage:
        differences = plan.differences[place]
        if regressed is None:
            rows, centres[differences] = about_their_means(y, whole, differences)
            return _stage(rows, rows.centred, plan)
        rows = Likelihood(y[0], differences, regressed.design).rows
        return _stage(rows, centred_differences(whole, differences), plan)

    found = Estimates.blank(len(y), y.shape[1], plan)._replace(is_exact=is_exact)
    kernel.fit(
        make_stage,
        len(plan.differences),
        1 if regressed is None else 1 + len(regressed.design.columns),
        is_exact.view(np.uint8),
        _starts(plan.orders),
        plan.orders[-1][0],
        RULES._asdict(),
        normal_quantile(plan.confidence) ** 2,
        *found[:5],
    )
    found.numbers["mean"] += centres[found.numbers["differences"], np.arange(len(y))]
    return found


def _stage(rows: Rows, centred: Floats, plan: ArfimaPlan) -> Stage:
    (power, frequencies), bands = periodogram(centred), bands_for(centred.shape[1])
    low, high = (end - rows.differences for end in plan.d_bounds)
    return Stage(rows, (low, high), power, grid_of(frequencies), bands.means(power), bands.grid)


@lru_cache(maxsize=16)
def _starts(orders: tuple[tuple[int, int], ...]) -> Floats:
    """A row for each: p, q, the observed samples that they need, and a point, padded with zeros."""
    rows = [(*each, needed_for(each), *x) for each in orders for x in starting_points(*each)]
    return np.array([row + (0,) * (len(rows[-1]) - len(row)) for row in rows], float)
