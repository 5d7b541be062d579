"""Orthogonal wavelet filters, oriented as by Percival and Walden, and the levels that fit."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pywt
from numpy.typing import NDArray

from lsmemory._input.options import MAX_LEVEL, as_depth
from lsmemory._input.series import Series
from lsmemory._typing import Floats

MAX_FILTER_LENGTH = 128
# With gaps, a level costs the square of its filter's length: minutes at this limit.
WIDEST_PAIRED = 1 << 16
# More vanishing moments than this are never relied on, and counting them is ill-conditioned.
_COUNTED_MOMENTS = 5
# For each family: PyWavelets' prefix, taps per unit of its order, and the orders it has.
_FAMILIES = {
    "d": ("db", 2, range(1, 39)),
    "la": ("sym", 2, range(2, 21)),
    "c": ("coif", 6, range(1, 18)),
}


@dataclass(frozen=True, eq=False)
class FilterBank:
    """A scaling filter `g` in the MODWT's normalisation (it sums to 1), and what follows."""

    name: str
    g: Floats
    moments: int  # vanishing moments, counted up to _COUNTED_MOMENTS

    @property
    def h(self) -> Floats:
        return _mirror(self.g)

    def width(self, level: int) -> int:
        """L_j, the length of the level's filter."""
        return ((1 << level) - 1) * (len(self.g) - 1) + 1

    def taps(self, level: int) -> Floats:
        """h_j, the level's own filter."""
        taps = self.h
        for _ in range(level - 1):
            spread = np.zeros(2 * len(taps) - 1)
            spread[::2] = taps
            taps = np.convolve(spread, self.g)
        return taps

    def require_pairable(self, level: int) -> None:
        if self.width(level) > WIDEST_PAIRED:
            raise ValueError(
                f"With gaps, a level costs the square of its filter's length. Level {level} of "
                f"{self.name!r} has {self.width(level)} taps, above the limit of {WIDEST_PAIRED}. "
                "Use fewer levels, or average the series over blocks first."
            )

    def grid(self, level: int, decimated: bool) -> tuple[int, int]:
        """Newest sample of the first boundary-free coefficient, and the step to the next."""
        first = self.width(level) - 1
        if decimated:
            return first | ((1 << level) - 1), 1 << level
        return first, 1

    def count(self, level: int, length: int, decimated: bool = False) -> int:
        """Boundary-free coefficients of a level in a series of that length."""
        first, stride = self.grid(level, decimated)
        return max(0, (length - 1 - first) // stride + 1)

    def delay(self, level: int, *, smooth: bool = False) -> int:
        """Centre of energy of the level's wavelet (or scaling) filter, rounded half up."""
        return (self._smooth_delays if smooth else self._detail_delays)[level - 1]

    def wavelet_transfer(self, f: Floats) -> NDArray[np.complex128]:
        """Transfer function of `h`, with full relative accuracy near its zero at f = 0."""
        half_turn = np.exp(-1j * np.pi * f)
        difference = 2j * np.sin(np.pi * f) * half_turn
        rest = np.polyval(self._h_without_differences[::-1], half_turn**2)
        return np.asarray(difference**self.moments * rest)

    def scaling_transfer(self, f: Floats) -> NDArray[np.complex128]:
        return np.asarray(np.polyval(self.g[::-1], np.exp(-2j * np.pi * f)))

    @cached_property
    def _h_without_differences(self) -> Floats:
        taps = self.h
        for _ in range(self.moments):
            taps = np.cumsum(taps)[:-1]
        return taps

    @cached_property
    def _detail_delays(self) -> list[int]:
        return _centres_of_energy(self.h, self.g)

    @cached_property
    def _smooth_delays(self) -> list[int]:
        return _centres_of_energy(self.g, self.g)


def filter_bank(wavelet: Any) -> FilterBank:
    """The filters of a wavelet given by name or as a ``pywt.Wavelet``."""
    if isinstance(wavelet, str):
        return _named_bank(wavelet.lower())
    if not isinstance(wavelet, pywt.Wavelet):
        raise TypeError(
            f"wavelet must be a name such as 'd4' or a pywt.Wavelet, not {reprlib.repr(wavelet)}."
        )
    if _parse(wavelet.name) and pywt.Wavelet(wavelet.name.lower()).dec_lo == wavelet.dec_lo:
        return _named_bank(wavelet.name.lower())
    return _checked_bank(wavelet.name or "custom", tuple(wavelet.dec_lo))


def _parse(name: str) -> tuple[str, int] | None:
    """Family and order, for one of PyWavelets' names."""
    for family, (prefix, _, orders) in _FAMILIES.items():
        if name.lower() in [f"{prefix}{order}" for order in orders]:
            return family, int(name[len(prefix) :])
    return ("d", 1) if name.lower() == "haar" else None


@lru_cache(maxsize=128)
def _named_bank(name: str) -> FilterBank:
    parsed = _parse(name)
    if match := re.fullmatch(r"(d|la|c)\(?(\d{1,3})\)?", name):
        prefix, taps, _ = _FAMILIES[match[1]]
        order, remainder = divmod(int(match[2]), taps)
        parsed = None if remainder else _parse(f"{prefix}{order}")
    if parsed is None:
        if name in pywt.wavelist(kind="discrete"):
            return _checked_bank(name, tuple(pywt.Wavelet(name).dec_lo))
        raise ValueError(
            f"Unknown wavelet {name!r}. Use 'haar', 'd4', 'd6'..., 'la8', 'la10'..., 'c6', "
            "'c12'..., or the name of an orthogonal wavelet in PyWavelets."
        )
    family, order = parsed
    if family == "la" and order < 4:
        family = "d"  # the two families part at length 8
    prefix, taps, _ = _FAMILIES[family]
    table = pywt.Wavelet(f"{prefix}{order}")
    reverse = family == "d" or (family == "la" and order % 2 == 1)
    return _checked_bank(
        "haar" if taps * order == 2 else f"{family}{taps * order}",
        tuple(table.rec_lo if reverse else table.dec_lo),
    )


@lru_cache(maxsize=128)
def _checked_bank(name: str, taps: tuple[float, ...]) -> FilterBank:
    g = np.array(taps) / np.sqrt(2)
    if len(g) > MAX_FILTER_LENGTH:
        raise ValueError(
            f"Wavelet {name!r} has {len(g)} taps, above the limit of {MAX_FILTER_LENGTH}. "
            "Use a shorter one."
        )
    even_lags = 2 * np.correlate(g, g, "full")[len(g) - 1 :: 2]
    errors = [even_lags[0] - 1, *even_lags[1:], g.sum() - 1, _mirror(g).sum()]
    if len(g) % 2 or not np.all(np.abs(errors) < 1e-8):
        raise ValueError(
            f"Wavelet {name!r} is not orthogonal, so its levels would not split the variance. "
            "Use an orthogonal one, such as 'd4' or 'la8'."
        )

    # Published tables have as few as 12 digits. Making the moments vanish exactly moves the
    # taps by that little, and stops a large level or trend from leaking into the details.
    powers = np.vander(np.linspace(-1, 1, len(g)), min(len(g) // 2, _COUNTED_MOMENTS), True)
    basis = np.linalg.qr(powers)[0]
    leaks = _mirror(g) @ basis
    moments = int(np.cumprod(np.abs(leaks) < 1e-8).sum())
    if np.abs(leaks[:moments]).max() > 1e-15:
        g = g + _mirror(basis[:, :moments] @ leaks[:moments])
    return stored_bank(name, tuple((g / g.sum()).tolist()), moments)


@lru_cache(maxsize=128)
def stored_bank(name: str, taps: tuple[float, ...], moments: int) -> FilterBank:
    """One object for each filter, even from a pickle, since model tables are cached by it."""
    g = np.array(taps)
    g.flags.writeable = False
    return FilterBank(name, g, moments)


def _mirror(g: Floats) -> Floats:
    return np.asarray(g[::-1] * (-1.0) ** np.arange(len(g)))


def _centres_of_energy(top: Floats, g: Floats) -> list[int]:
    """Rounded centres of energy of `top` and of its cascades with `g`, level by level.

    The next level's filter is the last one upsampled and convolved with `g`. Its centre is
    twice the last one's plus a term in the last one's autocorrelation at lags below the
    length of `g`, and those lags close on themselves, so no long filter is formed.
    """
    lags = np.arange(len(g))
    correlation = np.correlate(top, top, "full") / (top @ top)
    smoothing = 2 * np.correlate(g, g, "full")
    skew = 2 * np.correlate(lags * g, g, "full")
    middle = slice(2 * len(g) - 2 - lags[-1], 2 * len(g) - 1 + lags[-1])
    centres = [lags @ top**2 / (top @ top)]
    for _ in range(MAX_LEVEL - 1):
        upsampled = np.zeros(2 * len(correlation) - 1)
        upsampled[::2] = correlation
        centres.append(2 * centres[-1] + upsampled[middle] @ skew)
        correlation = np.convolve(upsampled, smoothing, "same")[middle]
    # The margin keeps Haar's exact halves from being rounded either way by chance.
    return [int(centre * (1 + 1e-13) + 0.5) for centre in centres]


@lru_cache(maxsize=128)
def monic_filter(
    bank: FilterBank, levels: tuple[int, ...], length: int, decimated: bool
) -> tuple[Floats, Floats, int]:
    """The filter with a first tap of 1, which is faster; what turns each level's sum of squares
    with it into their mean; and a lead that fills the last level's filter."""
    unit = bank.g[0] if abs(bank.g[0]) > 0.01 else 1.0  # a tiny tap would make deep levels overflow
    counts = [bank.count(j, length, decimated) for j in levels]
    return (
        bank.g / unit,
        unit ** (2.0 * np.array(levels)) / counts,
        1 << bank.width(levels[-1]).bit_length(),
    )


def deepest_level(fits: Callable[[int], bool]) -> int:
    """The last level of the unbroken run from level 1 that `fits`, or 0."""
    level = 0
    while level < MAX_LEVEL and fits(level + 1):
        level += 1
    return level


def last_level_within(bank: FilterBank, width: int) -> int:
    """The last level whose filter has at most so many taps, or 0."""
    return deepest_level(lambda j: bank.width(j) <= width)


def transform_depth(levels: object, bank: FilterBank, length: int) -> int:
    """The last level asked for; by default, the last whose filter fits in the series."""
    if levels is None:
        return max(1, last_level_within(bank, length))
    return as_depth(levels)


def require_coefficients(
    series: Series, bank: FilterBank, level: int, decimated: bool = False
) -> None:
    """Refuse a series that has no boundary-free coefficient at the level."""
    if bank.count(level, series.length, decimated):
        return
    deepest = deepest_level(lambda j: bank.count(j, series.length, decimated) > 0)
    remedies = [f"levels up to {deepest}"] if deepest else []
    if len(bank.g) > 2:
        remedies.append("a shorter wavelet")
    raise series.too_short(
        bank.grid(level, decimated)[0] + 1,
        f"level {level} of wavelet {bank.name!r}",
        ", ".join(remedies),
    )
