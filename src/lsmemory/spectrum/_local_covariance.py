"""Intervals for the local variance and autocovariances, which are sums over the levels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._display import plots
from lsmemory._display.labels import quantity, set_label, subject
from lsmemory._display.legends import UPPER
from lsmemory._display.plots import Foot
from lsmemory._display.tables import Table, table
from lsmemory._fields import result
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_integer
from lsmemory._result import Result, frame, percent, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._periodogram import SpectrumModel

_CORRELATED_STRETCHES = 128  # the correlations between levels are taken as constant over each
_SAMPLES_AT_A_TIME = 1024
_MOST_SKEW = 2.0  # on the log scale, beyond which the limits grow no more lopsided


@result
class LocalCovariance(Result):
    """The local variance or autocovariances of an `EvolutionarySpectrum`, with pointwise limits.

    Attributes
    ----------
    estimate, stderr, lower, upper : ndarray, shape (..., n) or (..., lags, n)
    lags : ndarray or None
        None for the variance, which has no axis of lags.
    time, samples : ndarray, shape (n,)
        Each sample's label from the input's index (or t), and its position t.
    confidence, names
    """

    estimate: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    lags: Ints | None
    time: Any
    samples: Ints
    confidence: float
    gaps: Ints | None = None

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return self.estimate.shape[: -1 if self.lags is None else -2]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each sample (of each lag and series)."""
        lags = {} if self.lags is None else {"lag": self.lags}
        axes = {**series_labels(self._batch_shape, self.names), **lags, "time": self.time}
        return frame(axes, {k: getattr(self, k) for k in ("estimate", "stderr", "lower", "upper")})

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None, lag: int = 0) -> plots.Axes:
        """Draw one lag's estimate and limits over time. `series` picks from a batch."""
        lag, last = as_integer("lag", lag, 0), 0 if self.lags is None else int(self.lags[-1])
        if lag > last:
            raise ValueError(f"lag={lag} was not estimated. Use at most {last}.")
        ((row, name),) = plots.chosen_series(self._batch_shape, self.names, series, most=1)
        place = row if self.lags is None else (*row, lag)
        ax = plots.axes(ax)
        x = plots.time_axis(ax, self.time, self.samples, self.time_unit)
        what = f"autocovariance at lag {lag}" if lag else "variance"
        handle = plots.band(ax, x, self.estimate[place], self.lower[place], self.upper[place])
        set_label(ax.yaxis, quantity(self, name, what, squared=True))
        foot = Foot(ax, x, self.samples)
        foot.gaps(self, [plots.flat_row(row, self._batch_shape)], ["0.3"])
        entries = [(handle, f"estimate, {percent(self.confidence)} pointwise"), *foot.entries]
        plots.legend(ax, entries, UPPER, foot.taken, in_rows=True)
        plots.set_title(ax, f"Local {what}", subject(self, name))
        return ax

    def _heading(self) -> str:
        what = "variance" if self.lags is None else "autocovariance"
        return f"Local {what} with {percent(self.confidence)} limits, n = {len(self.samples)}"

    def _table(self) -> Table:
        row = (0,) * len(self._batch_shape)
        estimate, stderr = np.atleast_2d(self.estimate[row], self.stderr[row])
        if (known := ~np.isnan(estimate[0])).any():
            estimate, stderr = estimate[:, known], stderr[:, known]
        columns = {
            "lag": np.arange(len(estimate)),
            "mean": estimate.mean(axis=1),
            "lowest": estimate.min(axis=1),
            "highest": estimate.max(axis=1),
            "mean stderr": stderr.mean(axis=1),
        }
        return table(self._heading(), columns, self._batch_shape)


def local_covariance(
    estimate: Floats, stderr: Floats, has_lags: bool, confidence: float, labels: dict[str, Any]
) -> LocalCovariance:
    """Normal limits, on the log scale for the variance: its error grows with it."""
    margin = normal_quantile(confidence) * stderr
    lower, upper = estimate - margin, estimate + margin
    at = np.s_[..., 0, :] if has_lags else np.s_[...]
    size = np.maximum(estimate[at], margin[at] / _MOST_SKEW)
    spread = margin[at] / np.where(size > 0, size, 1)
    lower[at] = np.minimum(np.maximum(estimate[at] + size * np.expm1(-spread), 0), estimate[at])
    upper[at] = estimate[at] + size * np.expm1(spread)
    return LocalCovariance(
        estimate=estimate,
        stderr=stderr,
        lower=lower,
        upper=upper,
        lags=np.arange(estimate.shape[-2]) if has_lags else None,
        confidence=confidence,
        **labels,
    )


def combined_stderr(
    model: SpectrumModel,
    weights: Floats,
    spectrum: Floats,
    stderr: Floats,
    start: NDArray[Any],
    stop: NDArray[Any],
    shared: Floats,
    follows: NDArray[np.bool_],
) -> Floats:
    """Of ``weights.T @ spectrum`` for one series, with the swing's relative error `shared`.

    Beyond that, two levels' errors correlate as their periodograms do under the local spectrum,
    times the share that their intervals have in common.
    """
    length = spectrum.shape[1]
    step = min(-(-length // _CORRELATED_STRETCHES), _SAMPLES_AT_A_TIME)
    errors = np.empty((weights.shape[1], length))
    for first in range(0, length, _SAMPLES_AT_A_TIME // step * step):
        block = np.s_[first : first + _SAMPLES_AT_A_TIME // step * step]
        # Each time in units of its own, as fourth powers of the input's could overflow.
        unit = np.maximum(np.abs(spectrum[:, block]), stderr[:, block]).max(axis=0)
        unit[unit == 0] = 1.0
        power, total = spectrum[:, block] / unit, stderr[:, block] / unit
        common = power * shared[block] * follows[:, None]
        own = np.sqrt(np.maximum(total**2 - common**2, 0))
        low, high = start[:, block].T.astype(float), stop[:, block].T.astype(float)
        overlap = np.minimum(high[:, None], high[..., None]) - np.maximum(
            low[:, None], low[..., None]
        )
        local = np.add.reduceat(power, np.arange(0, len(unit), step), axis=1).T
        overlap *= _correlations(model, local).repeat(step, axis=0)[: len(unit)]
        scaled = (own.T / np.sqrt(high - low))[..., None] * weights
        variances = np.einsum("tjl,tjl->lt", overlap @ scaled, scaled)
        variances += (weights.T @ common) ** 2
        errors[:, block] = unit * np.sqrt(np.maximum(variances, 0))
    return errors


def smoothing_bias(
    weights: Floats,
    spectrum: Floats,
    stderr: Floats,
    start: NDArray[Any],
    stop: NDArray[Any],
    swing: Floats,
    follows: NDArray[np.bool_],
) -> Floats:
    """Of ``weights.T @ spectrum`` for one series: what a second smoothing, over the same intervals,
    would change. That shows in part what the first has flattened."""
    bias = np.zeros((weights.shape[1], spectrum.shape[1]))
    for j, weight in enumerate(weights):
        factor = swing if follows[j] else 1.0
        own, bound = spectrum[j] / factor, rules.MOST_BIAS * stderr[j]
        change = (_means_between(own, start[j], stop[j]) - own) * factor
        bias += weight[:, None] * np.clip(change, -bound, bound)
    return bias


def _means_between(values: Floats, start: NDArray[Any], stop: NDArray[Any]) -> Floats:
    """From running sums, and those of what they round away after a loud stretch."""
    shares = values / len(values)  # whose sums cannot overflow
    sums = np.append(0, np.cumsum(shares))
    lost = np.append(0, np.cumsum(shares - np.diff(sums)))
    total = (sums[stop] - sums[start]) + (lost[stop] - lost[start])
    return np.asarray(total * (len(values) / (stop - start)))


def _correlations(model: SpectrumModel, spectra: Floats) -> Floats:
    """Between the levels' corrected periodograms, for each of the `spectra`."""
    covariances = model.correction @ model.raw_covariances(spectra) @ model.correction
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    sizes = np.sqrt(np.where(variances > 0, variances, np.inf))
    return np.asarray(covariances / sizes[:, None] / sizes[..., None])
