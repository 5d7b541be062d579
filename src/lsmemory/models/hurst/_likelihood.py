"""Whittle's likelihood of H, for the cosines of complete rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from lsm_core import hurst_fit
from lsmemory._inference.limits import normal_quantile
from lsmemory._missing.equations import to_cosines
from lsmemory._typing import Floats, Ints
from lsmemory.models.hurst._law import (
    LOW_WEIGHT,
    MIMICKED_BELOW,
    ON_ZERO,
    SUMMED_BELOW,
    CosineBands,
    trend_cosines,
)


@dataclass(frozen=True, eq=False)
class HurstPlan:
    kind: str
    bands: CosineBands
    confidence: float

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "frequencies": self.bands.frequencies,
            "is_automatic": self.kind == "auto",
            "degree": self.bands.degree,
            "confidence": self.confidence,
        }

    @cached_property
    def quantile(self) -> float:
        return normal_quantile(self.confidence)

    @cached_property
    def misfit_dofs(self) -> Floats:
        """The bend's score finds short memory, and the bands' deviance anything else."""
        return np.array([[len(self.bands.counts) - 2.0], [1.0]])

    @cached_property
    def kinds(self) -> hurst_fit.Kinds:
        noise = None if self.kind == "motion" else self.bands.noise.likelihood
        motion = None if self.kind == "noise" else self.bands.motion.likelihood
        low = [law.likelihood for law in self.bands.low_laws] if noise and motion else [None, None]
        rules = LOW_WEIGHT, MIMICKED_BELOW, SUMMED_BELOW
        return hurst_fit.Kinds(noise, motion, low[0], low[1], self.bands.edges, *rules)


class HurstFit(NamedTuple):
    """By row. The kernel writes all but the last two as the rows of one array, its `fields`."""

    hurst: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    other_hurst: Floats  # for the kind that was not chosen; NaN if the user chose
    noise_probability: Floats
    deviance: Floats  # of the bands from the fit
    squared_score: Floats  # of the bend
    low_excess: Floats  # the six lowest cosines' mean power over the fitted one
    inflation: Floats  # of H's variance, by clustered volatility
    peak: Floats  # the largest squared innovation over their mean
    fit_pvalue: Floats
    log_unit: Floats
    scaled_power: Floats  # by row and band: the cosines' mean square
    scaled_fitted: Floats  # the same under the fitted law

    @classmethod
    def blank(cls, rows: int, bands: CosineBands) -> "HurstFit":
        by_band = np.full((2, rows, len(bands.counts)), np.nan)
        return cls._make([*np.full((BY_ROW, rows), np.nan), *by_band])

    @property
    def d(self) -> Floats:
        return np.asarray(self.hurst + (self.noise_probability < 0.5) - 0.5)

    def store(self, rows: slice | Ints, part: "HurstFit") -> None:
        for target, values in zip(self, part, strict=True):
            target[rows] = values


BY_ROW = HurstFit._fields.index("scaled_power")
_MISFITS = slice(HurstFit._fields.index("deviance"), HurstFit._fields.index("low_excess"))
_INFLATION = HurstFit._fields.index("inflation")


def estimate(rows: Floats, plan: HurstPlan) -> HurstFit:
    bands, cosines = plan.bands, to_cosines(rows)
    fields, powers = np.empty((BY_ROW, len(rows))), np.empty((2, len(rows), len(bands.counts)))
    plan.kinds.fit(cosines, trend_cosines(bands.length, bands.degree), fields, powers)
    innovations = fft.idct(cosines, norm="forward", overwrite_x=True)  # up to a factor
    if rough := plan.kinds.limits(
        innovations, np.empty(bands.length), plan.quantile, fields, powers
    ):
        summed = band_sums(to_cosines(_running_sums(rows.take(rough, axis=0))), bands.of_sums)
        bands.of_sums.motion.likelihood.refit(summed, rough, plan.quantile, fields)
    conclude(fields, plan)
    return HurstFit._make([*fields, powers[0], powers[1]])


def conclude(fields: Floats, plan: HurstPlan) -> None:
    """Allow for clustered volatility, test the fit, and keep H within its range."""
    tails = special.chdtrc(plan.misfit_dofs, fields[_MISFITS] / fields[_INFLATION])
    hurst_fit.conclude(fields, tails, ON_ZERO)


def band_sums(cosines: Floats, bands: CosineBands) -> Floats:
    """Take the trend off the cosines, and sum their squares by band."""
    sums = np.empty((len(cosines), len(bands.counts)))
    hurst_fit.band_sums(cosines, trend_cosines(bands.length, bands.degree), bands.edges, sums)
    return sums


def _running_sums(rows: Floats) -> Floats:
    """From 0, and about the mean. Overwrites the rows."""
    sums = np.zeros((len(rows), rows.shape[1] + 1))
    rows -= rows.sum(axis=1, keepdims=True) / rows.shape[1]
    rows.cumsum(axis=1, out=sums[:, 1:])
    return sums
