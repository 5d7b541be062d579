"""From rows of wavelet coefficients to results, and back."""

import numpy as np

from lsmemory._input.arrays import as_float_array
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.transforms._plans import DwtPlan, ModwtPlan
from lsmemory.transforms._results import Dwt, Modwt, Multiresolution


def modwt_result(series: Series, plan: ModwtPlan, details: Floats, smooth: Floats) -> Modwt:
    delays = [plan.bank.delay(j) for j in range(1, plan.depth + 1)]
    return Modwt(
        details=series.unbatch(details),
        smooth=series.unbatch(smooth),
        wavelet=plan.bank.name,
        boundary=plan.boundary,
        length=series.length,
        index=series.index,
        names=series.names,
        **series.about,
        scaling_filter=plan.bank.g,
        delays=np.array([*delays, plan.bank.delay(plan.depth, smooth=True)]),
    )


def mra_result(series: Series, plan: ModwtPlan, details: Floats, smooth: Floats) -> Multiresolution:
    return Multiresolution(
        details=series.unbatch(np.ascontiguousarray(details[..., : series.length])),
        smooth=series.unbatch(np.ascontiguousarray(smooth[..., : series.length])),
        wavelet=plan.bank.name,
        boundary=plan.boundary,
        length=series.length,
        index=series.index,
        names=series.names,
        **series.about,
    )


def dwt_result(series: Series, plan: DwtPlan, details: list[Floats], smooth: Floats) -> Dwt:
    bank = plan.bank
    return Dwt(
        details=tuple(series.unbatch(w) for w in details),
        smooth=series.unbatch(smooth),
        levels=np.array(plan.levels),
        first_centres=np.array([bank.grid(j, True)[0] - bank.delay(j) for j in plan.levels]),
        wavelet=bank.name,
        length=series.length,
        index=series.index,
        names=series.names,
        **series.about,
    )


def invertible_rows(w: object) -> tuple[Modwt, Floats, Floats]:
    """A transform with its details and smooth as unaligned rows. Users may have edited it."""
    if not isinstance(w, Modwt):
        raise TypeError(
            f"imodwt takes the result of modwt, not a {type(w).__name__}. To invert edited "
            "coefficients, use dataclasses.replace(w, details=...)."
        )
    period = w.length * (1 if w.boundary == "periodic" else 2)
    shape, depth = np.shape(w.smooth), len(w.delays) - 1
    if shape[-1:] != (period,) or np.shape(w.details) != (*shape[:-1], depth, period):
        raise ValueError(
            f"details of shape {np.shape(w.details)} and smooth of shape {shape} do not fit a "
            f"transform of {depth} levels and {period} columns. Set unwanted values to 0 instead."
        )
    unaligned = w._with_alignment(False)
    details = np.require(as_float_array(unaligned.details), requirements=("C", "A"))
    smooth = np.require(as_float_array(unaligned.smooth), requirements=("C", "A"))
    return w, details.reshape(-1, depth, period), smooth.reshape(-1, period)


def inverted(w: Modwt, rows: Floats) -> Floats:
    """The inverse transform's rows, cut and shaped like the input."""
    # In a batch, NaN rows are the series that modwt could not take, and has warned of.
    if np.ndim(w.smooth) == 1 and not np.isfinite(rows).all():
        raise ValueError("The coefficients hold NaN or infinite values. Set unwanted ones to 0.")
    return np.ascontiguousarray(rows[:, : w.length]).reshape(*np.shape(w.smooth)[:-1], w.length)
