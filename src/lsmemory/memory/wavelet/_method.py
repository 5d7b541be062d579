"""How d is fitted to wavelet variances, and what is then reported."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lsmemory._input.options import as_flag
from lsmemory._input.series import Batch
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import PoorFitWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory import _reports
from lsmemory.memory.wavelet import _rules
from lsmemory.transforms._filter_bank import FilterBank

# A poor fit is reported when this share of the estimates has a p-value below that bound. In a
# long curve or a large batch, a few would by chance.
_POOR_SHARE = 0.1
_POOR_PVALUE = 1e-3


@dataclass(frozen=True, eq=False)
class Method:
    name: str  # "regression" or "whittle"
    bank: FilterBank
    levels: tuple[int, ...]
    decimated: bool
    weights_name: str | None
    weights: Floats  # the regression's coefficients, or each level's share in Whittle's contrast
    correct_bias: bool
    confidence: float

    def used(self, values: Floats) -> Floats:
        """From values at levels 1, 2, ... on the last axis, those at this method's levels,
        with a further axis for a single point."""
        return values.take(self._slots, axis=-1)[..., None]

    @cached_property
    def _slots(self) -> Ints:
        return np.array([level - 1 for level in self.levels], dtype=np.int64)

    @cached_property
    def _poor_misfit(self) -> float:
        df = len(self.levels) - 2
        return float(special.chdtri(df, _POOR_PVALUE)) if df else np.inf

    def report(
        self,
        batch: Batch,
        fits: Floats,
        silent: Bools,
        u: Floats | None = None,
        widening: Floats | float = 1.0,
    ) -> dict[str, Any]:
        """Warn of what is doubtful in fits[row, kind] or fits[row, kind, point], whose kinds
        are d, its standard error and the misfit, and give the fields of a result."""
        _reports.report_silence(batch, silent, "some level", u)
        kinds = fits.swapaxes(0, 1).copy()
        kinds[:, silent] = np.nan
        d, stderr, misfit = kinds[0], kinds[1], kinds[2]
        _rules.check_range(d, self.bank)
        self._check_fit(misfit)
        return {
            **_reports.estimate_fields(batch, d, stderr, self.confidence, widening),
            "misfit": batch.unbatch(misfit),
            "wavelet": self.bank.name,
            "levels": self._slots + 1,
            "weights": self.weights_name,
            "regression_weights": self.weights.copy() if self.weights_name else None,
            "transform": "dwt" if self.decimated else "modwt",
            "correct_bias": self.correct_bias,
        }

    def _check_fit(self, misfit: Floats) -> None:
        poor = np.count_nonzero(misfit > self._poor_misfit)
        if poor and poor >= _POOR_SHARE * np.count_nonzero(misfit >= 0):
            where = f" in {poor} of {misfit.size} estimates" if misfit.size > 1 else ""
            warn(
                f"No single d fits {describe_levels(self.levels)}{where} (p < {_POOR_PVALUE}; see "
                "fit_test()), so the interval is too narrow. Short memory calls for a higher "
                "first level; a cycle or a curved trend, for removing it or a longer wavelet.",
                PoorFitWarning,
            )


def regression(
    bank: FilterBank,
    levels: tuple[int, ...],
    decimated: bool,
    weights: object,
    correct_bias: object,
    confidence: float,
) -> Method:
    name, coefficients = _rules.regression_weights(weights, levels)
    correct = as_flag("correct_bias", correct_bias)
    return Method("regression", bank, levels, decimated, name, coefficients, correct, confidence)


def whittle(
    bank: FilterBank,
    levels: tuple[int, ...],
    decimated: bool,
    length: int,
    correct_bias: object,
    confidence: float,
) -> Method:
    """Each level counts by its DWT coefficients; 2^j of the MODWT's stand for one of them."""
    sizes = np.array(
        [bank.count(j, length, decimated) / (1 if decimated else 2**j) for j in levels]
    )
    correct = as_flag("correct_bias", correct_bias)
    return Method(
        "whittle", bank, levels, decimated, None, sizes / sizes.sum(), correct, confidence
    )
