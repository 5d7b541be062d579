"""The weights that localise an estimate in time."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

import numpy as np

from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_choice, as_real, evaluate
from lsmemory._input.series import Batch
from lsmemory._typing import Floats, Ints, KernelName

KERNELS = get_args(KernelName)
# With this, a Gaussian window averages as many samples as a rectangular one of its width.
GAUSSIAN_CURVATURE = 2 * math.pi
EPANECHNIKOV_CURVATURE = 4.0
_NARROWEST = 2
_CAUSAL = "exponential", "trailing"


@dataclass(frozen=True, eq=False)
class Window:
    """Weights K(offset / width) at offsets from `earliest` to `latest` samples from a point."""

    kernel: str
    width: float
    earliest: int
    latest: int
    custom: Floats | None = None

    @property
    def is_causal(self) -> bool:
        """Whether coefficients are placed at their newest sample, so as to use no future."""
        return self.kernel in _CAUSAL or (self.custom is not None and self.latest <= 0)

    @property
    def is_recursive(self) -> bool:
        return self.kernel == "exponential"

    @property
    def is_flat(self) -> bool:
        return self.kernel in ("rectangular", "trailing")

    @property
    def span(self) -> int:
        return self.latest - self.earliest + 1

    def weights(self) -> Floats:
        return self.continued(np.arange(self.earliest, self.latest + 1.0))

    def continued(self, offsets: Floats) -> Floats:
        """The kernel's formula, which goes on smoothly past its support; a user's is 0 there."""
        if self.custom is not None:
            place = np.rint(offsets).astype(np.int64) - self.earliest + 1
            return np.pad(self.custom, 1).take(place, mode="clip")
        z = offsets / self.width
        if self.kernel == "epanechnikov":
            return 1 - EPANECHNIKOV_CURVATURE * z**2
        if self.kernel == "gaussian":
            return np.exp(-GAUSSIAN_CURVATURE * z**2)
        return np.exp(z) if self.is_recursive else np.ones(z.shape)

    def covered(self, samples: Ints, first: Ints, stride: Ints, count: Ints) -> tuple[Ints, Ints]:
        """Start and stop, by level and point, of the coefficients that lie in the window."""
        offset, step = samples - first[:, None], stride[:, None]
        start = np.maximum(-(-(offset + self.earliest) // step), 0)
        stop = np.minimum((offset + self.latest) // step + 1, count[:, None])
        return start, np.maximum(start, stop)


def as_window(
    kernel: object, bandwidth: object, window: object, series: Batch, narrowest_default: int = 0
) -> Window:
    if window is not None and isinstance(window, DURATION_TYPES):
        window = as_samples("window", window, series.step.seconds, "a number of samples")
    return window_of_length(kernel, bandwidth, window, series.length, narrowest_default)


def window_of_length(
    kernel: object, bandwidth: object, window: object, length: int, narrowest_default: int = 0
) -> Window:
    is_recursive = isinstance(kernel, str) and kernel == "exponential"
    if bandwidth is None and window is None:
        width: float = _default_width(length, is_recursive, narrowest_default)
    else:
        width = _given_width(bandwidth, window, length, is_recursive)
    if callable(kernel):
        return _custom_window(kernel, round(width), length)
    name = as_choice("kernel", kernel, KERNELS, also="a function")
    return _named_window(name, width, length)


@lru_cache(maxsize=64, typed=True)
def _named_window(name: str, width: float, length: int) -> Window:
    """One object for each, since plans are cached by it."""
    if name == "exponential":
        return Window(name, width, 1 - length, 0)
    width = round(width)
    if name == "trailing":
        return Window(name, width, 1 - width, 0)
    reach = {"rectangular": width // 2, "epanechnikov": (width - 1) // 2, "gaussian": width}[name]
    return Window(name, width, -reach, reach)


def _given_width(bandwidth: object, window: object, length: int, is_recursive: bool) -> float:
    if bandwidth is not None and window is not None:
        raise ValueError(
            "bandwidth (a share of the series) and window (the same in samples) were both "
            "given. Pass one of them."
        )
    if window is not None:
        width = as_real("window", window)
        if width > length and not is_recursive:
            raise ValueError(
                f"window={window} is longer than x, which has {length} samples. Use a shorter one."
            )
    else:
        if not 0 < as_real("bandwidth", bandwidth) <= 1:
            raise ValueError(
                f"bandwidth is a share of the series in (0, 1], not {bandwidth}. "
                "To give it in samples, use window=."
            )
        width = as_real("bandwidth", bandwidth) * length
    if width < _NARROWEST:
        raise ValueError(
            f"The window must span at least {_NARROWEST} samples, not {width:g}. Widen it; "
            "window is in samples, and bandwidth is a share of the series."
        )
    return width


def _default_width(length: int, is_recursive: bool, narrowest: int) -> int:
    """Narrower than the n^(4/5) that minimises the error, as the intervals leave its bias out.

    Short series get at least 256 samples or 40% of their length, to hold three levels. An
    exponential window averages twice its width, so it is half as wide.
    """
    width = max(1.5 * length**0.75, min(256, 0.4 * length), narrowest)
    return max(min(round(width / 2 if is_recursive else width), length), _NARROWEST)


def _custom_window(kernel: object, width: int, length: int) -> Window:
    assert callable(kernel)
    offsets = np.arange(1 - length, length)
    weights = evaluate("kernel", kernel, offsets / width)
    if weights.shape not in ((), offsets.shape):
        raise ValueError(
            f"kernel must return one weight for each value of its argument: shape "
            f"{offsets.shape}, not {weights.shape}."
        )
    weights = np.broadcast_to(weights, offsets.shape)
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError(
            f"kernel must be non-negative and somewhere positive, but ranges from "
            f"{weights.min():g} to {weights.max():g}. It is called at all distances, in windows; "
            "make it 0 outside its support, as in np.maximum(1 - 2 * abs(z), 0)."
        )
    weights = weights / weights.max()
    # Below this the squares of the weights, which the standard errors need, would vanish.
    weights[weights < 1e-100] = 0.0
    start, last = weights.nonzero()[0][[0, -1]]
    trimmed = weights[start : last + 1].copy()
    return Window("custom", width, int(offsets[start]), int(offsets[last]), trimmed)
