"""What is doubtful about a time-varying fit, and its result."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._missing.filling import widening
from lsmemory._runtime.warnings import MemoryRangeWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory._degenerate import are_vanishing, warn_of_flat_stretches
from lsmemory.memory.time_varying._design import cosine_basis
from lsmemory.memory.time_varying._fit import TimeVaryingFit
from lsmemory.memory.time_varying._plan import TimeVaryingPlan

_THEORY = -0.5, 0.75
_CLEARLY_OUTSIDE = 2.5  # standard errors


class Coefficients(NamedTuple):
    """By row, and padded with zeros beyond each row's own order."""

    order: Ints
    xi: Floats  # NaN where the fit failed
    covariance: Floats


def usable_rows(
    series: Series, spans: tuple[Ints, Ints], power: Floats, differences: int = 0
) -> Bools:
    """Not those where half of some block's ordinates are rounding error, which would pass for d."""
    (starts, stops), allowed = spans, (power.shape[2] - 1) // 2
    silent = are_vanishing(power, series, allowed)
    if silent.any():
        # Look again at the suspects, since a block may just be far quieter than the rest.
        extent, edges = np.ones(silent.shape), np.column_stack([starts, stops]).ravel()
        for row in np.flatnonzero(silent.any(axis=1)).tolist():
            sizes = np.append(np.abs(series.with_gaps(row)), 0.0)
            extent[row] = np.maximum.reduceat(sizes, edges)[::2]
        silent = are_vanishing(power, series, allowed, extent)
    if silent.any():
        row, block = np.argwhere(silent)[0]
        cause = (
            f"block {block} (samples {starts[block]} to {stops[block] - 1}) is constant"
            f"{' after differencing' if differences else ''}, exactly periodic, or dwarfed "
            "by one enormous value. Look for a stuck sensor or filled values, and analyse "
            "the stretches on either side"
        )
        if not series.batch_shape:
            raise ValueError(f"d is undefined, as {cause}.")
        warn(
            f"{silent.any(axis=1).sum()} of {len(silent)} fits are NaN. In the first, series "
            f"{row}, {cause}.",
            UndefinedEstimateWarning,
        )
    return np.asarray(~np.isnan(series.offset) & ~silent.any(axis=1))


def rough_curves(plan: TimeVaryingPlan, fit: Coefficients) -> tuple[Floats, Floats]:
    """By row and point: d of the series as it was passed, and its typical standard error."""
    terms = fit.xi.shape[1]
    d = fit.xi @ cosine_basis(np.linspace(0, 1, 32), terms - 1, plan.design.length).T
    stderr = np.sqrt(np.trace(fit.covariance, axis1=1, axis2=2))  # the basis is orthonormal
    return d + plan.differences, stderr[:, None] + 0 * d


def time_varying_fit(
    series: Series,
    plan: TimeVaryingPlan,
    rows: Floats,
    power: Floats,
    usable: Bools,
    fit: Coefficients,
) -> TimeVaryingFit:
    """`rows` are the samples that the blocks span, and `power` their periodograms."""
    kept, converged = slice(fit.order.max() + 1), ~np.isnan(fit.xi[:, 0])
    xi, covariance = fit.xi[:, kept].copy(), fit.covariance[:, kept, kept].copy()
    power[~usable] = covariance[~converged] = xi[~converged] = np.nan
    factors = np.ones(series.count)
    if series.invented:
        harmonics = np.arange(1.0, plan.design.frequencies + 1)
        factors = widening(series, 2 * np.pi * harmonics / plan.design.block_length)
        covariance *= factors[:, None, None] ** 2
    _warn_of_failures(series, usable & ~converged)
    _warn_of_doubts(series, plan, xi, covariance)
    by_series = plan.automatic and series.batch_shape
    return TimeVaryingFit(
        order=series.unbatch(fit.order) if by_series else int(fit.order[0]),
        coefficients=series.unbatch(xi),
        covariance=series.unbatch(covariance),
        converged=series.unbatch(converged),
        widening=series.unbatch(factors),
        automatic=plan.automatic,
        block_length=plan.design.block_length,
        step=plan.design.step,
        differences=plan.differences,
        confidence=plan.confidence,
        length=series.length,
        scaled_series=series.unbatch(rows),
        scaled_periodogram=series.unbatch(power),
        index=series.index,
        missing=series.missing(),
        names=series.names,
        **series.about,
    )


def _warn_of_failures(series: Series, failed: Bools) -> None:
    if failed.any():
        which = f" for {failed.sum()} of {failed.size} series, the first {failed.argmax()},"
        warn(
            f"The fit has not converged{which if series.batch_shape else ''} and is NaN. "
            "Look for a cycle or a trend that dwarfs the rest, or use more frequencies.",
            UndefinedEstimateWarning,
        )


def _warn_of_doubts(
    series: Series, plan: TimeVaryingPlan, coefficients: Floats, covariance: Floats
) -> None:
    design, terms = plan.design, coefficients.shape[1]
    by_block = np.repeat(coefficients[:, :1], design.blocks, axis=1)
    warn_of_flat_stretches(series, by_block, *plan.spans, design.u)
    basis = cosine_basis(np.linspace(0, 1, 16 * terms), terms - 1, design.length)
    d, (lowest, highest), added = coefficients @ basis.T, _THEORY, plan.differences
    # A curve of high order often swings out by chance, which its own band already shows.
    margin = _CLEARLY_OUTSIDE * np.sqrt((basis @ covariance * basis).sum(axis=2))
    too_high = (d - margin >= highest).any(axis=1) | (coefficients[:, 0] >= highest)
    too_low = (d + margin <= lowest).any(axis=1) | (coefficients[:, 0] <= lowest)
    if not (outside := too_high | too_low).any():
        return
    remedies = [f"differences={added + 1} for a higher d"] if too_high.any() else []
    if too_low.any():
        remedies += [
            f"differences={added - 1} for a lower d"
            if added
            else "the series as it was before differencing (its cumulative sum) for a lower d"
        ]
    which = f"{outside.sum()} of {len(d)} fitted curves" if len(d) > 1 else "The fitted curve"
    warn(
        f"{which} left ({lowest + added:g}, {highest + added:g}), the range that the theory "
        f"covers, and ran from {np.nanmin(d) + added:.2f} to {np.nanmax(d) + added:.2f}. "
        f"Use {', or '.join(remedies)}; a curve that only swings out needs a lower order.",
        MemoryRangeWarning,
    )
