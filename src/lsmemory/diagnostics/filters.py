"""Spectra that a filter has shaped, which no estimate at frequency zero can see through."""

from typing import Any

import numpy as np

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, records_of
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints

# Slopes of log power on log frequency. A difference adds 2, and so does each order of a filter.
_STOPBAND, _PASSBAND = 2.1, 1.0
_LEAST_DROP = np.log(20)
_SMOOTH_FALL, _ROUGH_FALL = 2.7, 1.5  # a random walk's power falls with a slope of 2
_SMOOTH_DROP = np.log(150)


def check_filters(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Of a fit with a `d`, and a `log_power` and its error at `frequencies`, by row and band."""
    y, error = fit.log_power, fit.log_power_stderr

    def of_rows(rows: Ints) -> tuple[Floats, Floats, Floats]:
        return np.log(fit.frequencies[rows]), y[rows], error[rows]

    # Most spectra neither rise nor fall by enough for a closer look.
    highest_later = np.fmax.accumulate(y[:, ::-1], axis=1)[:, ::-1]
    if len(rows := np.flatnonzero((highest_later - y - 2 * error > _LEAST_DROP).any(axis=1))):
        is_cut, period = _high_pass(*of_rows(rows))
        notes.drop(Code.SHORT_MEMORY, rows[is_cut])
        notes.add(Code.HIGH_PASS, rows[is_cut], period[is_cut])
    falls = (highest_later[:, :1] - y - 2 * error > _SMOOTH_DROP).any(axis=1)
    if len(rows := np.flatnonzero(falls & (2 * fit.d < _ROUGH_FALL))):
        is_smooth, period = _low_pass(*of_rows(rows))
        is_smooth &= ~np.isin(rows, notes.kept(Code.SMOOTHED)["row"])
        notes.keep(records_of(Code.SMOOTHED, rows[is_smooth], period[is_smooth], True))


def _corner(x: Floats, y: Floats, slope: float) -> tuple[Floats, Floats]:
    """Where a line with that slope touches each spectrum from above."""
    places = np.arange(len(x)), np.fmax(y - slope * x, -np.inf).argmax(axis=1)
    return x[places][:, None], y[places][:, None]


def _high_pass(x: Floats, y: Floats, error: Floats) -> tuple[Bools, Floats]:
    """Whether the power rises steeply and then stops rising, and the period at which it stops."""
    x_edge, y_edge = _corner(x, y, _PASSBAND)
    drop = y_edge - y - 2 * error
    is_cut = (x < x_edge) & (drop > _LEAST_DROP) & (drop > _STOPBAND * (x_edge - x))
    # Below a resonance the power levels off. Below a filter it ends under that of the passband.
    above = np.where(x > x_edge + np.log(2), y + _PASSBAND * (x - x_edge), -np.inf).max(axis=1)
    is_under = above > np.fmin.reduce(y[:, :3], axis=1) + _LEAST_DROP / 2
    return is_cut.any(axis=1) & is_under, 2 * np.pi / np.exp(x_edge[:, 0])


def _low_pass(x: Floats, y: Floats, error: Floats) -> tuple[Bools, Floats]:
    """Whether the power falls faster than a random walk's from some period on, and that period."""
    x_edge, y_edge = _corner(x, y, -_ROUGH_FALL)
    drop = y_edge - y - 2 * error
    is_cut = (x > x_edge) & (drop > _SMOOTH_DROP) & (drop > _SMOOTH_FALL * (x - x_edge))
    # The power at a resonance's corner would stand above that of the lowest frequencies.
    is_level = y_edge[:, 0] < np.fmax.reduce(y[:, :3], axis=1) + _LEAST_DROP / 2
    return is_cut.any(axis=1) & is_level, 2 * np.pi / np.exp(x_edge[:, 0])
