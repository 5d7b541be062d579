"""How d differs between windows that share their short memory.

Whatever the windows share cancels in the difference between their log band powers, which leaves
a straight line whose slope is the difference in d. All bands then measure it, however much short
memory bends the spectrum. If the differences are not straight, the short memory changes too: the
bands in which it does are then allowed a departure of their own, and count for less.
"""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import Bands
from lsmemory.memory.robust._prior import drifts_for
from lsmemory.reference.robust._powers import Powers


class Baseline(NamedTuple):
    """The windows' mean log band powers, and the covariance of each one's departure from them."""

    logs: Floats
    drift: Floats | None


class Lines(NamedTuple):
    """By window: its log band powers are the baseline plus level + change * (slope - pivot)."""

    level: Floats
    change: Floats  # in d
    variance: Floats  # of the change
    pivot: Floats  # the band slope at which the level is best known
    deviance: Floats  # -2 times the restricted log likelihood


def fit_baseline(bands: Bands, blocks: Powers) -> Baseline:
    """From windows that do not overlap."""
    count, weights = len(blocks.logs), (1 / blocks.variance).sum(axis=1)
    logs = weights @ blocks.logs / weights.sum()
    steady = Baseline(logs, None)
    if count < 2:
        return steady
    # The mean took one window's worth of freedom.
    free = (count - 1) / count
    scaled = Powers(logs + (blocks.logs - logs) / np.sqrt(free), blocks.variance)
    drifts = drifts_for(bands)
    fits = [fit_lines(bands, scaled, Baseline(logs, drift)) for drift in drifts]
    deviance = np.array([fit.deviance.sum() for fit in fits])
    gain = free * (fit_lines(bands, scaled, steady).deviance.sum() - deviance.min()) / 2
    # The drifts together are as likely beforehand as none.
    return Baseline(logs, drifts[deviance.argmin()]) if gain > np.log(len(drifts)) else steady


def fit_lines(bands: Bands, windows: Powers, baseline: Baseline) -> Lines:
    """By generalised least squares."""
    columns = np.ones((*windows.logs.shape, 3))
    columns[..., 1], columns[..., 2] = bands.slope, windows.logs - baseline.logs
    covariance = windows.variance[..., None] * np.eye(len(bands.slope))
    covariance += 0 if baseline.drift is None else baseline.drift
    gram = columns.swapaxes(-1, -2) @ np.linalg.solve(covariance, columns)
    log_determinant = np.linalg.slogdet(covariance)[1]
    mass = gram[..., 0, 0]
    pivot, level = gram[..., 0, 1] / mass, gram[..., 0, 2] / mass
    precision = gram[..., 1, 1] - mass * pivot**2
    change = (gram[..., 1, 2] - mass * pivot * level) / precision
    misfit = gram[..., 2, 2] - mass * level**2 - precision * change**2
    deviance = misfit + log_determinant + np.log(mass * precision)
    return Lines(level, change, 1 / precision, pivot, deviance)


class Bend(NamedTuple):
    """What a moving d does to each of the whole series' bands.

    A mean of powers is led, in its low bands, by the stretches with the highest d. It is bent,
    and less precise than it looks.
    """

    logs: Floats
    crowding: Floats  # the factor on the variance

    def taken_from(self, whole: Powers) -> Powers:
        """The powers as they would be with the baseline's d throughout."""
        return Powers(whole.logs - self.logs, whole.variance * self.crowding)


def measure_bend(bands: Bands, lines: Lines, present: Floats) -> Bend:
    weights = present * np.exp(lines.level - lines.level.max())
    weights /= weights.sum()
    mean = weights @ lines.change
    spread = weights @ (lines.change - mean) ** 2
    # The part of the spread that is sampling error bends nothing.
    real = np.sqrt(max(1 - weights @ lines.variance / max(spread, 1e-300), 0))
    change = mean + real * (lines.change - mean)
    exponents = change[:, None] * (bands.slope - weights @ lines.pivot)
    peak = exponents.max(axis=0)
    gains = np.exp(exponents - peak)
    bend = weights @ gains
    crowding = (weights**2 / present) @ gains**2 / bend**2 / (weights**2 / present).sum()
    return Bend(np.log(bend) + peak, np.maximum(crowding, 1))
