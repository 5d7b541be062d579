"""What is doubtful about an estimate of H, and its result."""

import numpy as np
from scipy import special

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
    needed = max(SHORTEST, int(np.ceil((1 - _LARGEST_MISSING_SHARE) * series.length)))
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


def hurst_estimate(series: Series, plan: HurstPlan, found: Estimates) -> HurstEstimate:
    if not all_between(found.power, highest_floor(series), np.inf):
        silent = are_vanishing(found.power[:, None], series, found.power.shape[1] // 4)[:, 0]
        report_silence(series, silent, "many frequencies", estimate="H")
        found = Estimates(*(np.where(silent, np.nan, values.T).T for values in found))
    pvalue = _fit_pvalue(found)
    _warn_of_doubts(series, plan, found, pvalue)
    warn_if_partly_flat(series, found.hurst)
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
            "names": series.names,
            **series.about,
        }
    )


def _fit_pvalue(found: Estimates) -> Floats:
    """The bend finds short memory, and the bands' deviance anything else. Bonferroni joins them."""
    of_bands = special.chdtrc(found.power.shape[1] - 2, found.deviance)
    return np.asarray(2 * np.minimum(of_bands, special.chdtrc(1, found.squared_score)).clip(0, 0.5))


def _warn_of_doubts(series: Series, plan: HurstPlan, found: Estimates, pvalue: Floats) -> None:
    poor = pvalue < POOR_FIT
    if np.count_nonzero(poor) >= POOR_SHARE * series.count:
        warn(
            f"Fractional Gaussian noise does not fit {_which(series, poor)} "
            f"(p = {pvalue[poor][0]:.2g}), so neither H nor its interval can be trusted. Use "
            "robust_memory, which allows for short memory, noise, cycles and spikes.",
            PoorFitWarning,
        )
    unsure = np.abs(found.noise_probability - 0.5) < SURE - 0.5
    if np.count_nonzero(unsure):
        row = unsure.argmax()
        is_noise = found.noise_probability[row] >= 0.5
        as_noise, as_motion = (found.hurst[row], found.other_hurst[row])[:: 1 if is_noise else -1]
        warn(
            f"It cannot be told whether {_which(series, unsure)} is a noise with "
            f"H = {min(as_noise, 1):.2f} or a motion with H = {min(as_motion, 1):.2f}. It is read "
            f"as a {'noise' if is_noise else 'motion'}; if you know which it is, pass kind=.",
            UnreliableIntervalWarning,
        )
    on_bound = (found.hurst >= 1) | (found.hurst < 1.01 * LOWEST)
    if np.count_nonzero(on_bound):
        row = on_bound.argmax()
        is_noise, is_high = found.noise_probability[row] >= 0.5, found.hurst[row] >= 1
        hint = ""
        if plan.kind != "auto" and is_noise == is_high:
            hint = f"Check whether it is a {'motion' if is_noise else 'noise'}. "
        warn(
            f"H of {_which(series, on_bound)} sits on the bound of {is_high:d}. {hint}"
            "robust_memory gives d, which has no such bound.",
            MemoryRangeWarning,
        )


def _which(series: Series, flags: Bools) -> str:
    if not series.batch_shape:
        return "x"
    others = np.count_nonzero(flags) - 1
    return f"series {flags.argmax()}" + (f" (and {others} more of {len(flags)})" if others else "")
