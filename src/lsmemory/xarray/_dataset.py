"""A job's outputs as a Dataset, with coordinates and attrs."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

import lsmemory
from lsmemory._display.layout import Layout
from lsmemory._fields import LIKE_INPUT, SQUARED, TIME
from lsmemory.xarray._job import Job, flag_masks


def build_dataset(
    job: Job, layout: Layout, inputs: list[xr.DataArray], dim: Hashable
) -> xr.Dataset:
    def named(dims: tuple[str, ...]) -> list[Hashable]:
        return [dim if name == TIME else name for name in dims]

    dims = {name: named(variable.dims) for name, variable in layout.variables.items()}
    dtypes: list[type] = [np.float64] * len(dims)
    sizes = {
        new: size for name in dims for new, size in zip(dims[name], job.shapes[name], strict=True)
    }
    if job.counts_gaps:
        dims["missing"], dtypes = [], [*dtypes, np.int64]
    has_points = any(TIME in variable.dims for variable in layout.variables.values())
    coords = {name: (named(coord.dims), coord.values) for name, coord in layout.coords.items()}
    kept = _input_coords(inputs, dim)
    if not has_points:
        kept = kept.drop_dims(dim)
    elif layout.samples is not None:
        kept = kept.isel({dim: layout.samples})
        coords["sample"] = [dim], layout.samples
    taken = {*kept.variables, *(name for x in inputs for name in x.dims if name != dim)}
    flags = "flags"
    while flags in taken:  # many files have their own
        flags = f"lsmemory_{flags}"
    if job.has_flags:
        dims[flags], dtypes = [], [*dtypes, np.int32]
    _refuse_clashes([*dims, *coords], taken)

    outputs = xr.apply_ufunc(
        job,
        *(array.variable for array in inputs),
        input_core_dims=[[dim]] * len(inputs),
        output_core_dims=list(dims.values()),
        exclude_dims={dim},
        keep_attrs=False,
        dask="parallelized",
        output_dtypes=dtypes,
        # Time is known to be whole, so this only lets y have other chunks than data_array.
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )
    variables = dict(zip(dims, outputs if len(dims) > 1 else [outputs], strict=True))
    attrs = {
        "function": f"lsmemory.{'reference.' if job.call.is_twin else ''}{job.call.name}",
        "lsmemory_version": lsmemory.__version__,
        "length": inputs[0].sizes[dim],
    }
    attrs |= {name: _storable(value) for name, value in layout.settings.items()}
    dataset = kept.assign_coords(coords).assign(variables)
    for name, units in _units(layout, inputs[: len(inputs) - len(job.call.regressors)]).items():
        dataset.variables[name].attrs["units"] = units
    for name, comment in layout.comments.items():
        dataset.variables[name].attrs["comment"] = comment
    if job.has_flags:
        dataset.variables[flags].attrs.update(_flag_attrs(layout))
    return dataset.assign_attrs(_input_attrs(inputs[0], attrs) | attrs)


def _flag_attrs(layout: Layout) -> dict[str, Any]:
    """As the CF conventions describe a field of bits."""
    return {
        "long_name": "what was found in each series",
        "flag_masks": flag_masks(layout),
        "flag_meanings": " ".join(layout.flags),
    }


def _input_attrs(array: xr.DataArray, own: dict[str, Any]) -> dict[str, Any]:
    """The array's name and attrs. One that is called like a setting gains a prefix."""
    kept = {f"input_{key}" if key in own else key: value for key, value in array.attrs.items()}
    return kept if array.name is None else kept | {"input_name": str(array.name)}


def _units(layout: Layout, inputs: list[xr.DataArray]) -> dict[str, str]:
    """Of the variables and coordinates that have any."""
    names, found = [*layout.variables, *layout.coords], {}
    if unit := layout.settings.get("time_unit"):
        found = {name: unit for name in names if name.startswith("timed_")}
        if "timed_frequency" in found:
            found["timed_frequency"] = f"1/{unit.removesuffix('s')}"
    first, second = inputs[0].attrs.get("units"), inputs[-1].attrs.get("units")
    if first is None or second is None:
        return found
    product = f"({first})^2" if first == second else f"({first}) ({second})"
    units, fields = {LIKE_INPUT: first, SQUARED: product}, layout.variables.items()
    return found | {name: units[each.unit] for name, each in fields if isinstance(each.unit, str)}


def _input_coords(inputs: list[xr.DataArray], dim: Hashable) -> xr.Dataset:
    """The first array's, and any that only the second has. Comparing them could compute them."""
    coords = inputs[0].coords.to_dataset()
    for array in inputs[1:]:
        coords = xr.merge([coords, array.coords.to_dataset()], compat="override", join="exact")
    if dim not in coords.variables:
        coords = coords.assign_coords({dim: np.arange(inputs[0].sizes[dim])})
    return coords


def _refuse_clashes(names: list[str], taken: set[Hashable]) -> None:
    if renames := {name: f"input_{name}" for name in names if name in taken}:
        raise ValueError(
            f"The result has its own {' and '.join(map(repr, renames))}, and so has the input, as "
            f"a dimension or a coordinate. Rename the input's first, with rename({renames})."
        )


def _storable(value: Any) -> Any:
    """NetCDF has neither None nor booleans."""
    if value is None:
        return "none"
    return int(value) if isinstance(value, bool | np.bool_) else value
