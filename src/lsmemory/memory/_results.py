"""What the results of all estimators of the memory parameter share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lsmemory._display.tables import decimals
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._result import Result, describe_levels, first_of_batch, series_labels
from lsmemory._typing import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemoryResult(Result):
    d: Any
    stderr: Any
    lower: Any
    upper: Any
    confidence: float
    length: int
    missing: Any

    @property
    def hurst(self) -> Any:
        """d + 1/2 where the series reads as a noise (d < 1/2), and d - 1/2 as a motion."""
        return self.d + np.where(self.d < 0.5, 0.5, -0.5)

    def _axes(self) -> dict[str, Any]:
        """The labels along each axis of `d`."""
        return series_labels(np.shape(self.d), self.names)

    def _estimates(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("d", "stderr", "lower", "upper", "hurst")}

    def _columns(self, batch_shape: tuple[int, ...]) -> dict[str, Any]:
        """The estimates as text, of the first series if `batch_shape` is given."""
        shown = {
            name: first_of_batch(values, batch_shape).ravel()
            for name, values in self._estimates().items()
        }
        reading = np.select([shown["d"] < 0.5, shown["d"] >= 0.5], ["noise", "motion"], "-")
        unsure = (shown["lower"] < 0.5) & (shown["upper"] > 0.5)
        reading = np.char.add(reading, np.where(unsure, " (unsure)", ""))
        return {name: decimals(values) for name, values in shown.items()} | {"read as": reading}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaveletFit(MemoryResult):
    wavelet: str
    levels: Ints
    weights: str | None
    regression_weights: Floats | None
    transform: str
    correct_bias: bool
    misfit: Any

    def fit_test(self) -> HypothesisTest:
        """Test whether one d fits all the levels used.

        The statistic is the generalised least-squares sum of the residuals across levels,
        chi-square with two degrees of freedom fewer than there are levels. A small p-value
        means short memory, a cycle or a trend at some level, and an interval that cannot be
        trusted. The converse does not hold: mild short memory biases d long before it shows
        here, so do not choose the first level by this test.

        With gaps its size is only approximate, and it is NaN for a fit that left a level out.
        """
        df = len(self.levels) - 2
        if df < 1:
            raise ValueError("Any d fits two levels exactly. Use at least three for the fit test.")
        return HypothesisTest(
            statistic=self.misfit,
            df=df,
            pvalue=special.chdtrc(df, self.misfit),
            null=f"one d fits {describe_levels(self.levels)}",
            axes=self._axes(),
            names=self.names,
        )

    def _options(self) -> str:
        weights = f"{self.weights} weights, " if self.weights else ""
        return (
            f"{self.transform.upper()}, {weights}{'not ' * (not self.correct_bias)}bias-corrected"
        )
