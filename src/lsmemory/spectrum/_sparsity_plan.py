"""The levels and the span of the sparsity tests."""

import math
from typing import NamedTuple

from lsmemory._input.options import as_choice, as_levels, as_reals
from lsmemory._input.positions import holds_times, span_as_shares
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_SPECTRUM, Filling
from lsmemory.spectrum._level_sums import plan_sums
from lsmemory.transforms._levels import require_coefficients
from lsmemory.transforms._plans import ModwtPlan

LAWS = {"normal": "one-sided normal", "bound": "non-asymptotic bound"}
_FEWEST_PERIODS = 4


class SparsityPlan(NamedTuple):
    transform: ModwtPlan
    length: int
    levels: tuple[int, ...]
    span: slice
    calibration: str
    one_level: bool  # and so no axis of levels, and no correction for their number
    is_timed: bool = False  # whether the span was given in dates or durations


def plan_sparsity(
    series: Series,
    levels: object,
    span: object,
    wavelet: object,
    calibration: object,
    *,
    one_level: bool,
) -> SparsityPlan:
    law, transform = as_choice("calibration", calibration, LAWS), plan_sums(series, wavelet)
    samples = _as_span(span, series)
    count = samples.stop - samples.start
    most = (count // _FEWEST_PERIODS).bit_length() - 1
    chosen = as_levels(max(min(most, transform.depth), 1) if levels is None else levels)
    require_coefficients(series, transform.bank, chosen[-1])
    if chosen[-1] > most:
        raise ValueError(
            f"The span is too short for level {chosen[-1]}: it has {count} samples, and the test "
            f"needs {_FEWEST_PERIODS * 2 ** chosen[-1]}. Use a longer span or a finer level."
        )
    return SparsityPlan(
        transform, series.length, chosen, samples, law, one_level, holds_times(span)
    )


def filling_for(span: object, series: Series) -> Filling:
    """Power from outside the span must not enter the draws inside it."""
    return FOR_SPECTRUM._replace(breaks=_as_shares(span, series))


def _as_shares(span: object, series: Series) -> tuple[float, ...]:
    ends = as_reals("span", span_as_shares(span, series.timeline) if holds_times(span) else span)
    if ends.shape != (2,) or ends.min() < 0 or ends.max() > 1:
        raise ValueError(
            f"span must be two rescaled times in [0, 1], not {span!r}. Divide sample numbers by "
            "len(x)."
        )
    if ends[0] > ends[1]:
        raise ValueError(f"span={span!r} is reversed. Put the earlier time first.")
    return tuple(ends.tolist())


def _as_span(span: object, series: Series) -> slice:
    """From shares of the input to samples of the series, which lacks the input's missing ends."""
    length = series.length + sum(series.trimmed)
    # The margin keeps t / n, once rounded, from passing for a later time than sample t's.
    start, stop = (math.ceil(end * length * (1 - 1e-15)) for end in _as_shares(span, series))
    if start == stop:
        raise ValueError(
            f"span={span!r} is empty: it holds none of the {length} samples. Widen it."
        )
    start, stop = max(start - series.trimmed[0], 0), min(stop - series.trimmed[0], series.length)
    if start >= stop:
        raise ValueError(f"span={span!r} lies in a missing end of x. Choose another.")
    return slice(start, stop)
