"""Generalised least squares on cosine coefficients, and the search for steps beside it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._findings.records import Code, Records, records_of
from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import FIRST
from lsmemory.models.trend._plan import MOST_FOUND
from lsmemory.reference._band_powers import Cosines, History, detrended, transformed
from lsmemory.reference._model_average import Candidate
from lsmemory.reference._robust import Row
from lsmemory.reference._trend_design import cosine_count

_MOST_WAVES = 32
_LINE_REACH = 3
_ALIKE, _HELD = 1e-10, 1e-6  # shares of a column's squares that others leave
_OVERLAP = 0.005
_EVEN_ODDS, _PATIENCE, _WIDEST_DOUBT = 3.5, 4.0, 0.125
_LONG_GAP, _MOST_GAPS = 8, 16


class Step(NamedTuple):
    date: int
    earliest: int
    latest: int


@dataclass
class Column:
    values: Floats
    size: float = 0.0
    precision: float = 0.0  # of a normal prior on the size; infinite if the column is left out
    is_wave: bool = False
    step: Step | None = None


def _rest(x: Floats, others: Floats) -> Floats:
    """What the rows of `others` leave of x."""
    sizes = np.linalg.norm(others, axis=1, keepdims=True)
    basis = (others / np.where(sizes > 0, sizes, 1)).T
    return np.asarray(x - basis @ np.linalg.lstsq(basis, x, rcond=1e-7)[0])


@dataclass
class Regression:
    """`levels` are the normalised row less the columns times their sizes."""

    levels: Floats
    history: History
    columns: list[Column] = field(default_factory=list)
    cosines: Cosines = field(init=False)
    gain: Floats = field(init=False)
    white: Floats = field(init=False)  # the columns and then the residual, after the last solution
    last_ratio: float = 0.0  # the last column's size over its standard error

    @classmethod
    def of(
        cls, row: Row, given: Floats, sizes: Floats, degree: int
    ) -> tuple["Regression", list[Records]]:
        """With a first fit of the given columns, and records of those that others explain."""
        fit, records = cls(row.normalised.copy(), row.history), []
        observed = ~np.isnan(fit.levels)
        earlier = np.empty((0, observed.sum()))
        for number, whole in enumerate(given[:, row.start : row.start + len(observed)]):
            own = detrended(np.where(observed, whole, np.nan), degree)[observed]
            least = _ALIKE * whole[observed] @ whole[observed]
            if np.sum(_rest(own, earlier) ** 2) > least:
                fit.columns.append(Column(whole, sizes[number] * row.scale))
                earlier = np.vstack([earlier, own])
            else:
                fit.columns.append(Column(whole, precision=np.inf))
                records.append(records_of(Code.COLLINEAR, row.number, number, own @ own > least))
        if fit.columns:
            fit.refit()
        return fit, records

    @property
    def residual(self) -> Floats:
        return detrended(self.levels, self.history.degree)

    @property
    def design(self) -> Floats:
        """The columns and then the levels, with NaN in the gaps."""
        rows = [each.values * (each.precision < np.inf) for each in self.columns]
        return np.where(np.isnan(self.levels), np.nan, np.array([*rows, self.levels]))

    def weigh_by(self, cosines: Cosines, fitted: Floats) -> None:
        bands, self.cosines = cosines.bands, cosines
        slopes = np.repeat(bands.runs.slopes, np.diff(bands.runs.starts, append=bands.length))
        rest = np.interp(slopes, bands.slope[::-1], (fitted - cosines.pilot * bands.slope)[::-1])
        self.gain = np.exp(((cosines.differences - cosines.pilot) * slopes - rest) / 2)
        self.gain[:FIRST] = 0.0
        self.gain[round((cosines.cliff or np.pi) / np.pi * bands.length) :] = 0.0

    def whitened(self, skipped: int = 0) -> Floats:
        """The `design`, with no part in the trend nor in so many of the lowest cosines."""
        observed, rows = ~np.isnan(self.levels), []
        slow = fft.idct(np.eye(skipped, len(observed)), norm="ortho")
        gram = slow[:, observed] @ slow[:, observed].T + 1e-6 * np.eye(skipped)
        for number, whole in enumerate(self.design):
            x = detrended(whole, self.history.degree)
            if number < len(self.columns) and not np.nansum(x**2) > _ALIKE * np.nansum(whole**2):
                x = np.zeros(len(x))
            if not observed.all():
                x -= np.linalg.solve(gram, slow[:, observed] @ x[observed]) @ slow
                x = self.cosines.filled.alike(x)
            rows.append(transformed(x, self.cosines.differences) * self.gain)
            rows[-1][:skipped] = 0.0
        return np.array(rows)

    def equations(self, white: Floats) -> tuple[Floats, Floats]:
        """The normal ones for the changes of the sizes, with the priors."""
        precisions = np.nan_to_num([each.precision for each in self.columns], posinf=1.0)
        products = white[:-1] @ white[:-1].T
        products += np.diag(1e-10 * products.diagonal() + precisions + 1e-100)
        return products, white[:-1] @ white[-1] - precisions * [each.size for each in self.columns]

    def resize(self, column: Column, change: float) -> None:
        self.levels -= change * column.values * (column.precision < np.inf)
        column.size += change

    def solve(self) -> None:
        self.white = self.whitened()
        products, target = self.equations(self.white)
        for column, change in zip(self.columns, np.linalg.solve(products, target), strict=True):
            self.resize(column, change)
        if self.columns:
            self.last_ratio = self.columns[-1].size / np.sqrt(np.linalg.inv(products)[-1, -1])
        taken, first_wave = np.zeros(len(self.levels)), 0
        for number, column in enumerate(self.columns):
            own = self.white[number]
            rest = _rest(own, self.white[:number])
            share = rest @ rest / (own @ own) if own.any() else 0.0
            self.white[number] = rest / np.linalg.norm(rest) if share > _ALIKE else 0.0
            if not column.is_wave:
                taken += self.white[number] ** 2
                first_wave = number + 1
            elif share < _HELD:
                first = number - (number - first_wave) % 2
                for wave in self.columns[first : first + 2]:
                    self.resize(wave, -wave.size)
                    wave.precision = np.inf
        self.history = self.history._replace(leverage=self.cosines.bands.sums(taken))

    def refit(self) -> None:
        spectrum = Candidate.of(self.residual, self.history)
        self.weigh_by(spectrum.cosines, spectrum.posterior.fitted)
        self.solve()

    def join_cycles(self, scale: float) -> bool:
        """The slow sinusoids, those at which a column has power, and all if the gaps follow any."""
        length, history, given = len(self.levels), self.history, len(self.columns)
        turned = np.rint(history.removed * length / np.pi).astype(int) % (2 * length)
        places = np.minimum(turned, 2 * length - turned)
        near = np.abs(np.arange(length)[:, None] - places) <= _LINE_REACH
        mask = fft.dct(1.0 * ~np.isnan(self.levels), norm="ortho") ** 2
        is_needed = places <= cosine_count(length, history.degree) + _LINE_REACH
        is_needed |= (mask[1:] @ near[1:] > _OVERLAP * mask.sum()).any()
        if given:
            is_needed |= (self.white[:given] ** 2 @ near > _OVERLAP).any(axis=0)
        for k in np.flatnonzero(is_needed)[: _MOST_WAVES // 2]:
            angles = history.removed[k] * np.arange(length)
            precision = 1 / ((history.reaches[k] * scale) ** 2 + 1e-100)
            waves = np.cos(angles), np.sin(angles)
            self.columns += [Column(wave, precision=precision, is_wave=True) for wave in waves]
        return len(self.columns) > given


def find_steps(fit: Regression, tail: float) -> None:
    length, known, odds, best, kept = len(fit.levels), len(fit.columns), 0.0, 0.0, 0
    fit.refit()
    while len(fit.columns) < known + MOST_FOUND and odds > best - _PATIENCE:
        if (match := _scan(fit, 2, length - 1, tail)) is None:
            break
        before = _add_step(fit, match[0])
        fit.refit()
        odds += before * fit.last_ratio / 2 + np.log(match[1] / length) - _EVEN_ODDS
        if odds > best:
            best, kept = odds, len(fit.columns) - known
    while len(fit.columns) > known + kept:
        _remove_step(fit, -1)
    fit.solve()
    if not kept:
        return
    fit.refit()
    for _ in range(kept):
        date, reach = _remove_step(fit, known), int(_WIDEST_DOUBT * length)
        others = [each.step.date for each in fit.columns if each.step]
        start = max([date - reach, 2, *((t + date) // 2 + 1 for t in others if t < date)])
        stop = min(
            [date + reach + 1, length - 1, *((t + date + 1) // 2 for t in others if t > date)]
        )
        fit.solve()
        step, dates = _scan(fit, start, stop, tail) or (Step(date, date, date), 1.0)
        if _add_step(fit, step) ** 2 / 2 + np.log(dates / length) < 0:
            _remove_step(fit, -1)
    for step in filter(None, (each.step for each in fit.columns)):
        fit.levels[step.earliest : step.latest] = np.nan
    fit.refit()


def _add_step(fit: Regression, step: Step) -> float:
    fit.columns.append(
        Column(np.repeat([0.0, 1.0], [step.date, len(fit.levels) - step.date]), step=step)
    )
    fit.solve()
    return fit.last_ratio


def _remove_step(fit: Regression, place: int) -> int:
    column = fit.columns.pop(place)
    fit.resize(column, -column.size)
    return int(column.values.argmax())


def _scan(fit: Regression, start: int, stop: int, tail: float) -> tuple[Step, float] | None:
    """The likeliest date with its limits, and how many as likely would make up all."""
    length, differences = len(fit.levels), fit.cosines.differences
    dates = start + np.flatnonzero(~np.isnan(fit.levels[start:stop]))
    if differences < 0 or not len(dates):
        return None
    time = np.linspace(-1, 1, length)
    powers = range(1 + differences, fit.history.degree + 1)
    trend = [transformed(time**power, differences) * fit.gain for power in powers]
    known = np.array([*fit.white[:-1], *trend]).reshape(-1, length)
    shapes = (
        np.arange(length) == dates[:, None] - 1
        if differences
        else np.arange(length) >= dates[:, None]
    )
    steps = fft.dct(1.0 * shapes, norm="ortho") * fit.gain
    squares = np.sum(steps**2, axis=1)
    # A pulse is taken to have the same size at every date, which holds but for the very ends.
    whole = np.full(len(dates), np.mean(fit.gain**2)) if differences else squares
    observed = np.flatnonzero(~np.isnan(fit.levels))
    gaps, whole = np.diff(observed, prepend=-1) - 1, whole.copy()
    for k in np.argsort(-gaps, kind="stable")[: min(_MOST_GAPS, np.sum(gaps >= _LONG_GAP))]:
        step = 1.0 * (np.arange(length) >= observed[k])
        ramp = fit.cosines.filled.alike(np.where(np.isnan(fit.levels), np.nan, step - step.mean()))
        whole[dates == observed[k]] = np.sum((transformed(ramp, differences) * fit.gain) ** 2)
    left = whole - squares + np.sum(_rest(steps.T, known) ** 2, axis=0)
    if not (is_open := left > 1e-6 * whole).any():
        return None
    dates, ratios = (
        dates[is_open],
        (steps @ _rest(fit.white[-1], known))[is_open] ** 2 / left[is_open],
    )
    weights, date = np.exp((ratios - ratios.max()) / 2), int(dates[ratios.argmax()])
    limits = dates[np.searchsorted(weights.cumsum() / weights.sum(), [tail, 1 - tail])]
    last_before = np.flatnonzero(~np.isnan(fit.levels[: min(limits[0], date)]))[-1]
    return Step(date, int(last_before) + 1, int(max(limits[1], date))), float(weights.sum())
