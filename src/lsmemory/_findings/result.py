"""What results with findings share: their records, and the sentences and flags that follow."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display.tables import Table
from lsmemory._findings.catalogue import Subject, findings_of
from lsmemory._findings.records import (
    RECORD,
    Code,
    Records,
    joined,
    records_of,
    renumbered,
)
from lsmemory._input.series import Series
from lsmemory._input.units import Step
from lsmemory._result import Result
from lsmemory._typing import Ints

_WIDTH = 88
_MOST_SERIES = 3


class FromRecords:
    """A field that is worked out from each series' records when it is first read.

    A result declares it with ``field(init=False)``, and has it on a plain base class.
    """

    def __init__(self, read: Callable[[Any, Records], tuple[Any, ...]]) -> None:
        self._read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            return self
        if result.as_stored is not None:
            return result.as_stored.get(self._name)
        shape = result._batch_shape
        rows = (self._read(result, result._records_of(row)) for row in range(math.prod(shape)))
        values = np.fromiter(rows, object, math.prod(shape)).reshape(shape)[()]
        return vars(result).setdefault(self._name, values)


class _Sentences:
    findings = FromRecords(lambda result, records: findings_of(records, result._subject))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithFindings(Result, _Sentences):
    """docs/findings.md describes `findings` and `flags`."""

    findings: Any = field(init=False)
    records: Records = field(default_factory=lambda: np.empty(0, RECORD))
    # Of a result from before records were kept: the fields that now follow from them.
    as_stored: dict[str, Any] | None = None

    # The kinds of finding that get a bit in a Dataset, after those of any input. Each function has
    # its own list, since classic NetCDF holds only 31 bits. Add to its end, so that bits stay.
    _FLAGGED: ClassVar[str] = ""

    @cached_property
    def flags(self) -> dict[str, Any]:
        """For each code of a finding, which series have it: booleans in the batch's shape."""
        if self.as_stored is not None:
            raise ValueError(
                "This result was stored by a release that had no flags. Estimate again to get them."
            )
        shape = self._batch_shape
        found = np.zeros((len(Code), math.prod(shape)), bool)
        found[self.records["code"], self.records["row"]] = True
        return {code.name.lower(): found[code].reshape(shape)[()] for code in Code}

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(np.shape(vars(self)["missing"]))

    @property
    def _subject(self) -> Subject:
        return Subject(getattr(self, "index", None), Step(self.dt, self.time_unit).seconds)

    @property
    def _flagged(self) -> dict[str, Any]:
        """The flags that this function can raise. The first is "undefined"."""
        codes = f"undefined missing_code {self._FLAGGED}".split()
        return {code: self.flags[code] for code in codes}

    @cached_property
    def _first_records(self) -> Ints:
        return self.records["row"].searchsorted(np.arange(math.prod(self._batch_shape) + 1))

    def _records_of(self, row: int) -> Records:
        return self.records[self._first_records[row] : self._first_records[row + 1]]

    def _sentences_of(self, row: int) -> tuple[str, ...]:
        """Of one series, without the cost of all the others'."""
        if self.as_stored is None:
            return findings_of(self._records_of(row), self._subject)
        stored = self.as_stored.get("findings", ())
        return tuple(stored if isinstance(stored, tuple) else stored.flat[row])

    def _with_findings(self, table: Table) -> Table:
        """Of a batch, the first few series' findings are shown."""
        shape, lines = self._batch_shape, []
        for row, place in zip(range(_MOST_SERIES), np.ndindex(shape), strict=False):
            if shape:
                label = ",".join(map(str, place)) if self.names is None else self.names[place[0]]
                lines.append(f"Series {label}:")
            indent = "  " * bool(shape)
            for sentence in self._sentences_of(row):
                lines += textwrap.wrap(
                    sentence, _WIDTH, initial_indent=indent + "- ", subsequent_indent=indent + "  "
                )
        if math.prod(shape) > _MOST_SERIES:
            lines.append(f"(findings has those of all {math.prod(shape)} series)")
        return table._replace(footer=[*table.footer, *lines])

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self | None:
        if "records" not in state:
            derived = {each.name for each in fields(cls) if not each.init}
            stored = {name: value for name, value in state.items() if name in derived}
            state = {name: value for name, value in state.items() if name not in derived}
            state["as_stored"] = stored
        return super()._from_state(state)


def input_records(series: Series) -> Records:
    """What the checks of the input found: rows that cannot be used, and missing-value codes."""
    if not series.codes and np.isfinite(series.offset).all():
        return np.empty(0, RECORD)
    unusable = np.isnan(series.offset)
    unusable[list(series.gappy)] = False
    codes = [(row, *code[:2]) for row, found in series.codes.items() for code in found]
    rows, values, times = np.reshape(codes, (-1, 3)).T
    return joined(
        [
            records_of(Code.UNDEFINED, np.flatnonzero(unusable)),
            records_of(Code.MISSING_CODE, rows, values, times),
        ]
    )


def merged_records(parts: Sequence[tuple[Ints, WithFindings]], count: int) -> Records:
    """For a batch of `count` rows, from its parts. A row that is in none of them is undefined."""
    left_out = np.ones(count, bool)
    left_out[np.concatenate([rows for rows, _ in parts])] = False
    own = [renumbered(part.records, rows) for rows, part in parts]
    return joined([*own, records_of(Code.UNDEFINED, np.flatnonzero(left_out))])
