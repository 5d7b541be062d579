"""An estimator along a named dimension, with the checks of its arrays and times."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import lsmemory
from lsmemory._input.positions import Timeline, holds_times, points_as_shares, span_as_shares
from lsmemory._input.regressors import as_step_samples, step_name
from lsmemory._input.series import as_series
from lsmemory._input.time_remedies import Holder
from lsmemory._input.times import check_times
from lsmemory._input.units import Step, describe
from lsmemory._runtime.warnings import LsmemoryWarning
from lsmemory._typing import Floats
from lsmemory.screening._screen import as_periods
from lsmemory.xarray._dataset import build_dataset
from lsmemory.xarray._job import Call, as_call, layout_options, plan_job
from lsmemory.xarray._regressors import as_data_arrays


def apply(
    estimator: Callable[..., Any], data_array: xr.DataArray, dim: Hashable = "time", **options: Any
) -> xr.Dataset:
    """Run an estimator or a transform on each cell of a DataArray, along one dimension.

    Parameters
    ----------
    estimator : callable
        Any function of ``lsmemory`` that takes ``axis``, except `dwt`, whose levels differ in
        length, and those that compare the cells; its twin in `lsmemory.reference`; or a
        ``functools.partial`` of either, which is how to set `wavelet_variance`'s own option
        ``estimator``.
    data_array : xarray.DataArray
        Real values, with NaN for gaps. If it is backed by Dask, `dim` must be a single chunk.
    dim : hashable
        The dimension of time, anywhere among the dimensions.
    **options
        The estimator's, but for ``axis``. `wavelet_covariance` and `local_coherence` take a second
        DataArray as ``y``, and `tv_local_whittle` and `fit_tv_arfima` also take ``at``, the points
        of their curves. `fit_trend` also takes ``per``, such as "decade", the unit of time of
        ``coefficients_per_time`` and their limits. Its ``regressors`` may be a DataArray or a
        Dataset, which is each cell's own if it has the cells' dimensions. Dates and durations in
        ``at``, ``span``, ``steps``, ``window`` and ``period`` refer to the coordinate of `dim`.

    Returns
    -------
    xarray.Dataset
        The fields of the estimator's result, with the input's other dimensions first, and the
        input's attrs and the settings as attrs. It is lazy if the input is, and does not depend on
        the chunks.

    Warns
    -----
    InputLayoutWarning
        If the times along `dim` skip steps. Unsorted or repeated dates are an error.

    See Also
    --------
    xarray.apply_ufunc : The same for any other function.

    Notes
    -----
    A cell that is all NaN or constant gets NaN without a warning, except that a constant has
    a transform. Other warnings, and a transform's refusal of gaps, come when a chunk is computed.

    No cell's result depends on its neighbours. The call checks the options on one simulated
    series. Then each cell costs what it does in the estimator. A task holds a chunk, its
    results, copies of both, and the estimator's working memory.

    Examples
    --------
    >>> import numpy as np, xarray as xr, lsmemory as lsm, lsmemory.xarray
    >>> x = [lsm.simulate.arfima(20_000, d=d, rng=0) for d in (0.1, 0.4)]
    >>> sites = xr.DataArray([*x, np.full(20_000, np.nan)], dims=("site", "time"))
    >>> lsmemory.xarray.apply(lsm.wavelet_whittle, sites).d.values.round(1)
    array([0.1, 0.4, nan])
    """
    call, others = as_call(estimator, options)
    shared = {name: value for name, value in call.options.items() if name != "regressors"}
    inputs = _as_inputs({"data_array": data_array, **others}, dim, shared)
    if call.options.get("regressors") is not None:
        call, inputs = _with_regressors(call, inputs[0], dim)
    timeline = _timeline_of(inputs[0], dim, call.options.get("dt"))
    call = _with_times_in_samples(call, timeline)
    job, layout = plan_job(call, data_array.sizes[dim], len(inputs))
    if call.regressors:
        _refuse_collinear(call, inputs)
    dataset = _with_dated_steps(build_dataset(job, layout, inputs, dim), call, timeline)
    return _with_labelled_places(dataset, timeline)


def _as_inputs(
    arrays: Mapping[str, Any], dim: Hashable, options: Mapping[str, Any]
) -> list[xr.DataArray]:
    """None of these checks computes an array's values."""
    for name, array in arrays.items():
        _check_array(name, array, dim)
    for name, value in options.items():
        # It would be read by position, as values along time or along the levels.
        if isinstance(value, xr.DataArray) and any(
            other != dim and other in array.dims
            for other in value.dims
            for array in arrays.values()
        ):
            raise ValueError(
                f"{name} varies along {value.dims}, but an option holds for all cells. Call apply "
                "on each group of cells that share a value."
            )
    try:
        inputs = list(xr.align(*arrays.values(), join="exact", copy=False))
    except ValueError as error:
        raise ValueError(
            "data_array and y differ in their times or other coordinates. Align them first, as "
            "with xarray.align(data_array, y)."
        ) from error
    for array in inputs:
        if dim in array.indexes:
            check_times(array.indexes[dim], Holder("coordinate", dim))
            break
    return [_with_masks_as_gaps(array) for array in inputs]


def _with_regressors(
    call: Call, grid: xr.DataArray, dim: Hashable
) -> tuple[Call, list[xr.DataArray]]:
    arrays = as_data_arrays(call.options["regressors"], grid, dim)
    for name, array in arrays.items():
        _check_array(f"The regressor {name!r}", array, dim)
        try:
            xr.align(grid, array, join="exact", copy=False)
        except ValueError as error:
            raise ValueError(
                f"The regressor {name!r} and data_array differ in their coordinates. Align them "
                "first, as with xarray.align."
            ) from error
    call = replace(call, options=call.options | {"regressors": None}, regressors=tuple(arrays))
    return call, [grid, *map(_with_masks_as_gaps, arrays.values())]


def _refuse_collinear(call: Call, inputs: list[xr.DataArray]) -> None:
    """Of regressors that all cells share, which would otherwise cost each cell a flag."""
    pairs = zip(call.regressors, inputs[1:], strict=True)
    if shared := {name: array.values for name, array in pairs if array.ndim == 1}:
        is_known: Any = np.isfinite(list(shared.values())).all(axis=0)
        rng = np.random.default_rng(0).spawn(1)[0]  # which no user's own regressor came from
        noise = np.where(is_known, rng.standard_normal(len(is_known)), np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LsmemoryWarning)
            getattr(lsmemory, call.name)(noise, **call.own_options | {"regressors": shared})


def _with_masks_as_gaps(array: xr.DataArray) -> xr.DataArray:
    """xarray does this for an array in memory. Whether a chunk has a mask shows only later."""
    if not array.chunks:
        return array
    dtype = array.dtype if array.dtype.kind == "f" else np.dtype(np.float64)
    meta = np.empty((0,) * array.ndim, dtype)
    return array.copy(deep=False, data=array.data.map_blocks(_filled, dtype, meta=meta))


def _filled(block: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ma.filled(block.astype(dtype, copy=False), np.nan)


def _check_array(name: str, array: object, dim: Hashable) -> None:
    if not isinstance(array, xr.DataArray):
        remedy = (
            "Pick one variable, as in dataset['temperature']"
            if isinstance(array, xr.Dataset)
            else "Wrap it, as in xarray.DataArray(values, dims=['time'])"
        )
        raise TypeError(
            f"{name} must be an xarray.DataArray, not {type(array).__name__}. {remedy}."
        )
    if dim not in array.dims:
        raise ValueError(
            f"{name} has no dimension {dim!r}, only {array.dims}. Name the dimension of time "
            "with dim=."
        )
    if array.dtype.kind not in "biuf":
        remedy = (
            "Analyse its real and imaginary parts separately"
            if array.dtype.kind == "c"
            else "Select the measured variable, or convert it with astype(float)"
        )
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}. {remedy}.")
    if array.chunks and (count := len(array.chunks[array.get_axis_num(dim)])) > 1:
        chunks = {other: -1 if other == dim else "auto" for other in array.dims}
        raise ValueError(
            f"{name} is split into {count} chunks along {dim!r}, but an estimate needs the whole "
            f"of its series. Rechunk it first: {name}.chunk({chunks})."
        )


def _timeline_of(array: xr.DataArray, dim: Hashable, dt: object) -> Timeline:
    index, about = describe(array, array.dims.index(dim), None, dt)
    return Timeline(array.sizes[dim], index, Step(*(about[key] for key in Step._fields)))


def _with_times_in_samples(call: Call, timeline: Timeline) -> Call:
    """Chunks come without their times, so they get the step, and shares in place of dates."""
    options = dict(call.options)
    if "dt" in options and timeline.step.dt is not None:
        options["dt"] = timeline.step if timeline.step.seconds else timeline.step.dt
    if options.get("period") is not None:
        timed = as_series(np.arange(timeline.length), -1, 1, options["dt"])
        timed = replace(timed, index=timeline.labels)
        options["period"] = list(as_periods(options["period"], timed).given) or options["period"]
    if (steps := options.get("steps")) is not None and not (
        isinstance(steps, str) and steps == "auto"
    ):
        options["steps"] = as_step_samples(steps, timeline)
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


def _with_dated_steps(dataset: xr.Dataset, call: Call, timeline: Timeline) -> xr.Dataset:
    """A chunk, which has no times, names the steps that were given by their samples."""
    if not isinstance(steps := call.options.get("steps"), tuple) or not steps:
        return dataset
    dated = [step_name(sample, timeline.labels) for sample in steps]
    return dataset.assign_coords(effect=[*map(str, call.regressors), *dated])


def _with_labelled_places(dataset: xr.Dataset, timeline: Timeline) -> xr.Dataset:
    """The times of a test's `start`, `middle` and last sample, lazily if it is lazy."""
    if "middle" not in dataset or timeline.step.dt is None:
        return dataset
    labels = timeline.labels
    if labels is None:
        labels = np.arange(timeline.length) * timeline.step.dt
    # NetCDF can store neither a time zone nor a missing date of a model's calendar.
    zone = getattr(labels, "tz", None)
    attrs = {} if zone is None else {"comment": "in UTC", "time_zone": str(zone)}
    labels = labels if zone is None else labels.tz_convert(None)
    labels = np.asarray(getattr(labels, "values", labels))
    labels = labels.astype(float) if labels.dtype.kind in "iu" else labels
    blank = np.array("NaT" if labels.dtype.kind in "mM" else np.nan, labels.dtype)
    if hasattr(labels[0], "calendar"):
        blank[()] = labels[-1].replace(year=labels[-1].year + 1, month=1, day=1)
        attrs = {"comment": f"{blank} stands for no date"}

    def label(samples: Floats) -> Any:
        return np.where(np.isnan(samples), blank, labels[np.nan_to_num(samples).astype(int)])

    places = {"start": dataset["start"], "middle": dataset["middle"], "stop": dataset["stop"] - 1}
    lazily: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [labels.dtype]}
    times = {f"timed_{name}": xr.apply_ufunc(label, at, **lazily) for name, at in places.items()}
    return dataset.assign({name: time.assign_attrs(attrs) for name, time in times.items()})
