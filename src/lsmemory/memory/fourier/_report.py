"""What is doubtful about a Fourier estimate of d, and its result."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._missing.filling import widening
from lsmemory._runtime.warnings import UndefinedEstimateWarning, UnreliableIntervalWarning, warn
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import are_vanishing, highest_floor, warn_if_partly_flat
from lsmemory.memory._reports import estimate_fields, report_silence, warn_of_range
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.fourier._result import FourierMemoryEstimate


class Periodogram(NamedTuple):
    """Of the normalised rows, at a plan's frequencies."""

    power: Floats  # by row and frequency; it goes like frequency^(-2d)
    silent: Bools  # by row: whether it is only rounding error


def is_rounding_noise(series: Series, plan: FourierPlan, power: Floats) -> Bools:
    """One vanishing ordinate spoils a mean of logs; a mean of values needs half to."""
    if plan.estimator.taper == "hc":
        power = power * plan.frequencies**2
    if all_between(power, highest_floor(series), np.inf):
        return np.zeros(len(power), dtype=bool)
    allowed = 0 if plan.estimator.is_regression else (power.shape[1] - 1) // 2
    return are_vanishing(power[:, None], series, allowed)[:, 0]


def fourier_estimate(
    series: Series, plan: FourierPlan, periodogram: Periodogram, d: Floats, stderr: float
) -> FourierMemoryEstimate:
    estimator = plan.estimator
    if np.count_nonzero(periodogram.silent) or not all_between(d, -0.5, estimator.highest_d):
        report_silence(series, periodogram.silent, "some frequencies")
        _report_failures(series, np.isnan(d) & ~periodogram.silent & ~np.isnan(series.offset))
        d = np.where(periodogram.silent, np.nan, d)
        method = f"the {estimator.name[0].lower()}{estimator.name[1:]} estimator"
        method += f" with taper {estimator.taper!r}" if estimator.taper else ""
        warn_of_range(d, -0.5, estimator.highest_d, method, estimator.remedy)
    if plan.doubt and np.isfinite(d).any():
        warn(plan.doubt, UnreliableIntervalWarning)
    warn_if_partly_flat(series, d)
    d = series.unbatch(d)
    errors = stderr + 0 * d
    if series.invented:
        errors = errors * series.unbatch(widening(series, plan.frequencies))
    fields = estimate_fields(series, d, errors, plan.confidence)
    fields.update(
        method=estimator.name,
        is_regression=estimator.is_regression,
        n_frequencies=plan.count,
        taper=estimator.taper,
        frequencies=plan.frequencies.copy(),
        scaled_periodogram=series.unbatch(periodogram.power),
        log_unit=-2 * np.log(series.unbatch(series.scale)),
    )
    return FourierMemoryEstimate._of(fields)


def _report_failures(series: Series, failed: Bools) -> None:
    if not failed.any():
        return
    advice = "Look for a cycle or a trend that dwarfs the rest, or use wavelet_whittle."
    if not series.batch_shape:
        raise ValueError(f"The search for d found no minimum of the contrast. {advice}")
    warn(
        f"The search for d found no minimum for {failed.sum()} of {failed.size} series, which "
        f"are NaN; the first is series {failed.argmax()}. {advice}",
        UndefinedEstimateWarning,
    )
