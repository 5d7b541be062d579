"""An estimator along a named dimension."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import xarray as xr

from lsmemory.xarray._call import as_call
from lsmemory.xarray._dataset import build_dataset
from lsmemory.xarray._inputs import as_inputs
from lsmemory.xarray._job import plan_job
from lsmemory.xarray._times import timeline_of, with_labelled_places, with_times_in_samples


def apply(
    estimator: Callable[..., Any], data_array: xr.DataArray, dim: Hashable = "time", **options: Any
) -> xr.Dataset:
    """Run an estimator or a transform on each cell of a DataArray, along one dimension.

    Parameters
    ----------
    estimator : callable
        Any function of ``lsmemory`` that takes ``axis``, except `dwt`, whose levels differ in
        length; its twin in `lsmemory.reference`; or a ``functools.partial`` of either, which is
        how to set `wavelet_variance`'s own option ``estimator``.
    data_array : xarray.DataArray
        Real values, with NaN for gaps. If it is backed by Dask, `dim` must be a single chunk.
    dim : hashable
        The dimension of time, anywhere among the dimensions.
    **options
        The estimator's, but for ``axis``. `wavelet_covariance` takes a second DataArray as
        ``y``, and `tv_local_whittle` and `fit_tv_arfima` also take ``at``, the points of their
        curves. Dates and
        durations in ``at``, ``span``, ``window`` and ``period`` refer to the coordinate of `dim`.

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
    inputs = as_inputs({"data_array": data_array, **others}, dim, call.options)
    timeline = timeline_of(inputs[0], dim, call.options.get("dt"))
    call = with_times_in_samples(call, timeline)
    job, layout = plan_job(call, data_array.sizes[dim], len(inputs))
    return with_labelled_places(build_dataset(job, layout, inputs, dim), timeline)
