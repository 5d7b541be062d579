"""Every function that takes a series, and every awkward form that a series may come in."""

import inspect
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsmemory as lsm


def covariance_with_itself(x, **options):
    return lsm.wavelet_covariance(x, x, **options)


def slope_in_samples(function, **options):
    return partial(function, band=(0.03, 0.45), **options)


# Each function, and a field of its result that has the batch's axes.
TRANSFORMS = {
    lsm.modwt: "details",
    lsm.mra: "details",
    lsm.dwt: "smooth",
    partial(lsm.block_periodogram, block_length=100, step=30, taper="cosine"): "power",
    partial(lsm.fractional_difference, d=0.4): "real",
}
# The first fifteen take any gaps, and the rest fill a few.
ESTIMATORS = {
    lsm.wavelet_variance: "upper",
    covariance_with_itself: "upper",
    lsm.local_wavelet_variance: "upper",
    lsm.local_memory: "upper",
    lsm.wavelet_whittle: "upper",
    lsm.wavelet_regression: "upper",
    lsm.robust_memory: "upper",
    lsm.robust_local_memory: "upper",
    lsm.fit_trend: "trend_pvalue",
    partial(lsm.hurst, kind="noise"): "upper",
    partial(lsm.fit_noise, components=["white", "flicker"]): "wavelet_deviation",
    lsm.allan_deviation: "deviation",
    slope_in_samples(lsm.spectral_slope): "upper",
    slope_in_samples(lsm.local_spectral_slope, window=150): "upper",
    partial(lsm.multifractal, levels=range(3, 6)): "c2_upper",
    lsm.local_whittle: "upper",
    partial(lsm.local_whittle, taper="hc"): "upper",
    lsm.exact_local_whittle: "upper",
    lsm.log_periodogram: "upper",
    lsm.dfa: "upper",
    lsm.level_shift_test: "statistic",
    partial(lsm.tv_local_whittle, order=1): "upper",
    lsm.fit_tv_arfima: "d_coefficients",
    lsm.evolutionary_spectrum: "stderr",
    partial(lsm.sparsity_test, level=2): "pvalue",
    lsm.sparsity_by_level: "statistic",
    lsm.stationarity_test: "statistic",
}
CLEANERS = {partial(lsm.remove_cycles, period=10): "seasonal"}  # these take gaps too
# These take gaps too, and have fields by sample; tests/models/ has their missing ends and twins.
MODELS = {partial(lsm.fit_arfima, order=(0, 0)): "upper"}
# These need two series or more, and have tests of their own.
OF_SEVERAL_SERIES = {
    "wavelet_covariance",
    "local_coherence",
    "multivariate_memory",
    "cointegration",
}
X = np.random.default_rng(0).integers(0, 100, 700).astype(float)


def name_of(function):
    return getattr(function, "func", function).__name__


def unlisted_estimators():
    """Those in the package's table of names, to be called with their defaults."""
    listed = {*OF_SEVERAL_SERIES, *map(name_of, ESTIMATORS | CLEANERS | MODELS)}
    for function in (getattr(lsm, name) for name in lsm.__all__ if name not in listed):
        kind = get_type_hints(function)["return"] if inspect.isfunction(function) else None
        if hasattr(kind, "flags") and hasattr(kind, "_BY_SERIES"):
            yield function, kind._BY_SERIES[0]


ESTIMATORS |= dict(unlisted_estimators())
FIELDS = TRANSFORMS | ESTIMATORS | CLEANERS | MODELS


every_function = pytest.mark.parametrize("function", FIELDS, ids=name_of)


def field(function, *args, **options):
    return getattr(function(*args, **options), FIELDS[function])


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def forms(x):
    """Whole numbers from 0 to 100 along one axis, in each form, by name."""
    yield "list", x.tolist()
    yield "tuple", tuple(x.astype(int).tolist())
    yield "decimals", [Decimal(value) for value in x]
    yield "fractions", np.array([Fraction(value) for value in x])
    for code in np.typecodes["AllInteger"] + np.typecodes["Float"]:
        yield f"dtype {code}", x.astype(code)
    for code in ">i2", ">u8", ">f4", ">f8":
        yield f"dtype {code}", x.astype(code)
    yield "read-only", read_only(x)
    yield "unaligned", np.frombuffer(b"\0" + x.tobytes(), offset=1)
    yield "strided", np.repeat(x, 2)[::2]
    yield "negative strides", x[::-1].copy()[::-1]
    yield "field of records", np.rec.fromarrays([x.astype("u1"), x])["f1"]
    yield "masked, nothing hidden", np.ma.masked_invalid(x)
    yield "buffer", memoryview(x)
    for dtype in "float64", "Float32", "Int64", "UInt8", "object", "Sparse[float]":
        yield f"pandas {dtype}", pd.Series(x).astype(dtype)
    yield "xarray", xr.DataArray(x, dims="time")


def layouts(grid):
    """A batch of shape (a, b, time) in each layout, by name, with the axis to pass."""
    for axis in 0, 1, 2, -2, -3:
        moved = np.moveaxis(grid, -1, axis)
        yield f"axis {axis}, a view", moved, axis
        yield f"axis {axis}, C order", np.ascontiguousarray(moved), axis
        yield f"axis {axis}, Fortran order", np.asfortranarray(moved, np.float32), axis
    yield "nested lists", grid.tolist(), -1
    yield "reversed batch", grid[::-1, ::-1].copy()[::-1, ::-1], -1
    yield "xarray, time first", xr.DataArray(np.moveaxis(grid, -1, 0), dims=["time", "y", "x"]), 0
