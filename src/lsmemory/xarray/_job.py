"""A call with its options, and its work on one chunk.

All that could depend on a chunk's data is fixed beforehand.
"""

import inspect
import reprlib
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

import lsmemory
from lsmemory._display.layout import Field, Layout, with_times
from lsmemory._driver.analysis import Analysis
from lsmemory._driver.parts import SpanError
from lsmemory._fields import LIKE_INPUT, TIME
from lsmemory._input.quantities import spelled_out
from lsmemory._runtime.warnings import LsmemoryWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import filter_bank


@dataclass(frozen=True)
class Call:
    """A function with all its options, defaults included. Workers find it by its name."""

    name: str
    is_twin: bool
    options: dict[str, Any]
    samples: Ints | None = None  # of the points that all cells share, whatever their missing ends
    regressors: tuple[Any, ...] = ()  # the names of the last series

    @property
    def own_options(self) -> dict[str, Any]:
        """Those that the function takes, without those of its Dataset."""
        return {k: v for k, v in self.options.items() if k not in layout_options(self.name)}

    def run(self, *rows: NDArray[Any]) -> Layout:
        function = getattr(lsmemory.reference if self.is_twin else lsmemory, self.name)
        own = self.own_options
        if self.regressors:
            rows, own["regressors"] = rows[:1], dict(zip(self.regressors, rows[1:], strict=True))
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
    if options.get("epochs") is not None:
        raise TypeError("apply cannot pool epochs. Call spectral_slope on the array itself.")
    options = _with_defaults(name, options)
    others = {"y": options.pop("y")} if "y" in options else {}
    # Every chunk reads the options again, which would find an iterator used up.
    options = {key: tuple(v) if isinstance(v, Iterator) else v for key, v in options.items()}
    options = {key: spelled_out(value) for key, value in options.items()}
    return Call(name, is_twin, options), others


@cache
def _result_types() -> dict[str, Any]:
    """Of the public functions that work along an axis, and whose results have a fixed shape."""
    public = {name: getattr(lsmemory, name) for name in lsmemory._MODULES}
    hints = {name: get_type_hints(f) for name, f in public.items() if inspect.isfunction(f)}
    types = {name: hint["return"] for name, hint in hints.items() if "axis" in hint}
    return {n: kind for n, kind in types.items() if kind is Any or _has_layout(kind)}


def _has_layout(kind: Any) -> bool:
    return all(getattr(each, "_layout", None) for each in get_args(kind) or [kind])


def layout_options(name: str) -> dict[str, Any]:
    return getattr(_result_types()[name], "_LAYOUT_OPTIONS", {})


def _identify(estimator: object) -> tuple[str, bool]:
    # The twins load much of SciPy, so they are looked at only if the user has imported them.
    twins = sys.modules.get("lsmemory.reference")
    for name in _result_types():
        for module in (lsmemory, twins) if twins else (lsmemory,):
            if estimator is getattr(module, name, None):
                return name, module is twins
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


@dataclass(frozen=True)
class Job:
    call: Call
    shapes: dict[str, tuple[int, ...]]  # of each variable, for one cell
    counts_gaps: bool
    takes_constants: bool
    has_flags: bool

    def __call__(self, *blocks: NDArray[Any]) -> Any:
        """From blocks with time last, each variable, then any count of gaps, and any flags."""
        broadcast = np.broadcast_arrays(*blocks)
        *batch_shape, length = broadcast[0].shape
        series = [block.reshape(-1, length) for block in broadcast]
        analysed = series[: len(series) - len(self.call.regressors)]
        absent = reduce(np.logical_or, map(np.isnan, analysed))
        missing = np.count_nonzero(absent, axis=1)
        usable = np.logical_and.reduce([self._usable(rows) for rows in analysed])
        results = {name: np.full((len(usable), *s), np.nan) for name, s in self.shapes.items()}
        flags = np.ones(len(usable), np.int32)  # the first bit is "undefined"
        for cells, has_gaps in _kinds(absent, missing, usable):
            layout = self._run([x if cells.all() else x[cells] for x in series], has_gaps)
            for name, (_, values, _) in layout.variables.items() if layout else ():
                # The default levels of a shorter cell stop earlier, and the rest stay NaN.
                shared = tuple(map(slice, np.minimum(values.shape[1:], self.shapes[name])))
                results[name][:, *shared][cells] = values[:, *shared]
            if layout and layout.flags:
                flags[cells] = flag_masks(layout) @ list(layout.flags.values())
        outputs = [*results.values(), *[missing.astype(np.int64)] * self.counts_gaps]
        outputs += [flags] * self.has_flags
        shaped = tuple(values.reshape((*batch_shape, *values.shape[1:])) for values in outputs)
        return shaped if len(shaped) > 1 else shaped[0]

    def _usable(self, rows: NDArray[Any]) -> Bools:
        """Masked and constant cells are normal on a grid, so the estimator must not warn of
        them. Infinite values are a fault, and are left for it to report."""
        lowest, highest = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        constant = (lowest == highest) & np.isfinite(lowest) & (not self.takes_constants)
        return np.asarray(~np.isnan(lowest) & ~constant)

    def _run(self, series: list[NDArray[Any]], has_gaps: bool) -> Layout | None:
        try:
            return self.call.run(*series)
        except SpanError as error:
            warn(
                f"{len(series[0])} cells cannot be analysed without their missing ends, so their "
                f"results are NaN. For the longest: {error}",
                UndefinedEstimateWarning,
            )
            return None
        except ValueError as error:
            if not has_gaps or self.call.regressors:
                raise
            raise ValueError(
                f"Some cells are partly missing, and {self.call.name} cannot take gaps like these: "
                f"{error} To leave them out, pass x.where(x.notnull().all(dim)) for the array x."
            ) from None


def flag_masks(layout: Layout) -> NDArray[np.int32]:
    return np.array([1 << bit for bit in range(len(layout.flags))], np.int32)


def _kinds(absent: Bools, missing: Ints, usable: Bools) -> Iterator[tuple[Bools, bool]]:
    """Groups of cells, and whether they lack samples. Those with gaps inside their span go apart,
    as some defaults follow from whether a batch has any."""
    inside = np.zeros(len(missing), bool)
    if (partial := usable & (missing > 0)).any():
        ends = absent[partial].argmin(axis=1) + absent[partial, ::-1].argmin(axis=1)
        inside[partial] = missing[partial] > ends
    for cells, has_gaps in (inside, True), (partial & ~inside, True), (usable & ~partial, False):
        if cells.any():
            yield cells, has_gaps


def plan_job(call: Call, length: int, series_count: int) -> tuple[Job, Layout]:
    """Try the call on noise, which checks the options and shows the shapes and the defaults.

    A slow twin has the checks, the defaults and the shapes of its fast function.
    """
    noise = np.random.default_rng(0).standard_normal((series_count, 1, length))
    quiet = {"progress": False} if call.options.get("progress") is True else {}
    with warnings.catch_warnings():
        # What is due to the options is said again of the real data.
        warnings.simplefilter("ignore", LsmemoryWarning)
        layout = replace(call, is_twin=False, options=call.options | quiet).run(*noise)
    shapes = {name: values.shape[1:] for name, (_, values, _) in layout.variables.items()}
    call, has_flags = call.with_points_of(layout), bool(layout.flags)
    return Job(call, shapes, layout.counts_gaps, layout.takes_constants, has_flags), layout
