"""The fit of H to complete rows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fftpack, special

from lsm_core import hurst_fit
from lsmemory._inference.limits import normal_quantile
from lsmemory._missing.equations import to_cosines
from lsmemory._typing import Floats, Ints
from lsmemory.models.hurst._law import trend_cosines
from lsmemory.models.hurst._plan import (
    HIGHEST,
    LOW_WEIGHT,
    LOWEST,
    MIMICKED_BELOW,
    SUMMED_BELOW,
    Bands,
    HurstPlan,
    Model,
)


class Estimates(NamedTuple):
    """By row, for the normalised series. H and its limits may lie above 1."""

    hurst: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    other_hurst: Floats  # for the kind that was not chosen; NaN if the user chose
    noise_probability: Floats
    deviance: Floats  # of the bands from the fit
    squared_score: Floats  # of the bend
    peak: Floats  # the largest squared innovation over their mean
    power: Floats  # by row and band: the cosines' mean square
    fitted: Floats  # the same under the fitted law

    @classmethod
    def blank(cls, rows: int, bands: Bands) -> "Estimates":
        by_band = {name: (rows, len(bands.counts)) for name in ("power", "fitted")}
        return cls(*(np.full(by_band.get(name, rows), np.nan) for name in cls._fields))

    def store(self, rows: slice | Ints, part: "Estimates") -> None:
        for target, values in zip(self, part, strict=True):
            target[rows] = values


class Fit(NamedTuple):
    """Of one kind. `Likelihood.fit` describes the fields."""

    hurst: Floats
    stderr: Floats
    evidence: Floats
    deviance: Floats
    squared_score: Floats
    fitted: Floats


def estimate(rows: Floats, plan: HurstPlan) -> Estimates:
    bands = plan.bands
    cosines, sums = band_sums(rows, bands)
    if plan.kind == "auto":
        noise, motion = fit_bands(bands.noise, sums), fit_bands(bands.motion, sums)
        probability = special.expit(noise.evidence - motion.evidence)
        fit, other_hurst = likelier(probability, noise, motion)
        doubt_rough_motions(probability, fit.hurst, bands, sums)
    else:
        fit = fit_bands(bands.noise if plan.kind == "noise" else bands.motion, sums)
        probability = np.full(len(rows), float(plan.kind == "noise"))
        other_hurst = np.full(len(rows), np.nan)
    inflation, peak = unevenness(cosines, bands, fit.fitted)
    spread = np.sqrt(inflation)
    reach = normal_quantile(plan.confidence) * spread

    hurst, stderr, limits = fit.hurst, fit.stderr, np.full((2, len(rows)), np.nan)
    is_motion = probability < 0.5
    is_rough = ~is_motion & (hurst < SUMMED_BELOW)
    if (chosen := is_motion.nonzero()[0]).size:
        limits[:, chosen] = _limits(bands.motion, sums[chosen], hurst[chosen], reach[chosen])
    if (chosen := (~(is_motion | is_rough)).nonzero()[0]).size:
        limits[:, chosen] = _limits(bands.noise, sums[chosen], hurst[chosen], reach[chosen])
    if (chosen := is_rough.nonzero()[0]).size:
        model = bands.of_sums.motion
        summed = band_sums(running_sums(rows[chosen]), bands.of_sums)[1]
        again = fit_bands(model, summed)
        hurst[chosen], stderr[chosen] = again.hurst, again.stderr
        limits[:, chosen] = _limits(model, summed, again.hurst, reach[chosen])
    return Estimates(
        hurst=hurst,
        stderr=stderr * spread,
        lower=limits[0],
        upper=limits[1],
        other_hurst=other_hurst,
        noise_probability=probability,
        deviance=fit.deviance / inflation,
        squared_score=fit.squared_score / inflation,
        peak=peak,
        power=sums / bands.counts,
        fitted=fit.fitted,
    )


def band_sums(rows: Floats, bands: Bands) -> tuple[Floats, Floats]:
    """The cosines without the trend, and their sums of squares by band."""
    cosines, sums = to_cosines(rows), np.empty((len(rows), len(bands.counts)))
    hurst_fit.band_sums(cosines, trend_cosines(bands.length, bands.degree), bands.edges, sums)
    return cosines, sums


def fit_bands(model: Model, sums: Floats) -> Fit:
    fields, fitted = np.empty((5, len(sums))), np.empty(sums.shape)
    likelihood_of(model).fit(sums, model.roughest, fields, fitted)
    return Fit(fields[0], fields[1], fields[2], fields[3], fields[4], fitted)


def likelier(probability: Floats, noise: Fit, motion: Fit) -> tuple[Fit, Floats]:
    """Each row's fit of its likelier kind, and its H of the other."""
    is_motion = probability < 0.5
    if not (motions := np.count_nonzero(is_motion)):
        return noise, motion.hurst
    if motions == len(is_motion):
        return motion, noise.hurst
    fields = (np.where(is_motion, m.T, n.T).T.copy() for n, m in zip(noise, motion, strict=True))
    return Fit(*fields), np.where(is_motion, noise.hurst, motion.hurst)


def doubt_rough_motions(probability: Floats, hurst: Floats, bands: Bands, sums: Floats) -> None:
    """Raise the probability of a noise where the low frequencies speak for one."""
    if (rows := ((probability < LOW_WEIGHT) & (hurst < MIMICKED_BELOW)).nonzero()[0]).size:
        noise, motion = (
            fit_bands(model, sums[rows, : len(model.counts)].copy()) for model in bands.low_models
        )
        vote = LOW_WEIGHT * special.expit(noise.evidence - motion.evidence)
        probability[rows] = np.maximum(probability[rows], vote)


def unevenness(
    cosines: Floats, bands: Bands, fitted: Floats, gaps: Ints | None = None
) -> tuple[Floats, Floats]:
    """The factor by which clustered volatility raises H's variance, and `Estimates.peak`.

    H's error is nearly the sum of the innovations' autocorrelations, each over its lag.
    Overwrites the cosines.
    """
    white = whitened(cosines, bands, fitted)
    if gaps is not None:  # innovations there are near 0, which alone would look like clustering
        np.put(white, gaps, np.nan)
    factors, peaks = np.empty(len(white)), np.empty(len(white))
    hurst_fit.clustering(white, np.empty(bands.length), factors, peaks)
    return np.maximum(factors, 1.0), peaks


def whitened(cosines: Floats, bands: Bands, fitted: Floats) -> Floats:
    """The innovations, up to a factor. Overwrites the cosines."""
    hurst_fit.whiten(cosines, bands.edges, fitted)
    return np.asarray(fftpack.idct(cosines, overwrite_x=True))


def running_sums(rows: Floats) -> Floats:
    sums = np.zeros((len(rows), rows.shape[1] + 1))
    np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1, out=sums[:, 1:])
    return sums


def _limits(model: Model, sums: Floats, hurst: Floats, reach: Floats) -> Floats:
    limits = np.empty((2, len(sums)))
    likelihood_of(model).limits(sums, hurst, reach, limits)
    return limits


@lru_cache(maxsize=64)
def likelihood_of(model: Model) -> hurst_fit.Likelihood:
    return hurst_fit.Likelihood(model.counts, model.bend, model.log_powers, LOWEST, HIGHEST)
