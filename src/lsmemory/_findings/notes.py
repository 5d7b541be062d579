"""What the checks of a call have found, kept as data until the call ends and warns of it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._findings.catalogue import CATALOGUE, Subject, findings_of
from lsmemory._findings.records import NO_SAMPLE, Code, Records, joined, records_of, renumbered
from lsmemory._findings.wording import listed_series
from lsmemory._runtime.warnings import LsmemoryWarning, warn
from lsmemory._typing import Ints


class Affected(NamedTuple):
    """The series that a warning is about, numbered as in the user's batch."""

    records: Records  # sorted by row
    batch_size: int
    is_batch: bool
    names: tuple[Any, ...] | None
    subject: Subject

    @property
    def rows(self) -> Ints:
        return np.unique(self.records["row"])

    @property
    def first(self) -> int:
        return int(self.records["row"][0])

    @property
    def label(self) -> str:
        """Of the first: its column's name in quotes, or else its number."""
        return str(self.first) if self.names is None else repr(self.names[self.first])

    @property
    def values(self) -> list[float]:
        """Of the first record."""
        return list(self.records["values"][0].tolist())

    @property
    def sentence(self) -> str:
        """The catalogue's, about the first."""
        return str(findings_of(self.records[self.records["row"] == self.first], self.subject)[0])

    def total(self, place: int) -> int:
        """The sum of one of the records' values, which is a count."""
        return int(self.records["values"][:, place].sum())


# The text of a warning, or a function that words it. There is no warning if the text is empty.
Wording: TypeAlias = str | Callable[[Affected], str]


def counted(affected: Affected) -> str:
    """The usual wording: how many series have the finding, and the sentence about the first."""
    if not affected.is_batch:
        return affected.sentence
    return (
        f"For {len(affected.rows)} of {affected.batch_size} series, first series "
        f"{affected.label}: {affected.sentence}"
    )


def same_for_all(affected: Affected) -> str:
    """For a finding that is about the settings, and not about the data."""
    return affected.sentence


class _Notice(NamedTuple):
    records: Records
    wording: Wording
    category: type[LsmemoryWarning]
    has_places: bool
    span: tuple[int, int] | None = None  # the first and the last sample, if ends were cut off


class Notes:
    """Checks count rows and samples within the span that they see, and this renumbers them."""

    __slots__ = "deferred", "first_sample", "notices", "records"

    def __init__(self, first_sample: int = 0) -> None:
        self.first_sample = first_sample
        self.records: list[Records] = []
        self.notices: list[_Notice] = []
        self.deferred: list[Callable[[], Records]] = []

    def add(
        self,
        code: Code,
        rows: ArrayLike,
        *values: ArrayLike,
        samples: ArrayLike = NO_SAMPLE,
        warning: Wording = counted,
        category: type[LsmemoryWarning] | None = None,
        has_places: bool = False,
    ) -> None:
        """A finding for each of the rows, if there are any. See `warn_of` for the last three."""
        if np.size(rows):
            records = self.keep(records_of(code, rows, *values, samples=samples))
            self.warn_of(records, warning, category, has_places)

    def keep(self, records: Records) -> Records:
        """Findings that need no warning. Returns them with the samples of the input."""
        records = self.in_input(records)
        self.records.append(records)
        return records

    def drop(self, code: Code, rows: Ints) -> None:
        """Findings that a later check explains better. They must have given no warning."""
        self.records = [
            each[(each["code"] != code) | ~np.isin(each["row"], rows)] for each in self.records
        ]

    def kept(self, code: Code) -> Records:
        """Those of one kind so far."""
        return joined([each.compress(each["code"] == int(code)) for each in self.records])

    def warn_of(
        self,
        records: Records,
        wording: Wording = counted,
        category: type[LsmemoryWarning] | None = None,
        has_places: bool = False,
    ) -> None:
        """One warning for `kept` records of one code, of the catalogue's category by default.

        `has_places` says that its text gives places within the span.
        """
        if len(records) and (category := category or CATALOGUE[records["code"][0]].category):
            self.notices.append(_Notice(records, wording, category, has_places))

    def defer(self, check: Callable[[], Records]) -> None:
        """Run a costly check only when the findings are read. It must not need the user's array."""
        span = Notes(self.first_sample)  # not these notes, which would then refer to themselves
        self.deferred.append(lambda: span.in_input(check()))

    def absorb(self, part: "Notes", rows: Ints, span: tuple[int, int] | None = None) -> None:
        """The notes on some `rows` of this batch."""
        self.records += [renumbered(records, rows) for records in part.records]
        for notice in part.notices:
            moved = renumbered(notice.records, rows)
            self.notices.append(notice._replace(records=moved, span=notice.span or span))
        part.notices.clear()  # see `issue_warnings`
        if part.deferred:
            self.deferred.append(lambda: renumbered(joined(f() for f in part.deferred), rows))

    def issue_warnings(self, result: Any) -> None:
        """One for each check, however many parts of the result's batch it was run on."""
        by_check: dict[Any, list[_Notice]] = {}
        for number, notice in enumerate(self.notices):
            source = notice.records["code"][0], notice.category, _source(notice.wording)
            by_check.setdefault(source if result.parts else number, []).append(notice)
        self.notices.clear()  # the result keeps the notes, and a wording may hold on to the input
        shape = result._batch_shape
        for notices in by_check.values():
            records = joined(notice.records for notice in notices)
            affected = Affected(
                records, int(np.prod(shape)), bool(shape), result.names, result._subject
            )
            first = min(notices, key=lambda notice: notice.records["row"].min())
            text = first.wording if isinstance(first.wording, str) else first.wording(affected)
            if not text:
                continue
            if first.has_places and first.span:
                start, last = first.span
                text += f" Places refer to the observed span, samples {start} to {last} of x."
            if result.parts:  # whose lengths and levels differ, so the text is of the first's
                text += f" This concerns {listed_series(affected.rows)}."
            warn(text, first.category)

    def in_input(self, records: Records) -> Records:
        """With samples that count from the start of the input, and not of the span."""
        if self.first_sample:
            records = records.copy()
            records["sample"][records["sample"] != NO_SAMPLE] += self.first_sample
        return records


def _source(wording: Wording) -> object:
    """The same for all closures and partials of one function."""
    return getattr(getattr(wording, "func", wording), "__code__", None)
