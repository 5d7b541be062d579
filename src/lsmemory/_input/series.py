"""Batches of series as checked and normalised rows."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.arrays import plain, time_last
from lsmemory._input.options import as_workers
from lsmemory._input.ranges import all_between, measure_units
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._runtime.warnings import InputLayoutWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Floats, Ints

_COLUMNS_AT_MOST = 32  # more than this along the last axis is taken on trust to be time
_MOST_SURVEYED = 1 << 14
_NONE_MISSING = np.int64(0)
_REMEDIES = {
    "constant": "is constant, so it has no variation to analyse. Check the column and the axis.",
    "all missing": "has only missing values. Check the column and the axis.",
    "infinite": "holds an infinite value. Look for a log of 0 or a division by 0 and repair it.",
}


@dataclass(kw_only=True)
class Batch:
    """The shape, labels and units of a batch of series, numbered as rows.

    Kernels read ``(x - offset) * scale``, which has magnitude about 1: a large offset then
    costs no precision, and squares neither overflow nor vanish. A row that cannot be
    estimated has a NaN offset, which makes all that is computed from it NaN.
    """

    offset: Floats
    scale: Floats
    length: int
    batch_shape: tuple[int, ...]
    precision: float = 2.0**-53  # the largest relative rounding error of the input's type
    workers: int = 1
    names: tuple[Any, ...] | None = None  # a label for each row
    largest_offset: float = np.inf  # a bound on offset * scale, which lets checks stop early

    @property
    def count(self) -> int:
        return len(self.offset)

    def unbatch(self, values: NDArray[Any]) -> Any:
        """Give a leading axis of rows the batch's shape; a lone value becomes a scalar."""
        return (
            values.reshape(self.batch_shape + values.shape[1:]) if self.batch_shape else values[0]
        )

    def missing(self) -> Any:
        """How many samples each series with gaps lacks, in the batch's shape."""
        return np.zeros(self.batch_shape, np.int64) if self.batch_shape else _NONE_MISSING


@dataclass(kw_only=True)
class Series(Batch):
    """A batch with its samples, which may be the user's own memory and are never written.

    A row with gaps has a NaN offset too, and the estimators for gaps then fill in its results;
    `gappy` maps it to its real offset. Large `samples` keep the input's type and layout, so that
    a file on disk is only ever converted a block at a time.
    """

    samples: NDArray[Any]
    gappy: dict[int, float]
    index: Any = None  # a label for each sample
    has_repeats: bool = True  # False if no row stays at one value for long

    @property
    def axis_hint(self) -> str:
        """A sentence to end an error with, if the batch looks transposed."""
        return _axis_hint(self.length, self.batch_shape)

    @property
    def complete_rows(self) -> list[int]:
        """Those that have neither gaps nor a fault."""
        return list(np.flatnonzero(~np.isnan(self.offset)).tolist())

    def block(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """The three arguments from which a kernel reads some rows."""
        if self.samples.size <= _MOST_SURVEYED and rows.stop == len(self.offset) and not rows.start:
            return plain(self.samples), self.offset, self.scale
        return plain(self.samples[rows]), self.offset[rows], self.scale[rows]

    def stream(self, rows: slice) -> tuple[NDArray[Any], Floats, Floats]:
        """The same for a pyramid, which converts a long row piece by piece."""
        if self.length > TASK_SIZE:
            return self.samples[rows], self.offset[rows], self.scale[rows]
        return self.block(rows)

    def normalised(self, rows: slice = slice(None)) -> Floats:
        return (plain(self.samples[rows]) - self.offset[rows, None]) * self.scale[rows, None]

    def with_gaps(self, row: int) -> Floats:
        """One normalised row, with its NaNs."""
        return np.asarray(
            (plain(self.samples[row]) - self.gappy.get(row, self.offset[row])) * self.scale[row]
        )

    def missing(self) -> Any:
        if not self.gappy:
            return super().missing()
        counts = np.zeros(self.count, dtype=np.int64)
        counts[list(self.gappy)] = self.length - self.observed
        return self.unbatch(counts)

    @cached_property
    def observed(self) -> Ints:
        """How many samples each row with gaps has; just the length, if there is none."""
        counts = [int(np.count_nonzero(~np.isnan(self.samples[row]))) for row in self.gappy]
        return np.array(counts or [self.length], dtype=np.int64)

    @property
    def most_observed(self) -> int:
        """In the fullest series. Defaults follow it, so that a sparse one costs only its row."""
        if self.gappy and np.isnan(self.offset).all():
            return int(self.observed.max())
        return self.length

    def time_at(self, samples: Ints) -> Any:
        return samples if self.index is None else self.index.take(samples)

    def in_input_units(self, values: Floats) -> Any:
        """Squares of the normalised rows in the input's units and shape. May overwrite them."""
        values = np.ascontiguousarray(values)
        if not ranges.unscale_squares(values.reshape(self.count, -1), self.scale):
            raise ValueError(
                "The variance of x is too large or too small for float64. "
                "Rescale x to units in which its values are nearer to 1."
            )
        return self.unbatch(values)

    def too_short(self, needed: int, purpose: str, remedy: str = "") -> ValueError:
        return _too_short(self.length, self.batch_shape, needed, purpose, remedy)


def as_series(
    x: Any, axis: int, workers: int, *, allow_constant: bool = False, allow_gaps: bool = False
) -> Series:
    """Check `x` and lay it out as rows. Bad rows of a batch cost a warning, not an error."""
    workers = as_workers(workers)
    array, index, names, precision = time_last(x, axis)
    if array.ndim == 0:
        raise ValueError(f"x is the single number {array}. Pass a sequence of samples.")
    if array.size == 0:
        raise ValueError(f"x is empty: its shape is {np.shape(x)}. Pass at least one series.")
    batch_shape, length = array.shape[:-1], array.shape[-1]
    if length < 2:
        raise _too_short(length, batch_shape, 2, "any analysis")
    rows = (array if array.size > TASK_SIZE else plain(array)).reshape(-1, length)
    if axis == -1 and names is None and length <= _COLUMNS_AT_MOST and len(rows) > 20 * length:
        warn(
            f"x is read as {len(rows)} series of only {length} samples. If time runs down the "
            f"first axis, pass axis=0; if this is meant, pass axis={array.ndim - 1}.",
            InputLayoutWarning,
        )

    if rows.size <= _MOST_SURVEYED:
        units, all_vary, largest_offset, has_repeats = ranges.survey(rows)
    else:
        units, largest_offset, has_repeats = measure_units(rows, workers), np.inf, True
        all_vary = all_between(units[2], 0, np.inf)
    gappy = (
        {} if all_vary else _sort_out(rows, units, bool(batch_shape), allow_constant, allow_gaps)
    )
    return Series(
        samples=rows,
        offset=units[0],
        scale=units[1],
        largest_offset=largest_offset,
        has_repeats=has_repeats,
        length=length,
        batch_shape=batch_shape,
        precision=precision,
        workers=workers,
        gappy=gappy,
        index=index,
        names=names,
    )


def _sort_out(
    rows: NDArray[Any], units: Floats, is_batch: bool, allow_constant: bool, allow_gaps: bool
) -> dict[int, float]:
    """Give each row with gaps or a fault a NaN offset. Returns the real offsets of the first."""
    offset, scale, extent = units
    gappy, faults = {}, {}
    for row in np.flatnonzero(~(extent >= 0 if allow_constant else extent > 0)).tolist():
        observed = plain(rows[None, row, ~np.isnan(rows[row])])
        if 0 < observed.size < rows.shape[1]:
            if not allow_gaps:
                raise _refusal_of_gaps(rows, row)
            (offset[row],), (scale[row],), (extent[row],) = measure_units(observed, 1)
        if extent[row] > 0:
            gappy[row] = float(offset[row])
        elif observed.size == 0:
            faults[row] = "all missing"
        else:
            faults[row] = "constant" if extent[row] == 0 else "infinite"
        offset[row] = np.nan
    if faults:
        _report(faults, len(rows), is_batch)
    return gappy


def _refusal_of_gaps(rows: NDArray[Any], row: int) -> ValueError:
    missing, name = np.isnan(rows[row]), "x" if len(rows) == 1 else f"Series {row} of x"
    return ValueError(
        f"{name} has {missing.sum()} missing values (NaN, masked or NA), the first at sample "
        f"{missing.argmax()}, and this function cannot take gaps. wavelet_variance, "
        "wavelet_whittle and local_memory can; dropping or interpolating gaps biases the result."
    )


def _report(faults: dict[int, str], rows: int, is_batch: bool) -> None:
    if not is_batch:
        raise ValueError(f"x {_REMEDIES[faults[0]]}")
    causes = ", ".join(f"{count} {cause}" for cause, count in Counter(faults.values()).items())
    warn(
        f"{len(faults)} of {rows} series cannot be analysed ({causes}), so their results are "
        f"NaN. The first is series {min(faults)}.",
        UndefinedEstimateWarning,
    )


def _too_short(
    length: int, batch_shape: tuple[int, ...], needed: int, purpose: str, remedy: str = ""
) -> ValueError:
    samples = "1 sample" if length == 1 else f"{length} samples"
    return ValueError(
        f"x is too short for {purpose}: it has {samples} and needs {needed}. "
        f"Use {remedy + ' or ' if remedy else ''}a longer series."
        f"{_axis_hint(length, batch_shape)}"
    )


def _axis_hint(length: int, batch_shape: tuple[int, ...]) -> str:
    if max(batch_shape, default=0) <= length:
        return ""
    return (
        f" x was read as a batch of shape {batch_shape}; if time runs along another axis, "
        "say so, as in axis=0."
    )
