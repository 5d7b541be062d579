"""The checks and the interface of `OnlineMemory`, for both implementations."""

from __future__ import annotations

import math
import sys
import threading
from abc import ABC, abstractmethod
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.arrays import as_float_array, plain, time_last
from lsmemory._input.codes import look_for_codes
from lsmemory._input.durations import DURATION_TYPES, as_samples, parts_of
from lsmemory._input.options import as_integer, as_real
from lsmemory._input.series import Batch
from lsmemory._input.tables import is_pandas
from lsmemory._input.units import Step, as_step
from lsmemory._missing.rules import METHOD
from lsmemory._result import describe_levels
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.memory._degenerate import FLAT_SHARE, SHORTEST_FLAT, warn_of_flat
from lsmemory.memory.wavelet._local_plan import window_levels
from lsmemory.memory.wavelet._method import Method, as_fit_options, regression
from lsmemory.memory.wavelet._online_gaps import LIMITS, Excess, Tally
from lsmemory.memory.wavelet._report import Fits, constant_fields
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._window import window_of_length

_MOST_HISTORY = 1 << 27  # values a channel: 1 GiB

_FEWEST_TO_SHOW_CODES = 16  # samples in a chunk, for a code to stand apart from


class OnlineBase(ABC):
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
        if isinstance(window, DURATION_TYPES):
            if step.seconds is None and (not isinstance(window, str) or parts_of(window)):
                raise ValueError(
                    "window is a duration, so the stream needs the time between its samples, as "
                    "in dt='10ms'. Pass that, or give the window in samples."
                )
            window = as_samples("window", window, step.seconds, "a number of samples")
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
            If the chunk has other channels, holds anything but real numbers and gaps, or brings
            a single channel more gaps than can be filled. None of it is then taken in.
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
            return self._estimate()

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
            if array.ndim == 1 and tally.refused[0]:
                raise ValueError(
                    f"With the {missing.sum()} missing values of this chunk the stream has too "
                    f"many gaps, so nothing was taken in. {LIMITS}"
                )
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

    def _result(
        self,
        units: tuple[Floats, Floats],
        variances: LevelVariances,
        fits: Fits,
        extent: Floats,
        runs: Floats,
        excess: Excess | None,
    ) -> WaveletMemoryEstimate:
        """`units` are the channels' offsets and scales, `extent` the size of their recent
        normalised values, and `runs` how long each has had its last value."""
        assert self._batch_shape is not None
        if self._tally is not None and (refused := self._tally.refused).any():
            warn(
                f"{refused.sum()} of {refused.size} channels have had too many gaps, so their "
                f"results are NaN from then on. The first is channel {refused.argmax()}. {LIMITS}",
                UndefinedEstimateWarning,
            )
            for values in variances.variance, *fits[:4]:
                values[refused] = np.nan
        if excess is not None:
            fits.stderr[:, 0] *= excess.widening(self._length, self._window)
        batch = Batch(
            offset=units[0],
            scale=units[1],
            length=self._length,
            batch_shape=self._batch_shape,
            precision=self._precision,
            names=self._names,
            about=self._step._asdict(),
        )
        fields = constant_fields(batch, self._method, variances.variance, fits, extent)
        if self._tally is not None:
            ends = self._skipped, self._taken - self._length
            missing = np.maximum(self._tally.missing - ends[1], 0)
            fields["missing"] = batch.unbatch(missing)
            fields["filling"] = METHOD if missing.any() else None
            fields["trimmed"] = np.tile(ends, (*self._batch_shape, 1)) if any(ends) else None
        stuck = runs > max(FLAT_SHARE * self._window, SHORTEST_FLAT)
        warn_of_flat(stuck[:, None] & np.isfinite(fits.d))
        return WaveletMemoryEstimate(
            **fields,
            method="Online regression",
            counts=variances.counts.ravel(),
            window=self._window,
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
    def _estimate(self) -> WaveletMemoryEstimate: ...
