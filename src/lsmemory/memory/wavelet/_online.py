"""The memory parameter of a stream, with exponential forgetting."""

from __future__ import annotations

import copy
import math
import sys
import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lsm_core.online_energy import Stream
from lsmemory._findings.catalogue import describe_fault
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.arrays import as_float_array, plain, time_last
from lsmemory._input.codes import look_for_codes
from lsmemory._input.durations import DURATION_TYPES, as_samples, parts_of
from lsmemory._input.options import as_integer, as_real
from lsmemory._input.quantities import spelled_out
from lsmemory._input.series import Batch
from lsmemory._input.tables import is_pandas
from lsmemory._input.units import Step, as_step
from lsmemory._missing.conditional import conditional_draw
from lsmemory._missing.rules import METHOD
from lsmemory._result import FORMAT, describe_levels, restore
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Bools, DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.diagnostics.silence import blank
from lsmemory.diagnostics.stuck import FLAT_SHARE, SHORTEST_FLAT, note_stuck
from lsmemory.memory.wavelet._checks import is_sound, note_constant_estimates, note_poor_fit
from lsmemory.memory.wavelet._fit import (
    Fits,
    Method,
    as_fit_options,
    default_levels,
    fit_levels,
    regression,
)
from lsmemory.memory.wavelet._local import window_levels
from lsmemory.memory.wavelet._online_gaps import (
    AHEAD,
    BLOCK,
    PAST,
    BlockFiller,
    Excess,
    Tally,
)
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.transforms._filter_bank import stored_bank
from lsmemory.variance._local_plan import LevelVariances, deepest_in_window
from lsmemory.variance._window import geometric_masses, window_of_length

_MOST_HISTORY = 1 << 27  # values a channel: 1 GiB
_FEWEST_TO_SHOW_CODES = 16  # samples in a chunk, for a code to stand apart from


class Snapshot(NamedTuple):
    """What a stream has to say at one moment, by channel."""

    batch: Batch
    fits: Fits
    extent: Floats  # the size of the recent normalised values
    runs: Floats  # how long the last value has stayed


class OnlineBase(ABC):
    """The interface and the checks, which the twin shares."""

    _batch_shape: tuple[int, ...] | None

    def __init__(
        self,
        wavelet: WaveletLike = "d4",
        levels: LevelsLike = None,
        *,
        window: DurationLike,
        weights: Literal["wls", "ols"] | ArrayLike = "wls",
        transform: Literal["modwt", "dwt"] = "modwt",
        correct_bias: bool = True,
        confidence: float = 0.95,
        channels: int | tuple[int, ...] | None = None,
        dt: DurationLike | None = None,
    ) -> None:
        options = as_fit_options(wavelet, transform, correct_bias, confidence)
        bank, decimated = options.bank, options.decimated
        step = Step() if dt is None else as_step(dt)
        if isinstance(window := spelled_out(window), DURATION_TYPES):
            if step.seconds is None and (not isinstance(window, str) or parts_of(window)):
                raise ValueError(
                    "window is a duration, so the stream needs the time between its samples, as "
                    "in dt='10ms'. Pass that, or give the window in samples."
                )
            window = as_samples("window", window, step, "a number of samples")
        forgetting = window_of_length("exponential", None, as_real("window", window), sys.maxsize)
        chosen = window_levels(levels, bank, forgetting, sys.maxsize)
        if not decimated and bank.width(chosen[-1]) > _MOST_HISTORY:
            raise ValueError(
                f"Level {chosen[-1]} would keep {bank.width(chosen[-1])} samples, above the limit "
                f"of {_MOST_HISTORY}. Use fewer levels, or transform='dwt', which keeps few."
            )
        self._start(regression(options, chosen, weights), forgetting.width, step)
        if channels is not None:
            sizes = channels if isinstance(channels, tuple) else (channels,)
            self._batch_shape = tuple(as_integer("channels", size, 1) for size in sizes)
            self._require_room(self._batch_shape)

    def _start(self, method: Method, window: float, step: Step) -> None:
        self._method, self._window, self._step = method, window, step
        self._batch_shape = None
        self._names: tuple[Any, ...] | None = None
        self._precision = 2.0**-53
        self._skipped = 0  # samples before the first that any channel had
        self._tally: Tally | None = None  # until a sample is missing
        self._lock = threading.Lock()

    @property
    def wavelet(self) -> str:
        return self._method.bank.name

    @property
    def levels(self) -> tuple[int, ...]:
        return self._method.levels

    @property
    def window(self) -> float:
        return self._window

    @property
    def samples_seen(self) -> int:
        """How many samples each channel has had, missing ones included."""
        return self._skipped + self._taken

    @property
    @abstractmethod
    def _taken(self) -> int:
        """The same, from the first that any channel had."""

    @property
    def _length(self) -> int:
        """The same, up to the last that any channel had."""
        return self._taken - (self._tally.trailing(self._taken) if self._tally else 0)

    @property
    def samples_needed(self) -> int:
        """How many more must come before `estimate` can answer."""
        newest = self._method.bank.grid(self.levels[-1], self._method.decimated)[0]
        return max(newest + 1 - self._length, 0)

    def update(self, chunk: ArrayLike, *, axis: int = -1) -> Self:
        """Take in the next samples, and return this estimator.

        Parameters
        ----------
        chunk : array_like
            One number, or any number of samples along `axis`. Other axes are channels. Once
            their shape is known, from `channels` or from the first chunk, an array of exactly
            that shape is one sample for each. Until then, a flat array is a single channel.
        axis : int
            The axis of time. A DataFrame's time runs down its rows.

        Raises
        ------
        ValueError, TypeError
            If the chunk has other channels, or holds anything but real numbers and gaps. None of
            it is then taken in.
        """
        with self._lock:
            array, names, precision = self._with_time_last(chunk, axis)
            shape = array.shape[:-1]
            if array.shape == (0,):
                return self
            if self._batch_shape is not None:
                self._check_channels(shape, names)
            elif math.prod(shape) == 0:
                raise ValueError(f"The chunk has no channels: its shape is {array.shape}.")
            else:
                self._require_room(shape)
            rows = array.reshape(math.prod(shape), array.shape[-1])
            if rows.shape[1] >= _FEWEST_TO_SHOW_CODES:
                look_for_codes(rows, bool(shape), names)
            if array.size and not self._absorb(rows):
                self._take_with_gaps(array)
            self._batch_shape, self._names = shape, self._names or names
            self._precision = max(self._precision, precision)
        return self

    def estimate(self) -> WaveletMemoryEstimate:
        """The current d, with its interval, for each channel.

        Raises
        ------
        ValueError
            If too few samples have come; `samples_needed` says how many are lacking.
        """
        with self._lock:
            if self.samples_needed:
                raise ValueError(
                    f"The stream needs {self.samples_needed} more samples for level "
                    f"{self.levels[-1]} of wavelet {self.wavelet!r}: it has had "
                    f"{self._length} of {self._length + self.samples_needed}."
                )
            snapshot, notes = self._snapshot(), Notes()
            self._check(snapshot, notes)
            estimate = self._result(snapshot)._noting(notes)
        notes.issue_warnings(estimate)
        return estimate

    def __repr__(self) -> str:
        state = f"{self.samples_seen} samples seen"
        if self._batch_shape:
            state += f" on {math.prod(self._batch_shape)} channels"
        if self.samples_needed:
            state += f", {self.samples_needed} more needed"
        settings = f"{self.wavelet}, {describe_levels(self.levels)}, window {self.window:.10g}"
        return f"<OnlineMemory: {settings}; {state}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _take_with_gaps(self, array: Floats) -> None:
        if np.isinf(array).any():
            *channel, sample = np.argwhere(np.isinf(array))[0].tolist()
            where = f" of channel {', '.join(map(str, channel))}" if channel else ""
            raise ValueError(
                f"The chunk has an infinite value at sample {sample}{where}. Nothing was taken in: "
                "repair the chunk, or put NaN there, and send it again."
            )
        rows = array.reshape(-1, array.shape[-1])
        missing, skipped = np.isnan(rows), 0
        if not self._taken:
            skipped = int(np.append(missing.all(axis=0), False).argmin())
            rows, missing = rows[:, skipped:], missing[:, skipped:]
        if rows.size:
            tally = self._tally or Tally.empty(len(rows))
            if missing.any():
                tally = tally.after(missing, self._taken, self._window)
            self._hold(rows, tally)
            self._tally = tally
        self._skipped += skipped

    def _with_time_last(self, chunk: Any, axis: int) -> tuple[Floats, Any, float]:
        # Only an array's shape is free to look up; lists are rare enough to convert twice.
        shape = chunk.shape if hasattr(chunk, "shape") else as_float_array(chunk).shape
        if shape and shape != self._batch_shape:
            array, _, names, precision = time_last(chunk, axis)
            return plain(array), names, precision
        labels = tuple(chunk.index) if is_pandas(chunk) and len(shape) == 1 else None
        array, _, _, precision = time_last(chunk.to_numpy() if is_pandas(chunk) else chunk, -1)
        return plain(array)[..., None], labels, precision

    def _batch(self, offset: Floats, scale: Floats) -> Batch:
        assert self._batch_shape is not None
        shape, precision = self._batch_shape, self._precision
        return Batch(
            offset=offset, scale=scale, length=self._length, batch_shape=shape, precision=precision
        )

    def _check(self, snapshot: Snapshot, notes: Notes) -> None:
        (batch, fits, extent, runs), method = snapshot, self._method
        if (tally := self._tally) is not None:
            is_empty = tally.is_empty(self._taken, self._window)
            rows = np.flatnonzero(is_empty)
            notes.add(Code.UNDEFINED, rows, Fault.GAPS_IN_STREAM, warning=_too_many_gaps)
            fits.blank(rows)
            blank(rows, fits.log_variance, fits.variances.variance)
            width = method.bank.width(self.levels[-1])
            left = tally.samples_to_fade(self._taken, self._window, width)
            touched = np.flatnonzero((left > 0) & ~is_empty)
            notes.add(Code.DROPOUT, touched, left[touched])
            runs = np.where(left > 0, 0, runs)  # a constant may stand in for the dropout
        if not is_sound(batch, method, fits):
            note_constant_estimates(batch, notes, method, fits, extent)
            note_poor_fit(notes, method, fits.misfit, self._has_chosen_levels, False)
        if (stuck := runs > max(FLAT_SHARE * self._window, SHORTEST_FLAT)).any():
            note_stuck(notes, (stuck & np.isfinite(fits.d))[:, None])

    @cached_property
    def _has_chosen_levels(self) -> bool:
        """The stored state holds the levels, and not whether they were the default ones."""
        window = window_of_length("exponential", None, self._window, sys.maxsize)
        deepest = deepest_in_window(self._method.bank, window, sys.maxsize)
        return self.levels != default_levels(self._window, deepest)

    def _result(self, snapshot: Snapshot) -> WaveletMemoryEstimate:
        batch, fits, *_ = snapshot
        fields = {name: copy.copy(value) for name, value in self._method.settings.items()}
        for name in WaveletMemoryEstimate._DESCRIPTIONS.keys() & Fits._fields:
            fields[name] = batch.unbatch(getattr(fits, name))
        fields["missing"] = batch.missing()
        if self._tally is not None:
            ends = self._skipped, self._taken - self._length
            missing = np.maximum(self._tally.missing - ends[1], 0)
            fields["missing"] = batch.unbatch(missing)
            fields["filling"] = METHOD if missing.any() else None
            fields["trimmed"] = np.tile(ends, (*batch.batch_shape, 1)) if any(ends) else None
        return WaveletMemoryEstimate(
            **fields,
            **self._step._asdict(),
            method="Online regression",
            counts=fits.variances.counts.ravel(),
            window=self._window,
            length=self._length,
            names=self._names,
        )

    def _require_room(self, shape: tuple[int, ...]) -> None:
        bank, depth = self._method.bank, self.levels[-1]
        history = depth * len(bank.g) if self._method.decimated else bank.width(depth)
        size = min(math.prod(shape), 10**30) * (history + 8 * depth)
        require_memory(size, "The stream's history", "Use fewer channels or levels")

    def _check_channels(self, shape: tuple[int, ...], names: tuple[Any, ...] | None) -> None:
        if shape != self._batch_shape:
            raise ValueError(
                f"The stream has channels of shape {self._batch_shape}, but the chunk has {shape}. "
                "Nothing was taken in: send every channel each time, with time along `axis`."
            )
        if names and self._names and names != self._names:
            raise ValueError(
                f"The stream's columns are {list(self._names)}, but the chunk's are {list(names)}. "
                "Nothing was taken in: select the same columns in the same order."
            )

    @abstractmethod
    def _absorb(self, rows: Floats) -> bool:
        """Take in all of the rows, or none and return False if they need `_hold`."""

    @abstractmethod
    def _hold(self, rows: Floats, tally: Tally) -> None:
        """Take in rows that have gaps, or that follow a gap which is not yet filled."""

    @abstractmethod
    def _snapshot(self) -> Snapshot: ...


def _too_many_gaps(affected: Affected) -> str:
    return (
        f"{len(affected.rows)} of {affected.batch_size} channels have too many gaps, so their "
        f"results are NaN. The first, channel {affected.first}, "
        f"{describe_fault(*affected.values[:3])}"
    )


class _Backlog(NamedTuple):
    """The samples from a gap on, which wait for enough of those that follow it."""

    chunks: tuple[Floats, ...] = ()
    size: int = 0


class OnlineMemory(OnlineBase):
    r"""Follow the memory parameter of one or many streams, in memory that does not grow.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they follow from the window.
    window : float or duration
        Each new sample multiplies the weight of the past by exp(-1 / window). The estimate
        lags a moving d by about this many samples. A duration, such as "5min", needs `dt`.
    weights : {"wls", "ols"} or array_like
        Least squares with level j weighted by 2**-j, or unweighted. Or one number a level: positive
        least-squares weights, or the coefficients of the log variances themselves.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise; the DWT keeps less history.
    correct_bias : bool
        With False, the plain slope of the log variances, whose intervals miss at fine levels.
    confidence : float
        The intervals' nominal coverage.
    channels : int or tuple of int, optional
        The shape of the channels. Give it to send one sample for each from the very start.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "4ms".

    Attributes
    ----------
    samples_seen, samples_needed : int
        How many samples each channel has had, and how many more the first estimate needs.
    wavelet, levels, window
        The settings used.

    See Also
    --------
    local_memory : d over time, with no model for its curve.

    Notes
    -----
    Each level keeps :math:`S_j \leftarrow e^{-1/\text{window}} S_j + W_{j,t}^2`, the recursive
    scalogram of Roueff and von Sachs. However the samples are cut into chunks, the estimate is
    that of ``local_memory(x, kernel="exponential", window=window, at=1)`` on all of them. A sample
    costs O(L J). A channel keeps about as many values as the last level's filter is long.

    Up to 5% of the window may be missing, in gaps of up to 200 samples. They are filled by a
    conditional draw from the samples around them, and an estimate uses only those that have come.
    The stream goes on after a longer dropout. Its estimates are then flagged for three windows, and
    are NaN while over half of the window is missing.

    An instance can be pickled or copied at any moment, and later releases will open it.

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> online = lsm.OnlineMemory(window=20_000)
    >>> online.samples_needed
    6142
    >>> for chunk in lsm.simulate.arfima(100_000, d=0.3, rng=0).reshape(100, -1):
    ...     _ = online.update(chunk)
    >>> round(float(online.estimate().d), 1)
    0.3
    """

    _stream: Stream | None = None
    _backlog = _Backlog()
    _excess: Excess | None = None

    @property
    def _taken(self) -> int:
        return 0 if self._stream is None else self._stream.seen + self._backlog.size

    def _open(self, channels: int) -> Stream:
        method = self._method
        depth = method.levels[-1]
        return Stream(method.bank.g, depth, method.decimated, self._window, channels, PAST)

    def _absorb(self, rows: Floats) -> bool:
        if self._backlog.size:
            return False
        if not (self._stream and self._stream.seen):
            self._stream = self._open(len(rows))
        return self._stream.update(rows)

    def _hold(self, rows: Floats, tally: Tally) -> None:
        assert self._stream is not None
        chunks, size = self._backlog.chunks, self._backlog.size + rows.shape[1]
        if size < BLOCK - self._stream.seen % BLOCK + AHEAD:
            self._backlog = _Backlog((*chunks, rows.copy()), size)
            return
        stream, excess, rest = self._advanced(np.hstack([*chunks, rows]), tally.refused, AHEAD)
        backlog = _Backlog((rest.copy(),), rest.shape[1]) if rest.size else _Backlog()
        self._stream, self._excess, self._backlog = stream, excess, backlog

    def _advanced(self, rows: Floats, refused: Bools, ahead: int) -> tuple[Stream, Excess, Floats]:
        """A copy of the stream that has taken each block with `ahead` samples after it or no gap,
        and the samples that are left. A copy keeps an interrupted update all or nothing."""
        assert self._stream is not None
        stream, excess = self._open(len(rows)), self._excess or Excess(0, np.zeros(len(rows)))
        if self._stream.seen:
            stream.load(*self._stream.save())
            stream.recall(self._stream.recent())
        rows[refused] = 0.0
        filler = BlockFiller(self.levels, self._window, conditional_draw)
        while rows.size:
            size = min(BLOCK - stream.seen % BLOCK, rows.shape[1])
            if not stream.update(np.ascontiguousarray(rows[:, :size])):
                if rows.shape[1] < size + ahead:
                    break
                past = stream.recent()
                past = past[:, ~np.isnan(past[0])]
                block, excess = filler.filled(past, rows, size, stream.seen + size, excess)
                stream.update(block)
            rows = rows[:, size:]
        return stream, excess, rows

    def _snapshot(self) -> Snapshot:
        assert self._stream is not None
        method, stream, excess = self._method, self._stream, self._excess
        if self._tally is not None and self._backlog.size:
            rows = np.hstack(self._backlog.chunks)[:, : self._length - stream.seen]
            stream, excess, _ = self._advanced(rows, self._tally.refused, 0)
        seen, _, runs, sums, histories = stream.save()
        levels = range(1, method.levels[-1] + 1)
        terms = np.array([method.bank.count(j, seen, method.decimated) for j in levels], float)
        strides = np.array([method.bank.grid(j, method.decimated)[1] for j in levels])
        masses = geometric_masses(terms[:, None], strides[:, None] / self._window)
        extent = np.abs(np.hstack(histories)).max(axis=1, keepdims=True)
        variance = sums[..., None] / masses.mass
        variances = LevelVariances(variance, masses.counts[None], masses.square_mass)
        batch = self._batch(*stream.units())
        fits = fit_levels(batch, method, variances, is_curve=False)
        if excess is not None:
            stderr = fits.stderr * excess.widening(self._length, self._window)
            margin = normal_quantile(method.confidence) * stderr
            fits = fits._replace(stderr=stderr, lower=fits.d - margin, upper=fits.d + margin)
        return Snapshot(batch, fits, np.minimum(extent, 1), runs[:, 1])

    def __reduce__(self) -> tuple[Any, ...]:
        # docs/storage.md describes this state. Defaults are stored resolved, so that a later
        # release's defaults cannot change a stream that is under way.
        method = self._method
        with self._lock:
            stream = self._stream if self._stream and self._stream.seen else None
            state = {
                "wavelet": (method.bank.name, tuple(method.bank.g.tolist()), method.bank.moments),
                "levels": method.levels,
                "decimated": method.decimated,
                "weights_name": method.weights_name,
                "weights": method.weights,
                "correct_bias": method.correct_bias,
                "confidence": method.confidence,
                "window": self._window,
                "step": tuple(self._step)[:2],
                "batch_shape": self._batch_shape,
                "names": self._names,
                "precision": self._precision,
                "stream": stream and stream.save(),
                "recent": stream and stream.recent(),
                "skipped": self._skipped,
                "tally": self._tally and tuple(self._tally),
                "excess": self._excess and tuple(self._excess),
                "backlog": np.hstack(self._backlog.chunks) if self._backlog.size else None,
            }
        return restore, ("OnlineMemory", FORMAT, state)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> OnlineMemory:
        online = cls.__new__(cls)
        names = "decimated", "correct_bias", "confidence", "levels", "weights_name", "weights"
        method = Method(stored_bank(*state["wavelet"]), **{name: state[name] for name in names})
        online._start(method, state["window"], Step(*state.get("step", ())))
        online._batch_shape, online._names = state["batch_shape"], state["names"]
        online._precision = state["precision"]
        # Format 1 has none of the keys after "stream".
        online._skipped = state.get("skipped", 0)
        online._tally = state.get("tally") and Tally(*state["tally"])
        online._excess = state.get("excess") and Excess(*state["excess"])
        if (backlog := state.get("backlog")) is not None:
            online._backlog = _Backlog((backlog,), backlog.shape[1])
        if state["stream"] is not None or backlog is not None:
            online._stream = stream = online._open(math.prod(state["batch_shape"]))
        if state["stream"] is not None:
            stream.load(*state["stream"])
            recent = stream.recent()
            recent[:, -1] = state["stream"][2][:, 0]
            stream.recall(state.get("recent", recent))
        return online
