"""Batches of series as checked and normalised rows."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.arrays import is_readable, is_time_slow, plain, readable, time_last
from lsmemory._input.codes import MissingCode, warn_of_codes
from lsmemory._input.guesses import SHORTEST_GUESSED, Sightings, guess_units
from lsmemory._input.names import X
from lsmemory._input.options import as_workers
from lsmemory._input.positions import Timeline
from lsmemory._input.ranges import (
    Observed,
    all_between,
    find_observed,
    measure_units,
    units_and_codes,
)
from lsmemory._input.units import Step, describe
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._runtime.warnings import InputLayoutWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints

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
    about: dict[str, Any] = field(default_factory=dict)  # any name, units and fields of a Step

    @property
    def count(self) -> int:
        return len(self.offset)

    @property
    def step(self) -> Step:
        return Step(*(self.about[key] for key in Step._fields if key in self.about))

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
    index: Any = None  # a label for each sample of the input
    has_repeats: bool = True  # False if no row stays at one value for long
    trimmed: tuple[int, int] = 0, 0  # how many of the input's samples lie before and after these
    invented: dict[int, Floats] | None = None  # by filled row, as in `_missing.rules.Filled`
    unfilled: NDArray[Any] | None = None  # the samples with their gaps, if those were filled
    codes: dict[int, list[MissingCode]] = field(default_factory=dict)  # by row that has any
    sightings: Sightings | None = None  # if the units are a guess; see `is_confirmed`
    were_times_read: bool = False  # since a plan was begun; if so, it holds for these times alone

    @property
    def axis_hint(self) -> str:
        """A sentence to end an error with, if the batch looks transposed."""
        return _axis_hint(self.length, self.batch_shape)

    @property
    def complete_rows(self) -> list[int]:
        """Those that have neither gaps nor a fault."""
        return list(np.flatnonzero(~np.isnan(self.offset)).tolist())

    @property
    def unusable(self) -> Bools:
        """By row: whether it is constant, infinite or all missing."""
        unusable = np.isnan(self.offset)
        unusable[list(self.gappy)] = False
        return np.asarray(unusable)

    @property
    def outline(self) -> tuple[Any, ...] | None:
        """All that a plan can know of complete rows, beside their `step` and their `timeline`."""
        if self.gappy or self.invented or self.trimmed != (0, 0):
            return None
        return self.length, self.batch_shape, self.precision

    @property
    def step(self) -> Step:
        self.were_times_read = True
        return super().step

    def is_confirmed(self) -> bool:
        """After a pass: whether any guessed units have served. If so, this ends the checks of the
        input. If not, the pass is void, and the caller starts again from the `scanned` series."""
        if self.sightings is None:
            return True
        if (limits := self.sightings.limits_within(self.offset, self.scale)) is None:
            return False
        self.sightings = None
        _check_for_codes(self, ranges.survey(limits)[-1])
        return True

    def scanned(self) -> "Series":
        """As `as_series` would have returned it without a guess."""
        if self.sightings is None:
            return self
        units, has_code = units_and_codes(self.samples, self.workers)
        series = replace(self, offset=units[0], scale=units[1], sightings=None)
        _sort_out(series, units[2], allow_constant=False, allow_gaps=True)
        _check_for_codes(series, has_code)
        return series

    def as_given(self, rows: slice) -> Floats:
        """In the input's units, with any gaps."""
        return plain(self.samples[rows])

    def middle(self, count: int, rows: slice | Ints = slice(None)) -> tuple[int, Floats]:
        """Where the middle `count` samples start, and their values with any gaps."""
        start = max((self.length - count) // 2, 0)
        return start, plain(self.samples[rows, start : start + count])

    def block(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """The three arguments from which a kernel reads some rows."""
        if self.samples.size <= _MOST_SURVEYED and rows.stop == len(self.offset) and not rows.start:
            return plain(self.samples), self.offset, self.scale
        return plain(self.samples[rows]), self.offset[rows], self.scale[rows]

    def stream(self, rows: slice) -> tuple[NDArray[Any], Floats, Floats]:
        """The same for a pyramid, which reads floats where they lie and converts a long row piece
        by piece. Only if time is the slow axis is a block faster."""
        samples = self.samples
        if self.length > TASK_SIZE or (
            samples.size > TASK_SIZE and is_readable(samples) and not is_time_slow(samples)
        ):
            return samples[rows], self.offset[rows], self.scale[rows]
        return self.block(rows)

    def strip(self, rows: slice) -> tuple[NDArray[Any], Floats, Floats]:
        """The same for a kernel that reads floats in any layout."""
        return readable(self.samples[rows]), self.offset[rows], self.scale[rows]

    def limits(self, rows: slice | NDArray[np.intp]) -> Floats | None:
        """Where a pass notes the range of the rows that it reads, if the units are a guess."""
        return None if self.sightings is None else self.sightings.of(rows)

    def normalised(self, rows: slice = slice(None), keeps_gaps: bool = False) -> Floats:
        """A row with gaps is all NaN, unless it `keeps_gaps`."""
        samples = plain(self.samples[rows])
        out, offset = np.empty(samples.shape), self.offset[rows]
        ranges.rescale(
            samples, self.offsets_with_gaps(rows) if keeps_gaps else offset, self.scale[rows], out
        )
        return out

    def offsets_with_gaps(self, rows: slice) -> Floats:
        """With the real one for each row that has gaps."""
        if not self.gappy:
            return self.offset[rows]
        return np.array([self.gappy.get(k, v) for k, v in enumerate(self.offset[rows], rows.start)])

    def with_gaps(self, row: int) -> Floats:
        """One normalised row, with its NaNs."""
        return np.asarray(
            (plain(self.samples[row]) - self.gappy.get(row, self.offset[row])) * self.scale[row]
        )

    def missing(self) -> Any:
        if not self.gappy:
            return Batch.missing(self)
        counts = np.zeros(self.count, dtype=np.int64)
        counts[list(self.gappy)] = self.length - self.observed
        return self.unbatch(counts)

    @cached_property
    def survey(self) -> Observed:
        """Of the rows with gaps, in the order of `gappy`."""
        return find_observed(self.samples, np.array(list(self.gappy), dtype=np.int64))

    @property
    def observed(self) -> Ints:
        """How many samples each row with gaps has; just the length, if there is none."""
        return self.survey.number if self.gappy else np.array([self.length], dtype=np.int64)

    def spans(self) -> Ints:
        """By row: the first observed sample, the place after the last, and how many are missing
        between them. All three are 0 for a row with a fault."""
        spans = np.zeros((self.count, 3), np.int64)
        spans[~np.isnan(self.offset), 1] = self.length
        _, number, start, stop = self.survey
        spans[list(self.gappy)] = np.column_stack([start, stop, stop - start - number])
        return spans

    def cut(self, rows: Ints | None, start: int, stop: int) -> "Series":
        """Some rows as a flat batch, or all of them, without ends that are missing in each."""
        chosen = slice(None) if rows is None else rows
        samples, (counts, own) = self.samples[chosen, start:stop], self._gappy_by_row[:, chosen]
        offset = np.where(counts > 0, own, self.offset[chosen])
        with_gaps = np.flatnonzero((counts > 0) & (counts < stop - start))
        gappy = dict(zip(with_gaps.tolist(), own[with_gaps].tolist(), strict=True))
        offset[with_gaps] = np.nan
        names, codes = self.names, self.codes
        if names is not None and rows is not None:
            names = tuple(names[row] for row in rows)
        if codes and rows is not None:
            coded = np.flatnonzero(np.isin(rows, list(codes))).tolist()
            codes = {row: codes[rows[row]] for row in coded}
        return replace(
            self,
            samples=samples if samples.size > TASK_SIZE else plain(samples),
            offset=offset,
            scale=self.scale[chosen],
            gappy=gappy,
            length=stop - start,
            batch_shape=self.batch_shape if rows is None else (len(rows),),
            names=names,
            codes=codes,
            trimmed=(start, self.length - stop),
        )

    def blanked_outside(self, span: slice) -> "Series":
        """With every row missing before and after the span."""
        samples = np.full(self.samples.shape, np.nan)
        samples[:, span] = self.samples[:, span]
        return self.with_samples(samples)

    def with_samples(self, samples: Floats) -> "Series":
        """With a copy of the samples in which more are missing."""
        units = measure_units(samples, self.workers)
        series = replace(self, samples=samples, offset=units[0], scale=units[1], gappy={})
        _sort_out(series, np.where(self.unusable, 1, units[2]), False, allow_gaps=True)
        series.offset[self.unusable] = np.nan  # which has been reported
        return series

    @cached_property
    def _gappy_by_row(self) -> Floats:
        """The count of observed samples and the real offset. Both are 0 for a row without gaps."""
        table = np.zeros((2, self.count))
        table[:, list(self.gappy)] = self.survey.number, list(self.gappy.values())
        return table

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.length + sum(self.trimmed), self.index, self.step)

    def time_at(self, samples: Ints) -> Any:
        if self.trimmed[0]:
            samples = samples + self.trimmed[0]
        if self.index is not None:
            return self.index.take(samples)
        return samples if (dt := self.about.get("dt")) is None else samples * dt

    def in_input_units(self, *squares: Floats) -> list[Floats]:
        """From squares of the normalised rows, by row. May overwrite them."""
        if (unscaled := ranges.unscale_products(squares, self.scale, self.scale)) is None:
            raise ValueError(
                "The variance of x is too large or too small for float64. "
                "Rescale x to units in which its values are nearer to 1."
            )
        return unscaled

    def too_short(self, needed: int, purpose: str, remedy: str = "") -> ValueError:
        return _too_short(self.length, self.batch_shape, needed, purpose, remedy)


def as_series(
    x: Any,
    axis: int,
    workers: int,
    dt: object = None,
    *,
    allow_constant: bool = False,
    allow_gaps: bool = False,
    may_guess: bool = False,
) -> Series:
    """Check `x` and lay it out as rows. Bad rows of a batch cost a warning, not an error.

    A caller that allows gaps, and whose pass fills in the `Series.limits`, `may_guess` the units of
    long rows. It must then report nothing until the series `is_confirmed`.
    """
    workers = as_workers(workers)
    array, index, names, precision = time_last(x, axis)
    if array.ndim == 0:
        raise ValueError(f"{X} is the single number {array}. Pass a sequence of samples.")
    if array.size == 0:
        raise ValueError(f"{X} is empty: its shape is {np.shape(x)}. Pass at least one series.")
    batch_shape, length = array.shape[:-1], array.shape[-1]
    if length < 2:
        raise _too_short(length, batch_shape, 2, "any analysis")
    rows = (array if array.size > TASK_SIZE else plain(array)).reshape(-1, length)
    if axis == -1 and names is None and length <= _COLUMNS_AT_MOST and len(rows) > 20 * length:
        warn(
            f"{X} is read as {len(rows)} series of only {length} samples. If time runs down the "
            f"first axis, pass axis=0; if this is meant, pass axis={array.ndim - 1}.",
            InputLayoutWarning,
        )

    guess = guess_units(rows) if may_guess and length >= SHORTEST_GUESSED else None
    if guess is not None:
        units, all_vary, largest_offset, has_repeats, has_code = guess, True, np.inf, True, False
    elif rows.size <= _MOST_SURVEYED:
        units, all_vary, largest_offset, has_repeats, has_code = ranges.survey(rows)
    else:
        units, has_code = units_and_codes(rows, workers)
        largest_offset, has_repeats = np.inf, True
        all_vary = all_between(units[2], 0, np.inf)
    about: dict[str, Any] = {}
    if dt is not None or type(x) is not np.ndarray:
        index, about = describe(x, axis, index, dt)
    series = Series(
        samples=rows,
        offset=units[0],
        scale=units[1],
        largest_offset=largest_offset,
        has_repeats=has_repeats,
        length=length,
        batch_shape=batch_shape,
        precision=precision,
        workers=workers,
        gappy={},
        about=about,
        index=index,
        names=names,
        sightings=None if guess is None else Sightings(len(rows)),
    )
    if not all_vary:
        _sort_out(series, units[2], allow_constant, allow_gaps)
    if allow_gaps and (has_code or series.gappy):  # only then can the user act on a code
        _check_for_codes(series, has_code)
    return series


def _check_for_codes(series: Series, has_code: bool) -> None:
    """`has_code` tells of the complete rows' ranges."""
    if has_code or (series.gappy and units_and_codes(series.survey.limits, 1)[1]):
        series.codes = warn_of_codes(series.samples, bool(series.batch_shape), series.names)


def _sort_out(series: Series, extents: Floats, allow_constant: bool, allow_gaps: bool) -> None:
    """Give each row with gaps or a fault a NaN offset, and list the first kind in `gappy`."""
    odd = np.flatnonzero(~(extents >= 0 if allow_constant else extents > 0))
    if not len(odd):
        return
    found = find_observed(series.samples, odd)
    has_gaps = (found.number > 0) & (found.number < series.length)
    if has_gaps.any() and not allow_gaps:
        raise _refusal_of_gaps(series.samples, odd[has_gaps][0])
    offset, series.scale[odd], extent = measure_units(found.limits, 1)
    series.offset[odd], varies = np.nan, extent >= 0 if allow_constant else extent > 0
    series.gappy = dict(zip(odd[varies].tolist(), offset[varies].tolist(), strict=True))
    series.survey = Observed(*(values[varies] for values in found))
    if not varies.all():
        causes = np.where(extent == 0, "constant", "infinite")
        causes = np.where(found.number == 0, "all missing", causes)
        faults = dict(zip(odd[~varies].tolist(), causes[~varies].tolist(), strict=True))
        _report(faults, series.count, bool(series.batch_shape))


def _refusal_of_gaps(rows: NDArray[Any], row: int) -> ValueError:
    missing, name = np.isnan(rows[row]), f"{X}" if len(rows) == 1 else f"Series {row} of {X}"
    return ValueError(
        f"{name} has {missing.sum()} missing values (NaN, masked or NA), the first at sample "
        f"{missing.argmax()}, and this function cannot take gaps. wavelet_variance, "
        "wavelet_whittle and local_memory can. Cut off missing ends; inside a series, dropping or "
        "interpolating gaps biases the result."
    )


def _report(faults: dict[int, str], rows: int, is_batch: bool) -> None:
    if not is_batch:
        raise ValueError(f"{X} {_REMEDIES[faults[0]]}")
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
        f"{X} is too short for {purpose}: it has {samples} and needs {needed}. "
        f"Use {remedy + ' or ' if remedy else ''}a longer series."
        f"{_axis_hint(length, batch_shape)}"
    )


def _axis_hint(length: int, batch_shape: tuple[int, ...]) -> str:
    if max(batch_shape, default=0) <= length:
        return ""
    return (
        f" {X} was read as a batch of shape {batch_shape}; if time runs along another axis, "
        "say so, as in axis=0."
    )
