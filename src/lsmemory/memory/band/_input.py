"""A recording whose rows may each be several epochs."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lsmemory._input.arrays import time_last
from lsmemory._input.containers import time_axis_of
from lsmemory._input.options import as_integer
from lsmemory._input.series import Series, as_series
from lsmemory._input.units import describe


@dataclass(kw_only=True)
class Epoched(Series):
    """Each row has its epochs end to end."""

    epochs: int

    @property
    def outline(self) -> None:
        return None  # a plan has the number of epochs


def as_recording(
    x: Any, epochs: object, axis: int, workers: int, dt: object, **options: bool
) -> Series:
    if epochs is None:
        return as_series(x, axis, workers, dt, **options)
    (array, index, _, precision), pooled = time_last(x, axis), as_integer("epochs", epochs)
    if (
        not -array.ndim <= pooled < array.ndim
        or array.ndim < 2
        or (pooled := pooled % array.ndim) == (time := time_axis_of(x, axis, array.ndim))
    ):
        raise ValueError(
            f"epochs={epochs} must be an axis of x other than that of time, but x has the shape "
            f"{np.shape(x)}. For MNE's epochs by channel and time, pass epochs=0."
        )
    array = np.moveaxis(array, pooled - (pooled > time), -2)
    joined = array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])
    series = as_series(joined, joined.ndim - 1, workers, **options)
    series.precision, series.about = precision, describe(x, axis, index, dt)[1]
    held = {field.name: getattr(series, field.name) for field in fields(series)}
    return Epoched(**held, epochs=array.shape[-2])
