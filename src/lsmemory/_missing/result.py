"""The results of estimators and tests, which say what became of missing samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from lsmemory._findings.result import WithFindings, merged_records
from lsmemory._missing.parts import run_parts, stacked
from lsmemory._result import Result
from lsmemory._typing import Ints

_A = TypeVar("_A", bound="Analysis")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """docs/input.md and docs/filling.md describe these fields."""

    missing: Any = 0  # by series: the samples that it lacks between its first and its last
    filling: str | None = None  # how they were filled, if they were
    trimmed: Ints | None = None  # by series: the samples cut off at the start and at the end
    parts: tuple[tuple[Ints, Any], ...] = ()  # rows that share their ends, and their own result

    # The other fields that have the batch's axes, one with the levels first if there is any.
    _BY_SERIES: ClassVar[str] = ""
    _PAD: ClassVar[float] = np.nan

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

    def _part_with(self, row: tuple[int, ...]) -> tuple[Self, tuple[int, ...]]:
        """The result that has a series' own settings, and the series' place in it."""
        if self.parts and self.trimmed is not None:
            number = np.ravel_multi_index(row, self.trimmed.shape[:-1])
            for rows, part in self.parts:
                if number in rows:
                    return part, (int(rows.searchsorted(number)),)
        return self, row

    def _across_parts(self, method: Callable[[Self], _A]) -> _A:
        """What a method gives for each part, as one result."""
        assert self.trimmed is not None
        groups = [rows for rows, _ in self.parts]
        done = run_parts(lambda k: method(self.parts[k][1]), groups, self.trimmed.size // 2)
        return merged(done, self.trimmed, self.names)

    def _by_series(self, whole: Self) -> dict[str, Any]:
        """This part's fields by row, on the axes that they have in the `whole` batch's result."""
        return {name: getattr(self, name) for name in [*self._BY_SERIES.split(), "missing"]}

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        """Mend what a merged result cannot take from its longest part."""
        return self


def merged(parts: Sequence[tuple[Ints, _A]], trimmed: Ints, names: tuple[Any, ...] | None) -> _A:
    """One result for a batch, with the settings of the first part that has the most levels."""
    results = [result for _, result in parts]
    key = results[0]._BY_SERIES.split()[0]
    longest = max(results, key=lambda result: np.shape(getattr(result, key))[1:])
    filling = next((result.filling for result in results if result.filling), None)
    whole = longest._with(filling=filling, trimmed=trimmed, parts=tuple(parts), names=names)
    by_part = [(rows, result._by_series(whole)) for rows, result in parts]
    fields = {}
    for name, first in by_part[0][1].items():
        values = [(rows, part[name]) for rows, part in by_part]
        if any(np.ndim(value) or value != first for _, value in values):
            by_row = [(rows, v if np.ndim(v) else np.full(len(rows), v)) for rows, v in values]
            fields[name] = stacked(by_row, trimmed.shape[:-1], whole._PAD)
    if isinstance(whole, WithFindings):
        with_findings: Any = parts
        fields["records"] = merged_records(with_findings, trimmed.size // 2)
    return whole._with(**fields)._for_batch(results)
