"""Least squares for cycles: sinusoids at multiples of a frequency, which is fitted too."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lsmemory._typing import Floats, Ints
from lsmemory.reference.screening._observed import Observed
from lsmemory.reference.screening._slow_lines import SLOWEST_REPEATS
from lsmemory.reference.screening._spectrum import Spectrum, folded, taper

_MOST_STEPS = 8
_TREND_TERMS = 3


class Term(NamedTuple):
    harmonic: int
    degree: int = 0  # of the Legendre polynomial that multiplies it, for a cycle that changes


@dataclass(frozen=True)
class Comb:
    """A cycle as the sum of its terms. A coefficient a + ib stands for a cos + b sin."""

    frequency: float
    terms: dict[Term, complex]
    length: int  # of the series
    is_fixed: bool = False  # whether the frequency is known
    clear: int = 1  # how many harmonics stand out beyond doubt

    @property
    def harmonics(self) -> list[int]:
        return [term.harmonic for term in self.terms if term.degree == 0]

    @property
    def frequencies(self) -> Floats:
        return np.array([self.frequency * harmonic for harmonic in self.harmonics])

    @property
    def amplitudes(self) -> Floats:
        values = np.array([self.terms[Term(harmonic)] for harmonic in self.harmonics])
        # Near the Nyquist frequency the samples hardly show a sine, however large it is.
        shown = 1 - np.sinc(np.minimum(self.length * folded(2 * self.frequencies), 1))
        return np.asarray(np.hypot(values.real, values.imag * np.sqrt(shown)))

    def with_terms(self, terms: list[Term]) -> "Comb":
        return replace(self, terms=dict.fromkeys(terms, 0j) | self.terms)


def evaluate(combs: list[Comb], samples: Ints, length: int) -> Floats:
    """The sum of the cycles at some of the samples of a series of this length."""
    return np.asarray(_waves(combs, samples, length) @ _coefficients(combs).view(np.float64))


def fit(combs: list[Comb], observed: Observed, spectrum: Spectrum) -> list[Comb]:
    """Gauss-Newton steps on the whitened, tapered series, beside a quadratic trend."""
    # A term that is new has no phase yet, and so says nothing about its frequency.
    if any(not comb.is_fixed and 0j in comb.terms.values() for comb in combs):
        combs, _ = _step(combs, [], observed, spectrum)
    free = [number for number, comb in enumerate(combs) if _is_free(comb)]
    for _ in range(_MOST_STEPS):
        combs, is_settled = _step(combs, free, observed, spectrum)
        if is_settled:
            break
    return combs


def _is_free(comb: Comb) -> bool:
    """A changing amplitude and phase can stand in for any small change of frequency."""
    return not comb.is_fixed and Term(1, 1) not in comb.terms


def _coefficients(combs: list[Comb]) -> NDArray[np.complex128]:
    return np.array([value for comb in combs for value in comb.terms.values()], dtype=complex)


def _frequencies(combs: list[Comb]) -> Floats:
    return np.array([comb.frequency * term.harmonic for comb in combs for term in comb.terms])


def _waves(combs: list[Comb], samples: Ints, length: int) -> Floats:
    """By sample, each term's cosine and sine, with phase 0 in the middle."""
    degrees = np.array([term.degree for comb in combs for term in comb.terms])
    waves = np.exp(2j * np.pi * np.outer(samples - length // 2, _frequencies(combs)))
    waves *= legendre.legvander(2 * samples / length - 1, degrees.max())[:, degrees]
    return np.asarray(waves.view(np.float64))


def _step(
    combs: list[Comb], free: list[int], observed: Observed, spectrum: Spectrum
) -> tuple[list[Comb], bool]:
    """Better coefficients and free frequencies, and whether the latter have settled."""
    coefficients, length = _coefficients(combs), observed.length
    gains = np.sqrt(spectrum.gain(_frequencies(combs))) + 1 / length
    owners = np.repeat(np.arange(len(combs)), [len(comb.terms) for comb in combs])
    harmonics = np.array([term.harmonic for comb in combs for term in comb.terms])
    # The change of each free cycle with its phase, as a combination of the waves.
    turns = (owners == np.array(free, dtype=int)[:, None]) * (-1j * harmonics * coefficients)
    products = _products(combs, turns.view(np.float64).T, observed, spectrum)
    sizes = np.append(gains.repeat(2), np.linalg.norm(turns * gains, axis=1) + 1e-300)
    change, explained = _solve(products, sizes, len(observed.values))

    updated = iter((coefficients + change[: 2 * len(gains)].view(complex)).tolist())
    combs = [replace(comb, terms={term: next(updated) for term in comb.terms}) for comb in combs]
    shifts = change[2 * len(gains) :] / (2 * np.pi)  # in cycles over the whole series
    slowest = 0.9 * SLOWEST_REPEATS / length
    for number, shift in zip(free, shifts.tolist(), strict=True):
        comb = combs[number]
        most = 0.5 / np.average(comb.harmonics, weights=comb.amplitudes**2 + 1e-300)
        frequency = comb.frequency + min(max(shift, -most), most) / length
        combs[number] = replace(comb, frequency=min(max(frequency, slowest), 0.5))
    noise = spectrum.background(np.array([comb.frequency for comb in combs])).levels[:, 2].min()
    unexplained = min(products[-1, -1] - explained, noise)
    return combs, not free or explained < 0.05 * unexplained / length or abs(shifts).max() < 1e-9


def _products(combs: list[Comb], turns: Floats, observed: Observed, spectrum: Spectrum) -> Floats:
    """The sums of products of the trend, waves, changes of frequency and residual, in that order.

    Each is whitened as an AR(1) series with gaps would be, so that neither a trend nor the power
    of the lowest frequencies leaks into the cycles.
    """
    samples, phi = observed.samples, min(spectrum.phi, 1 - 1e-9)
    time = (samples - observed.length // 2) / observed.length
    waves = _waves(combs, samples, observed.length)
    residual = observed.values - waves @ _coefficients(combs).view(np.float64)
    trend = np.vander(time, _TREND_TERMS, increasing=True)
    columns = np.column_stack([trend, waves, waves @ turns * time[:, None], residual])
    carried = phi ** np.diff(samples)
    weights = taper(spectrum.span)[samples[1:] - samples[0] - 1] * (1 - phi**2) / (1 - carried**2)
    white = (columns[1:] - carried[:, None] * columns[:-1]) * np.sqrt(weights)[:, None]
    return np.asarray(white.T @ white)


def _solve(products: Floats, sizes: Floats, count: int) -> tuple[Floats, float]:
    """The least change that fits the residual beside the trend, and the squares it explains.

    `sizes` are what the columns would have without gaps. Combinations that gaps hide, such as
    the weekend's part in a weekly cycle, are far smaller than that, and are left alone.
    """
    norms = np.sqrt(products.diagonal()[:_TREND_TERMS])[:, None] + 1e-150
    trend = products[:_TREND_TERMS] / norms
    share = np.linalg.lstsq(trend[:, :_TREND_TERMS] / norms.T, trend, rcond=1e-10)[0]
    rest = (products - trend.T @ share)[_TREND_TERMS:, _TREND_TERMS:]
    target = rest[:-1, -1] / sizes
    values, vectors = np.linalg.eigh(rest[:-1, :-1] / sizes / sizes[:, None])
    shown = values > 1e-7 * max(values.max(), 1e-3 * count)  # gaps may hide every column
    change = vectors[:, shown] @ (target @ vectors[:, shown] / values[shown])
    return change / sizes, float(change @ target)
