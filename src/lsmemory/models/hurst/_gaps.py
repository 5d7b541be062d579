"""The fit of H to rows with gaps, by the likelihood of the samples that they have.

As for a complete row, the cosines are taken as independent. The likelihood of the observed samples
is then that of the row filled with conditional means, less a term for the doubt about those. It is
worked out on a grid of H, at the few nodes that each row's search comes near, and rows that want
the same node share its law.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from lsm_core import gap_lines, hurst_fit, hurst_grid
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._missing.equations import GapEquations, from_cosines, to_cosines
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.models.hurst._law import HIGHEST, LOWEST, BandLaw, CosineBands, Law, trend_cosines
from lsmemory.models.hurst._likelihood import (
    BY_ROW,
    HurstFit,
    HurstPlan,
    band_sums,
    conclude,
    estimate,
)
from lsmemory.variance.gaps._bridging import runs_of_gaps

# The precision of the trend's cosines, relative to the next. The fill is free in them.
TREND_PRECISION = 1e-3
# Lines may bridge a row's gaps unless they can move H by this share of a standard error, and a
# filled row is fitted again while its trend can.
SETTLED, MOST_FITS = 0.1, 6
_NEAR_ONE = 1e-6  # the law is 0 / 0 at H = 1
_TOLERANCE = 1e-5  # of the conditional means; the contrast errs by its square
# The grid has so many nodes times the fourth root of the length. The cubics between them then move
# H by about a hundredth of its standard error, and by less the longer the row.
_NODES, _FEWEST_NODES = 10, 50


def estimate_gappy_rows(series: Series, rows: Ints, plan: HurstPlan, whole: HurstFit) -> None:
    """Store their estimates in those of the `whole` batch."""
    offsets = np.array([series.gappy[row] for row in rows.tolist()])
    # Each missing sample can move H by about log(n) / sqrt(n) standard errors, and by more in a
    # rough noise.
    shifts = np.ravel(series.missing())[rows] * np.log(series.length) / np.sqrt(series.length)

    def normalised(chosen: Ints) -> Floats:
        values: Floats = plain(series.samples[rows[chosen]]) - offsets[chosen, None]
        return values * series.scale[rows[chosen], None]

    def task(block: slice) -> None:
        chosen = np.arange(block.start, block.stop)
        if (few := chosen[shifts[block] <= 2 * SETTLED]).size:
            found, is_harmless = estimate_bridged(normalised(few), plan)
            whole.store(rows[few], found)
            chosen = np.setdiff1d(chosen, few[is_harmless])
        if chosen.size:
            whole.store(rows[chosen], estimate_with_gaps(normalised(chosen), plan))

    for_row_blocks(task, len(rows), 2 * series.length, series.workers)


def estimate_with_gaps(values: Floats, plan: HurstPlan) -> HurstFit:
    """Of normalised rows whose ends are observed. Overwrites them.

    The trend that is removed should be that of the filled row, and is at first that of the row
    with lines across its gaps. A line from one sample of a noise to another can be far off, so
    the rows in which it matters are filled and fitted again.
    """
    rows, whole = bridged_rows(values, plan.bands), HurstFit.blank(len(values), plan.bands)
    numbers = np.arange(len(values))
    for _ in range(MOST_FITS):
        found, filled = _estimate(rows, plan)
        whole.store(numbers, found)
        if not (again := np.flatnonzero(_shift_by_trend(filled, found, plan.bands) > SETTLED)).size:
            break
        rows, numbers = GappyRows(filled[again], rows.missing[again], plan.bands), numbers[again]
    return whole


def estimate_bridged(values: Floats, plan: HurstPlan) -> tuple[HurstFit, Bools]:
    """As complete rows, with lines across their gaps; and whether that cannot have moved H.

    A line across g samples errs by about a step in each, which adds g^2 squared steps to the
    cosines' sum of squares. Overwrites the rows.
    """
    bands, runs = plan.bands, runs_of_gaps(values)
    load = np.bincount(runs.by_row()[0], runs.lengths**2, len(values)) / bands.length
    gap_lines.bridge(values)
    found = estimate(values, plan)
    step = (
        found.scaled_power @ (bands.counts * 4 * np.sin(bands.frequencies / 2) ** 2) / bands.length
    )
    return found, _shift_by(np.outer(load * step, bands.counts), found, bands) <= SETTLED


def _shift_by_trend(cosines: Floats, found: HurstFit, bands: CosineBands) -> Floats:
    trend = cosines[:, 1 : bands.degree + 1] @ trend_cosines(bands.length, bands.degree)
    return _shift_by(np.add.reduceat(trend**2, bands.edges[:-1], axis=1), found, bands)


def _shift_by(squares: Floats, found: HurstFit, bands: CosineBands) -> Floats:
    """In standard errors, how far an error with these sums of squares by band can move H.

    It adds to the contrast, and no band's log power rises by more than 2 log n with H.
    """
    added = (squares / found.scaled_fitted).sum(axis=1) / 2
    return np.asarray(added * 2 * np.log(bands.length) * found.stderr)


def _estimate(rows: "GappyRows", plan: HurstPlan) -> tuple[HurstFit, Floats]:
    """Also the cosines of the rows when they are filled with their conditional means."""
    count, filled = len(rows.counts), np.empty(rows.cosines.shape)
    fields, by_band = np.full((BY_ROW, count), np.nan), np.full((2, *rows.sums.shape), np.nan)
    whole = HurstFit._make([*fields, *by_band])
    if plan.kind == "auto":
        noise, motion = Contrasts(rows, False), Contrasts(rows, True)
        whole.noise_probability[:] = special.expit(noise.evidence - motion.evidence)
        is_motion = whole.noise_probability < 0.5
        whole.other_hurst[:] = np.where(is_motion, noise.hurst, motion.hurst)
        kinds = [(noise, ~is_motion), (motion, is_motion)]
    else:
        whole.noise_probability[:] = plan.kind == "noise"
        kinds = [(Contrasts(rows, plan.kind == "motion"), np.ones(count, bool))]
    for contrasts, is_chosen in kinds:
        if (chosen := np.flatnonzero(is_chosen)).size:
            _complete(whole, filled, chosen, contrasts, plan.quantile)
    if plan.kind == "auto":
        plan.kinds.favour_noise(
            whole.scaled_power * plan.bands.counts, whole.hurst, whole.noise_probability
        )
    conclude(fields, plan)
    return whole, filled


class GappyRows:
    """The cosines of rows that are filled in some way, from which this takes the trend."""

    def __init__(self, cosines: Floats, missing: Bools, bands: CosineBands) -> None:
        self.cosines, self.missing, self.bands = cosines, missing, bands
        self.counts = bands.length - np.count_nonzero(missing, axis=1) - bands.degree - 1
        self.sums = band_sums(cosines, bands)


def bridged_rows(values: Floats, bands: CosineBands) -> GappyRows:
    missing = np.isnan(values)
    gap_lines.remove_polynomial(values, bands.degree)  # or the lines would cut across its bends
    gap_lines.bridge(values)
    return GappyRows(to_cosines(values), missing, bands)


class Contrasts:
    """Minus the log-likelihood of some rows, read as one kind, and the fit that it gives."""

    def __init__(self, rows: GappyRows, is_motion: bool) -> None:
        self.rows, bands, count = rows, rows.bands, len(rows.counts)
        self.band_law = bands.motion if is_motion else bands.noise
        used = np.arange(bands.degree + 1, bands.length, dtype=np.int64)
        self._law = Law(is_motion, bands.length, bands.degree, used)
        nodes = max(round(_NODES * bands.length**0.25), _FEWEST_NODES)
        self._nodes = np.linspace(LOWEST**0.25, HIGHEST**0.25, nodes) ** 4
        self._table = np.full((count, len(self._nodes)), np.inf)
        start, fields = _fit_bands(self.band_law, rows.sums)[0][0], np.empty((3, count))
        self._search(
            np.arange(count),
            lambda table, wanted: hurst_grid.fit(
                table, LOWEST, HIGHEST, start, rows.counts, self.band_law.roughest, fields, wanted
            ),
        )
        self.hurst, self.stderr, self.evidence = fields

    def limits(self, chosen: Ints, reach: Floats) -> Floats:
        hurst, limits = self.hurst[chosen], np.empty((2, len(chosen)))
        self._search(
            chosen,
            lambda table, wanted: hurst_grid.limits(
                table, LOWEST, HIGHEST, hurst, reach, limits, wanted
            ),
        )
        return limits

    def at(self, chosen: Ints, hurst: Floats) -> Floats:
        """Each row at its own H."""
        equations, _, level = self.solve(chosen, hurst)
        logs = np.log(equations.precision[:, self._law.degree + 1 :]).sum(axis=1)[equations.which]
        return np.asarray(
            (self.rows.counts[chosen] * np.log(level) - logs + equations.log_determinant) / 2
        )

    def solve(self, chosen: Ints, hurst: Floats) -> tuple[GapEquations, Floats, Floats]:
        """Also the excess of the gaps' values over their conditional means, and the levels."""
        distinct, which = np.unique(hurst, return_inverse=True)
        precision = self._precision(distinct)
        places = np.flatnonzero(self.rows.missing[chosen])
        equations, cosines = GapEquations(places, precision, which), self.rows.cosines[chosen]
        weighted = precision[which]
        weighted *= cosines
        squares = np.einsum("ij,ij->i", weighted, cosines)
        pull = from_cosines(weighted).take(places)
        excess = equations.solve(pull, _TOLERANCE)
        squares -= np.bincount(places // self._law.length, pull * excess, len(chosen))
        # An exact polynomial leaves nothing, which the report finds out.
        return equations, excess, np.maximum(squares / self.rows.counts[chosen], 1e-300)

    def _precision(self, hurst: Floats) -> Floats:
        first, precision = self._law.degree + 1, np.zeros((len(hurst), self._law.length))
        hurst = np.where(np.abs(hurst - 1) < _NEAR_ONE, 1 - _NEAR_ONE, hurst)
        np.reciprocal(self._law.variances(hurst), out=precision[:, first:])
        precision[:, 1:first] = TREND_PRECISION * precision[:, first, None]
        return precision

    def _search(self, chosen: Ints, search: Callable[[Floats, Ints], None]) -> None:
        """Run a search of `hurst_grid` until it has all the nodes that it wants."""
        wanted = np.empty(len(chosen), np.int64)
        while True:
            search(self._table[chosen], wanted)
            if not (waiting := np.flatnonzero(wanted >= 0)).size:
                return
            rows, nodes = chosen[waiting], wanted[waiting]
            found = self.at(rows, self._nodes[nodes])
            self._table[rows, nodes] = np.where(found < np.inf, found, np.nan)


def _complete(
    whole: HurstFit, filled: Floats, chosen: Ints, contrasts: Contrasts, quantile: float
) -> None:
    """The fit is checked on the powers that the cosines are expected to have, given the samples."""
    bands, hurst = contrasts.rows.bands, contrasts.hurst[chosen]
    equations, excess, level = contrasts.solve(chosen, np.fmin(hurst, 1.0))
    places, squares = equations.places, level[:, None] * equations.open_power()
    del equations  # a long row's factors are large
    cosines = np.zeros(squares.shape)
    np.put(cosines, places, excess)
    filled[chosen] = cosines = contrasts.rows.cosines[chosen] - to_cosines(cosines)
    squares += cosines**2
    sums = np.add.reduceat(squares, bands.edges[:-1], axis=1)
    fields, fitted = _fit_bands(contrasts.band_law, sums)
    whole.deviance[chosen], whole.squared_score[chosen], whole.low_excess[chosen] = fields[3:]
    hurst_fit.whiten(cosines, bands.edges, fitted)
    white, (inflation, peak) = from_cosines(cosines), np.empty((2, len(chosen)))
    np.put(white, places, np.nan)  # innovations near 0 there would look like clustering
    hurst_fit.clustering(white, np.empty(bands.length), inflation, peak)
    whole.inflation[chosen], whole.peak[chosen] = inflation, peak
    whole.hurst[chosen], whole.stderr[chosen] = hurst, contrasts.stderr[chosen]
    whole.lower[chosen], whole.upper[chosen] = contrasts.limits(chosen, quantile * inflation**0.5)
    whole.scaled_power[chosen], whole.scaled_fitted[chosen] = sums / bands.counts, fitted


def _fit_bands(law: BandLaw, sums: Floats) -> tuple[Floats, Floats]:
    """The kernel's `Fit` by field and row, and the fitted powers."""
    fields, fitted = np.empty((len(sums), 6)), np.empty(sums.shape)
    law.likelihood.fit(sums, fields, fitted)
    return fields.T.copy(), fitted
