"""What the Fourier estimators of d share: the low periodogram, the limits and the checks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lsm_core import local_whittle, periodogram
from lsmemory._driver.estimator import Estimator
from lsmemory._findings.notes import Affected, Notes, same_for_all
from lsmemory._findings.records import Code, Fault
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_CONSTANT_D, widening
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.diagnostics.ranges import note_range
from lsmemory.diagnostics.silence import are_vanishing, blank, highest_floor, note_silence
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.diagnostics.suspects import check_bias
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.fourier._result import FourierMemoryEstimate
from lsmemory.transforms._blocks import TAPERS, Blocks, low_spectra, named_taper, whole_rows
from lsmemory.transforms._periodogram import fill_periodograms


class Periodogram(NamedTuple):
    """Of the normalised rows, at a plan's frequencies."""

    power: Floats  # by row and frequency; it goes like frequency^(-2d)
    silent: Bools  # by row: whether it is only rounding error


class FourierFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    scaled_periodogram: Floats
    log_unit: Floats
    silent: Bools


class Transforms:
    """What the bandwidths of one call share, up to the highest harmonic that any of them uses."""

    def __init__(self, count: int, is_for_several: bool = False) -> None:
        self.count, self.is_for_several, self._kept = count, is_for_several, dict[Any, Any]()

    def of_block(self, rows: slice) -> Any:
        return self.once(
            (rows.start, rows.stop), lambda: Transforms(self.count, self.is_for_several)
        )

    def once(self, key: object, work_out: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = work_out()
        return self._kept[key]

    def ordinates(self, series: Series, plan: FourierPlan) -> Floats:
        if plan.count == self.count:
            return self.once(plan.variant, lambda: _ordinates(series, plan))  # type: ignore[no-any-return]
        power = self.ordinates(series, replace(plan, count=self.count))
        return power[:, : len(plan.harmonics)].copy()


def fourier_estimator(
    plan: Callable[..., FourierPlan], fit: Callable[[Series, FourierPlan], Any]
) -> Estimator[FourierMemoryEstimate]:
    checks = check_estimates, check_frequencies, check_stuck, check_bias
    return Estimator(plan, fit, FourierMemoryEstimate, checks, gaps=FOR_CONSTANT_D)


def with_limits(
    series: Series, plan: FourierPlan, periodogram: Periodogram, d: Floats, error: float
) -> FourierFit:
    """`error` is the standard error of a series in which nothing was filled."""
    stderr, lower, upper, log_unit = local_whittle.limits(d, error, plan.quantile, series.scale)
    if series.invented:
        stderr *= widening(series, plan.frequencies)
        lower, upper = d - plan.quantile * stderr, d + plan.quantile * stderr
    return FourierFit(d, stderr, lower, upper, periodogram.power, log_unit, periodogram.silent)


def low_periodogram(series: Series, plan: FourierPlan, shared: Transforms) -> Periodogram:
    power = shared.ordinates(series, plan)
    silent = is_rounding_noise(series, plan, power)
    if plan.variant.taper:
        silent |= is_rounding_noise(
            series, plan.untapered, shared.ordinates(series, plan.untapered)
        )
    return Periodogram(power, silent)


def real_taper(plan: FourierPlan) -> Floats | None:
    name = plan.variant.taper
    return named_taper(name, plan.length) if name in TAPERS else None


def _ordinates(series: Series, plan: FourierPlan) -> Floats:
    power, taper = np.empty((series.count, plan.count)), real_taper(plan)

    def of_samples(rows: slice) -> None:
        fill_periodograms(whole_rows(series.block(rows)), taper, power[rows])

    def of_differences(rows: slice) -> None:
        # The taper (1 - exp(2 pi i (t - 1/2) / n)) / 2 mixes each frequency with the next.
        n, whole = series.length - 1, whole_rows(series.block(rows))
        steps = Blocks(whole.source, whole.places + 1, n, whole.first_samples(), differences=1)
        spectra = low_spectra(steps, plan.count + 1)
        periodogram.ordinates(spectra, -np.exp(-1j * np.pi / n), 1 / (4 * np.pi * n), power[rows])
        power[rows] /= plan.frequencies**2  # undoing the difference adds 1 to d

    task = of_differences if plan.variant.taper == "hc" else of_samples
    for_row_blocks(task, series.count, series.length, series.workers)
    spacing = plan.variant.spacing
    return power if spacing == 1 else power[:, spacing - 1 :: spacing].copy()


def is_rounding_noise(series: Series, plan: FourierPlan, power: Floats) -> Bools:
    """One vanishing ordinate spoils a mean of logs; a mean of values needs half to."""
    if plan.variant.taper == "hc":
        power = power * plan.frequencies**2
    if all_between(power, highest_floor(series), np.inf):
        return np.zeros(len(power), dtype=bool)
    allowed = 0 if plan.variant.is_regression else (power.shape[1] - 1) // 2
    return are_vanishing(power[:, None], series, allowed)[:, 0]


def check_estimates(series: Series, plan: FourierPlan, fit: FourierFit, notes: Notes) -> None:
    variant = plan.variant
    if not np.count_nonzero(fit.silent) and all_between(fit.d, -0.5, variant.highest_d):
        return
    note_silence(series, notes, fit.silent, "some frequencies")
    has_failed = np.isnan(fit.d).reshape(series.count, -1).any(axis=1)
    _note_failures(series, notes, has_failed & ~fit.silent & ~np.isnan(series.offset))
    blank(fit.silent, fit.d, fit.stderr, fit.lower, fit.upper)
    method = f"the {variant.name[0].lower()}{variant.name[1:]} estimator"
    method += f" with taper {variant.taper!r}" if variant.taper else ""
    remedy = variant.remedy if (fit.d > variant.highest_d).any() else "wavelet_whittle"
    note_range(notes, fit.d, -0.5, variant.highest_d, method, remedy)


def _note_failures(series: Series, notes: Notes, failed: Bools) -> None:
    advice = "Look for a cycle or a trend that dwarfs the rest, or use wavelet_whittle."
    if failed.any() and not series.batch_shape:
        raise ValueError(f"The search for d found no minimum of the contrast. {advice}")

    def warning(affected: Affected) -> str:
        return (
            f"The search for d found no minimum for {len(affected.rows)} of {affected.batch_size} "
            f"series, which are NaN; the first is series {affected.first}. {advice}"
        )

    notes.add(Code.UNDEFINED, np.flatnonzero(failed), Fault.NO_MINIMUM, warning=warning)


def check_frequencies(series: Series, plan: FourierPlan, fit: FourierFit, notes: Notes) -> None:
    """Too few, or too many for a difference, make the interval too short even on white noise."""
    used, variant = len(plan.harmonics), plan.variant
    fewest, largest = variant.fewest_reliable, variant.largest_bias
    if used < fewest:
        code, value = Code.FEW_FREQUENCIES, float(fewest)
    elif largest is not None and plan.bias_of_differencing > largest:
        code, value = Code.MANY_FREQUENCIES, plan.bias_of_differencing
    else:
        return
    rows = np.flatnonzero(np.isfinite(fit.d).reshape(series.count, -1).any(axis=1))
    notes.add(code, rows, used, plan.length, value, warning=same_for_all)
