"""Results of the wavelet estimators of d."""

from typing import Any, Self

import numpy as np
from scipy import special

from lsmemory._display import labels, plots, timed
from lsmemory._fields import LEVEL, by_series, described, result, setting
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._inference.limits import chi_square_limits
from lsmemory._result import describe_levels, describe_missing
from lsmemory._typing import Floats, Ints
from lsmemory.memory._curve import Curve
from lsmemory.memory._results import MemoryEstimate, MemoryResult
from lsmemory.variance._volatility import note_on_widening

_LEFT_OUT: dict[str, Any] = {"linestyle": "none", "color": "0.55", "markerfacecolor": "white"}


@result
class WaveletFit(MemoryResult):
    wavelet: str = setting()
    levels: Ints = setting()
    weights: str | None = setting()
    regression_weights: Floats | None
    transform: str = setting()
    correct_bias: bool = setting()
    misfit: Any = by_series(shown="dataset")
    widening: Any = by_series(shown="dataset", default=1.0)

    _FLAGGED = f"{MemoryResult._FLAGGED} poor_fit undefined_levels negative_variance ends_kept"

    @property
    @described(setting(along=(LEVEL,), unit=timed.duration, shown="nowhere"))
    def scales(self) -> Floats:
        """Of `levels`, in samples."""
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    def fit_test(self) -> HypothesisTest:
        """Test whether one d fits all the levels used.

        The statistic is the generalised least-squares sum of the residuals across levels,
        chi-square with two degrees of freedom fewer than there are levels. A small p-value
        means short memory, a cycle or a trend at some level, and an interval that cannot be
        trusted. The converse does not hold: mild short memory biases d long before it shows
        here, so do not choose the first level by this test.

        Where clustered volatility has widened the interval, the statistic is scaled down to match.
        With gaps its size is only approximate, and it is NaN for a fit that left a level out.
        """
        return self._derive(lambda part, _: part._fit_test())

    def _fit_test(self) -> HypothesisTest:
        df = len(self.levels) - 2
        if df < 1:
            raise ValueError("Any d fits two levels exactly. Use at least three for the fit test.")
        return HypothesisTest(
            statistic=self.misfit,
            df=df,
            pvalue=special.chdtrc(df, self.misfit),
            null=f"one d fits {describe_levels(self.levels)}",
            axes=self._axes(),
            tested=self if isinstance(self, MemoryEstimate) else None,
            names=self.names,
            **self._gap_fields,
        )

    def _options(self) -> str:
        weights = f"{self.weights} weights, " if self.weights else ""
        correction = "bias-corrected" if self.correct_bias else "not bias-corrected"
        return f"{self.transform.upper()}, {weights}{correction}"


@result
class WaveletMemoryEstimate(MemoryEstimate, WaveletFit):
    """A `MemoryEstimate` from wavelet variances, with `fit_test` and a log-scale diagram.

    Attributes
    ----------
    misfit : float or ndarray
        The statistic of `fit_test`; NaN with two levels.
    widening : float or ndarray
        The factor by which clustered volatility has raised the standard error above a Gaussian
        series'; 1 where the series gave no cause, and for an `OnlineMemory`.
    log_variance : ndarray, shape (..., K)
        Natural logs of the variances of levels 1 to K, in the MODWT's scaling for either
        transform. They include the levels left out, up to two beyond the last one used. One
        that gaps make negative or undefined is NaN.
    log_fitted : ndarray, shape (..., J)
        What the fitted model gives for `levels`.
    counts : ndarray, shape (K,)
        The effective number of coefficients behind each variance.
    regression_weights : ndarray or None
        A regression's coefficient for each level's log variance.
    findings, flags
        What was found in each series: as sentences, and as booleans by code.
    wavelet, levels, weights, transform, correct_bias, window
        The settings used. Only an `OnlineMemory` has a window.
    """

    log_variance: Floats = by_series(along=(LEVEL,), shown="nowhere")
    log_fitted: Floats = by_series(along=(LEVEL,), shown="nowhere")
    counts: Floats
    window: float | None = setting(unit=timed.duration, shown="nowhere", default=None)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw log variance against level, with the fit.

        The slope is about 2d - 1. Bars are conservative intervals of each level by itself.
        A batch's estimates are drawn side by side, unless `series` picks one.
        """
        return self._plot(ax, series, "Log-scale diagram")

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        levels, points = self._log2_variances(row)
        used = np.isin(levels, self.levels)
        marks = plots.bars(ax, levels[used], *points[:, used], linestyle="none")
        (line,) = ax.plot(self.levels, self.log_fitted[row] / np.log(2), color="C3", zorder=1)
        entries = [(line, self._label(row)), (marks, "levels used")]
        if not used.all():
            entries.append(
                (plots.bars(ax, levels[~used], *points[:, ~used], **_LEFT_OUT), "left out")
            )
        self._level_axis(ax, levels)
        labels.set_label(
            ax.yaxis, labels.quantity(self, name, "log2 wavelet variance", squared=True)
        )
        plots.legend(ax, entries)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        levels, points = self._log2_variances(row)
        residuals = points[:, np.isin(levels, self.levels)] - self.log_fitted[row] / np.log(2)
        marks = plots.bars(ax, self.levels, *residuals, linestyle="none")
        (line,) = ax.plot(self.levels[[0, -1]], [0, 0], color="C3", zorder=1)
        self._level_axis(ax, self.levels)
        labels.set_label(ax.yaxis, "log2 wavelet variance less the fit")
        plots.legend(ax, [(line, self._label(row)), (marks, "levels, with conservative limits")])

    def _log2_variances(self, row: tuple[int, ...]) -> tuple[Ints, Floats]:
        """All levels, and by level the estimate and its two limits."""
        levels: Ints = np.arange(1, len(self.counts) + 1)
        dof = np.maximum(self.counts / (1 if self.transform == "dwt" else 2.0**levels), 1)
        ones = np.ones(len(dof))
        factors = chi_square_limits(ones, dof, self.confidence)
        return levels, self.log_variance[row] / np.log(2) + np.log2(
            [ones, factors.lower, factors.upper]
        )

    def _level_axis(self, ax: plots.Axes, levels: Ints) -> None:
        ax.set(xticks=levels, xlabel="level j")
        if self.dt is not None:
            scales, top = np.ldexp(0.5, np.asarray(levels, np.intc)), ax.secondary_xaxis("top")
            factor, unit = timed.readable_unit(self, scales[0])
            step = int(np.ceil(len(levels) * 36 / labels.size_in_points(ax)[0]))
            top.set_xticks(levels[::step], [f"{scale * factor:.4g}" for scale in scales[::step]])
            top.set_xlabel(f"scale ({unit})", **labels.AS_TEXT)

    def _method(self) -> str:
        return f"{self.method}, {self.wavelet}, {describe_levels(self.levels)}"

    def _by_series(self, whole: Self) -> dict[str, Any]:
        """The parts of a batch may start at different levels."""
        fitted = np.full((len(self.d), len(whole.levels)), np.nan)
        shared = np.isin(self.levels, whole.levels)
        fitted[:, np.isin(whole.levels, self.levels)] = self.log_fitted[:, shared]
        return super()._by_series(whole) | {"log_fitted": fitted}

    def _notes(self) -> list[str]:
        return note_on_widening(self.widening, "clustered volatility") + super()._notes()

    def _settings(self) -> str:
        window = "" if self.window is None else f", window {self.window:.10g}"
        return f"{self.wavelet}, {describe_levels(self.levels)}{window}, {self._options()}"


@result
class MemoryCurve(Curve, WaveletFit):
    """The memory parameter as a function of time.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    d, stderr, lower, upper : ndarray, shape (..., P)
        The estimates, their standard errors and their pointwise confidence limits.
    hurst : ndarray, shape (..., P)
        d + 1/2 where d < 1/2 (a noise), and d - 1/2 elsewhere (a motion).
    misfit : ndarray, shape (..., P)
        The statistic of `fit_test`; NaN with two levels.
    widening : ndarray, shape (..., P)
        The factor by which clustered volatility has raised the standard error above a Gaussian
        series'; 1 where the series gave no cause.
    regression_weights : ndarray
        The coefficient of each level's log variance.
    findings, flags
        What was found in each series: as sentences, and as booleans by code.
    wavelet, levels, kernel, window, bandwidth, weights, transform, correct_bias, confidence
        The settings used. A kernel or weights given by the caller are recorded as "custom".
    length, missing, names
        The input's length, how many samples each series lacks, and a DataFrame's columns.
    """

    kernel: str = setting()
    window: float = setting(unit=timed.duration)

    _FLAGGED = f"{WaveletFit._FLAGGED} empty_windows silent_points points_in_ends"

    @property
    @described(setting())
    def bandwidth(self) -> float:
        return self.window / self.length

    def _heading(self) -> str:
        return (
            f"Local memory: {self.wavelet}, {describe_levels(self.levels)}, {self.kernel} "
            f"window of {self.window:.10g} in {self.length} samples{describe_missing(self.missing)}"
        )

    def _method(self) -> str:
        return f"{self.wavelet} wavelet, {describe_levels(self.levels)}, {self.kernel} window"

    def _subheading(self) -> str:
        raised = np.count_nonzero(np.greater(self.widening, 1))
        widened = f", {raised} widened for clustered volatility" if raised else ""
        return f"{self._options()}, {super()._subheading()}{widened}"
