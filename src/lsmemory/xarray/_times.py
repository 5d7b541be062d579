"""Dates and durations among the options, and the times of the results."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lsmemory._input.positions import Timeline, holds_times, points_as_shares, span_as_shares
from lsmemory._input.series import as_series
from lsmemory._input.units import Step, describe
from lsmemory._typing import Floats
from lsmemory.screening._screen import as_periods
from lsmemory.xarray._call import Call, layout_options
from lsmemory.xarray._job import plan_job


def timeline_of(array: xr.DataArray, dim: Hashable, dt: object) -> Timeline:
    index, about = describe(array, array.dims.index(dim), None, dt)
    return Timeline(array.sizes[dim], index, Step(about["dt"], about["time_unit"]))


def with_times_in_samples(call: Call, timeline: Timeline) -> Call:
    """Chunks come without their times, so they get the step, and shares in place of dates."""
    options = dict(call.options)
    if "dt" in options and timeline.step.dt is not None:
        dt, unit = timeline.step
        has_unit = timeline.step.seconds is not None
        options["dt"] = (
            f"{np.format_float_positional(dt or 0, trim='-')} {unit}" if has_unit else dt
        )
    if options.get("period") is not None:
        timed = as_series(np.arange(timeline.length), -1, 1, options["dt"])
        timed = replace(timed, index=timeline.labels)
        options["period"] = list(as_periods(options["period"], timed).given) or options["period"]
    if "span" in options:
        options["span"] = span_as_shares(options["span"], timeline)
    if holds_times(at := options.get("at")):
        first = count = 0
        if "at" in layout_options(call.name):  # a fit's points span only the samples that it uses
            trial = replace(call, options=options | {"at": [0, 1]})
            first, last = np.asarray(plan_job(trial, timeline.length, 1)[1].samples).tolist()
            count = last - first + 1
        options["at"] = points_as_shares(at, timeline, first, count)
    return replace(call, options=options)


def with_labelled_places(dataset: xr.Dataset, timeline: Timeline) -> xr.Dataset:
    """The times of a test's `start`, `middle` and last sample, lazily if it is lazy."""
    if "middle" not in dataset or timeline.step.dt is None:
        return dataset
    labels = timeline.labels
    if labels is None:
        labels = np.arange(timeline.length) * timeline.step.dt
    labels = np.asarray(getattr(labels, "values", labels))
    labels = labels.astype(float) if labels.dtype.kind in "iu" else labels
    blank = np.array("NaT" if labels.dtype.kind in "mM" else np.nan, labels.dtype)

    def label(samples: Floats) -> Any:
        return np.where(np.isnan(samples), blank, labels[np.nan_to_num(samples).astype(int)])

    places = {"start": dataset["start"], "middle": dataset["middle"], "stop": dataset["stop"] - 1}
    lazily: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [labels.dtype]}
    return dataset.assign(
        {f"timed_{name}": xr.apply_ufunc(label, at, **lazily) for name, at in places.items()}
    )
