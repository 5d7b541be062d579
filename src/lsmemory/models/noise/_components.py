"""The kinds of noise that can be added up, and the arrays in which kernels return their fits."""

import reprlib
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from lsm_core.noise_fit import NoiseFits
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice
from lsmemory._typing import Floats

ComponentsLike: TypeAlias = str | Iterable[str]

KINDS = "quantisation", "white", "flicker", "random_walk", "power_law", "ar1"  # as in the kernels
MEMORY = {"quantisation": -1.0, "white": 0.0, "flicker": 0.5, "random_walk": 1.0}
LOWEST_D, HIGHEST_D = -0.49, 2.49
_MOST_COMPONENTS = 8
_ON_OFFER = *KINDS, "ar1", "ar1"
_MISFIT_LEVEL = 0.001


class NoisePlan(NamedTuple):
    components: tuple[str, ...]
    is_auto: bool  # whether the BIC chooses among those
    confidence: float
    levels: int  # of the wavelet variance
    lowest_d: float = LOWEST_D
    highest_d: float = HIGHEST_D


def plan_noise(name: str, components: object, length: int, confidence: float) -> NoisePlan:
    """`name` is that of the user's option."""
    levels = length.bit_length() - 2
    if isinstance(components, str) and components == "auto":
        return NoisePlan(_ON_OFFER, True, confidence, levels)
    if isinstance(components, str):
        components = [components]
    if not isinstance(components, Iterable):
        raise TypeError(
            f"{name} must be 'auto' or list components, as in ['white', 'flicker'], not "
            f"{reprlib.repr(components)}."
        )
    listed = islice(components, _MOST_COMPONENTS + 1)
    kinds = tuple(str(as_choice(f"Each of {name}", kind, KINDS)) for kind in listed)
    if not 0 < len(kinds) <= _MOST_COMPONENTS:
        raise ValueError(f"{name} must list from 1 to {_MOST_COMPONENTS} components, or be 'auto'.")
    if repeated := [kind for kind in KINDS[:-1] if kinds.count(kind) > 1]:
        raise ValueError(f"{name} lists {repeated[0]!r} twice. Only 'ar1' may be repeated.")
    return NoisePlan(kinds, False, confidence, levels)


class Noises(NamedTuple):
    bic: Floats
    misfit_pvalue: Floats
    parameters: Floats  # by row, component, sigma or shape, and estimate or limit
    wavelet_deviation: Floats


class NoiseArrays:
    """For a kernel to fill."""

    def __init__(self, plan: NoisePlan, count: int) -> None:
        self.parameters = np.full((count, len(plan.components), 2, 3), np.nan)
        self.numbers, self.deviations = (np.full((count, n), np.nan) for n in (3, plan.levels))
        kinds, margin = list(map(KINDS.index, plan.components)), normal_quantile(plan.confidence)
        settings = kinds, plan.is_auto, plan.lowest_d, plan.highest_d, margin
        self.fits = NoiseFits(*settings, self.parameters, self.numbers, self.deviations)

    def filled(self) -> Noises:
        bic, deviance, dof = self.numbers.T.copy()
        pvalue = special.chdtrc(np.where(dof > 0, dof, np.nan), np.maximum(deviance, 0))
        return Noises(bic, pvalue, self.parameters, self.deviations)


def note_misfit(notes: Notes, pvalues: Floats) -> None:
    (rows,) = np.nonzero(pvalues < _MISFIT_LEVEL)
    notes.add(Code.COMPONENTS_MISFIT, rows, pvalues[rows])
