"""A band's bins, and what is assumed of peaks before the data are seen."""

import math
import reprlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsmemory._display import timed
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import as_choice, as_confidence, as_flag, as_integer, as_real
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.screening._screen import ScreenPlan, plan_screening

FEWEST_CYCLES = 2  # of the band's lowest frequency, in a stretch without gaps
_BINS_AN_OCTAVE = 16
_MOST_BINS = 160
_FEWEST_BINS = 8
_FEWEST_ORDINATES = 4  # in a bin, over all epochs; the log of fewer is far from normal
_USUAL_PEAKS, _MOST_PEAKS = 5, 8
_BUMP_WIDTHS = np.log([0.04, 0.08, 0.16, 0.32])
# A filter or a floor shows between a stretch just inside the band and one outside it. These are the
# pairs, as factors on the band's low end, and twice on its high end.
_AT_LOW_END = (1.0, 2**0.5), (2**-0.5, 1.0)
_AT_HIGH_END = (1 / 1.15, 1.0), (1.0, 1.15), (2**-0.5, 1.0), (1.25, 2.0)


class Prior(NamedTuple):
    """Pairs are the mean and the standard deviation of a normal law. Frequencies are logs, and
    count from the middle of the band. Peaks are taken to lie anywhere in it, to be 5 to 40% wide
    and to rise 1.5 to 50 times above the line."""

    knee: tuple[float, float]
    peak: tuple[tuple[float, float], ...]  # its centre, width over centre, height, and shape
    at_ends: float  # the scale of all peaks together at each end, without which the line can sink
    weak_height: float  # the scale of the height of a peak that is too weak to fit
    odds: float  # for one more peak
    clear_odds: float  # from which it is fitted


PRIOR = Prior(
    knee=(-0.5, 1.5),
    peak=((0.0, 1.0), (math.log(0.12), 0.6), (0.2, 0.6), (0.0, 0.7)),
    at_ends=0.3,
    weak_height=1.0,
    odds=2.0,
    clear_odds=10.0,
)


@dataclass(frozen=True, eq=False)
class Bins:
    """Of the periodogram of stretches of one length. Frequencies are in cycles a sample."""

    length: int
    epochs: int
    low: float
    high: float

    @cached_property
    def size(self) -> int:
        """Of the transform."""
        return int(fft.next_fast_len(self.length, real=True))

    @cached_property
    def edges(self) -> Ints:
        """Harmonics. The bins are even in log frequency, but for the narrowest."""
        first, stop = self.harmonics(self.low, self.high)
        growth = max(2 ** (1 / _BINS_AN_OCTAVE), (self.high / self.low) ** (1 / _MOST_BINS)) - 1
        edges = [first]
        while edges[-1] < stop:
            width = max(round(growth * edges[-1]), -(-_FEWEST_ORDINATES // self.epochs))
            edges.append(edges[-1] + width if edges[-1] + 1.5 * width <= stop else stop)
        return np.array(edges, np.int64)

    @cached_property
    def guards(self) -> Ints:
        """The harmonics of those stretches. Where the Nyquist frequency leaves no room above the
        band, a pair moves into it."""
        tops = np.minimum(self.high, 0.5 / np.repeat([1.15, 1.5], 2))[:, None]
        ends = np.vstack([np.multiply(_AT_LOW_END, self.low), tops * _AT_HIGH_END])
        return np.array([self.harmonics(*each) for each in ends], np.int64)

    @cached_property
    def stretches(self) -> Ints:
        """The first harmonic and the one after the last, of each bin and then each guard."""
        return np.vstack([np.column_stack([self.edges[:-1], self.edges[1:]]), self.guards])

    @cached_property
    def frequencies(self) -> Floats:
        """The geometric means of the `stretches`."""
        sums = np.append([0, 0], np.log(np.arange(1, self.stretches.max() + 1)).cumsum())
        logs = np.diff(sums[self.stretches])[:, 0] / np.diff(self.stretches)[:, 0].clip(1)
        return np.asarray(np.exp(logs) / self.size)

    @cached_property
    def undoing(self) -> Floats:
        """The factor that undoes a difference, for each harmonic that the `stretches` span."""
        harmonics = np.arange(self.stretches.min(), self.stretches.max())
        return np.asarray((2 * np.sin(np.pi * harmonics / self.size)) ** -2.0)

    @cached_property
    def envelope_window(self) -> NDArray[np.float32]:
        """Over the band's harmonics, so that a burst does not ring. Its squares add up to 1."""
        window = np.sin(np.linspace(0, np.pi, self.edges[-1] - self.edges[0] + 2)[1:-1])
        return np.asarray(window / np.linalg.norm(window), np.float32)

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def middle(self) -> float:
        return math.sqrt(self.low * self.high)

    @cached_property
    def x(self) -> Floats:
        """The log frequencies from the middle: of the bins, of the band's two ends, and then zeros
        up to whole vectors."""
        frequencies = np.append(self.frequencies[: self.count], [self.low, self.high])
        return np.pad(np.log(frequencies / self.middle), (0, -len(frequencies) % 8))

    @cached_property
    def bump_places(self) -> Floats:
        """The log centre, the log width and the prior's share. They lie a width apart."""
        half, (mean, spread), places = math.log(self.high / self.middle), PRIOR.peak[1], []
        for width in _BUMP_WIDTHS:
            count = min(math.ceil(2 * half / math.exp(width)), _MOST_BINS) + 1
            share = math.exp(-(((width - mean) / spread) ** 2) / 2) / count
            places += [(centre, width, share) for centre in np.linspace(-half, half, count)]
        return np.asarray(places / np.array([1, 1, sum(share for *_, share in places)]))

    @cached_property
    def bumps(self) -> Floats:
        centres, widths, _ = self.bump_places.T[..., None]
        squares = (np.expm1(self.x - centres) / np.exp(widths)) ** 2
        return np.asarray(np.exp(-np.minimum(squares / 2, 100)))

    def harmonics(self, low: float, high: float) -> tuple[int, int]:
        """Both ends count, but the Nyquist frequency does not."""
        stop = min(math.floor(high * self.size + 1e-9) + 1, (self.size + 1) // 2)
        return min(math.ceil(low * self.size - 1e-9), stop), stop


_bins = lru_cache(maxsize=16)(Bins)


class BandPlan(NamedTuple):
    bins: Bins
    most_peaks: int
    has_knee: bool
    screening: ScreenPlan
    confidence: float
    dt: float  # in the unit whose cycles the band counts

    @property
    def settings(self) -> dict[str, Any]:
        band = self.bins.low / self.dt, self.bins.high / self.dt
        own = {name: getattr(self, name) for name in ("most_peaks", "has_knee", "confidence")}
        return own | {"band": tuple(float(f"{end:.14g}") for end in band)}

    @property
    def prior(self) -> Prior:
        """Peaks lie anywhere in the band."""
        centre = 0.0, math.log(self.bins.high / self.bins.middle) * PRIOR.peak[0][1]
        return PRIOR._replace(peak=(centre, *PRIOR.peak[1:]))


def plan_band(
    series: Series,
    stretch: tuple[str, int, int],
    band: object,
    peaks: object,
    knee: object,
    spikes: object,
    confidence: object,
) -> BandPlan:
    """`stretch` is what is transformed: its name, its length, and how many are pooled."""
    rate = timed.rate_in_hertz(series.step)
    dt = 1 / rate if rate else series.step.dt or 1.0
    (name, length, epochs), (low, high) = stretch, _as_band(band, series, dt)
    if low * length < FEWEST_CYCLES * (1 - 1e-9):
        remedy = f"Use {math.ceil(FEWEST_CYCLES / low)} samples or more"
        if high * length > FEWEST_CYCLES:
            remedy += f", or start the band at {1.005 * FEWEST_CYCLES / length / dt:.3g} or above"
        raise ValueError(
            f"{name} has {length} samples, which is {low * length:.3g} cycles at the band's low "
            f"end, and needs {FEWEST_CYCLES}. {remedy}."
        )
    if (bins := _bins(length, epochs, low, high)).count < _FEWEST_BINS:
        is_wide = math.log2(high / low) * _BINS_AN_OCTAVE > _FEWEST_BINS
        raise ValueError(
            f"{name} has {length} samples, which give the band {bins.count} bins, and a slope "
            f"needs {_FEWEST_BINS}. Widen the band{', or use more samples' * is_wide}."
        )
    options = _as_peaks(peaks), as_flag("knee", knee), plan_screening(series, None, spikes)
    return BandPlan(bins, *options, as_confidence(confidence), dt)


def _as_band(band: Any, series: Series, dt: float) -> tuple[float, float]:
    """In cycles a sample."""
    ends = band.tolist() if isinstance(band, np.ndarray) and band.dtype.kind != "m" else band
    if not isinstance(ends, tuple | list | np.ndarray) or np.shape(np.array(ends, object)) != (2,):
        raise TypeError(
            f"band must be a low and a high frequency, such as (2, 40), not {reprlib.repr(band)}."
        )
    step = series.step
    with np.errstate(divide="ignore"):
        low, high = sorted(
            1 / np.float64(as_samples("band", end, step, "two frequencies"))
            if isinstance(end, DURATION_TYPES)
            else as_real("band", end) * dt
            for end in ends
        )
    if not 0 < low < high:
        raise ValueError(
            f"band must be two different frequencies above 0, not {reprlib.repr(band)}."
        )
    if high > 0.5 * (1 + 1e-9):
        hint = "Lower it, or give the rate of sampling, as in dt='250Hz'."
        if step.seconds and not timed.rate_in_hertz(step):
            hint = "Lower it, or give its ends with a unit, as frequencies or as periods."
        raise ValueError(
            f"band reaches {high / dt:.6g} {timed.frequency_unit(step)}, but the samples show "
            f"nothing above {0.5 / dt:.6g}. {hint}"
        )
    return float(low), float(high)


def _as_peaks(peaks: object) -> int:
    if isinstance(peaks, str):
        as_choice("peaks", peaks, ("auto",), "the most to fit, or None")
        return _USUAL_PEAKS
    if (most := 0 if peaks is None else as_integer("peaks", peaks, 0)) > _MOST_PEAKS:
        raise ValueError(f"peaks must be at most {_MOST_PEAKS}, not {most}. Narrow the band.")
    return most
