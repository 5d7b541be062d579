"""A result along named dimensions, from which `lsmemory.xarray` makes a Dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsmemory._display import timed
from lsmemory._typing import Bools, Ints

TIME = "time"  # stands for the caller's dimension
LEVEL = "level"
_CONVERSIONS = {"frequency": timed.frequency} | dict.fromkeys(
    ("scale", "period", "periods", "slowest_memory"), timed.duration
)
Options: TypeAlias = Mapping[str, Any]  # of the call, with the wavelet by its name


class Field(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]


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


def fields_of(result: object, names: str, *dims: str) -> dict[str, Field]:
    return {name: Field(dims, getattr(result, name)) for name in names.split()}


def layout_of(result: Any, variables: str, dims: tuple[str, ...], settings: str) -> Layout:
    """From the names of attributes. Levels, u and sample numbers become coordinates."""
    coords = level_coords(result.levels) if LEVEL in dims else {}
    if TIME in dims and hasattr(result, "u"):
        coords |= fields_of(result, "u", TIME)
    return Layout(
        fields_of(result, variables, *dims),
        {name: getattr(result, name) for name in settings.split()},
        coords,
        samples=getattr(result, "samples", None),
        counts_gaps=hasattr(result, "missing"),
    )


def level_coords(levels: Ints) -> dict[str, Field]:
    return {
        LEVEL: Field((LEVEL,), levels),
        "scale": Field((LEVEL,), np.ldexp(0.5, np.asarray(levels, np.intc))),
    }


def with_times(layout: Layout, result: Any) -> Layout:
    """Beside each scale, period, window and frequency, the same in the result's unit of time."""
    if result.dt is None:
        return layout
    for fields in layout.coords, layout.variables:
        for name in [name for name in _CONVERSIONS if name in fields]:
            dims, values = fields[name]
            fields[f"timed_{name}"] = Field(dims, _CONVERSIONS[name](result, values))
    layout.settings.update(dt=result.dt, time_unit=result.time_unit)
    if "window" in layout.settings:
        layout.settings["timed_window"] = float(timed.duration(result, layout.settings["window"]))
    return layout
