"""Shimotsu's joint Fourier estimate, and Achard and Gannaz's joint wavelet estimate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lsm_core import joint_whittle, local_whittle
from lsmemory._findings.notes import Notes
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._missing.filling import widening
from lsmemory._typing import Floats, Ints
from lsmemory.diagnostics.ranges import note_range
from lsmemory.memory.fourier._plan import plan_fourier, with_taper
from lsmemory.memory.multivariate._correlation import (
    Correlation,
    among_all,
    covariance_kept,
    normalised,
    refuse_dependent,
)
from lsmemory.transforms import _dwt
from lsmemory.transforms._filter_bank import FilterBank, deepest_level, filter_bank

_SPARE = 4  # real numbers beyond one a series, without which the errors are undefined
_IN_OCTAVE = 1 + (np.arange(4) + 0.5) / 4  # frequencies that stand for a level, over its lowest


@dataclass(frozen=True, eq=False)
class WhittlePlan:
    """Of Fourier coefficients, unless it has a `bank`."""

    length: int
    confidence: float
    count: int = 0  # of the frequencies
    bank: FilterBank | None = None
    levels: tuple[int, ...] = ()

    @property
    def settings(self) -> dict[str, Any]:
        if self.bank is None:
            return {"method": "fourier", "n_frequencies": self.count, "confidence": self.confidence}
        used = {"wavelet": self.bank.name, "levels": np.array(self.levels)}
        return {"method": "wavelet", "confidence": self.confidence, **used}

    @cached_property
    def counts(self) -> list[int]:
        """Of each level's coefficients."""
        return [self.bank.count(j, self.length, True) for j in self.levels if self.bank]

    @cached_property
    def frequencies(self) -> Floats:
        """Of each coefficient, in radians a sample."""
        if self.bank is None:
            return 2 * np.pi * np.arange(1, self.count + 1) / self.length
        return np.repeat(1.5 * np.pi / 2.0 ** np.array(self.levels), self.counts)

    @cached_property
    def exponents(self) -> Any:
        """A series' coefficient times exp(d exponent) has the same law at every frequency."""
        logs = np.log(self.frequencies)
        return logs - logs.mean() + 1j * (np.pi - self.frequencies) / 2 * (self.bank is None)

    @property
    def numbers(self) -> int:
        """How many real ones the coefficients of a series hold."""
        return sum(self.counts) or 2 * self.count


def plan_whittle(
    series: Series,
    method: str,
    n_frequencies: object,
    wavelet: object,
    levels: object,
    confidence: float,
) -> WhittlePlan:
    count = plan_fourier(with_taper(None), series, n_frequencies, confidence).count
    if method == "fourier":
        plan, kind = WhittlePlan(series.length, confidence, count), f"{count} frequencies"
        remedy = "a larger n_frequencies"
    else:
        bank = filter_bank(wavelet)
        if levels is None:  # those that reach about as high as the Fourier estimate's frequencies
            last = max(deepest_level(lambda j: bank.count(j, series.length, True) > 0), 2)
            levels = range(min(max(round(np.log2(series.length / count)), 1), last - 1), last + 1)
        if len(chosen := _dwt.plan_dwt(series, wavelet, as_levels(levels)).levels) < 2:
            raise ValueError("A slope needs at least two levels. Add one to levels.")
        plan, remedy = WhittlePlan(series.length, confidence, 0, bank, chosen), "finer levels"
        kind = f"{plan.numbers} wavelet coefficients"
    if series.count > plan.numbers - _SPARE:
        raise ValueError(
            f"x has {series.count} series, and the {kind} allow a joint estimate of at most "
            f"{max(plan.numbers - _SPARE, 0)}. Use {remedy}, fewer series, or method='robust'."
            f"{series.axis_hint}"
        )
    return plan


class WhittleFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    covariance: Floats
    correlation: Floats
    correlation_lower: Floats
    correlation_upper: Floats
    has_converged: bool


def usable_rows(series: Series) -> Ints:
    if len(rows := np.array(series.complete_rows)) < 2:
        raise ValueError(
            "Fewer than two series of x can be estimated. The others are constant, infinite, or "
            "have more gaps than this method fills; method='robust' takes more gaps."
        )
    return rows


def fit_whittle(series: Series, plan: WhittlePlan) -> WhittleFit:
    rows = usable_rows(series)
    coefficients = _coefficients(series, plan, rows)
    refuse_dependent(series, rows, coefficients.view(float))
    d, gram, has_converged = _minimum(coefficients, plan.exponents)
    measured = normalised(gram)
    wider = widening(series, plan.frequencies)[rows]
    covariance = _covariance_of_estimates(measured, plan) * np.outer(wider, wider)
    found = _correlation(measured, d, covariance, plan)
    if series.invented:
        found = found._replace(attenuation=found.attenuation * _kept(series, plan, rows))

    covariance, every_d = among_all(covariance, rows, series.count), np.full(series.count, np.nan)
    every_d[rows], stderr = d, np.sqrt(covariance.diagonal())
    margin = normal_quantile(plan.confidence) * stderr
    correlation = among_all(found.with_limits(plan.confidence), rows, series.count)
    estimates = every_d, stderr, every_d - margin, every_d + margin
    return WhittleFit._make([*estimates, covariance, *correlation, has_converged])


def _coefficients(series: Series, plan: WhittlePlan, rows: Ints) -> Any:
    """Complex, by row."""
    if plan.bank is None:
        return fft.rfft(series.normalised()[rows])[:, 1 : plan.count + 1].copy()
    details, _ = _dwt.coefficients(series, _dwt.DwtPlan(plan.bank, plan.levels))
    return (np.hstack(details)[rows] * series.scale[rows, None]).astype(complex)


def _minimum(coefficients: Any, exponents: Any) -> tuple[Floats, Floats, bool]:
    """The search starts from each series' own estimate."""
    d, gram = np.empty(len(coefficients)), np.empty((len(coefficients),) * 2)
    local_whittle.minimise(np.abs(coefficients) ** 2, exponents.real.copy(), d, -2, 4)
    w, z = (values.view(float).reshape(*values.shape, 2) for values in (coefficients, exponents))
    return d, gram, joint_whittle.minimise(w, z, d, gram)


def _covariance_of_estimates(correlation: Floats, plan: WhittlePlan) -> Floats:
    """The inverse of the information, of which estimating the correlations has used up a share."""
    count, numbers = len(correlation), plan.numbers
    left = (numbers - count) / numbers
    coupling = correlation * np.linalg.inv(correlation) * left
    tilt, turn = np.mean(plan.exponents.real**2), np.mean(plan.exponents.imag**2)
    information = (tilt + turn) * coupling + (tilt - turn) * np.eye(count)
    return np.asarray(np.linalg.inv(information) / (numbers * left))


def _correlation(measured: Floats, d: Floats, covariance: Floats, plan: WhittlePlan) -> Correlation:
    """Real coefficients cannot undo the shift in phase between series whose d's differ."""
    variance = np.full(measured.shape, 1 / (plan.numbers - 2))
    if plan.bank is None:
        return Correlation(measured, variance, 1.0)
    octaves = np.pi / 2.0 ** np.array(plan.levels)[:, None]
    transfer = (1 - np.exp(-1j * octaves * _IN_OCTAVE)) / octaves
    gains = (transfer ** -d[:, None, None] * np.sqrt(plan.counts)[:, None]).reshape(len(d), -1)
    products = gains @ gains.conj().T
    # An error in the difference of two d's is an error in that shift.
    own = covariance.diagonal()
    shift = (
        np.pi / 2 * products.imag / products.real * measured / (1 + 1e-16 - measured**2).clip(1e-16)
    )
    variance += shift**2 * np.maximum(own[:, None] + own - 2 * covariance, 0)
    return Correlation(measured, variance, normalised(products.real))


def _kept(series: Series, plan: WhittlePlan, rows: Ints) -> Floats:
    """A conditional draw puts a series' power back, but not its share in the others'."""
    assert series.invented
    assert series.unfilled is not None
    invented = np.zeros((series.count, len(rules.FREQUENCIES)))
    invented[list(series.invented)] = list(series.invented.values())
    lost = rules.interpolated(plan.frequencies, rules.FREQUENCIES, invented[rows]).mean(axis=1)
    is_gap = np.isnan(series.unfilled[rows])
    return covariance_kept(is_gap, np.ones(is_gap.shape, bool), lost.clip(0, 1))


def check_minimum(series: Series, plan: WhittlePlan, fit: WhittleFit, notes: Notes) -> None:
    if not fit.has_converged:
        raise ValueError(
            "The joint contrast has no minimum that the search could reach. Look for a cycle or "
            "a trend that dwarfs the rest of a series, or use method='robust'."
        )
    highest = with_taper(None).highest_d if plan.bank is None else plan.bank.moments
    remedy = "method='robust', or the differences of x for a high d"
    note_range(notes, fit.d, -0.5, highest, "the joint estimate", remedy)
