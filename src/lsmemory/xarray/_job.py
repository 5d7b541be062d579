"""The work on one chunk, with all that could depend on the chunk's data fixed beforehand."""

import warnings
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._runtime.warnings import LsmemoryWarning
from lsmemory._typing import Bools, Floats
from lsmemory.xarray._call import Call
from lsmemory.xarray._layouts import Layout


@dataclass(frozen=True)
class Job:
    """An estimator changes its defaults for a whole batch if any series has gaps. So complete
    cells and cells with gaps go to it apart, and the second with their defaults pinned."""

    complete: Call
    gappy: Call | str  # or why such cells are refused
    shapes: dict[str, tuple[int, ...]]  # of each variable, for one cell

    def __call__(self, *blocks: NDArray[Any]) -> Any:
        """From blocks with time last, each variable, and then any count of missing samples."""
        broadcast = np.broadcast_arrays(*blocks)
        *batch_shape, length = broadcast[0].shape
        series = [block.reshape(-1, length) for block in broadcast]
        missing = np.count_nonzero(reduce(np.logical_or, map(np.isnan, series)), axis=1)
        usable = np.logical_and.reduce([self._usable(rows) for rows in series])
        results = {name: np.full((len(usable), *s), np.nan) for name, s in self.shapes.items()}
        self._fill(results, self.gappy, series, usable & (missing > 0))
        self._fill(results, self.complete, series, usable & (missing == 0))
        outputs = [*results.values(), *[missing.astype(np.int64)] * self.complete.takes_gaps]
        shaped = tuple(values.reshape((*batch_shape, *values.shape[1:])) for values in outputs)
        return shaped if len(shaped) > 1 else shaped[0]

    def _usable(self, rows: NDArray[Any]) -> Bools:
        """Masked and constant cells are normal on a grid, so the estimator must not warn of
        them. Infinite values are a fault, and are left for it to report."""
        lowest, highest = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        constant = (lowest == highest) & np.isfinite(lowest) & (not self.complete.takes_constants)
        return np.asarray(~np.isnan(lowest) & ~constant)

    @staticmethod
    def _fill(
        results: dict[str, Floats], call: Call | str, series: list[NDArray[Any]], cells: Bools
    ) -> None:
        if not cells.any():
            return
        if isinstance(call, str):
            raise ValueError(call)
        layout = call.run(*(rows if cells.all() else rows[cells] for rows in series))
        for name, (_, values) in layout.variables.items():
            # With gaps the default levels may stop earlier, and the rest stay NaN.
            reached = results[name][:, *(slice(size) for size in values.shape[1:])]
            reached[cells] = values


def plan_job(call: Call, length: int) -> tuple[Job, Layout]:
    """Try the call on noise, which checks the options and shows the shapes and the defaults."""
    noise = np.random.default_rng(0).standard_normal((call.series_count, 1, length))
    layout = _try(call, noise)
    gappy = _call_for_gaps(call, layout, noise)
    settings = dict(layout.settings)
    if isinstance(gappy, Call) and gappy.options["levels"] is not call.options["levels"]:
        settings["levels_with_gaps"] = np.array(gappy.options["levels"])
    for name in "levels", "interval":
        if np.array_equal(settings.get(f"{name}_with_gaps", ()), settings.get(name, ())):
            settings.pop(f"{name}_with_gaps", None)
    shapes = {name: values.shape[1:] for name, (_, values) in layout.variables.items()}
    return Job(call, gappy, shapes), replace(layout, settings=settings)


def _call_for_gaps(call: Call, layout: Layout, noise: Floats) -> Call | str:
    remedy = "To leave those cells out, pass x.where(x.notnull().all(dim)) for the array x."
    if not call.takes_gaps:
        return (
            f"Some cells are only partly missing, and {call.name} cannot take gaps. "
            "wavelet_variance, wavelet_whittle and local_memory can; interpolating gaps biases "
            f"the result. {remedy}"
        )
    if call.options["levels"] is not None:
        return call
    trial = call
    if "at" in call.options:
        # The default points follow the levels. And each is slow with gaps, so try only one.
        call, trial = call.with_options(at=layout.coords["u"].values), call.with_options(at=[0.5])
    noise[..., 0] = np.nan
    try:
        return call.with_options(levels=_try(trial, noise).settings["levels"].tolist())
    except ValueError as error:
        # Only an error if such a cell turns up: the options suit complete ones.
        return f"Some cells have gaps, and {call.name} refuses them: {error} {remedy}"


def _try(call: Call, noise: Floats) -> Layout:
    """A slow twin has the checks, the defaults and the shapes of its fast function."""
    if call.options.get("progress") is True:
        call = call.with_options(progress=False)
    with warnings.catch_warnings():
        # What is due to the options is said again of the real data.
        warnings.simplefilter("ignore", LsmemoryWarning)
        return replace(call, is_twin=False).run(*noise)
