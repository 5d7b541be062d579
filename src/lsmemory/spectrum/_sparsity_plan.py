"""Checked arguments and the calibration of the sparsity tests, for both implementations."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lsmemory._inference.hypothesis import HypothesisTest, holm
from lsmemory._input.options import as_choice, as_levels, as_reals
from lsmemory._result import series_labels
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Floats
from lsmemory.spectrum._autocorrelation import autocorrelation
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._plan import transform_request
from lsmemory.transforms._levels import require_coefficients
from lsmemory.transforms._plans import ModwtRequest

_LAWS = {"normal": "one-sided normal", "bound": "non-asymptotic bound"}
_FEWEST_PERIODS = 4
_BAND = 256  # lags of the autocovariance that count toward its norm


@dataclass(frozen=True)
class SparsityRequest:
    transform: ModwtRequest
    levels: tuple[int, ...]
    span: slice
    calibration: str

    def result(
        self,
        measure: Callable[[int], tuple[Floats, Floats]],
        pilot: Callable[[int], Floats],
        one_level: bool,
    ) -> HypothesisTest:
        """For a row, `measure` gives each level's Q and its error, and `pilot` all of its pilot."""
        series = self.transform.series
        statistic, pvalue = np.full((2, series.count, len(self.levels)), np.nan)
        within = series.samples[:, self.span]
        flat = within.min(axis=1) == within.max(axis=1)
        self._report_flat(flat & ~np.isnan(series.offset))

        def task(rows: slice) -> None:
            for row in rows.start + np.flatnonzero(~(np.isnan(series.offset) | flat)[rows]):
                means, errors = measure(row)
                statistic[row] = means / errors
                if self.calibration == "bound":
                    pvalue[row] = self._bound(np.abs(statistic[row]), errors, pilot(row))
                else:
                    pvalue[row] = special.ndtr(-statistic[row])

        for_row_blocks(task, series.count, self.transform.depth * series.length, series.workers)
        axes, law = series_labels(series.batch_shape, series.names), _LAWS[self.calibration]
        if one_level:
            statistic, pvalue, which = statistic[:, 0], pvalue[:, 0], f"level {self.levels[0]}"
        else:
            pvalue, which, law = holm(pvalue), "the level", f"{law}, with Holm's correction"
            axes["level"] = list(self.levels)
        return HypothesisTest(
            statistic=series.unbatch(statistic),
            df=None,
            pvalue=series.unbatch(pvalue),
            null=f"{which} has no power in samples {self.span.start} to {self.span.stop - 1}",
            law=law,
            axes=axes,
            names=series.names,
        )

    def means(self, values: Floats) -> Floats:
        """Q of each tested level, from the corrected periodogram over the span.

        A loud stretch spills a filter's length into the span. If the mean without those ends
        is under half the whole mean, the ends are what was measured, and they are left out.
        """
        count, length, means = values.shape[1], self.transform.series.length, []
        for level in self.levels:
            spill = min(self.transform.bank.width(level), count // 4)
            inner = slice(spill * (self.span.start > 0), count - spill * (self.span.stop < length))
            whole, middle = values[level - 1].mean(), values[level - 1, inner].mean()
            means.append(middle if middle < whole / 2 and whole > 0 else whole)
        return np.array(means)

    def _report_flat(self, flat: Floats) -> None:
        cause = "constant over the span, so there is no variance to test against"
        if flat.any() and not self.transform.series.batch_shape:
            raise ValueError(f"x is {cause}. Look for a stuck sensor, or choose another span.")
        if flat.any():
            warn(
                f"{flat.sum()} of {flat.size} series are {cause}, and are NaN. The first is "
                f"series {flat.argmax()}.",
                UndefinedEstimateWarning,
            )

    def _bound(self, eta: Floats, errors: Floats, pilot: Floats) -> Floats:
        """The paper's Theorem 1, with the nuisance estimates of its Remark 3."""
        bank, length = self.transform.bank, self.transform.series.length
        every, tested = np.arange(1, self.transform.depth + 1), np.array(self.levels)
        variation = np.abs(np.diff(pilot, axis=1)).sum(axis=1)
        rho = np.array([float(bank.width(j)) ** 2 for j in every.tolist()]) @ variation
        wavelets = np.array([autocorrelation(bank, j, _BAND) for j in every.tolist()])
        norm = np.abs(pilot.T @ wavelets).max(axis=0).sum()
        correction = spectrum_model(bank, len(every)).correction
        nu = np.abs(correction * 2.0 ** (np.add.outer(every, every) / 2)).max()
        spread = 2.0 ** (-tested / 2) * nu * math.sqrt(length) * (norm + (1 + 0.5**0.5) * rho)
        slack = eta * (variation[tested - 1] + spread) / (self.span.stop - self.span.start) / errors
        return np.asarray(np.minimum((1 + math.e) * np.exp(-(eta**2) / 8 / (1 + slack)), 1.0))


def sparsity_request(
    x: object,
    levels: object,
    span: object,
    wavelet: object,
    calibration: object,
    axis: int,
    workers: int,
) -> SparsityRequest:
    law = as_choice("calibration", calibration, _LAWS)
    transform = transform_request(x, wavelet, None, "reflection", axis, workers)
    samples = _as_span(span, transform.series.length)
    count = samples.stop - samples.start
    most = (count // _FEWEST_PERIODS).bit_length() - 1
    chosen = as_levels(max(min(most, transform.depth), 1) if levels is None else levels)
    require_coefficients(transform.series, transform.bank, chosen[-1])
    if chosen[-1] > most:
        raise ValueError(
            f"The span is too short for level {chosen[-1]}: it has {count} samples, and the test "
            f"needs {_FEWEST_PERIODS * 2 ** chosen[-1]}. Use a longer span or a finer level."
        )
    return SparsityRequest(transform, chosen, samples, law)


def _as_span(span: object, length: int) -> slice:
    ends = as_reals("span", span)
    if ends.shape != (2,) or ends.min() < 0 or ends.max() > 1:
        raise ValueError(
            f"span must be two rescaled times in [0, 1], not {span!r}. Divide sample numbers by "
            "len(x)."
        )
    if ends[0] > ends[1]:
        raise ValueError(f"span={span!r} is reversed. Put the earlier time first.")
    # The margin keeps t / n, once rounded, from passing for a later time than sample t's.
    start, stop = (math.ceil(end * length * (1 - 1e-15)) for end in ends.tolist())
    if start == stop:
        raise ValueError(
            f"span={span!r} is empty: it holds none of the {length} samples. Widen it."
        )
    return slice(start, stop)
