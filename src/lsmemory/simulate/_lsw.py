"""Locally stationary wavelet processes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsmemory._input.options import as_batch_shape, as_generator, as_levels, as_reals
from lsmemory._input.tables import is_pandas
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._typing import CurveLike, Floats, RngLike, SizeLike, WaveletLike
from lsmemory.simulate._parameters import as_curve, as_length
from lsmemory.transforms._filter_bank import filter_bank


def lsw(
    spectrum: ArrayLike | Sequence[CurveLike] | Mapping[int, CurveLike],
    n: int | None = None,
    *,
    wavelet: WaveletLike = "haar",
    size: SizeLike = None,
    rng: RngLike = None,
) -> Floats:
    r"""Simulate a Gaussian series with a given evolutionary wavelet spectrum.

    Parameters
    ----------
    spectrum : array_like of shape (J, n), sequence, or dict
        The power of levels 1 to J, finest first. Each level is a number, an array of length n,
        or a function of the rescaled time u = t / n. A dict maps levels to those, and leaves
        the others silent. A DataFrame has a column for each level.
    n : int, optional
        The length, if no level is an array.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    size : int or tuple of int, optional
        The shape of a batch of independent series.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray, shape size + (n,)

    See Also
    --------
    lsmemory.evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    .. math:: X_t = \sum_j \sum_k \sqrt{S_j(k)} \, \psi_j(k - t) \, \xi_{jk},

    with each filter at unit energy and centred, and independent standard normal :math:`\xi`.
    Beyond the ends the spectrum keeps its last values, so nothing wraps around. The variance
    is the sum of the levels' powers, and the cost is O(n J L).

    References
    ----------
    .. [1] Nason, G. P., von Sachs, R. and Kroisandt, G. (2000). Wavelet processes and adaptive
           estimation of the evolutionary wavelet spectrum. Journal of the Royal Statistical
           Society B 62, 271-292.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 3: lambda u: 8.0 * (u >= 0.5)}, n=100_000, rng=0)
    >>> x.reshape(2, -1).var(axis=1).round()
    array([1., 9.])
    """
    bank, power = filter_bank(wavelet), _as_spectrum(spectrum, n, size)
    (depth, length), batch_shape = power.shape, as_batch_shape(size)
    if 2**depth > length:
        raise ValueError(
            f"spectrum has {depth} levels, but {length} samples hold at most "
            f"{length.bit_length() - 1}. Levels run along its first axis, and time along its last."
        )
    period, generator = length + bank.width(depth), as_generator(rng)
    amplitude = np.empty((depth, period))
    for j, row in enumerate(power, 1):
        pads = bank.delay(j), period - length - bank.delay(j)
        amplitude[j - 1] = np.sqrt(2**j * np.pad(row, pads, "edge"))
    x = np.empty((*batch_shape, length))
    flat = x.reshape(-1, length)

    def draw(rows: slice) -> None:
        details = np.empty((rows.stop - rows.start, depth, period))
        for start in range(0, details.size, TASK_SIZE):  # in parts, to answer Ctrl-C
            generator.standard_normal(out=details.ravel()[start : start + TASK_SIZE])
        details *= amplitude
        circle = np.empty((len(details), period))
        wavelet_transform.imodwt(bank.g, depth, details, None, circle, np.empty(period))
        flat[rows] = circle[:, :length]

    for_row_blocks(draw, len(flat), depth * period, workers=1)
    return x


def _as_spectrum(spectrum: object, n: object, size: object) -> Floats:
    if isinstance(spectrum, Mapping):
        depth = max((as_levels([level])[0] for level in spectrum), default=0)
        levels = [spectrum.get(level, 0.0) for level in range(1, depth + 1)]
    elif isinstance(spectrum, list | tuple):
        levels = list(spectrum)
    elif is_pandas(spectrum):
        levels = list(as_reals("spectrum", spectrum).T)
    elif callable(spectrum):
        raise TypeError("spectrum is one function. Pass one for each level, in a list or a dict.")
    else:
        levels = list(np.atleast_1d(as_reals("spectrum", spectrum)))
    if not levels:
        raise ValueError("spectrum is empty. Give the power of at least one level.")
    lengths = [len(level) for level in levels if hasattr(level, "__len__") and np.ndim(level)]
    if n is None and not lengths:
        raise ValueError("No level of spectrum is an array, so the length is unknown. Pass n.")
    length = as_length(
        lengths[0] if n is None else n, size, 2, copies=1, tables=2 * len(levels) + 8
    )
    u = np.arange(length) / length
    power = np.array(
        [as_curve(f"Level {j} of spectrum", row, u) for j, row in enumerate(levels, 1)]
    )
    if power.min() < 0:
        level, t = np.argwhere(power < 0)[0]
        raise ValueError(
            f"spectrum is negative ({power[level, t]:g} at level {level + 1}, sample {t}), but "
            "each value is a variance. For an estimate, pass np.maximum(spectrum, 0)."
        )
    return power
