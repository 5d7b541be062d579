"""The estimators along a named dimension of a DataArray, lazily if it is backed by Dask."""

try:
    import xarray as _xarray  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "xarray":
        raise
    raise ModuleNotFoundError(
        'lsmemory.xarray needs xarray: pip install "lsmemory[xarray]", which also brings Dask.',
        name="xarray",
    ) from None

from lsmemory.xarray._apply import apply

__all__ = ["apply"]
