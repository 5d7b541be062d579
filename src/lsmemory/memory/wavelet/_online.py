"""The memory parameter of a stream, with exponential forgetting."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lsm_core.online_energy import Stream
from lsmemory._result import FORMAT, restore
from lsmemory._typing import Floats
from lsmemory.memory.wavelet._fit import fit_memory
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._online_base import OnlineBase
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.transforms._filter_bank import stored_bank
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._weights import geometric_masses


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
    window : float
        Each new sample multiplies the weight of the past by exp(-1 / window). The estimate
        lags a moving d by about this many samples.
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
        masses = geometric_masses(terms[:, None], strides[:, None] / self._window)
        extent = np.abs(np.hstack(histories)).max(axis=1, keepdims=True)
        variance = sums[..., None] / masses.mass
        variances = LevelVariances(variance, masses.counts[None], masses.square_mass)
        fits = fit_memory(variances, method)
        return self._result(
            self._stream.units(), variances, fits, np.minimum(extent, 1), runs[:, 1]
        )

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
    def _from_state(cls, state: dict[str, Any]) -> OnlineMemory:
        online = cls.__new__(cls)
        names = "decimated", "correct_bias", "confidence", "levels", "weights_name", "weights"
        method = Method(stored_bank(*state["wavelet"]), **{name: state[name] for name in names})
        online._start(method, state["window"])
        online._batch_shape, online._names = state["batch_shape"], state["names"]
        online._precision = state["precision"]
        if state["stream"] is not None:
            online._open(math.prod(state["batch_shape"])).load(*state["stream"])
        return online
