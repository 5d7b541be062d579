"""What is doubtful about an estimate of H, and its result."""

import math
from typing import Any

import numpy as np
from scipy import special

from lsmemory._findings.records import Code, Fault, Records, joined, records_of
from lsmemory._findings.result import input_records
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import (
    POOR_SHARE,
    MemoryRangeWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
    warn,
)
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import are_vanishing, highest_floor, warn_if_partly_flat
from lsmemory.memory._reports import report_silence
from lsmemory.models.hurst._fit import Estimates
from lsmemory.models.hurst._plan import LOWEST, SHORTEST, HurstPlan
from lsmemory.models.hurst._result import POOR_FIT, SURE, HurstEstimate

_LARGEST_MISSING_SHARE = 0.5


def rows_with_usable_gaps(series: Series) -> list[int]:
    """The others with gaps are reported, and stay NaN."""
    if not series.gappy:
        return []
    needed = _samples_needed(series.length)
    rows, enough = np.array(list(series.gappy)), series.observed >= needed
    if not enough.all():
        cause = (
            f"has {series.observed[~enough][0]} observed samples among {series.length}, and H "
            f"needs {needed}. Analyse a stretch with fewer gaps, or use wavelet_whittle."
        )
        if not series.batch_shape:
            raise ValueError(f"x {cause}")
        warn(
            f"{np.count_nonzero(~enough)} of {series.count} series have too many gaps, so their "
            f"results are NaN. Series {rows[~enough][0]} {cause}",
            UndefinedEstimateWarning,
        )
    return list(rows[enough].tolist())


def _samples_needed(length: int) -> int:
    return max(SHORTEST, math.ceil((1 - _LARGEST_MISSING_SHARE) * length))


def _too_many_gaps(series: Series) -> Records:
    few = series.observed < _samples_needed(series.length)
    rows, observed = np.array(list(series.gappy))[few], series.observed[few]
    why: tuple[Any, ...] = Fault.MANY_GAPS, 1 - observed / series.length, _LARGEST_MISSING_SHARE
    if _samples_needed(series.length) == SHORTEST:
        why = Fault.FEW_VALUES, observed, SHORTEST
    return records_of(Code.UNDEFINED, rows, *why)


def hurst_estimate(series: Series, plan: HurstPlan, found: Estimates) -> HurstEstimate:
    records = [input_records(series), *([_too_many_gaps(series)] if series.gappy else [])]
    if not all_between(found.power, highest_floor(series), np.inf):
        silent = are_vanishing(found.power[:, None], series, found.power.shape[1] // 4)[:, 0]
        report_silence(series, silent, "many frequencies", estimate="H")
        records.append(records_of(Code.UNDEFINED, np.flatnonzero(silent), Fault.NO_NOISE))
        found = Estimates(*(np.where(silent, np.nan, values.T).T for values in found))
    pvalue = _fit_pvalue(found)
    records += _doubts(series, plan, found, pvalue)
    if len(stuck := warn_if_partly_flat(series, found.hurst)):
        records.append(records_of(Code.STUCK, stuck))
    unbatch = series.unbatch
    return HurstEstimate._of(
        {
            "hurst": unbatch(np.minimum(found.hurst, 1.0)),
            "stderr": unbatch(found.stderr),
            "lower": unbatch(np.minimum(found.lower, 1.0) * (found.lower > 1.01 * LOWEST)),
            "upper": unbatch(np.minimum(found.upper, 1.0)),
            "noise_probability": unbatch(found.noise_probability + 0 * found.hurst),
            "other_hurst": unbatch(np.minimum(found.other_hurst, 1.0)),
            "fit_pvalue": unbatch(pvalue),
            "frequencies": plan.bands.frequencies.copy(),
            "scaled_power": unbatch(found.power),
            "scaled_fitted": unbatch(found.fitted),
            "log_unit": unbatch(-2 * np.log(series.scale)),
            "is_automatic": plan.kind == "auto",
            "degree": plan.bands.degree,
            "confidence": plan.confidence,
            "length": series.length,
            "missing": series.missing(),
            "records": joined(records),
            "names": series.names,
            **series.about,
        }
    )


def _fit_pvalue(found: Estimates) -> Floats:
    """The bend finds short memory, and the bands' deviance anything else. Bonferroni joins them."""
    of_bands = special.chdtrc(found.power.shape[1] - 2, found.deviance)
    return np.asarray(2 * np.minimum(of_bands, special.chdtrc(1, found.squared_score)).clip(0, 0.5))


def _doubts(series: Series, plan: HurstPlan, found: Estimates, pvalue: Floats) -> list[Records]:
    """Warns of them too, though not of as few poor fits as a batch has by chance."""
    records, poor = [], pvalue < POOR_FIT
    if np.count_nonzero(poor):
        records.append(records_of(Code.POOR_FIT, np.flatnonzero(poor), pvalue[poor]))
    if np.count_nonzero(poor) >= POOR_SHARE * series.count:
        warn(
            f"Fractional Gaussian noise does not fit {_which(series, poor)} "
            f"(p = {pvalue[poor][0]:.2g}), so neither H nor its interval can be trusted. Use "
            "robust_memory, which allows for short memory, noise, cycles and spikes.",
            PoorFitWarning,
        )
    unsure = np.abs(found.noise_probability - 0.5) < SURE - 0.5
    if np.count_nonzero(unsure):
        probability = found.noise_probability[unsure]
        readings = np.minimum([found.hurst[unsure], found.other_hurst[unsure]], 1.0)
        as_noise, as_motion = np.where(probability >= 0.5, readings, readings[::-1])
        rows = np.flatnonzero(unsure)
        records.append(records_of(Code.UNSURE_KIND, rows, as_noise, as_motion, probability))
        warn(
            f"It cannot be told whether {_which(series, unsure)} is a noise with "
            f"H = {as_noise[0]:.2f} or a motion with H = {as_motion[0]:.2f}. It is read as a "
            f"{'noise' if probability[0] >= 0.5 else 'motion'}; if you know which it is, pass "
            "kind=.",
            UnreliableIntervalWarning,
        )
    on_bound = (found.hurst >= 1) | (found.hurst < 1.01 * LOWEST)
    if np.count_nonzero(on_bound):
        rows = np.flatnonzero(on_bound)
        records.append(records_of(Code.H_AT_BOUND, rows, found.hurst[rows] >= 1))
        row = rows[0]
        is_noise, is_high = found.noise_probability[row] >= 0.5, found.hurst[row] >= 1
        hint = ""
        if plan.kind != "auto" and is_noise == is_high:
            hint = f"Check whether it is a {'motion' if is_noise else 'noise'}. "
        warn(
            f"H of {_which(series, on_bound)} sits on the bound of {is_high:d}. {hint}"
            "robust_memory gives d, which has no such bound.",
            MemoryRangeWarning,
        )
    return records


def _which(series: Series, flags: Bools) -> str:
    if not series.batch_shape:
        return "x"
    others = np.count_nonzero(flags) - 1
    return f"series {flags.argmax()}" + (f" (and {others} more of {len(flags)})" if others else "")
