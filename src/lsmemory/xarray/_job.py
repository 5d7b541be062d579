"""The work on one chunk, with all that could depend on the chunk's data fixed beforehand."""

import warnings
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._display.layout import Layout
from lsmemory._runtime.warnings import LsmemoryWarning
from lsmemory._typing import Bools
from lsmemory.xarray._call import Call


@dataclass(frozen=True)
class Job:
    call: Call
    shapes: dict[str, tuple[int, ...]]  # of each variable, for one cell
    counts_gaps: bool
    takes_constants: bool

    def __call__(self, *blocks: NDArray[Any]) -> Any:
        """From blocks with time last, each variable, and then any count of missing samples."""
        broadcast = np.broadcast_arrays(*blocks)
        *batch_shape, length = broadcast[0].shape
        series = [block.reshape(-1, length) for block in broadcast]
        missing = np.count_nonzero(reduce(np.logical_or, map(np.isnan, series)), axis=1)
        usable = np.logical_and.reduce([self._usable(rows) for rows in series])
        results = {name: np.full((len(usable), *s), np.nan) for name, s in self.shapes.items()}
        for cells, has_gaps in (usable & (missing > 0), True), (usable & (missing == 0), False):
            if cells.any():
                layout = self._run([x if cells.all() else x[cells] for x in series], has_gaps)
                for name, (_, values) in layout.variables.items():
                    # The default levels of some cells may stop earlier, and the rest stay NaN.
                    results[name][:, *map(slice, values.shape[1:])][cells] = values
        outputs = [*results.values(), *([missing.astype(np.int64)] if self.counts_gaps else [])]
        shaped = tuple(values.reshape((*batch_shape, *values.shape[1:])) for values in outputs)
        return shaped if len(shaped) > 1 else shaped[0]

    def _usable(self, rows: NDArray[Any]) -> Bools:
        """Masked and constant cells are normal on a grid, so the estimator must not warn of
        them. Infinite values are a fault, and are left for it to report."""
        lowest, highest = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        constant = (lowest == highest) & np.isfinite(lowest) & (not self.takes_constants)
        return np.asarray(~np.isnan(lowest) & ~constant)

    def _run(self, series: list[NDArray[Any]], has_gaps: bool) -> Layout:
        try:
            return self.call.run(*series)
        except ValueError as error:
            if not has_gaps:
                raise
            raise ValueError(
                f"Some cells are partly missing, and {self.call.name} cannot take gaps like these: "
                f"{error} To leave them out, pass x.where(x.notnull().all(dim)) for the array x."
            ) from None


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
    shapes = {name: values.shape[1:] for name, (_, values) in layout.variables.items()}
    return Job(call, shapes, layout.counts_gaps, layout.takes_constants), layout
