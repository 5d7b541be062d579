"""Qu's test on what robust fits have left, for shifts that are too many to find one by one."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._findings.catalogue import LIKELY_NOISE
from lsmemory._findings.records import Code, Records, records_of, with_code
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.screening import _qu as qu

LEVEL = 0.01
PLAUSIBLE = 0.05  # plain fractional noise's probability
LEAST_D = 0.4  # shifts that matter read as more than this, and most memory under noise as less
LEAST_FALL = 0.1  # in d

# A random walk under noise has the spectrum of shifts under noise. These tell the two apart.
# tools/tuning/walk_or_shifts.py remakes the lowest d, the kurtosis and the steps.
LOWEST_WALK_D, HIGHEST_WALK_D = 0.7, 1.2  # shifts beside memory read as less, a trend as more
MOST_WALK_SHIFTS = 1  # the fit finds one in about a twentieth of all walks
HIGHEST_WALK_KURTOSIS = 2.0  # of the steps, in standard errors above the normal law's
FEWEST_WALK_STEPS = 130  # that the noise lets be told apart; among fewer, ten shifts look normal


class Levelled(NamedTuple):
    """By row: the likeliest candidate of a series, which is without the shifts that were found."""

    d: Floats
    plain_probability: Floats  # of no short memory
    shifts: Floats
    length: Floats  # of its part of `values`; 0 if it was summed or differenced
    values: Floats  # with the gaps filled


def check_spurious_memory(series: Levelled, found: Records) -> list[Records]:
    """`found` holds the fit's records. The cheap conditions come first, and settle most series."""
    is_suspect = (series.plain_probability <= PLAUSIBLE) & (series.d >= LEAST_D)
    lengths = set(series.length[is_suspect].tolist()) - {0}
    groups = (np.flatnonzero(is_suspect & (series.length == length)) for length in lengths)
    return [_rejections(series, rows, found) for rows in groups]


def _rejections(series: Levelled, rows: Ints, found: Records) -> Records:
    """Among rows of one length. Each step keeps those that are still suspect."""
    power, length = qu.Periodograms.of(series.values[rows, : int(series.length[rows[0]])])
    (count, count_apart), critical = qu.default_counts(length), qu.critical_value(LEVEL, qu.TRIM)
    # Shifts put too much power in the lowest frequencies, which makes the sums negative.
    kept = qu.qu_scores(power[:, :count], qu.TRIM).running.min(axis=1) < -critical
    if kept.any() and (unsure := kept & _may_be_walk_under_noise(series, found)[rows]).any():
        kurtosis, steps = smoothed_steps(series.values[rows[unsure], :length])
        kept[unsure] = (kurtosis > HIGHEST_WALK_KURTOSIS) | (steps < FEWEST_WALK_STEPS)
    rows, periodograms = rows[kept], qu.Periodograms(power[kept], length)
    if not len(rows):
        return records_of(Code.SPURIOUS_MEMORY, rows)
    arma = qu.short_memory(periodograms)
    statistic = qu.qu_scores(arma.whitened(periodograms, count), qu.TRIM).statistic
    kept = statistic > critical
    rows, periodograms = rows[kept], qu.Periodograms(periodograms.power[kept], length)
    if not len(rows):
        return records_of(Code.SPURIOUS_MEMORY, rows)
    d = qu.apart_from_both(periodograms, qu.Filter._make(v[kept] for v in arma), count_apart).d
    pvalue = qu.pvalue_of(statistic[kept], qu.TRIM)
    records = records_of(Code.SPURIOUS_MEMORY, rows, pvalue, d, series.shifts[rows])
    return records.compress(series.d[rows] - d > LEAST_FALL)


def _may_be_walk_under_noise(series: Levelled, found: Records) -> Bools:
    """By row: whether the fit has named added noise, and seen no sign of shifts."""
    bent, is_noise = with_code(found, Code.SHORT_MEMORY), np.zeros(len(series.d), bool)
    is_noise[bent["row"]] = bent["values"][:, 3] >= LIKELY_NOISE
    is_near_one = (series.d >= LOWEST_WALK_D) & (series.d <= HIGHEST_WALK_D)
    return is_noise & is_near_one & (series.shifts <= MOST_WALK_SHIFTS)


def step_ratios(length: int) -> Floats:
    """The sizes that are tried for a walk's steps, in standard deviations of the noise."""
    return np.geomspace(5 / length, 2, 32)


def smoothed_steps(rows: Floats) -> tuple[Floats, Floats]:
    """Fit a walk under white noise, and measure how far its smoothed steps are from normal.

    Shifts put all the movement into a few steps. This gives the steps' excess kurtosis in standard
    errors, and about how many of them are independent.
    """
    length = rows.shape[1]
    # Cosines make this model's covariance diagonal, and differencing turns them into sines.
    gains = (2 * np.sin(np.pi / (2 * length) * np.arange(1, length))) ** 2
    sines = fft.dct(rows)[:, 1:] * np.sqrt(gains)
    ratio = _likeliest_ratio(sines**2, gains)
    sines /= gains + ratio[:, None] ** 2
    squares = fft.dst(sines, 1, overwrite_x=True) ** 2
    excess = (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2 - 3
    # Smoothed steps k samples apart have a correlation of about exp(-ratio k).
    return excess * np.sqrt(length * np.tanh(2 * ratio) / 24), length * ratio


def _likeliest_ratio(power: Floats, gains: Floats) -> Floats:
    """By row. The differences' `power` goes like gains + ratio^2."""
    length = len(gains) + 1
    ratios = step_ratios(length)
    # The product of gains + ratio^2 is sinh(length angle) / sinh(angle).
    angles = 2 * np.arcsinh(ratios / 2)
    log_products = length * angles + np.log(-np.expm1(-2 * length * angles) / np.sinh(angles))
    variances = np.transpose([power @ (1 / (gains + ratio**2)) for ratio in ratios])
    return np.asarray(ratios[(len(gains) * np.log(variances) + log_products).argmin(axis=1)])
