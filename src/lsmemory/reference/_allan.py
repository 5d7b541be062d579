"""The twin of `allan_deviation`. It shares the law of the limits, given the noises and the gaps."""

import numpy as np

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._typing import Bools, Floats
from lsmemory.models.noise import _allan
from lsmemory.models.noise._allan import AllanPlan, Deviations, Rows
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._noise import best_variances


def _moving_sums(x: Floats, width: int) -> Floats:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(x, width).sum(axis=1))


def _terms(
    phase: Floats, missing: Floats, width: int, is_summed: bool, plan: AllanPlan
) -> tuple[Floats, Bools, Bools]:
    """Also which of them can be used, and which have most of their span."""
    terms, order = phase, plan.statistic.order
    for _ in range(order):
        terms = terms[width:] - terms[:-width]
    terms = _moving_sums(terms, width) if is_summed else terms
    span = len(missing) - len(terms) + 1
    is_dense = 2 * _moving_sums(missing, span) < span
    if plan.data == "frequency" or is_summed:
        return terms, is_dense, is_dense
    is_whole = ~np.any([missing[k * width :][: len(terms)] for k in range(order + 1)], axis=0)
    return terms, is_whole, is_dense | is_whole


def _noises(phase: Floats, missing: Floats, plan: AllanPlan) -> Floats:
    """Their variances, from some of the plain differences at each octave."""
    powers, halves, octaves = [], [], []
    for octave in range(plan.law.octaves.shape[1]):
        terms, is_used, _ = _terms(phase, missing, 2**octave, False, plan)
        stride = len(terms) // _allan.SAMPLED_TERMS | 1
        if (some := terms[::stride][is_used[::stride]]).any():
            powers.append(np.mean(some**2))
            halves.append(len(some) * min(stride / 2**octave, 1) / 2)
            octaves.append(octave)
    units = plan.law.octaves[:, octaves]
    held = np.full(len(units), np.nan if octaves else 0.0)
    return best_variances(units, np.array(powers), np.array(halves), held)


def _fit_rows(rows: Rows, plan: AllanPlan) -> Deviations:
    whole = _allan.filled(rows, plan, conditional_draw)
    squares, used, spanned = np.full((3, len(rows.samples), len(plan.widths)), np.nan)
    noises = np.full((len(rows.samples), len(plan.law.octaves)), np.nan)
    for row in np.flatnonzero(~np.isnan(rows.offset)):
        phase = (whole.samples[row] - rows.offset[row]) * rows.scale[row]
        if plan.data == "frequency":
            phase = np.append(0, np.cumsum(phase - phase.mean()))
        missing = np.isnan(rows.samples[row]).astype(np.float64)
        noises[row] = _noises(phase, missing, plan)
        for place, width in enumerate(plan.widths.tolist()):
            terms, is_used, is_dense = _terms(phase, missing, width, plan.statistic.is_summed, plan)
            if is_used.any():
                squares[row, place] = np.mean(terms[is_used] ** 2)
                used[row, place], spanned[row, place] = is_used.sum(), is_dense.sum()
    dof = plan.law.dof(noises)
    if plan.has_gaps:
        dof = _allan.dof_with_gaps(dof, used, spanned, whole, plan)
    return _allan.deviations_from(squares, dof, rows.scale, plan)


allan_deviation = twin(_allan.allan_deviation, fit=in_blocks(_fit_rows, _allan.rows_of))
