"""The fit of H to a row with gaps, by the likelihood of the samples that it has.

As for a complete row, the cosines are taken as independent. The likelihood of the observed samples
is then that of the row filled with conditional means, less a term for the doubt about those.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from scipy import fft, special

from lsmemory._inference.limits import normal_quantile
from lsmemory._missing.conditional import GapEquations
from lsmemory._missing.rules import bridged
from lsmemory._typing import Floats
from lsmemory.models.hurst._fit import Estimates, doubt_rough_motions, fit_bands, unevenness
from lsmemory.models.hurst._law import to_cosines, variances, without_trend
from lsmemory.models.hurst._plan import HIGHEST, LOWEST, Bands, HurstPlan

_TOLERANCE = 0.05  # over the root of the length, which makes it a tenth of a standard error
_NEAR_ONE = 1e-4
_TREND_PRECISION = 1e-3  # of the trend's cosines, relative to the next: the fill is free in them


class _Point(NamedTuple):
    contrast: float  # minus the log-likelihood
    level: float
    cosines: Floats  # of the filled row
    equations: GapEquations


class _Fit(NamedTuple):
    hurst: float
    stderr: float
    evidence: float


class GappyLikelihood:
    """Of one kind, for a row whose ends are observed."""

    def __init__(self, row: Floats, bands: Bands, is_motion: bool) -> None:
        self.bands, self.is_motion = bands, is_motion
        self.model = bands.motion if is_motion else bands.noise
        self.gaps, observed = np.flatnonzero(np.isnan(row)), np.flatnonzero(~np.isnan(row))
        self.count = len(observed) - bands.degree - 1
        trend = Legendre.fit(observed, row[observed], bands.degree)(np.arange(len(row)))
        self.cosines = without_trend(to_cosines(bridged(row - trend)), bands.degree)
        self.at = lru_cache(maxsize=2)(self._evaluate)
        self.contrast = lru_cache(maxsize=None)(lambda hurst: self.at(hurst).contrast)

    def _evaluate(self, hurst: float) -> _Point:
        length, degree = self.bands.length, self.bands.degree
        hurst = 1 - _NEAR_ONE if abs(hurst - 1) < _NEAR_ONE else hurst
        used = np.arange(degree + 1, length)
        inverse = 1 / variances(self.is_motion, length, degree, used, np.array([hurst]))[0]
        precision = np.concatenate([[0.0], np.full(degree, _TREND_PRECISION * inverse[0]), inverse])
        equations, change = GapEquations(self.gaps, precision[1:]), np.zeros(length)
        pull = fft.idct(precision * self.cosines, norm="ortho")[self.gaps]
        change[self.gaps] = equations.solve(pull)
        cosines = self.cosines - to_cosines(change)
        level = precision @ cosines**2 / self.count
        logs = self.count * np.log(level) - np.log(inverse).sum() + equations.log_determinant()
        return _Point(logs / 2, level, cosines, equations)

    def fit(self) -> _Fit:
        from scipy import optimize

        found = optimize.minimize_scalar(
            self.contrast, bounds=(LOWEST, HIGHEST), options={"xatol": _TOLERANCE / self.count**0.5}
        )
        hurst = min(float(found.x), LOWEST, HIGHEST, key=self.contrast)
        judged = min(max(hurst, self.model.roughest), 1.0)
        return _Fit(
            hurst, self._stderr(hurst), np.log(self._stderr(judged)) - self.contrast(judged)
        )

    def _stderr(self, hurst: float) -> float:
        """From the curvature over about one standard error."""
        step = min(0.5 / np.sqrt(self.count), max(hurst / 2, LOWEST))
        middle = min(max(hurst, LOWEST + step), HIGHEST - step)
        sides = self.contrast(middle - step) + self.contrast(middle + step)
        return float(step / np.sqrt(max(sides - 2 * self.contrast(middle), step**2)))

    def limit(self, fit: _Fit, reach: float) -> float:
        """The H at which the contrast has risen by reach^2 / 2, below the estimate if reach < 0."""
        from scipy import optimize

        def excess(hurst: float) -> float:
            rise = max(self.contrast(hurst) - self.contrast(fit.hurst), 0.0)
            return float(np.sqrt(2 * rise) - abs(reach))

        bound = LOWEST if reach < 0 else HIGHEST
        if excess(bound) <= 0:
            return bound
        return float(optimize.brentq(excess, fit.hurst, bound, xtol=fit.stderr / 50))


def estimate_with_gaps(row: Floats, plan: HurstPlan) -> Estimates:
    bands = plan.bands
    kinds = [False, True] if plan.kind == "auto" else [plan.kind == "motion"]
    likelihoods = [GappyLikelihood(row, bands, is_motion) for is_motion in kinds]
    fits = [likelihood.fit() for likelihood in likelihoods]
    probability, other_hurst, chosen = float(plan.kind == "noise"), np.nan, 0
    if plan.kind == "auto":
        probability = float(special.expit(fits[0].evidence - fits[1].evidence))
        chosen = int(probability < 0.5)
        other_hurst = fits[1 - chosen].hurst
    likelihood, fit = likelihoods[chosen], fits[chosen]

    # The fit is checked on the powers that the cosines are expected to have, given the samples.
    point = likelihood.at(min(fit.hurst, 1.0))
    squares = point.cosines**2 + point.level * np.append(0.0, point.equations.open_power())
    sums = np.add.reduceat(squares, bands.edges[:-1])[None]
    check = fit_bands(likelihood.model, sums)
    # Innovations in the gaps are near 0, which alone would look like clustering.
    observed = ~np.isnan(row)
    inflation, peak = unevenness(point.cosines[None].copy(), bands, check.fitted, observed)
    spread = float(np.sqrt(inflation[0]))
    reach = normal_quantile(plan.confidence) * spread
    probabilities = np.array([probability])
    if plan.kind == "auto":
        doubt_rough_motions(probabilities, np.array([fit.hurst]), bands, sums)
    return Estimates(
        hurst=np.array([fit.hurst]),
        stderr=np.array([fit.stderr * spread]),
        lower=np.array([likelihood.limit(fit, -reach)]),
        upper=np.array([likelihood.limit(fit, reach)]),
        other_hurst=np.array([other_hurst]),
        noise_probability=probabilities,
        deviance=check.deviance / inflation,
        squared_score=check.squared_score / inflation,
        peak=peak,
        power=sums / bands.counts,
        fitted=check.fitted,
    )
