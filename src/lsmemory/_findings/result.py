"""What results with findings share: their records, and the sentences and flags that follow."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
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
    """A field that is worked out from the records when it is first read, unless it was given."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self._read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._cached = name, f"_{name}_from_records"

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
            held[self._cached] = self._read(result)
        return held[self._cached]


def by_series(read: Callable[[Any, Records], tuple[Any, ...]]) -> FromRecords:
    """A tuple from each series' own records. A batch has an array of them."""

    def read_all(result: Any) -> Any:
        count = math.prod(result._batch_shape)
        rows = (read(result, result._records_of(row)) for row in range(count))
        return np.fromiter(rows, object, count).reshape(result._batch_shape)[()]

    return FromRecords(read_all)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithFindings(Result):
    """docs/findings.md describes `findings` and `flags`."""

    findings: Any = by_series(lambda result, own: findings_of(own, result._subject))
    records: Records = field(default_factory=lambda: np.empty(0, RECORD))
    has_records: bool = True  # not if it was stored by a release that kept none

    # The kinds of finding that get a bit in a Dataset, after those of any input. Each function has
    # its own list, since classic NetCDF holds only 31 bits. Add to its end, so that bits stay.
    _FLAGGED: ClassVar[str] = ""

    @cached_property
    def flags(self) -> dict[str, Any]:
        """For each code of a finding, which series have it: booleans in the batch's shape."""
        if not self.has_records:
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
        given = vars(self).get("findings")
        if given is None:
            return findings_of(self._records_of(row), self._subject)
        return tuple(given.flat[row] if isinstance(given, np.ndarray) else given)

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
        return super()._from_state({"has_records": "records" in state} | state)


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
