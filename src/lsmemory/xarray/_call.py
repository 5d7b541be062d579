"""Which function was asked for, and with what options."""

import inspect
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from numpy.typing import NDArray

import lsmemory
from lsmemory.xarray._layouts import LAYOUTS, Layout

_TAKE_GAPS = {
    "wavelet_variance",
    "local_wavelet_variance",
    "wavelet_covariance",
    "wavelet_whittle",
    "wavelet_regression",
    "local_memory",
}
_TAKE_CONSTANTS = {"modwt", "mra", "block_periodogram", "fractional_difference"}


@dataclass(frozen=True)
class Call:
    """A function with all its options, defaults included. Workers find it by its name."""

    name: str
    is_twin: bool
    options: dict[str, Any]

    @property
    def takes_gaps(self) -> bool:
        return self.name in _TAKE_GAPS

    @property
    def takes_constants(self) -> bool:
        return self.name in _TAKE_CONSTANTS

    @property
    def series_count(self) -> int:
        return 2 if self.name == "wavelet_covariance" else 1

    def with_options(self, **options: Any) -> Self:
        return replace(self, options=self.options | options)

    def run(self, *rows: NDArray[Any]) -> Layout:
        function = getattr(lsmemory.reference if self.is_twin else lsmemory, self.name)
        options = dict(self.options)
        if self.name == "tv_local_whittle":
            del options["at"]  # for its curve
        # Naming the axis keeps many short rows from being taken for a transposed array.
        return LAYOUTS[self.name](function(*rows, axis=1, **options), self.options)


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
    options = _with_defaults(getattr(lsmemory, name), options)
    others = {"y": options.pop("y")} if "y" in options else {}
    # Every chunk reads the options again, which would find an iterator used up.
    options = {key: tuple(v) if isinstance(v, Iterator) else v for key, v in options.items()}
    return Call(name, is_twin, options), others


def _identify(estimator: object) -> tuple[str, bool]:
    for name in LAYOUTS:
        for module in lsmemory, lsmemory.reference:
            if estimator is getattr(module, name):
                return name, module is lsmemory.reference
    shown = getattr(estimator, "__name__", None) or reprlib.repr(estimator)
    raise TypeError(
        f"apply cannot run {shown}. Its first argument is one of lsmemory's functions "
        f"{', '.join(LAYOUTS)}, or a functools.partial of one. For any other function, use "
        "xarray.apply_ufunc."
    )


def _with_defaults(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(function).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.name != "axis"}
    if function is lsmemory.tv_local_whittle:
        defaults["at"] = None
    if unknown := [key for key in options if key not in defaults]:
        raise TypeError(
            f"{function.__name__} has no option {unknown[0]!r}. It takes {', '.join(defaults)}."
        )
    options = defaults | options
    if absent := [key for key, value in options.items() if value is inspect.Parameter.empty]:
        raise TypeError(f"{function.__name__} needs {absent[0]}. Pass {absent[0]}= to apply.")
    return options
