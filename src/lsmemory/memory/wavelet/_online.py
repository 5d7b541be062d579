"""The memory parameter of a stream, with exponential forgetting."""

import math
from typing import Any

import numpy as np

from lsm_core.online_energy import Stream
from lsmemory._result import FORMAT, restore
from lsmemory._typing import Floats
from lsmemory.memory._estimate import WaveletMemoryEstimate
from lsmemory.memory.wavelet._fit import fit_all
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._online_base import OnlineBase
from lsmemory.transforms._filter_bank import stored_bank
from lsmemory.variance._scalogram import geometric_masses


class OnlineMemory(OnlineBase):
    r"""Follow the memory parameter of one or many streams, in memory that does not grow.

    Parameters
    ----------
    wavelet, weights, transform, correct_bias, confidence
        As for `local_memory`.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they follow from the window.
    window : float
        Each new sample multiplies the weight of the past by exp(-1 / window). The estimate
        lags a moving d by about this many samples.
    channels : int or tuple of int, optional
        The shape of the channels. Give it to send one sample for each from the very start.

    Attributes
    ----------
    samples_seen, samples_needed : int
        How many samples each channel has had, and how many more the first estimate needs.
    wavelet, levels, window
        The settings used.

    Notes
    -----
    Each level keeps :math:`S_j \leftarrow e^{-1/\text{window}} S_j + W_{j,t}^2`, the recursive
    scalogram of Roueff and von Sachs, *Locally stationary long memory estimation*. However
    the samples are cut into chunks, the estimate is that of
    ``local_memory(x, kernel="exponential", window=window, at=1)`` on all of them. A sample
    costs O(L J). A channel keeps about as many values as the last level's filter is long.

    An instance can be pickled or copied at any moment, and later releases will open it.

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

    @property
    def samples_seen(self) -> int:
        return 0 if self._stream is None else self._stream.seen

    def _open(self, channels: int) -> Stream:
        method = self._method
        self._stream = Stream(
            method.bank.g, method.levels[-1], method.decimated, self._window, channels
        )
        return self._stream

    def _absorb(self, rows: Floats) -> bool:
        stream = self._stream if self._stream and self._stream.seen else self._open(len(rows))
        return stream.update(rows)

    def _estimate(self) -> WaveletMemoryEstimate:
        assert self._stream is not None
        method = self._method
        seen, _, runs, sums, histories = self._stream.save()
        levels = range(1, method.levels[-1] + 1)
        terms = np.array([method.bank.count(j, seen, method.decimated) for j in levels], float)
        strides = np.array([method.bank.grid(j, method.decimated)[1] for j in levels])
        mass, square_mass = geometric_masses(terms, strides / self._window)
        extent = np.abs(np.hstack(histories)).max(axis=1, keepdims=True)
        means = sums / mass, mass**2 / square_mass, square_mass
        return self._result(self._stream.units(), means, fit_all, np.minimum(extent, 1), runs[:, 1])

    def __reduce__(self) -> tuple[Any, ...]:
        # docs/storage.md describes this state. Defaults are stored resolved, so that a later
        # release's defaults cannot change a stream that is under way.
        method = self._method
        with self._lock:
            seen = self.samples_seen
            state = {
                "wavelet": (method.bank.name, tuple(method.bank.g.tolist()), method.bank.moments),
                "levels": method.levels,
                "decimated": method.decimated,
                "weights_name": method.weights_name,
                "weights": method.weights,
                "correct_bias": method.correct_bias,
                "confidence": method.confidence,
                "window": self._window,
                "batch_shape": self._batch_shape,
                "names": self._names,
                "precision": self._precision,
                "stream": self._stream.save() if self._stream and seen else None,
            }
        return restore, ("OnlineMemory", FORMAT, state)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "OnlineMemory":
        online = cls.__new__(cls)
        method = Method(
            "regression",
            stored_bank(*state["wavelet"]),
            state["levels"],
            state["decimated"],
            state["weights_name"],
            state["weights"],
            state["correct_bias"],
            state["confidence"],
        )
        online._start(method, state["window"])
        online._batch_shape, online._names = state["batch_shape"], state["names"]
        online._precision = state["precision"]
        if state["stream"] is not None:
            online._open(math.prod(state["batch_shape"])).load(*state["stream"])
        return online
