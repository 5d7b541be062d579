"""The weights that localise an estimate in time, their sums, and their tiles."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from lsm_core.window_sums import WindowSums
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_choice, as_real, evaluate
from lsmemory._input.series import Batch
from lsmemory._typing import Floats, Ints, KernelName

KERNELS = get_args(KernelName)
# With this, a Gaussian window averages as many samples as a rectangular one of its width.
_CURVATURES = {"gaussian": 2 * math.pi, "epanechnikov": 4.0}
_NARROWEST = 2
_CAUSAL = "exponential", "trailing"
# On an eighth of a window, 16 terms of the Gaussian's Taylor series are exact to 1e-14.
_GAUSSIAN_TILES = 8
TERMS = {"rectangular": 1, "trailing": 1, "epanechnikov": 3, "gaussian": 16}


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
            return 1 - _CURVATURES["epanechnikov"] * z**2
        if self.kernel == "gaussian":
            return np.exp(-_CURVATURES["gaussian"] * z**2)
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
        window = as_samples("window", window, series.step, "a number of samples")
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


class Masses(NamedTuple):
    """By level and point. NaN where no coefficient has weight."""

    mass: Floats
    square_mass: Floats
    counts: Floats  # how many equally weighted coefficients would be as good


def _masses(mass: Floats, square_mass: Floats) -> Masses:
    return Masses(mass, square_mass, mass**2 / square_mass)


def window_masses(window: Window, samples: Ints, first: Ints, strides: Ints, count: Ints) -> Masses:
    start, stop = window.covered(samples, first, strides, count)
    inside = np.where(stop > start, stop - start, np.nan)
    if window.is_flat:
        return _masses(inside, inside)
    if window.is_recursive:
        return geometric_masses(inside, strides[:, None] / window.width)

    # Where the first coefficient inside falls in the table of weights.
    origin = first[:, None] + start * strides[:, None]
    origin -= samples + window.earliest
    weights = window.weights()
    masses = np.empty((2, *start.shape))
    for stride in set(strides.tolist()):
        same = strides == stride
        for mass, table in zip(masses, (weights, weights**2), strict=True):
            mass[same] = _strided_sums(table, stride, origin[same], (stop - start)[same])
    masses[:, ~(masses > 0).all(axis=0)] = np.nan
    return _masses(*masses)


def geometric_masses(terms: Floats, decay: Floats) -> Masses:
    """The sums of exp(-k decay), and of its square, over k < terms."""
    return _masses(
        np.expm1(-terms * decay) / np.expm1(-decay),
        np.expm1(-2 * terms * decay) / np.expm1(-2 * decay),
    )


def _strided_sums(table: Floats, stride: int, origin: Ints, terms: Ints) -> Floats:
    """The sums of table[origin + k * stride] over k < terms."""
    rows = -(-len(table) // stride)
    padded = np.zeros((rows + 2, stride))
    padded.ravel()[stride : stride + len(table)] = table
    rising, falling = np.cumsum(padded, axis=0), np.cumsum(padded[::-1], axis=0)[::-1]
    row, column = np.divmod(np.where(terms > 0, origin, 0), stride)
    before, after = rising[row, column], falling[row + terms + 1, column]
    # Subtract from the side that leaves less out, so that a kernel's thin tail stays accurate.
    from_left, from_right = rising[row + terms, column] - before, falling[row + 1, column] - after
    return np.where(before <= after, from_left, from_right)


class Tiles(NamedTuple):
    edges: Ints  # of the cells
    origins: Floats  # by cell: the middle of its tile
    sums: WindowSums  # from the cells' moments to the points


def cut_tiles(window: Window, centres: Ints) -> Tiles:
    gaussian = window.kernel == "gaussian"
    tile = max(int(window.width) // _GAUSSIAN_TILES, 1) if gaussian else window.span
    starts, stops = centres + window.earliest, centres + window.latest + 1

    # Only tiles that a window touches are cut, so sparse points make few cells.
    touched = np.unique(starts // tile)[:, None] + np.arange(window.span // tile + 2)
    edges = np.unique(np.concatenate([starts, stops, tile * touched.ravel()]))
    edges = edges[(edges >= starts.min()) & (edges <= stops.max())]
    tile_of_cell = edges[:-1] // tile
    origins = tile_of_cell * tile + (tile - 1) / 2
    tile_stops = np.searchsorted(tile_of_cell, tile_of_cell, side="right")
    cuts = origins, tile_stops, np.searchsorted(edges, starts), np.searchsorted(edges, stops)
    shape = 1 / window.width, gaussian, _CURVATURES.get(window.kernel, 0.0)
    return Tiles(edges, origins, WindowSums(*cuts, centres, *shape))
