"""A Fourier estimate of d at each of several bandwidths, from one transform."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import result, setting
from lsmemory._findings.notes import Notes
from lsmemory._input.series import Series
from lsmemory._result import describe_missing, percent
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.memory._results import MemoryResult
from lsmemory.memory.fourier._periodogram import (
    FourierFit,
    Transforms,
    check_estimates,
    check_frequencies,
    fourier_estimator,
)
from lsmemory.memory.fourier._plan import FourierPlan
from lsmemory.memory.fourier._result import FourierMemoryEstimate

_MOST_BANDWIDTHS = 10_000

Fit = Callable[[Series, FourierPlan, Transforms], FourierFit]


@result
class MemoryByBandwidth(MemoryResult):
    """The memory parameter from each of several numbers of Fourier frequencies.

    The estimates share their lowest frequencies, so their errors are far from independent. A
    stretch over which they stay level suggests a bandwidth that short memory does not yet reach.

    Attributes
    ----------
    n_frequencies : ndarray, shape (M,)
        The bandwidths, as they were given.
    d, stderr, lower, upper, hurst : ndarray, shape (..., M)
        As in a `FourierMemoryEstimate`, for each bandwidth by itself.
    method, taper, confidence, length
        The settings used, and the input's length.
    """

    n_frequencies: Ints
    method: str
    taper: str | None = setting()

    _AXES: ClassVar = {"n_frequencies": "n_frequencies"}
    _FLAGGED = f"{MemoryResult._FLAGGED} few_frequencies many_frequencies"

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw d with its limits against the bandwidth.

        Up to ten series of a batch share the axes, unless `series` picks one.
        """
        chosen, ax = plots.chosen_series(self.d.shape[:-1], self.names, series), plots.axes(ax)
        order, entries = self.n_frequencies.argsort(), []
        for row, name in chosen:
            curves = (each[row][order] for each in (self.d, self.lower, self.upper))
            handle = plots.band(ax, self.n_frequencies[order], *curves)
            entries.append(
                (handle, name if len(chosen) > 1 else f"d, {percent(self.confidence)} pointwise")
            )
        labels.set_label(ax.xaxis, "number of frequencies, m")
        labels.set_label(ax.yaxis, "memory parameter d")
        title = f"Memory by bandwidth\n{self._method()}"
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        plots.legend(ax, entries)
        return ax

    def _method(self) -> str:
        return self.method + (f", {self.taper} taper" if self.taper else "")

    def _table(self) -> Table:
        heading = (
            f"{self._method()}: by bandwidth, n = {self.length}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} intervals"
        )
        shape = self.d.shape[:-1]
        return table(heading, {"m": self.n_frequencies, **self._columns(shape)}, shape, rows=9)


class Plans(NamedTuple):
    each: tuple[FourierPlan, ...]

    @property
    def settings(self) -> dict[str, Any]:
        shared = {name: self.each[0].settings[name] for name in ("method", "taper", "confidence")}
        return shared | {"n_frequencies": np.array([plan.count for plan in self.each])}


class Fits(NamedTuple):
    """By row and bandwidth."""

    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    silent: Bools  # by row


def at_any_bandwidths(fit: Fit) -> Callable[[Series, Any], Any]:
    """An `Estimator.fit` for one bandwidth or several."""

    def fit_series(series: Series, plan: FourierPlan | Plans) -> FourierFit | Fits:
        if not isinstance(plan, Plans):
            return fit(series, plan, Transforms(plan.count))
        shared = Transforms(max(own.count for own in plan.each), is_for_several=True)
        found = [(own[:4], own.silent) for own in (fit(series, each, shared) for each in plan.each)]
        estimates, silent = (np.stack(part, axis=-1) for part in zip(*found, strict=True))
        return Fits._make([*estimates, silent.any(axis=1)])

    return fit_series


AtAnyBandwidths = FourierMemoryEstimate | MemoryByBandwidth


class Fourier:
    """A Fourier estimator's two routes. The first of its options is `n_frequencies`."""

    def __init__(self, plan: Callable[..., FourierPlan], fit: Fit) -> None:
        self._plan = plan
        self.one: Estimator[Any] = fourier_estimator(plan, at_any_bandwidths(fit))
        checks = _check_bandwidths, check_stuck
        self._several: Estimator[Any] = Estimator(
            self._plans, self.one.fit, MemoryByBandwidth, checks, self.one.gaps
        )

    def run(self, x: object, options: tuple[Any, ...], *common: Any) -> AtAnyBandwidths:
        counts = options[0]
        is_several = isinstance(counts, list | tuple | range) or getattr(counts, "ndim", 0) > 0
        estimator: Estimator[AtAnyBandwidths] = self._several if is_several else self.one
        return run(estimator, (x,), options, *common)

    def _plans(self, series: Series, counts: Any, *options: object) -> Plans:
        if not 0 < len(counts := list(counts[: _MOST_BANDWIDTHS + 1])) <= _MOST_BANDWIDTHS:
            raise ValueError(f"n_frequencies must list from 1 to {_MOST_BANDWIDTHS} bandwidths.")
        return Plans(tuple(self._plan(series, count, *options) for count in counts))


def _check_bandwidths(series: Series, plans: Plans, fit: Any, notes: Notes) -> None:
    """The narrowest may have too few frequencies, and the widest too many."""
    check_estimates(series, plans.each[0], fit, notes)
    narrowest, widest = (pick(plans.each, key=lambda plan: plan.count) for pick in (min, max))
    check_frequencies(series, narrowest, fit, notes)
    if widest.count > narrowest.count and len(widest.harmonics) >= widest.variant.fewest_reliable:
        check_frequencies(series, widest, fit, notes)
