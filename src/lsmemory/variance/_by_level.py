"""What the results by level share."""

from typing import Any, ClassVar

import numpy as np

from lsmemory._display import plots, timed
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import LEVEL, described, result, setting
from lsmemory._typing import Floats, Ints

_APART = 0.07  # octaves between the bars of neighbouring series


@result
class ByLevel(Analysis):
    wavelet: str = setting()
    levels: Ints = setting()
    confidence: float = setting()
    length: int

    _AXES: ClassVar = {LEVEL: "levels"}

    @property
    @described(setting(along=(LEVEL,), unit=timed.duration, shown="everywhere", label="scale"))
    def scales(self) -> Floats:
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))


@result
class WholeByLevel(ByLevel):
    """Of a whole series, and not over time."""

    counts: Ints = setting(along=(LEVEL,))
    interval: str | None = setting()
    estimator: str = setting()
    differences: int = setting()

    _FLAGGED = "ends_kept undefined_levels negative_variance no_interval few_coefficients"

    def _draw(self, ax: plots.Axes, chosen: list[tuple[Any, str]], *estimates: Floats) -> None:
        """Against scale, from the values and their two limits."""
        ax.set_xscale("log")
        shifts = np.exp2(_APART * (np.arange(len(chosen)) - (len(chosen) - 1) / 2))
        entries = [
            (plots.bars(ax, shift * self.scales, *(part[row] for part in estimates), lw=1), name)
            for shift, (row, name) in zip(shifts, chosen, strict=True)
        ]
        plots.duration_axis(ax, self, "scale")
        if len(chosen) > 1:
            plots.legend(ax, entries)
