"""How d is fitted to wavelet variances."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_choice, as_confidence, as_flag
from lsmemory._typing import Floats, Ints
from lsmemory.memory.wavelet._rules import regression_weights
from lsmemory.transforms._filter_bank import FilterBank, filter_bank


@dataclass(frozen=True, eq=False)
class Method:
    bank: FilterBank
    decimated: bool
    correct_bias: bool
    confidence: float
    levels: tuple[int, ...]
    weights_name: str | None  # None for Whittle's contrast
    weights: Floats  # the regression's coefficients, or each level's share in that contrast

    @cached_property
    def level_array(self) -> Ints:
        return np.array(self.levels)

    @cached_property
    def is_whittle(self) -> bool:
        return self.weights_name is None


class FitOptions(NamedTuple):
    """All that the user says of a method but its levels and weights."""

    bank: FilterBank
    decimated: bool
    correct_bias: bool
    confidence: float


def as_fit_options(
    wavelet: object, transform: object, correct_bias: object, confidence: object
) -> FitOptions:
    decimated = as_choice("transform", transform, ("modwt", "dwt")) == "dwt"
    correct = as_flag("correct_bias", correct_bias)
    return FitOptions(filter_bank(wavelet), decimated, correct, as_confidence(confidence))


def regression(options: FitOptions, levels: tuple[int, ...], weights: object) -> Method:
    return (_shared_regression if isinstance(weights, str) else _regression)(
        options, levels, weights
    )


def _regression(options: FitOptions, levels: tuple[int, ...], weights: object) -> Method:
    return Method(*options, levels, *regression_weights(weights, levels))


_shared_regression = lru_cache(maxsize=256)(_regression)


@lru_cache(maxsize=256)
def whittle(options: FitOptions, levels: tuple[int, ...], length: int) -> Method:
    """Each level counts by its DWT coefficients; 2^j of the MODWT's stand for one of them."""
    counts = np.array([options.bank.count(j, length, options.decimated) for j in levels])
    sizes = counts if options.decimated else counts / 2.0 ** np.array(levels)
    return Method(*options, levels, None, sizes / sizes.sum())
