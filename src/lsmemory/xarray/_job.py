"""The work on one chunk, with all that could depend on the chunk's data fixed beforehand."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._display.layout import Layout
from lsmemory._driver.parts import SpanError
from lsmemory._runtime.warnings import LsmemoryWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Ints
from lsmemory.xarray._call import Call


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
        absent = reduce(np.logical_or, map(np.isnan, series))
        missing = np.count_nonzero(absent, axis=1)
        usable = np.logical_and.reduce([self._usable(rows) for rows in series])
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
            if not has_gaps:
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
