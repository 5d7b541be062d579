"""What the results of all estimators and tests share: findings, and what became of gaps."""

import math
import textwrap
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from lsmemory._display.layout import Layout, Options, described_layout
from lsmemory._display.tables import Table, table
from lsmemory._driver.parts import run_parts, stacked
from lsmemory._fields import TIME, Description, Unit, described, result, setting
from lsmemory._findings.catalogue import Subject, findings_of
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault, Records, joined, records_of
from lsmemory._input.units import Step
from lsmemory._result import Result, frame, series_labels
from lsmemory._typing import Ints

_WIDTH = 88
_MOST_SERIES = 3
_A = TypeVar("_A", bound="Analysis")


class _NoFlagsError(ValueError, AttributeError):
    """So that `hasattr` and `inspect.getmembers` work on a result that has none."""


class OnFirstRead:
    """A field that is worked out when it is first read, unless it was given."""

    def __init__(self, work_out: Callable[[Any], Any]) -> None:
        self._work_out = work_out

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._cached = name, f"_worked_out_{name}"

    def __set__(self, result: Any, value: Any) -> None:
        if value is not None:
            vars(result)[self._name] = value

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            return None  # the field's default
        held = vars(result)
        if self._name in held:
            return held[self._name]
        if self._cached not in held:
            held[self._cached] = self._work_out(result)
        return held[self._cached]


class Deferrable:
    """A field for which a fit may give a function, which is called when the field is first read.

    That gives the batch's shape and the input's units, and must not need the user's array.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            raise AttributeError(self._name)  # the field has no default
        held = vars(result)
        if callable(held[self._name]):
            # It may fill a buffer of its own, which two threads must not do at once.
            with held.setdefault("_deferral_lock", threading.Lock()):
                if callable(work_out := held[self._name]):
                    held[self._name] = work_out()
        return held[self._name]


def from_records(read: Callable[[Any, Records], tuple[Any, ...]], unit: Unit = None) -> OnFirstRead:
    """A tuple from each series' own records. A batch has an array of them."""

    def read_all(result: Any) -> Any:
        count = math.prod(result._batch_shape)
        rows = (read(result, result._records_of(row)) for row in range(count))
        return np.fromiter(rows, object, count).reshape(result._batch_shape)[()]

    return described(setting(unit=unit, shown="nowhere"))(OnFirstRead(read_all))


def _all_records(result: "Analysis") -> Records:
    notes = result._notes_taken
    if notes.records or notes.deferred:
        return joined([*notes.records, *(check() for check in notes.deferred)])
    # A curve or a test that was derived from a fit has none of its findings, but may have its NaNs.
    estimates = np.reshape(
        getattr(result, result._main_field), (math.prod(result._batch_shape), -1)
    )
    rows = np.flatnonzero(np.isnan(estimates).all(axis=1))
    return records_of(Code.UNDEFINED, rows, Fault.NO_ESTIMATE)


@result
class Analysis(Result):
    """docs/findings.md, docs/input.md and docs/filling.md describe these fields."""

    missing: Any = 0  # by series: the samples that it lacks between its first and its last
    filling: str | None = None  # how they were filled, if they were
    trimmed: Ints | None = None  # by series: the samples cut off at the start and at the end
    parts: tuple[tuple[Ints, Any], ...] = ()  # rows that share their ends, and their own result
    findings: Any = from_records(lambda result, own: findings_of(own, result._subject))
    records: Any = OnFirstRead(_all_records)
    has_records: bool = True  # not if it was stored by a release that kept none

    # The estimates' axes after the batch's, each with the attribute that labels it.
    _AXES: ClassVar[dict[str, str]] = {}
    # The kinds of finding that get a bit in a Dataset, after those of any input. Each function has
    # its own list, since classic NetCDF holds only 31 bits. Add to its end, so that bits stay.
    _FLAGGED: ClassVar[str] = ""
    _ARE_FLAGS_DEFERRED: ClassVar[bool] = False  # whether some of those come from deferred checks
    _IS_SCREENED: ClassVar[bool] = False  # whether the cycles and spikes found were taken out
    _notes_taken: ClassVar[Notes] = Notes()  # the driver gives a result its own, if there are any

    @cached_property
    def flags(self) -> dict[str, Any]:
        """For each code of a finding, which series have it: booleans in the batch's shape."""
        if not self.has_records:
            raise _NoFlagsError(
                "This result was stored by a release that had no flags. Estimate again to get them."
            )
        return self._flags_of(self.records)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each estimate."""
        return frame(self._axes(), self._frame_columns())

    def __reduce__(self) -> tuple[Any, ...]:
        restore, (name, stored_format, state) = super().__reduce__()
        deferred = {field: getattr(self, field) for field in state if callable(state[field])}
        return restore, (name, stored_format, state | deferred | {"records": self.records})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self | None:
        return super()._from_state({"has_records": "records" in state} | state)

    def _with(self, **changes: Any) -> Self:
        return super()._with(**{"_notes_taken": self._notes_taken} | changes)

    # Shapes.

    @classmethod
    def _along(cls, description: Description) -> tuple[str, ...]:
        return tuple(cls._AXES) if description.along is None else description.along

    @property
    def _main_field(self) -> str:
        """The first that varies by series. A series has no estimate if it is all NaN there."""
        return self._BY_SERIES[0]

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        shape = np.shape(getattr(self, self._main_field))
        own = self._along(self._DESCRIPTIONS[self._main_field])
        return tuple(shape[: len(shape) - len(own)])

    def _axes(self) -> dict[str, Any]:
        """The labels along each axis of the estimates."""
        own = {axis: getattr(self, labels) for axis, labels in self._AXES.items()}
        return series_labels(self._batch_shape, self.names) | own

    def _frame_columns(self) -> dict[str, Any]:
        """Coordinates, then estimates, and then the coordinates in the input's unit of time."""
        shown = [item for item in self._DESCRIPTIONS.items() if item[1].shown == "everywhere"]
        columns, timed = {}, {}
        for name, each in sorted(shown, key=lambda item: item[1].varies == "series"):
            index = ..., *(slice(None) if a in self._along(each) else None for a in self._AXES)
            columns[label := each.label or name] = values = np.asarray(getattr(self, name))[index]
            if callable(each.unit) and self.dt is not None:
                timed[f"timed_{label}"] = each.unit(self, values)
        return columns | timed

    def _table(self) -> Table:
        """The frame's columns. A result with a heading or a form of its own replaces this."""
        axes = self._axes()
        shape, labels = tuple(map(len, axes.values())), product(*axes.values())
        columns: dict[str, Any] = dict(zip(axes, zip(*labels, strict=True), strict=True))
        for name, values in self._frame_columns().items():
            columns[name] = np.broadcast_to(values, shape).ravel()
        return table(type(self).__name__, columns, rows=9)

    def _layout(self, options: Options) -> Layout:
        return described_layout(self, self._AXES)

    # Findings.

    @property
    def _subject(self) -> Subject:
        seconds = Step(self.dt, self.time_unit, self.days_a_year).seconds
        index, days = getattr(self, "index", None), self.days_a_year
        return Subject(index, seconds, is_screened=self._IS_SCREENED, days_a_year=days)

    def _flags_of(self, records: Records) -> dict[str, Any]:
        shape = self._batch_shape
        found = np.zeros((len(Code), math.prod(shape)), bool)
        found[records["code"], records["row"]] = True
        return {code.name.lower(): found[code].reshape(shape)[()] for code in Code}

    @property
    def _flagged(self) -> dict[str, Any]:
        """Those that a Dataset has. The first is "undefined"."""
        at_hand = [] if self._ARE_FLAGS_DEFERRED else self._notes_taken.records
        flags = self._flags_of(joined(at_hand or [self.records]))
        return {code: flags[code] for code in f"undefined missing_code {self._FLAGGED}".split()}

    @cached_property
    def _first_records(self) -> Any:
        return self.records["row"].searchsorted(np.arange(math.prod(self._batch_shape) + 1))

    def _records_of(self, row: int) -> Any:
        return self.records[self._first_records[row] : self._first_records[row + 1]]

    def _sentences_of(self, row: int) -> tuple[str, ...]:
        """Of one series, without the cost of all the others'."""
        given = vars(self).get("findings")
        if given is None:
            return findings_of(self._records_of(row), self._subject)
        return tuple(given.flat[row] if isinstance(given, np.ndarray) else given)

    def _with_findings(self, table: Table) -> Table:
        """Of a batch, the first few series' findings are shown."""
        shape, lines = self._batch_shape, []
        for row, place in zip(range(_MOST_SERIES), np.ndindex(shape), strict=False):
            if (sentences := self._sentences_of(row)) and shape:
                label = ",".join(map(str, place)) if self.names is None else self.names[place[0]]
                lines.append(f"Series {label}:")
            indent = "  " * bool(shape)
            for sentence in sentences:
                lines += textwrap.wrap(
                    sentence, _WIDTH, initial_indent=indent + "- ", subsequent_indent=indent + "  "
                )
        if math.prod(shape) > _MOST_SERIES:
            lines.append(f"(findings has those of all {math.prod(shape)} series)")
        return table._replace(footer=[*table.footer, *lines])

    def _noting(self, notes: Notes) -> Self:
        """Give a result that is still being built its findings."""
        if notes.records or notes.deferred:
            vars(self)["_notes_taken"] = notes
        return self

    # Gaps and missing ends.

    @property
    def _ends(self) -> tuple[int, int]:
        """How many samples of the input lie before and after all that were analysed."""
        if self.trimmed is None:
            return 0, 0
        before, after = self.trimmed.reshape(-1, 2).min(axis=0).tolist()
        return before, after

    @property
    def _gap_fields(self) -> dict[str, Any]:
        """For a result that is derived from this one."""
        gaps = {"missing": self.missing, "filling": self.filling, "trimmed": self.trimmed}
        return gaps | self._about

    def _notes(self) -> list[str]:
        return self._note_on_filling() + self._note_on_ends()

    def _note_on_filling(self) -> list[str]:
        if self.filling is None:
            return []
        most = int(np.max(self.missing))
        amount = f"{most} missing sample{'s' if most > 1 else ''}"
        if np.size(self.missing) > 1:
            amount = "the gaps of each series that has an estimate"
        return [f"Filled by a {self.filling} from a fitted spectrum: {amount}."]

    def _note_on_ends(self) -> list[str]:
        if self.parts:
            return [
                "The series differ in their missing ends, which are left out. The settings are "
                "those of the longest; parts has the others'."
            ]
        ends = zip(self._ends, ("first", "last"), strict=True)
        cut = " and ".join(f"the {end} {count}" for count, end in ends if count)
        return [f"Missing, and left out: {cut} of the input's samples."] if cut else []

    # Batches whose series differ in their ends.

    def _part_with(self, row: tuple[int, ...]) -> tuple[Self, tuple[int, ...]]:
        """The result that has a series' own settings, and the series' place in it."""
        if self.parts and self.trimmed is not None:
            number = np.ravel_multi_index(row, self.trimmed.shape[:-1])
            for rows, part in self.parts:
                if number in rows:
                    return part, (int(rows.searchsorted(number)),)
        return self, row

    def _derive(self, method: Callable[[Self, Notes], _A]) -> _A:
        """What a method gives for this result, or for each of its parts, with its findings."""
        notes = Notes()
        if self.parts and self.trimmed is not None:
            groups, parts = zip(*self.parts, strict=True)

            def task(number: int, own: Notes) -> _A:
                return method(parts[number], own)._noting(own)

            done = run_parts(task, groups, self.trimmed.size // 2, notes)
            derived = merged(done, self.trimmed, self.names)._noting(notes)
        else:
            derived = method(self, notes)._noting(notes)
        notes.issue_warnings(derived)
        return derived

    def _by_series(self, whole: Self) -> dict[str, Any]:
        """This part's fields by row, on the axes that they have in the `whole` batch's result."""
        fields = {name: getattr(self, name) for name in [*self._BY_SERIES, "missing"]}
        for name, each in self._DESCRIPTIONS.items():
            if each.varies == "span":
                values = getattr(self, name)
                fields[name] = np.broadcast_to(values, (*self._batch_shape, *values.shape))
        return {name: values for name, values in fields.items() if values is not None}

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        """Mend what a merged result cannot take from its longest part."""
        return self


@result
class OverTime(Analysis):
    """A result over time, which keeps the places of the gaps for its plots."""

    # For each gap inside a series: its row in the flattened batch, its first sample in the input,
    # and the sample after its last. A batch has those of all its parts.
    gaps: Ints | None = None

    def _blanked(self, points: Any) -> Self:
        """With NaN at those points in time."""
        names = [
            name
            for name, each in self._DESCRIPTIONS.items()
            if each.varies == "series" and TIME in self._along(each) and name in vars(self)
        ]
        return self._with(**{name: np.where(points, np.nan, getattr(self, name)) for name in names})


def merged(parts: Sequence[tuple[Ints, _A]], trimmed: Ints, names: tuple[Any, ...] | None) -> _A:
    """One result for a batch, with the settings of the first part that has the most levels."""
    results = [result for _, result in parts]
    key = results[0]._main_field
    longest = max(results, key=lambda result: np.shape(getattr(result, key))[1:])
    filling = next((result.filling for result in results if result.filling), None)
    whole = longest._with(
        filling=filling, trimmed=trimmed, parts=tuple(parts), names=names, _notes_taken=Notes()
    )
    by_part = [(rows, result._by_series(whole)) for rows, result in parts]
    fields = {}
    for name, first in by_part[0][1].items():
        values = [(rows, part[name]) for rows, part in by_part]
        if any(np.ndim(value) or value != first for _, value in values):
            by_row = [(rows, v if np.ndim(v) else np.full(len(rows), v)) for rows, v in values]
            pad = whole._DESCRIPTIONS[name].pad if name in whole._DESCRIPTIONS else np.nan
            fields[name] = stacked(by_row, trimmed.shape[:-1], pad)
    return whole._with(**fields)._for_batch(results)
