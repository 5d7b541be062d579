"""A result along named dimensions, from which `lsmemory.xarray` makes a Dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from lsmemory._display import timed
from lsmemory._fields import TIME, Unit
from lsmemory._typing import Bools, Ints

Options: TypeAlias = Mapping[str, Any]  # of the call, with the wavelet by its name


class Field(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]
    unit: Unit = None


@dataclass(frozen=True)
class Layout:
    """A result for some rows. Variables have an axis of rows in front of their `dims`."""

    variables: dict[str, Field]
    settings: dict[str, Any]
    coords: dict[str, Field] = field(default_factory=dict)
    samples: Ints | None = None  # where the points along TIME lie in the input, if not at each
    counts_gaps: bool = False  # whether the Dataset says how many samples each cell lacks
    takes_constants: bool = False  # whether a constant cell has a result
    flags: dict[str, Bools] = field(default_factory=dict)  # by kind of finding, and row
    comments: dict[str, str] = field(default_factory=dict)  # on variables that have no one unit


def described_layout(result: Any, axes: Mapping[str, str]) -> Layout:
    """All fields that are shown. `axes` has the attribute that labels each of the estimates'."""
    coords = {a: Field((a,), getattr(result, name)) for a, name in axes.items() if a != TIME}
    samples = getattr(result, "samples", None)
    layout = Layout({}, {}, coords, samples, counts_gaps=hasattr(result, "missing"))
    for name, each in result._DESCRIPTIONS.items():
        if each.shown == "nowhere":
            continue
        label, values = each.label or name, getattr(result, name)
        dims = tuple(axes) if each.along is None else each.along
        if each.varies == "series" and values is not None:
            layout.variables[label] = Field(dims, values, each.unit)
        elif dims and values is not None:
            layout.coords[label] = Field(dims, values, each.unit)
        elif each.varies == "never" and not dims:
            layout.settings[label] = values
    return layout


def with_times(layout: Layout, result: Any) -> Layout:
    """Beside each scale, period, window and frequency, the same in the result's unit of time."""
    if result.dt is None:
        return layout
    for fields in layout.coords, layout.variables:
        for name, (dims, values, unit) in list(fields.items()):
            if callable(unit) and unit in (timed.duration, timed.frequency):
                fields[f"timed_{name}"] = Field(dims, unit(result, values))
    layout.settings.update(dt=result.dt, time_unit=result.time_unit)
    if "window" in layout.settings:
        layout.settings["timed_window"] = float(timed.duration(result, layout.settings["window"]))
    return layout
