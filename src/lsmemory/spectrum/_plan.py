"""Checked arguments and the result of `evolutionary_spectrum`, for both implementations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.options import as_choice, as_flag, as_integer, as_real
from lsmemory._input.series import as_series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats
from lsmemory.spectrum._result import EvolutionarySpectrum
from lsmemory.spectrum._rules import DEFAULT_THRESHOLD
from lsmemory.transforms._filter_bank import filter_bank
from lsmemory.transforms._levels import require_coefficients, transform_depth
from lsmemory.transforms._plans import BOUNDARIES, ModwtRequest


@dataclass(frozen=True)
class SpectrumRequest:
    transform: ModwtRequest
    smoothing: str | int | None
    threshold: float
    average: bool

    @property
    def window(self) -> int | None:
        """None if adaptive. One of twice the length already holds everything, everywhere."""
        if isinstance(self.smoothing, str):
            return None
        return min(self.smoothing or 1, 2 * self.transform.series.length)

    @cached_property
    def window_sizes(self) -> NDArray[Any]:
        return np.asarray(np.diff(self.window_limits(), axis=0)[0])

    def window_limits(self) -> NDArray[Any]:
        """The start and the stop of each sample's fixed window."""
        length, window = self.transform.series.length, self.window or 1
        return np.clip(np.add.outer([0, window], np.arange(length) - window // 2), 0, length)

    def result(
        self, spectrum: Floats, stderr: Floats, limits: NDArray[Any] | None
    ) -> EvolutionarySpectrum:
        """`limits` holds the adaptive starts and stops, each by row, level and sample."""
        series, bank = self.transform.series, self.transform.bank
        start, stop = self.window_limits() if limits is None else limits
        return EvolutionarySpectrum(
            spectrum=series.unbatch(series.unscale_squares(spectrum)),
            stderr=series.unbatch(series.unscale_squares(stderr)),
            start=series.unbatch(np.broadcast_to(start, spectrum.shape)),
            stop=series.unbatch(np.broadcast_to(stop, spectrum.shape)),
            wavelet=bank.name,
            scaling_filter=bank.g,
            smoothing=self.smoothing,
            threshold=self.threshold if self.window is None else None,
            average=self.average,
            boundary=self.transform.boundary,
            index=series.index,
            names=series.names,
        )


def transform_request(
    x: object, wavelet: object, levels: object, boundary: object, axis: int, workers: int
) -> ModwtRequest:
    bank, rule = filter_bank(wavelet), as_choice("boundary", boundary, BOUNDARIES)
    series = as_series(x, axis, workers)
    depth = transform_depth(levels, bank, series.length)
    require_coefficients(series, bank, depth)
    require_memory(3 * depth * series.length, "The periodogram", "Use fewer levels")
    return ModwtRequest(series, bank, depth, rule)


def spectrum_request(
    transform: ModwtRequest, smoothing: object, threshold: object, average: object
) -> SpectrumRequest:
    rule: str | int | None = None
    if isinstance(smoothing, str):
        rule = as_choice("smoothing", smoothing, ["adaptive"], "a window in samples, or None")
    elif smoothing is not None:
        rule = as_integer("smoothing, as a window in samples,", smoothing, 1)
    if rule != "adaptive" and (threshold is not None or not as_flag("average", average)):
        raise ValueError(
            f"threshold and average belong to smoothing='adaptive', not to {smoothing!r}. "
            "Leave them out."
        )
    value = DEFAULT_THRESHOLD if threshold is None else as_real("threshold", threshold)
    if not 0 < value <= 1e6:
        raise ValueError(
            f"threshold must be positive and at most 1e6, not {threshold}. The default is "
            f"{DEFAULT_THRESHOLD}, and a higher one smooths more."
        )
    size = 4 * transform.series.count * transform.depth * transform.series.length
    require_memory(size, "The spectrum", "Use fewer levels, or fewer series at a time")
    return SpectrumRequest(transform, rule, value, as_flag("average", average))
