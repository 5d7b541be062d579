"""Checked arguments and the finished result of `tv_local_whittle`, for both implementations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.warnings import MemoryRangeWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory._degenerate import EPS, rounding_variance, warn_of_flat_stretches
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._fit import TimeVaryingFit
from lsmemory.transforms._periodogram_plan import FEWER_ORDINATES

_SHORTEST_DEFAULT_BLOCK = 32
_FEWEST_FREQUENCIES = 2
_MOST_DIFFERENCES = 4
_KEEP_A_TERM_AT = 0.1
_THEORY = -0.5, 0.75


@dataclass(frozen=True)
class TimeVaryingRequest:
    series: Series
    design: Design
    order: int  # the highest, if `automatic`
    automatic: bool
    differences: int
    confidence: float

    @property
    def dropped(self) -> int:
        return self.series.length - self.differences - self.design.length

    def rows(self) -> Floats:
        """A new array of the samples that the blocks span, normalised and differenced."""
        rows = np.diff(self.series.normalised()[:, self.dropped :], self.differences)
        return np.ascontiguousarray(rows)

    def result(
        self,
        rows: Floats,
        power: Floats,
        solve: Callable[[Floats, Floats], Floats],
        covariance_at: Callable[[int], Floats],
    ) -> TimeVaryingFit:
        """`solve` takes periodograms and starting coefficients, and gives NaN if it fails."""
        series = self.series
        usable = ~np.isnan(series.offset) & ~self._has_silent_block(power)
        power[~usable] = np.nan
        order, coefficients, covariance = self._fit(power, usable, solve, covariance_at)
        converged = ~np.isnan(coefficients[:, 0])
        covariance[~converged] = coefficients[~converged] = np.nan
        self._warn_of_failures(usable & ~converged)
        self._warn_of_doubts(coefficients)
        return TimeVaryingFit(
            order=series.unbatch(order) if self.automatic and series.batch_shape else int(order[0]),
            coefficients=series.unbatch(coefficients),
            covariance=series.unbatch(covariance),
            converged=series.unbatch(converged),
            automatic=self.automatic,
            block_length=self.design.block_length,
            step=self.design.step,
            differences=self.differences,
            confidence=self.confidence,
            length=series.length,
            scaled_series=series.unbatch(rows),
            scaled_periodogram=series.unbatch(power),
            index=series.index,
            names=series.names,
        )

    def _fit(
        self,
        power: Floats,
        usable: Bools,
        solve: Callable[[Floats, Floats], Floats],
        covariance_at: Callable[[int], Floats],
    ) -> tuple[Ints, Floats, Floats]:
        """Fit, and if `automatic`, drop each last term that is not significant and fit again."""
        orders = np.full(len(power), 0 if self.automatic else self.order)
        coefficients = np.zeros((len(power), self.order + 1))
        covariance = np.zeros((len(power), self.order + 1, self.order + 1))
        coefficients[~usable] = np.nan
        rows = np.flatnonzero(usable)
        for order in range(self.order, -1, -1):
            terms, matrix = slice(order + 1), covariance_at(order)
            part = power if len(rows) == len(power) else power[rows]
            coefficients[rows, terms] = solve(part, coefficients[rows, terms])
            limit = normal_quantile(1 - _KEEP_A_TERM_AT) * np.sqrt(matrix[-1, -1])
            lower = (np.abs(coefficients[rows, order]) <= limit) & self.automatic & (order > 0)
            orders[rows[~lower]], covariance[rows[~lower], terms, terms] = order, matrix
            rows = rows[lower]
            if not len(rows):
                break
            coefficients[rows, order] = 0.0
        kept = slice(orders.max() + 1)
        return orders, coefficients[:, kept].copy(), covariance[:, kept, kept].copy()

    def _spans(self) -> tuple[Ints, Ints]:
        """The samples of the input behind each block."""
        starts = self.dropped + np.array(self.design.starts)
        return starts, starts + self.design.block_length + self.differences

    def _has_silent_block(self, power: Floats) -> Bools:
        """Where half of some block's ordinates are rounding error, which would pass for a d."""
        series, (starts, stops) = self.series, self._spans()

        def are_silent(rows: slice, extent: Floats | float) -> Bools:
            floor = (4 * EPS * extent) ** 2 + rounding_variance(series, rows, extent) / 2
            vanishing = np.count_nonzero(power[rows] <= floor[..., None], axis=2)
            return np.asarray(vanishing > (power.shape[2] - 1) // 2)

        silent = are_silent(slice(None), 1.0)
        # Look again at the suspects, since a block may just be far quieter than the rest.
        for row in np.flatnonzero(silent.any(axis=1)).tolist():
            one = slice(row, row + 1)
            sizes = np.append(np.abs(series.normalised(one)), 0.0)
            extent = np.maximum.reduceat(sizes, np.column_stack([starts, stops]).ravel())[::2]
            silent[one] = are_silent(one, extent[None])
        if silent.any():
            row, block = np.argwhere(silent)[0]
            cause = (
                f"block {block} (samples {starts[block]} to {stops[block] - 1}) is constant"
                f"{' after differencing' * (self.differences > 0)}, exactly periodic, or dwarfed "
                "by one enormous value. Look for a stuck sensor or filled values, and analyse "
                "the stretches on either side"
            )
            if not series.batch_shape:
                raise ValueError(f"d is undefined, as {cause}.")
            warn(
                f"{silent.any(axis=1).sum()} of {len(silent)} fits are NaN. In the first, series "
                f"{row}, {cause}.",
                UndefinedEstimateWarning,
            )
        return np.asarray(silent.any(axis=1))

    def _warn_of_failures(self, failed: Bools) -> None:
        if failed.any():
            which = f" for {failed.sum()} of {failed.size} series, the first {failed.argmax()},"
            warn(
                f"The fit has not converged{which if self.series.batch_shape else ''} and is NaN. "
                "Look for a cycle or a trend that dwarfs the rest, or use more frequencies.",
                UndefinedEstimateWarning,
            )

    def _warn_of_doubts(self, coefficients: Floats) -> None:
        design, terms = self.design, coefficients.shape[1]
        by_block = np.repeat(coefficients[:, :1], design.blocks, axis=1)
        warn_of_flat_stretches(self.series, by_block, *self._spans(), design.u)
        d = coefficients @ cosine_basis(np.linspace(0, 1, 16 * terms), terms - 1, design.length).T
        (lowest, highest), added = _THEORY, self.differences
        too_high, too_low = (d >= highest).any(axis=1), (d <= lowest).any(axis=1)
        if not (outside := too_high | too_low).any():
            return
        remedies = [f"differences={added + 1} for a higher d"] * bool(too_high.any())
        if too_low.any():
            remedies += [
                f"differences={added - 1} for a lower d"
                if added
                else "the series as it was before differencing (its cumulative sum) for a lower d"
            ]
        which = f"{outside.sum()} of {len(d)} fitted curves" if len(d) > 1 else "The fitted curve"
        warn(
            f"{which} left ({lowest + added:g}, {highest + added:g}), the range that the theory "
            f"covers, and ran from {np.nanmin(d) + added:.2f} to {np.nanmax(d) + added:.2f}. "
            f"Use {', or '.join(remedies)}; a curve that only swings out needs a lower order.",
            MemoryRangeWarning,
        )


def time_varying_request(
    x: object,
    order: object,
    block_length: object,
    step: object,
    n_frequencies: object,
    differences: object,
    confidence: object,
    axis: int,
    workers: int,
) -> TimeVaryingRequest:
    automatic = isinstance(order, str) and bool(as_choice("order", order, ["auto"], "an integer"))
    times, share = as_integer("differences", differences, 0), as_confidence(confidence)
    if times > _MOST_DIFFERENCES:
        raise ValueError(
            f"differences={times} is above the limit of {_MOST_DIFFERENCES}. One suits d from "
            "1/2 to 7/4."
        )
    series = as_series(x, axis, workers)
    fewest_blocks = 1 if automatic else min(as_integer("order", order, 0) + 1, series.length)
    design = _design(series, times, fewest_blocks, block_length, step, n_frequencies)
    require_memory(
        2 * series.count * design.blocks * design.frequencies, "The periodograms", FEWER_ORDINATES
    )
    highest = design.highest_automatic_order if automatic else design.as_order(order)
    return TimeVaryingRequest(series, design, highest, automatic and highest > 0, times, share)


def _design(
    series: Series,
    differences: int,
    fewest_blocks: int,
    block_length: object,
    step: object,
    n_frequencies: object,
) -> Design:
    available = series.length - differences
    if block_length is not None:
        size = as_integer("block_length", block_length, 2 * _FEWEST_FREQUENCIES + 1)
        if size > available:
            raise series.too_short(size + differences, f"a block of {size}", "a shorter block")
    elif available < 2 * _SHORTEST_DEFAULT_BLOCK:
        needed = 2 * _SHORTEST_DEFAULT_BLOCK + differences
        raise series.too_short(needed, "two blocks", "local_whittle")
    else:
        wanted = max(round(available ** (1 / 3)), fewest_blocks)
        size = available // min(wanted, available // _SHORTEST_DEFAULT_BLOCK)
    stride = size if step is None else min(as_integer("step", step, 1), available)
    if n_frequencies is None:
        count = int(size**0.6 + 1e-9)
    else:
        count = as_integer("n_frequencies", n_frequencies, _FEWEST_FREQUENCIES)
    # The Nyquist frequency has half the degrees of freedom, and is left out.
    if count > (size - 1) // 2:
        raise ValueError(
            f"n_frequencies={count} is too many: a block of {size} samples has {(size - 1) // 2} "
            "below the Nyquist frequency. Use fewer frequencies or a longer block_length."
        )
    return Design((available - size) // stride + 1, size, stride, count)
