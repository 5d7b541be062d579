"""The result of `level_shift_test`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.layout import Field, Layout, Options, fields_of, layout_of
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._typing import Floats
from lsmemory.screening._shift_law import critical_value
from lsmemory.screening._shift_spectrum import first_tested

_ESTIMATES = "d d_apart ar ma"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LevelShiftTest(HypothesisTest):
    """A `HypothesisTest` of long memory against level shifts, with d apart from them.

    Attributes
    ----------
    d, d_apart : float or ndarray
        Local Whittle's estimate, which shifts raise, and Hou and Perron's, which lies between -1
        and 1. Both are of the whitened periodogram.
    ar, ma : float or ndarray
        The short memory that was divided out for the statistic; 0 for a part that was not.
    converged : bool or ndarray
        Whether that fit and `d_apart` have converged, and lie inside their bounds.
    scores : ndarray, shape (..., n_frequencies)
        The partial sums, of whose sizes the statistic is the largest. Shifts make them negative.
    n_frequencies, n_frequencies_apart, trim, prewhiten
        The settings used. The second is for `d_apart`.
    """

    d: Any
    d_apart: Any
    ar: Any
    ma: Any
    converged: Any
    scores: Floats
    n_frequencies: int
    n_frequencies_apart: int
    trim: float
    prewhiten: bool

    _BY_SERIES = f"scores statistic pvalue {_ESTIMATES} converged"

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        """The partial sums against the 5% critical value."""
        (line,) = ax.semilogx(np.arange(1, self.scores.shape[-1] + 1), self.scores[row], lw=1)
        tested = first_tested(self.n_frequencies, self.trim) + 1, self.n_frequencies
        limits = critical_value(0.05, self.trim) * np.array([[-1, 1], [-1, 1]])
        lines = ax.plot(tested, limits, **plots.REFERENCE)
        plots.plain_log_ticks(ax.xaxis)
        labels.set_label(ax.xaxis, "frequency (cycles in the series)")
        labels.set_label(ax.yaxis, "partial sum of scores")
        label = f"sums; d apart from shifts = {np.asarray(self.d_apart)[row]:z.2f}"
        plots.legend(ax, [(line, label), (lines[0], "5% critical value")])

    def _details(self) -> dict[str, Any]:
        names = _ESTIMATES.split() if self.prewhiten else ["d", "d_apart"]
        return {name: getattr(self, name) for name in names}

    def _notes(self) -> list[str]:
        count = np.count_nonzero(~self.converged & ~np.isnan(self.d))
        which = f" in {count} series" if np.ndim(self.d) else ""
        doubt = f"The filter or d_apart has not converged or sits on a bound{which}."
        return [doubt] * bool(count) + super()._notes()

    def _layout(self, options: Options) -> Layout:
        settings = "null law n_frequencies n_frequencies_apart trim prewhiten"
        layout = layout_of(self, "statistic pvalue", (), settings)
        layout.variables.update(fields_of(self, _ESTIMATES))
        layout.variables["converged"] = Field(
            (), np.where(np.isnan(self.d), np.nan, self.converged)
        )
        return layout
