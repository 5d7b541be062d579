"""A repeated call on one short series, in plain floats, which cost less than arrays."""

import math
from typing import Any

import numpy as np
from scipy import special

from lsm_core import hurst_fit
from lsmemory._findings.records import RECORD
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Series
from lsmemory._input.shortcuts import Shortcut
from lsmemory._typing import Floats
from lsmemory.memory._degenerate import highest_floor
from lsmemory.models.hurst._fit import band_sums, likelihood_of, running_sums, whitened
from lsmemory.models.hurst._plan import LOWEST, MIMICKED_BELOW, SUMMED_BELOW, HurstPlan, Model
from lsmemory.models.hurst._result import POOR_FIT, SURE, HurstEstimate
from lsmemory.models.hurst._spikes import highest_plain_peak


class _Fit:
    """As `_fit.Fit`, for one row."""

    def __init__(self, model: Model, sums: Floats) -> None:
        self.likelihood, self.sums = likelihood_of(model), sums
        fields, self.fitted = np.empty((5, 1)), np.empty(sums.shape)
        self.likelihood.fit(sums, model.roughest, fields, self.fitted)
        values: list[float] = fields.ravel().tolist()
        self.hurst, self.stderr, self.evidence, self.deviance, self.squared_score = values

    def limits(self, reach: float) -> list[float]:
        limits = np.empty((2, 1))
        self.likelihood.limits(self.sums, np.array([self.hurst]), np.array([reach]), limits)
        return list(limits.ravel().tolist())


class HurstShortcut(Shortcut):
    CONSTANT_ARRAYS = ("frequencies",)

    def __init__(self, series: Series, example: HurstEstimate, plan: HurstPlan) -> None:
        super().__init__(series, example)
        self._plan, self._quantile = plan, normal_quantile(plan.confidence)

    def estimate(self, series: Series) -> Any:
        if math.isnan(series.offset[0]) or series.codes:
            return None
        bands, kind, row = self._plan.bands, self._plan.kind, series.normalised()
        cosines, sums = band_sums(row, bands)
        fit = _Fit(bands.motion if kind == "motion" else bands.noise, sums)
        probability, other_hurst = float(kind == "noise"), math.nan
        if kind == "auto":
            motion = _Fit(bands.motion, sums)
            probability = float(special.expit(fit.evidence - motion.evidence))
            fit, other = (motion, fit) if probability < 0.5 else (fit, motion)
            other_hurst = min(other.hurst, 1.0)
            may_be_mimicked = probability < 0.5 and fit.hurst < MIMICKED_BELOW
            if may_be_mimicked or not abs(probability - 0.5) >= SURE - 0.5:
                return None

        factor, peak = np.empty(1), np.empty(1)
        white = whitened(cosines, bands, fit.fitted)
        hurst_fit.clustering(white, np.empty(bands.length), factor, peak)
        inflation, power = max(factor.item(), 1.0), sums[0] / bands.counts
        of_bands = float(special.chdtrc(len(power) - 2.0, fit.deviance / inflation))
        pvalue = 2 * min(of_bands, float(special.chdtrc(1.0, fit.squared_score / inflation)), 0.5)
        final = fit
        if probability >= 0.5 and fit.hurst < SUMMED_BELOW:
            final = _Fit(bands.of_sums.motion, band_sums(running_sums(row), bands.of_sums)[1])
        if not (
            pvalue >= POOR_FIT
            and 1.01 * LOWEST <= final.hurst < 1
            and peak.item() <= highest_plain_peak(bands.length)
            and min(power.tolist()) > highest_floor(series)
        ):
            return None

        lower, upper = final.limits(self._quantile * math.sqrt(inflation))
        numbers = {
            "hurst": final.hurst,
            "stderr": final.stderr * math.sqrt(inflation),
            "lower": lower if lower > 1.01 * LOWEST else 0.0,
            "upper": min(upper, 1.0),
            "noise_probability": probability,
            "other_hurst": other_hurst,
            "fit_pvalue": pvalue,
            "log_unit": -2 * math.log(series.scale.item()),
        }
        own: dict[str, Any] = {name: np.float64(value) for name, value in numbers.items()}
        own.update(scaled_power=power, scaled_fitted=fit.fitted[0], records=np.empty(0, RECORD))
        return self._like_example(series, own)
