"""The names that the code of the cases can use, beside lsmemory's own."""

import io
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import lsmemory as lsm

N = 2000
T = np.arange(N)
DAYS = pd.date_range("2000", periods=N)


def noise(d, *ar, n=N, size=None, rng=0):
    return lsm.simulate.arfima(n, d, ar, size=size, rng=rng)


X, Y = noise(0.3, size=2).round(2)
A, B = pd.Series(X, DAYS, name="a"), pd.Series(Y, DAYS, name="b")
FRAME = pd.concat([A, B], axis=1)
GRID = xr.DataArray([X, Y], {"time": DAYS}, ["place", "time"])
CYCLE = np.sin(2 * np.pi * T / 40)


def put(x, where, value=np.nan):
    x = x.copy()
    x[where] = value
    return x


def holed(x, share=0.2):
    return np.where(np.random.default_rng(0).random(x.shape) < share, np.nan, x)


def filtered(x, cut, kind):
    return signal.sosfilt(signal.butter(4, cut, kind, fs=1, output="sos"), x)


def lines(form="{},{}", values=X, times=DAYS.date):
    return [form.format(*row) for row in zip(times, values, strict=False)]


def read(*rows, **options):
    return pd.read_csv(io.StringIO("\n".join(rows)), **options)


def names():
    """Afresh for each case. A case that `needs` a package is skipped without it."""
    public = {name: getattr(lsm, name) for name in lsm.__all__}
    modules = {name: import_module(name) for name in ("dataclasses", "functools", "xarray")}
    others = {"lsmemory": lsm, "apply": import_module("lsmemory.xarray").apply}
    return public | modules | others | {"needs": pytest.importorskip} | globals()
