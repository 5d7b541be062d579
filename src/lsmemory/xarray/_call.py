"""Which function was asked for, and with what options."""

import inspect
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

import lsmemory
from lsmemory._display.layout import Field, Layout, with_times
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import LIKE_INPUT, TIME
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import filter_bank


@dataclass(frozen=True)
class Call:
    """A function with all its options, defaults included. Workers find it by its name."""

    name: str
    is_twin: bool
    options: dict[str, Any]
    samples: Ints | None = None  # of the points that all cells share, whatever their missing ends

    def run(self, *rows: NDArray[Any]) -> Layout:
        function = getattr(lsmemory.reference if self.is_twin else lsmemory, self.name)
        own = {k: v for k, v in self.options.items() if k not in layout_options(self.name)}
        # Naming the axis keeps many short rows from being taken for a transposed array.
        result, options = function(*rows, axis=1, **own), self.options | {"samples": self.samples}
        if isinstance(result, np.ndarray):
            return _difference_layout(result, np.array(options["d"], float))
        if "wavelet" in options and not hasattr(result, "wavelet"):
            options["wavelet"] = filter_bank(options["wavelet"]).name
        layout = with_times(result._layout(options), result)
        if isinstance(result, Analysis):
            return replace(layout, flags=result._flagged)
        return layout

    def with_points_of(self, layout: Layout) -> "Call":
        """The same call, but with no default points left to follow a cell's own span."""
        if "at" in self.options and "at" not in layout_options(self.name):
            return replace(self, options=self.options | {"at": layout.coords["u"].values})
        return replace(self, samples=layout.samples)


def as_call(estimator: object, options: dict[str, Any]) -> tuple[Call, dict[str, Any]]:
    """The call, and by name the series that came among the options."""
    while isinstance(estimator, partial):
        if estimator.args:
            raise TypeError(
                "The partial has positional arguments, which would take the place of the series. "
                "Give them by keyword, as in partial(wavelet_whittle, wavelet='haar')."
            )
        options = estimator.keywords | options
        estimator = estimator.func
    name, is_twin = _identify(estimator)
    if "axis" in options:
        raise TypeError("apply finds time by name, so it takes no axis. Pass dim= instead.")
    options = _with_defaults(name, options)
    others = {"y": options.pop("y")} if "y" in options else {}
    # Every chunk reads the options again, which would find an iterator used up.
    options = {key: tuple(v) if isinstance(v, Iterator) else v for key, v in options.items()}
    return Call(name, is_twin, options), others


@cache
def _result_types() -> dict[str, Any]:
    """Of the public functions that work along an axis, and whose results have a fixed shape."""
    public = {name: getattr(lsmemory, name) for name in lsmemory.__all__}
    hints = {name: get_type_hints(f) for name, f in public.items() if inspect.isfunction(f)}
    types = {name: hint["return"] for name, hint in hints.items() if "axis" in hint}
    return {n: kind for n, kind in types.items() if kind is Any or hasattr(kind, "_layout")}


def layout_options(name: str) -> dict[str, Any]:
    return getattr(_result_types()[name], "_LAYOUT_OPTIONS", {})


def _identify(estimator: object) -> tuple[str, bool]:
    for name in _result_types():
        for module in lsmemory, lsmemory.reference:
            if estimator is getattr(module, name, None):
                return name, module is lsmemory.reference
    shown = getattr(estimator, "__name__", None) or reprlib.repr(estimator)
    raise TypeError(
        f"apply cannot run {shown}. Its first argument is one of lsmemory's functions "
        f"{', '.join(_result_types())}, or a functools.partial of one. For any other function, use "
        "xarray.apply_ufunc."
    )


def _with_defaults(name: str, options: dict[str, Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(getattr(lsmemory, name)).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.name != "axis"} | layout_options(name)
    if unknown := [key for key in options if key not in defaults]:
        raise TypeError(f"{name} has no option {unknown[0]!r}. It takes {', '.join(defaults)}.")
    options = defaults | options
    if absent := [key for key, value in options.items() if value is inspect.Parameter.empty]:
        raise TypeError(f"{name} needs {absent[0]}. Pass {absent[0]}= to apply.")
    return options


def _difference_layout(difference: Floats, d: Floats) -> Layout:
    settings, coords = ({}, {"d": Field((TIME,), d)}) if d.ndim else ({"d": float(d)}, {})
    variables = {"difference": Field((TIME,), difference, LIKE_INPUT)}
    return Layout(variables, settings, coords, takes_constants=True)
