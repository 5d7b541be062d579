"""The memory parameter of a stream, with exponential forgetting."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_core.online_energy import Stream
from lsmemory._input.units import Step
from lsmemory._missing.conditional import conditional_draw
from lsmemory._result import FORMAT, restore
from lsmemory._typing import Bools, Floats
from lsmemory.memory.wavelet._fit import fit_memory
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._online_base import OnlineBase
from lsmemory.memory.wavelet._online_gaps import AHEAD, BLOCK, PAST, BlockFiller, Excess, Tally
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.transforms._filter_bank import stored_bank
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._window import geometric_masses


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
    Beyond that a single stream refuses the chunk, and one channel of several is NaN from then on.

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

    def _estimate(self) -> WaveletMemoryEstimate:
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
        fits = fit_memory(variances, method)
        extent = np.minimum(extent, 1)
        return self._result(stream.units(), variances, fits, extent, runs[:, 1], excess)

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
                "step": tuple(self._step),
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
