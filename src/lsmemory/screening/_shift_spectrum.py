"""The mark of level shifts on a periodogram: Qu's statistic, and d apart from them.

Shifts add power in proportion to frequency^(-2), which rules only the lowest frequencies.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from lsmemory._inference.arfima_whittle import WhittleFit
from lsmemory._inference.arma_roots import has_unit_root
from lsmemory._typing import Bools, Floats
from lsmemory.screening._shift_loops import ShiftLoops

TRIM = 0.02
D_BOUND = 1.0  # where memory and shifts have one spectrum; and as far below zero

_ORDERS = (0, 0), (1, 0), (0, 1), (1, 1)
# Shifts under noise are fitted well by a negative MA part with a root near 1, or with a d or an AR
# root that makes a walk. That filter would take away what the test looks for.
_LOWEST_MA, _WALK_D, _WALK_AR = -0.85, 0.7, 0.95
_LEAST_LOG_ODDS = -12.0


class Periodograms(NamedTuple):
    power: Floats  # by row and harmonic, from the first to the last below the Nyquist frequency
    length: int

    @classmethod
    def of(cls, rows: Floats) -> "Periodograms":
        length = rows.shape[1]
        spectra = fft.rfft(rows)[:, 1 : (length + 1) // 2]
        return cls((spectra.real**2 + spectra.imag**2) / length, length)

    def frequencies(self, count: int) -> Floats:
        return 2 * np.pi / self.length * np.arange(1.0, count + 1)


class Filter(NamedTuple):
    """An ARMA(1, 1) part by row, with the signs of `simulate.arfima`."""

    ar: Floats
    ma: Floats
    is_settled: Bools  # whether its fit converged, inside the bounds
    bic: Floats  # less a constant

    @classmethod
    def none(cls, rows: int) -> "Filter":
        return cls(np.zeros(rows), np.zeros(rows), np.ones(rows, bool), np.zeros(rows))

    def whitened(self, periodograms: Periodograms, count: int) -> Floats:
        ar, ma = self.ar[:, None], self.ma[:, None]
        twice = 2 * np.cos(periodograms.frequencies(count))
        gain = (1 + ar * (ar - twice)) / (1 + ma * (ma + twice))
        return np.asarray(periodograms.power[:, :count] * gain)


class Scores(NamedTuple):
    statistic: Floats
    d: Floats
    running: Floats  # by row and harmonic


class Apart(NamedTuple):
    d: Floats
    log_odds: Floats  # of the shifts' power to the rest at the first harmonic; -inf for none
    is_settled: Bools

    def log_share(self, count: int) -> Floats:
        """Of the power that is not due to shifts, by row and harmonic."""
        logs = np.log(np.arange(1, count + 1))
        return np.asarray(
            special.log_expit((2 - 2 * self.d[:, None]) * logs - self.log_odds[:, None])
        )


def default_counts(length: int) -> tuple[int, int]:
    """Of the frequencies for the statistic and for d apart from shifts, as their authors advise."""
    most = (length - 1) // 2
    return min(round(length**0.7), most), min(int(length**0.8), most)


def first_tested(count: int, trim: float) -> int:
    """The place of the first partial sum that counts."""
    return max(round(trim * count), 1) - 1


def short_memory(periodograms: Periodograms, loops: ShiftLoops) -> Filter:
    """Of the ARFIMA model up to order (1, 1) with the least BIC, among those unlike shifts."""
    frequencies = periodograms.frequencies(periodograms.power.shape[1])
    fits = [loops.arfima(periodograms.power, frequencies, order) for order in _ORDERS]
    return _best([_filter_of(fit, periodograms) for fit in fits])


def qu_scores(power: Floats, trim: float, loops: ShiftLoops) -> Scores:
    logs = np.log(np.arange(1.0, power.shape[1] + 1))
    centred = logs - logs.mean()
    d = loops.local_whittle(power, centred)
    running = loops.running_scores(power, centred, d)
    return Scores(np.abs(running[:, first_tested(len(logs), trim) :]).max(axis=1), d, running)


def apart_from_shifts(power: Floats, loops: ShiftLoops) -> Apart:
    """Hou and Perron's estimate. Without shifts it is local Whittle's, which is tried too."""
    logs = np.log(np.arange(1.0, power.shape[1] + 1))
    bounds = np.array([[-D_BOUND, _LEAST_LOG_ODDS], [D_BOUND, 4 * logs[-1] - _LEAST_LOG_ODDS]])
    # The shifts rule up to the first harmonic, up to the root of the last, or nearly throughout.
    starts = np.array([[0.3, 0.0], [0.0, logs[-1]], [0.0, 1.8 * logs[-1]]])
    found = loops.with_shifts(power, bounds, starts)

    centred = logs - logs.mean()
    plain = np.clip(loops.local_whittle(power, centred), -D_BOUND, D_BOUND)
    contrast = np.log((power * np.exp(2 * plain[:, None] * centred)).mean(axis=1))
    has_shifts = found.contrast < contrast - 1e-10
    d = np.where(has_shifts, found.points[:, 0], plain)
    return Apart(
        d=d,
        log_odds=np.where(has_shifts, found.points[:, 1], -np.inf),
        is_settled=(found.converged | ~has_shifts) & (np.abs(d) < D_BOUND - 1e-3),
    )


def apart_from_both(
    periodograms: Periodograms, first: Filter, count: int, loops: ShiftLoops
) -> Apart:
    """d apart from shifts and short memory.

    Shifts bend the `first` filter. So it competes with filters that are fitted without the power
    of shifts, as judged after that filter, and from frequencies too low for short memory.
    """
    lowest = periodograms.power[:, : round(np.sqrt(periodograms.length))]
    filters = [first]
    for power in first.whitened(periodograms, count), lowest:
        log_share = apart_from_shifts(power, loops).log_share(periodograms.power.shape[1])
        rest = periodograms._replace(power=periodograms.power * np.exp(log_share))
        found = short_memory(rest, loops)
        cost = np.log(periodograms.length) - 2 * log_share.sum(axis=1)
        filters.append(found._replace(bic=found.bic + cost))
    return apart_from_shifts(_best(filters).whitened(periodograms, count), loops)


def _filter_of(fit: WhittleFit, periodograms: Periodograms) -> Filter:
    ar, ma, terms = fit.ar.sum(axis=1), fit.ma.sum(axis=1), fit.ar.shape[1] + fit.ma.shape[1]
    is_inside = ~(has_unit_root(fit.ar) | has_unit_root(-fit.ma))
    is_like_shifts = (ma < _LOWEST_MA) | ((ma < 0) & ((fit.d > _WALK_D) | (ar > _WALK_AR)))
    bic = 2 * periodograms.power.shape[1] * fit.contrast + terms * np.log(periodograms.length)
    return Filter(ar, ma, fit.converged & is_inside, np.where(is_like_shifts, np.inf, bic))


def _best(filters: list[Filter]) -> Filter:
    """Row by row."""
    criteria = np.nan_to_num([each.bic for each in filters], nan=np.inf)
    chosen = criteria.argmin(axis=0), np.arange(criteria.shape[1])
    return Filter(*(np.array(field)[chosen] for field in zip(*filters, strict=True)))
