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
from lsmemory._input.options import as_integer, as_real
from lsmemory._input.series import Batch
from lsmemory._input.tables import is_pandas
from lsmemory._result import describe_levels
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.memory._degenerate import FLAT_SHARE, SHORTEST_FLAT, warn_of_flat
from lsmemory.memory.wavelet._local_plan import window_levels
from lsmemory.memory.wavelet._method import Method, as_fit_options, regression
from lsmemory.memory.wavelet._report import Fits, constant_fields
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._window import as_window

_MOST_HISTORY = 1 << 27  # values a channel: 1 GiB


class OnlineBase(ABC):
    _batch_shape: tuple[int, ...] | None

    def __init__(
        self,
        wavelet: WaveletLike = "d4",
        levels: LevelsLike = None,
        *,
        window: float,
        weights: Literal["wls", "ols"] | ArrayLike = "wls",
        transform: Literal["modwt", "dwt"] = "modwt",
        correct_bias: bool = True,
        confidence: float = 0.95,
        channels: int | tuple[int, ...] | None = None,
    ) -> None:
        options = as_fit_options(wavelet, transform, correct_bias, confidence)
        bank, decimated = options.bank, options.decimated
        forgetting = as_window("exponential", None, as_real("window", window), sys.maxsize)
        chosen = window_levels(levels, bank, forgetting, sys.maxsize)
        if not decimated and bank.width(chosen[-1]) > _MOST_HISTORY:
            raise ValueError(
                f"Level {chosen[-1]} would keep {bank.width(chosen[-1])} samples, above the limit "
                f"of {_MOST_HISTORY}. Use fewer levels, or transform='dwt', which keeps few."
            )
        self._start(regression(options, chosen, weights), forgetting.width)
        if channels is not None:
            sizes = channels if isinstance(channels, tuple) else (channels,)
            self._batch_shape = tuple(as_integer("channels", size, 1) for size in sizes)
            self._require_room(self._batch_shape)

    def _start(self, method: Method, window: float) -> None:
        self._method, self._window = method, window
        self._batch_shape = None
        self._names: tuple[Any, ...] | None = None
        self._precision = 2.0**-53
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
    @abstractmethod
    def samples_seen(self) -> int:
        """How many samples each channel has had."""

    @property
    def samples_needed(self) -> int:
        """How many more must come before `estimate` can answer."""
        newest = self._method.bank.grid(self.levels[-1], self._method.decimated)[0]
        return max(newest + 1 - self.samples_seen, 0)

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
            If the chunk has other channels, or holds anything but finite real numbers.
            None of it is then taken in.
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
            if array.size and not self._absorb(array.reshape(-1, array.shape[-1])):
                *channel, sample = np.argwhere(~np.isfinite(array))[0].tolist()
                where = f" of channel {', '.join(map(str, channel))}" if channel else ""
                raise ValueError(
                    f"The chunk has a missing or infinite value at sample {sample}{where}, and a "
                    "stream cannot take gaps. Nothing was taken in: repair the chunk and send it "
                    "again, or use local_memory(kernel='exponential'), which can."
                )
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
                    f"{self.samples_seen} of {self.samples_seen + self.samples_needed}."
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
    ) -> WaveletMemoryEstimate:
        """`units` are the channels' offsets and scales, `extent` the size of their recent
        normalised values, and `runs` how long each has had its last value."""
        assert self._batch_shape is not None
        batch = Batch(
            offset=units[0],
            scale=units[1],
            length=self.samples_seen,
            batch_shape=self._batch_shape,
            precision=self._precision,
            names=self._names,
        )
        fields = constant_fields(batch, self._method, variances.variance, fits, extent)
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
        """Take in all of the rows, or none and return False if any value is not finite."""

    @abstractmethod
    def _estimate(self) -> WaveletMemoryEstimate: ...
