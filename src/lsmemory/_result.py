"""What all result objects share: storage, display and data frames."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from lsmemory._display.labels import subject, with_units
from lsmemory._display.tables import Table
from lsmemory._display.timed import Timed
from lsmemory._fields import Description, result
from lsmemory._runtime.installation import optional_import

# Raise this when a stored field changes its name or meaning, and convert in `restore`.
# A new field only needs a default.
FORMAT = 3


@result
class Result:
    """Base of the results. Fields hold arrays and plain values, never private classes."""

    names: tuple[Any, ...] | None = None
    # docs/units.md describes these five.
    name: Any = None
    units: Any = None
    dt: float | None = None
    time_unit: str | None = None
    days_a_year: float = 365.25

    _DESCRIPTIONS: ClassVar[dict[str, Description]]  # `result` collects them
    _BY_SERIES: ClassVar[list[str]]  # and the names of the fields that vary by series
    _IS_OF_A_PAIR: ClassVar[bool] = False  # whether `name` and `units` are pairs

    @property
    def timed(self) -> Timed:
        """The scales, periods, windows, frequencies and positions in the input's units of time."""
        return Timed(self)

    @property
    def _about(self) -> dict[str, Any]:
        """For a result that is derived from this one."""
        names = "name", "units", "dt", "time_unit", "days_a_year"
        return {name: getattr(self, name) for name in names}

    def _timed_columns(self, **fields: str) -> dict[str, Any]:
        """From the names of columns and of their fields; none if a sample has no duration."""
        return {k: getattr(self.timed, v) for k, v in fields.items() if self.dt is not None}

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored under its public name, so that the private modules are free to move.
        state = {field.name: vars(self).get(field.name, field.default) for field in fields(self)}
        return restore, (type(self).__name__, FORMAT, state)

    def __repr__(self) -> str:
        return self._annotated().text()

    def _repr_html_(self) -> str:
        return self._annotated().html()

    def _table(self) -> Table:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        """Sentences to show under the table."""
        return []

    def _annotated(self) -> Table:
        name = subject(self)
        name = with_units(name, self) if name and not self._IS_OF_A_PAIR else name
        shown = self._table().named(name, self.names)
        notes = [line for note in self._notes() for line in textwrap.wrap(note, 88)]
        return shown._replace(footer=[*shown.footer, *notes])

    @classmethod
    def _of(cls, values: dict[str, Any]) -> Self:
        """As ``cls(**values)``. A frozen class's own way would take a tenth of a short call."""
        result = object.__new__(cls)
        object.__setattr__(result, "__dict__", values)
        return result

    def _with(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which would work out and keep what follows from the records."""
        held, names = vars(self), self.__dataclass_fields__
        return self._of({name: held[name] for name in held if name in names} | changes)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self | None:
        return cls(**state) if state.keys() <= {field.name for field in fields(cls)} else None


def restore(name: str, stored_format: int, state: dict[str, Any]) -> Any:
    """Rebuild a pickled object. Pickles name this function, so it must stay here."""
    kind = getattr(import_module("lsmemory"), name, None)
    restored = kind._from_state(state) if kind and stored_format <= FORMAT else None
    if restored is None:
        raise ValueError(f"This {name} was stored by a newer lsmemory. Upgrade to open it.")
    return restored


def describe_levels(levels: Sequence[int] | NDArray[Any]) -> str:
    if len(levels) == 1:
        return f"level {levels[0]}"
    if levels[-1] - levels[0] == len(levels) - 1:
        return f"levels {levels[0]}-{levels[-1]}"
    return "levels " + ", ".join(map(str, levels))


def describe_missing(missing: Any) -> str:
    most = np.max(missing)
    return f" ({'up to ' * (np.size(missing) > 1)}{most} missing)" if most else ""


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def first_of_batch(values: Any, batch_shape: tuple[int, ...]) -> Any:
    return np.asarray(values)[(0,) * len(batch_shape)]


def series_labels(batch_shape: tuple[int, ...], names: tuple[Any, ...] | None) -> dict[str, Any]:
    """The labels along each axis of a batch."""
    if len(batch_shape) == 1:
        return {"series": range(batch_shape[0]) if names is None else names}
    return {f"series_{axis}": range(size) for axis, size in enumerate(batch_shape)}


def series_names(batch_shape: tuple[int, ...], names: tuple[Any, ...] | None) -> Sequence[Any]:
    """A label for each series of a batch, for a printed table."""
    return names or [",".join(map(str, index)) for index in np.ndindex(batch_shape)]


def frame(axes: Mapping[str, Any], columns: Mapping[str, Any]) -> Any:
    """A DataFrame with a row for each combination of labels; columns are broadcast."""
    pandas = optional_import("pandas", "to_frame()")
    labels = [
        pandas.Index(values, name=name, tupleize_cols=False)
        if not isinstance(values, pandas.MultiIndex)
        else values.to_flat_index().rename(name)
        for name, values in axes.items()
    ]
    shape = tuple(map(len, labels))
    data = {name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()}
    if not labels:
        return pandas.DataFrame(data)
    index = labels[0] if len(labels) == 1 else pandas.MultiIndex.from_product(labels)
    return pandas.DataFrame(data, index=index)
