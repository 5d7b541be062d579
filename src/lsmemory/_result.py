"""What all result objects share: storage, tables and data frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# Raise this when a stored field changes its name or meaning, and convert in `restore`.
# A new field only needs a default.
FORMAT = 1
_TABLE_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Base of the results. Fields hold arrays and plain values, never private classes."""

    names: tuple[Any, ...] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored under its public name, so that the private modules are free to move.
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return restore, (type(self).__name__, FORMAT, state)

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


def optional_import(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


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


def table(
    heading: str, columns: Mapping[str, Any], batch_shape: tuple[int, ...] = (), rows: int = 0
) -> str:
    """A heading over aligned columns, thinned to evenly spaced rows if they are many."""
    count = len(next(iter(columns.values())))
    shown = np.linspace(0, count - 1, min(count, rows or _TABLE_ROWS)).round().astype(int)
    cells = [[name, *(_cell(values[i]) for i in shown)] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    lines = [heading]
    if batch_shape:
        lines.append(f"first series of a batch of shape {batch_shape}:")
    for row in zip(*cells, strict=True):
        lines.append("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    if len(shown) < count:
        lines.append(f"({len(shown)} of {count} rows; to_frame() has all)")
    return "\n".join(lines)


def decimals(values: Any, places: int = 3) -> Any:
    """Numbers as text with fixed decimals, which `table` then leaves as they are."""
    return np.char.mod(f"%.{places}f", values)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(value).removesuffix(" 00:00:00")


def series_labels(batch_shape: tuple[int, ...], names: tuple[Any, ...] | None) -> dict[str, Any]:
    """The labels along each axis of a batch."""
    if len(batch_shape) == 1:
        return {"series": range(batch_shape[0]) if names is None else names}
    return {f"series_{axis}": range(size) for axis, size in enumerate(batch_shape)}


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
