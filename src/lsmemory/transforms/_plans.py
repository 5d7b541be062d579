"""Checked arguments and finished results of the transforms, for both implementations."""

from dataclasses import dataclass

import numpy as np

from lsmemory._input.arrays import as_float_array, plain
from lsmemory._input.options import as_choice, as_levels, as_reals, check_memory
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients, transform_depth
from lsmemory.transforms._results import Dwt, Modwt, Multiresolution

BOUNDARIES = "periodic", "reflection"


@dataclass(frozen=True)
class ModwtRequest:
    series: Series
    bank: FilterBank
    depth: int
    boundary: str

    def extended(self, rows: slice = slice(None)) -> Floats:
        """One period of the series as the boundary rule continues it."""
        x = plain(self.series.samples[rows])
        return x if self.boundary == "periodic" else np.concatenate([x, x[:, ::-1]], axis=1)

    @property
    def period(self) -> int:
        return self.series.length * (1 if self.boundary == "periodic" else 2)

    def coefficients(self, details: Floats, smooth: Floats) -> Modwt:
        delays = [self.bank.delay(j) for j in range(1, self.depth + 1)]
        return Modwt(
            details=self.series.unbatch(details),
            smooth=self.series.unbatch(smooth),
            wavelet=self.bank.name,
            boundary=self.boundary,
            length=self.series.length,
            index=self.series.index,
            names=self.series.names,
            scaling_filter=self.bank.g,
            delays=np.array([*delays, self.bank.delay(self.depth, smooth=True)]),
        )

    def components(self, details: Floats, smooth: Floats) -> Multiresolution:
        n = self.series.length
        return Multiresolution(
            details=self.series.unbatch(np.ascontiguousarray(details[..., :n])),
            smooth=self.series.unbatch(np.ascontiguousarray(smooth[..., :n])),
            wavelet=self.bank.name,
            boundary=self.boundary,
            length=n,
            index=self.series.index,
            names=self.series.names,
        )


def modwt_request(
    x: object, wavelet: object, levels: object, boundary: object, axis: int, workers: int
) -> ModwtRequest:
    bank = filter_bank(wavelet)
    rule = as_choice("boundary", boundary, BOUNDARIES)
    series = as_series(x, axis, workers, allow_constant=True)
    depth = transform_depth(levels, bank, series.length)
    if 2**depth > series.length:
        most = series.length.bit_length() - 1
        raise series.too_short(2**depth, f"{depth} levels", f"levels up to {most}")
    request = ModwtRequest(series, bank, depth, rule)
    size = series.count * (depth + 1) * request.period
    require_memory(
        size, "The coefficients", "Use fewer levels, or wavelet_variance, which keeps none"
    )
    return request


def invertible_rows(w: object) -> tuple[Modwt, Floats, Floats]:
    """A transform with its details and smooth as unaligned rows. Users may have edited it."""
    if not isinstance(w, Modwt):
        raise TypeError(
            f"imodwt takes the result of modwt, not a {type(w).__name__}. To invert edited "
            "coefficients, use dataclasses.replace(w, details=...)."
        )
    period = w.length * (1 if w.boundary == "periodic" else 2)
    shape, depth = np.shape(w.smooth), len(w.delays) - 1
    if shape[-1:] != (period,) or np.shape(w.details) != (*shape[:-1], depth, period):
        raise ValueError(
            f"details of shape {np.shape(w.details)} and smooth of shape {shape} do not fit a "
            f"transform of {depth} levels and {period} columns. Set unwanted values to 0 instead."
        )
    unaligned = w._with_alignment(False)
    details = np.require(as_float_array(unaligned.details), requirements=("C", "A"))
    smooth = np.require(as_float_array(unaligned.smooth), requirements=("C", "A"))
    return w, details.reshape(-1, depth, period), smooth.reshape(-1, period)


def inverted(w: Modwt, rows: Floats) -> Floats:
    """The inverse transform's rows, cut and shaped like the input."""
    # In a batch, NaN rows are the series that modwt could not take, and has warned of.
    if np.ndim(w.smooth) == 1 and not np.isfinite(rows).all():
        raise ValueError("The coefficients hold NaN or infinite values. Set unwanted ones to 0.")
    return np.ascontiguousarray(rows[:, : w.length]).reshape(*np.shape(w.smooth)[:-1], w.length)


@dataclass(frozen=True)
class DwtRequest:
    series: Series
    bank: FilterBank
    levels: tuple[int, ...]

    def coefficients(self, details: list[Floats], smooth: Floats) -> Dwt:
        bank = self.bank
        return Dwt(
            details=tuple(self.series.unbatch(w) for w in details),
            smooth=self.series.unbatch(smooth),
            levels=np.array(self.levels),
            first_centres=np.array([bank.grid(j, True)[0] - bank.delay(j) for j in self.levels]),
            wavelet=bank.name,
            length=self.series.length,
            names=self.series.names,
        )


def dwt_request(x: object, wavelet: object, levels: object, axis: int, workers: int) -> DwtRequest:
    bank = filter_bank(wavelet)
    series = as_series(x, axis, workers, allow_constant=True)
    if levels is None:
        levels = max(1, deepest_level(lambda j: bank.count(j, series.length, True) > 0))
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1], decimated=True)
    return DwtRequest(series, bank, chosen)


def difference_request(x: object, d: object, axis: int, workers: int) -> tuple[Series, Floats]:
    """The series, and an order for each sample."""
    series, order = as_series(x, axis, workers, allow_constant=True), as_reals("d", d)
    if order.shape not in ((), (series.length,)):
        raise ValueError(
            f"d must be a number or have one value for each of the {series.length} samples, not "
            f"shape {order.shape}. For a d of each series, loop over them.{series.axis_hint}"
        )
    check_memory(order)
    return series, np.broadcast_to(order, series.length)
