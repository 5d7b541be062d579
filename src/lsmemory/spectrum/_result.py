"""The result of `evolutionary_spectrum`, with its sums over levels and its plot."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Layout, Options
from lsmemory._display.plots import Foot, power_image
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import Deferrable, OverTime
from lsmemory._driver.parts import stacked
from lsmemory._fields import LEVEL, SQUARED, TIME, by_series, described, result, setting
from lsmemory._input.options import as_confidence, as_integer
from lsmemory._result import describe_levels
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._autocorrelation import autocorrelation
from lsmemory.spectrum._local_covariance import (
    LocalCovariance,
    combined_stderr,
    local_covariance,
    smoothing_bias,
)
from lsmemory.spectrum._periodogram import spectrum_model
from lsmemory.transforms._filter_bank import FilterBank, stored_bank

_MOST_COLUMNS = 4096


@result
class EvolutionarySpectrum(OverTime):
    """Power by level and time.

    Attributes
    ----------
    spectrum, stderr : ndarray, shape (..., J, n)
        ``spectrum[..., j - 1, t]`` belongs to level j, and may be negative. The standard errors
        take the intervals as given, and leave out the bias of smoothing.
    start, stop : ndarray of int, shape (..., J, n)
        The longest interval accepted at each point, from `start` up to but not including `stop`.
        With `average`, shorter ones that reach beyond it count as well. For a level that follows
        the `swing`, it is cut to the swing's own window or interval.
    swing, swing_stderr : ndarray, shape (..., n), or None
        With `pool`, the factor that the levels share, of mean about 1, and its standard error.
        They are 1 and 0 throughout for a series that is fitted better without one.
    follows_swing : ndarray of bool, shape (..., J), or None
        Whether each level is fitted as a multiple of the swing, or alone.
    local_variance : ndarray, shape (..., n)
        The sum over levels.
    levels : ndarray, shape (J,)
    u, time : ndarray, shape (n,)
        Each sample's rescaled time t / n, and its label from the input's index (or t).
    wavelet, scaling_filter, smoothing, threshold, average, pool, boundary, length, index, names
        The settings used, the input's length and index, and a DataFrame's columns.
    """

    spectrum: Floats = by_series(unit=SQUARED)
    stderr: Any = described(by_series(unit=SQUARED))(Deferrable())
    start: NDArray[np.integer] = by_series(unit=timed.position)
    stop: NDArray[np.integer] = by_series(unit=timed.last_before)
    wavelet: str = setting()
    scaling_filter: Floats
    smoothing: str | int | None = setting()
    threshold: float | None = setting()
    average: bool = setting()
    boundary: str = setting()
    index: Any
    pool: bool = setting(default=False)
    swing: Floats | None = by_series(along=(TIME,), shown="dataset", default=None)
    swing_stderr: Floats | None = by_series(along=(TIME,), shown="dataset", default=None)
    follows_swing: Bools | None = by_series(along=(LEVEL,), shown="nowhere", default=None)

    _AXES: ClassVar = {LEVEL: "levels", TIME: "time"}
    _FLAGGED = "negative_power"

    @property
    def length(self) -> int:
        return int(self.spectrum.shape[-1])

    @property
    @described(setting())
    def levels(self) -> Ints:
        return np.arange(1, self.spectrum.shape[-2] + 1)

    @property
    @described(setting(along=(LEVEL,), unit=timed.duration, label="scale"))
    def scales(self) -> Floats:
        """Of `levels`, in samples."""
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    @property
    @described(setting(along=(TIME,)))
    def u(self) -> Floats:
        return self._samples / (self.length + sum(self._ends))

    @property
    def time(self) -> Any:
        if self.index is None:
            return timed.position(self, self._samples)
        return self.index if self.trimmed is None else self.index[self._samples]

    @property
    def _samples(self) -> Ints:
        return self._ends[0] + np.arange(self.length)

    @property
    @described(by_series(along=(TIME,), unit=SQUARED, shown="dataset"))
    def local_variance(self) -> Floats:
        return self._over_levels(lambda part: part.spectrum.sum(axis=-2))

    def local_autocovariance(self, max_lag: int) -> Floats:
        """The sum over levels of S_j(t) Psi_j(lag), as ``[..., lag, t]`` for lags 0 to max_lag."""
        wavelets = self._autocorrelations(max_lag, 1)
        return self._over_levels(lambda part: wavelets[: len(part.levels)].T @ part.spectrum)

    def local_variance_interval(self, confidence: float = 0.95) -> LocalCovariance:
        """`local_variance` as ``estimate``, with its ``stderr``, ``lower`` and ``upper``.

        The limits hold at each time alone, and assume a Gaussian series. An adaptive fit's are
        widened for its choices and for the bias that shows in it; a fixed window's ignore the bias.
        Both miss a change that the smoothing has flattened altogether.
        """
        return self._interval(self.local_variance, np.ones((len(self.levels), 1)), confidence)

    def local_autocovariance_interval(
        self, max_lag: int, confidence: float = 0.95
    ) -> LocalCovariance:
        """The same for `local_autocovariance`, as ``[..., lag, t]``.

        Where some levels swing and others do not, 95% limits can cover as little as three quarters
        of the time.
        """
        wavelets = self._autocorrelations(max_lag, 6)
        return self._interval(self.local_autocovariance(max_lag), wavelets, confidence)

    def _interval(self, estimate: Floats, weights: Floats, confidence: float) -> LocalCovariance:
        """For the sums over levels that each column of `weights` gives."""
        confidence = as_confidence(confidence)
        stderr = self._over_levels(lambda part: part._stderr_of(weights[: len(part.levels)]))
        about = {"time": self.time, "samples": self._samples, "gaps": self.gaps}
        about |= {"names": self.names, **self._about}
        has_lags = estimate.ndim == self.spectrum.ndim
        return local_covariance(
            estimate, stderr.reshape(estimate.shape), has_lags, confidence, about
        )

    def _stderr_of(self, weights: Floats) -> Floats:
        batch_shape = self._batch_shape
        stderr = np.full((*batch_shape, weights.shape[1], self.length), np.nan)
        for row in np.ndindex(batch_shape):
            if not np.isnan(self.spectrum[row][0, 0]):
                stderr[row] = self._stderr_of_row(weights, row)
        return stderr

    def _stderr_of_row(self, weights: Floats, row: tuple[int, ...]) -> Floats:
        model = spectrum_model(self._bank, len(self.levels))
        swing, shared = np.ones(self.length), np.zeros(self.length)
        follows = np.zeros(len(self.levels), bool)
        if not (self.swing is None or self.swing_stderr is None or self.follows_swing is None):
            swing, follows = self.swing[row], self.follows_swing[row]
            shared = self.swing_stderr[row] / swing
        start, stop = self.start[row] - self._ends[0], self.stop[row] - self._ends[0]
        fields = self.spectrum[row], self.stderr[row], start, stop
        noise = combined_stderr(model, weights, *fields, shared, follows)
        if self.threshold is None:
            return noise
        bias = smoothing_bias(weights, *fields, swing, follows)
        return np.asarray(np.hypot(rules.ADAPTIVE_WIDENING * noise, rules.BIAS_MULTIPLE * bias))

    @property
    def _bank(self) -> FilterBank:
        return stored_bank(self.wavelet, tuple(self.scaling_filter.tolist()), 1)

    def _autocorrelations(self, max_lag: int, arrays: int) -> Floats:
        """By level and lag, if that many `arrays` by lag and sample fit in memory."""
        lags = as_integer("max_lag", max_lag, 0)
        if lags >= self.length:
            raise ValueError(f"max_lag={lags} exceeds the series. Use at most {self.length - 1}.")
        size = self.spectrum[..., 0, :].size * (lags + 1) * arrays
        require_memory(size, "The autocovariances", "Use a lower max_lag")
        return np.array([autocorrelation(self._bank, j, lags)[lags:] for j in self.levels.tolist()])

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw power by time and period, on a log colour scale. `series` picks from a batch.

        Level j is drawn at the periods from 2**j to 2**(j + 1) samples. The lowest colour stands
        for negative values too.
        """
        ((row, name),) = plots.chosen_series(self._batch_shape, self.names, series, most=1)
        ax = plots.axes(ax)
        _draw(ax, self, row, name)
        title = f"Evolutionary wavelet spectrum\n{self.wavelet} wavelet, {self._smoothing()}"
        plots.set_title(ax, title, labels.subject(self, name))
        return ax

    def _over_levels(self, combine: Callable[[Self], Floats]) -> Floats:
        """Of each series' own levels, as a shorter one has NaN at the deepest."""
        if not self.parts:
            return combine(self)
        parts = [(rows, part._placed(combine(part), self._ends)) for rows, part in self.parts]
        return np.asarray(stacked(parts, self._batch_shape, np.nan))

    def _placed(self, values: NDArray[Any], ends: tuple[int, int]) -> NDArray[Any]:
        """Values by sample, on a longer axis that leaves out only those `ends` of the input."""
        widths = [(0, 0)] * (values.ndim - 1) + [np.subtract(self._ends, ends).tolist()]
        return np.pad(values, widths, constant_values=np.nan if values.dtype.kind == "f" else 0)

    def _by_series(self, whole: Self) -> dict[str, Any]:
        fields = super()._by_series(whole)
        for name, each in self._DESCRIPTIONS.items():
            if name in fields and TIME in self._along(each):
                fields[name] = self._placed(fields[name], whole._ends)
        return fields

    def _frame_columns(self) -> dict[str, Any]:
        """Without the limits as times, which would make a large frame half as large again."""
        return {name: getattr(self, name) for name in ("spectrum", "stderr", "start", "stop")}

    def _table(self) -> Table:
        batch_shape = self._batch_shape
        own, row = self._part_with((0,) * len(batch_shape))
        power, stderr, start, stop = (
            v[row] for v in (own.spectrum, own.stderr, own.start, own.stop)
        )
        columns = {
            "level": own.levels,
            "mean": power.mean(axis=1),
            "lowest": power.min(axis=1),
            "highest": power.max(axis=1),
            "mean stderr": stderr.mean(axis=1),
            "mean interval": np.rint(stop.mean(axis=1) - start.mean(axis=1)).astype(int),
        }
        return table(self._heading(), columns, batch_shape)

    def _notes(self) -> list[str]:
        notes, row = super()._notes(), (0,) * len(self._batch_shape)
        if (
            self.swing is not None
            and self.follows_swing is not None
            and self.follows_swing[row].any()
        ):
            levels, swing = describe_levels(self.levels[self.follows_swing[row]]), self.swing[row]
            low, high = np.nanmin(swing), np.nanmax(swing)
            notes.append(f"A swing from {low:.3g} to {high:.3g} times is shared by {levels}.")
        return notes

    def _smoothing(self) -> str:
        if self.threshold is not None:
            return f"adaptive with threshold {self.threshold:g}"
        return f"window of {self.smoothing}" if self.smoothing else "not smoothed"

    def _heading(self) -> str:
        settings = f"{self.wavelet}, {self._smoothing()}, n = {self.length}"
        return f"Evolutionary wavelet spectrum: {settings}"

    def _layout(self, options: Options) -> Layout:
        """A Dataset's axis of time is the input's, with NaN in the missing ends."""
        layout = super()._layout(options)
        if self.trimmed is not None:
            for name, field in layout.variables.items():
                known = ~np.isnan(self.spectrum if LEVEL in field.dims else field.values)
                placed = self._placed(np.where(known, field.values, np.nan), (0, 0))
                layout.variables[name] = field._replace(values=placed)
        return layout


def _draw(ax: plots.Axes, result: EvolutionarySpectrum, row: tuple[int, ...], name: str) -> None:
    starts = np.arange(0, result.length, -(-result.length // _MOST_COLUMNS))
    samples = result._samples[starts]
    x = plots.time_axis(ax, result.time[starts], samples, result.time_unit)
    sums = np.add.reduceat(result.spectrum[row], starts, axis=1)
    periods = np.exp2(np.arange(1, len(result.levels) + 2))
    power_image(ax, result, x, periods, sums / np.diff([*starts, result.length]), name)

    edges = np.geomspace(*ax.get_ylim(), len(periods))
    side = ax.secondary_yaxis("right")
    side.set_yticks(np.sqrt(2) * edges[:-1], list(map(str, result.levels)))
    side.minorticks_off()
    side.set_ylabel("level")
    foot = Foot(ax, x, samples)
    foot.gaps(result, [plots.flat_row(row, result._batch_shape)], ["0.3"])
    if foot.taken:
        room = 1.3 * foot.taken[0].height
        ax.set_ylim(edges[0] * (edges[0] / edges[-1]) ** (room / (1 - room)), edges[-1])
        labels.set_label(ax.xaxis, f"{ax.get_xlabel()} (gaps at the foot)")
