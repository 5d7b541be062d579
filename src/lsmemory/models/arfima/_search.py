"""What lsm_core/arfima_fit.pyx needs to search a block of rows over orders and differences."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsm_core import arfima_fit as kernel
from lsmemory._inference.arfima_whittle import grid_of, starting_points
from lsmemory._inference.limits import normal_quantile
from lsmemory._missing.rules import bridged
from lsmemory._typing import Bools, Floats
from lsmemory.models.arfima._estimates import Estimates
from lsmemory.models.arfima._plan import ArfimaPlan, needed_for
from lsmemory.models.arfima._rules import RULES
from lsmemory.models.arfima._spectrum import bands_for, periodogram


class Stage(NamedTuple):
    """Rows that are differenced so often, with their periodograms. All rows share the grids."""

    differences: int
    centre: Floats
    centred: Floats
    power: Floats
    grid: Floats
    band_power: Floats
    band_grid: Floats


def fit_rows(y: Floats, plan: ArfimaPlan, is_exact: Bools) -> Estimates:
    filled = y.copy()
    for row in np.flatnonzero(np.isnan(y).any(axis=1)):
        filled[row] = bridged(y[row])
    found = Estimates.blank(len(y), y.shape[1], plan)._replace(is_exact=is_exact)
    kernel.fit(
        y,
        lambda k: _stage(filled, plan.differences[k]),
        len(plan.differences),
        is_exact.view(np.uint8),
        _starts(plan.orders),
        plan.orders[-1][0],
        RULES._asdict(),
        normal_quantile(plan.confidence) ** 2,
        *found[:4],
    )
    return found


def _stage(filled: Floats, differences: int) -> Stage:
    steps = np.diff(filled, differences)
    centre, bands = steps.mean(axis=1), bands_for(steps.shape[1])
    centred = steps - centre[:, None]
    power, frequencies = periodogram(centred)
    grid = grid_of(frequencies)
    return Stage(differences, centre, centred, power, grid, bands.means(power), bands.grid)


@lru_cache(maxsize=16)
def _starts(orders: tuple[tuple[int, int], ...]) -> Floats:
    """A row for each: p, q, the observed samples that they need, and a point, padded with zeros."""
    rows = [(*each, needed_for(each), *x) for each in orders for x in starting_points(*each)]
    return np.array([row + (0,) * (len(rows[-1]) - len(row)) for row in rows], float)
