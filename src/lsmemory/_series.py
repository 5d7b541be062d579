"""From whatever the user passes to checked rows of float64."""

import decimal
import numbers
import reprlib
import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import scan
from lsmemory._options import as_integer
from lsmemory._threads import as_workers, for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory._warnings import UndefinedEstimateWarning, warn
from lsmemory.datasets import Dataset

_REMEDIES = {
    "constant": "is constant, so it has no variation to analyse. Check the column and the axis.",
    "all missing": "has only missing values. Check the column and the axis.",
    "infinite": "holds an infinite value. Look for a log of 0 or a division by 0 and repair it.",
}


@dataclass(frozen=True)
class Series:
    """A batch of series as rows, which may be the user's own memory and are never written.

    Kernels read ``(rows - offset) * scale``, which has magnitude about 1: a large offset
    then costs no precision, and squares neither overflow nor vanish. A row that cannot be
    estimated has a NaN offset, which makes all that is computed from it NaN.
    """

    rows: Floats
    offset: Floats
    scale: Floats
    batch_shape: tuple[int, ...]
    workers: int
    index: Any = None  # a label for each sample
    names: tuple[Any, ...] | None = None  # a label for each row

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def length(self) -> int:
        return int(self.rows.shape[1])

    @property
    def axis_hint(self) -> str:
        """A sentence to end an error with, if the batch looks transposed."""
        return _axis_hint(self.length, self.batch_shape)

    def block(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """The three arguments from which a kernel reads some rows."""
        return self.rows[rows], self.offset[rows], self.scale[rows]

    def normalised(self, rows: slice = slice(None)) -> Floats:
        return (self.rows[rows] - self.offset[rows, None]) * self.scale[rows, None]

    def unbatch(self, values: NDArray[Any]) -> Any:
        """Give a leading axis of rows the batch's shape; a lone value becomes a scalar."""
        return values.reshape(self.batch_shape + values.shape[1:])[()]

    def time_at(self, samples: Ints) -> Any:
        return samples if self.index is None else self.index[samples]

    def unscale_squares(self, values: Floats) -> Floats:
        """Take squares of the normalised rows back to the units of the input."""
        scale = self.scale.reshape(-1, *[1] * (values.ndim - 1))
        try:
            with np.errstate(over="raise", under="raise"):
                return values / scale / scale
        except FloatingPointError:
            raise ValueError(
                "The variance of x is too large or too small for float64. "
                "Rescale x to units in which its values are nearer to 1."
            ) from None

    def too_short(self, needed: int, purpose: str, remedy: str = "") -> ValueError:
        return _too_short(self.length, self.batch_shape, needed, purpose, remedy)


def as_series(x: object, axis: int, workers: int, *, allow_constant: bool = False) -> Series:
    """Check `x` and lay it out as rows. Bad rows of a batch cost a warning, not an error."""
    axis = as_integer("axis", axis)
    workers = as_workers(workers)
    values, axis, index, names = _unwrap(x, axis)
    array = as_float_array(values)
    if array.ndim == 0:
        raise ValueError(f"x is the single number {array}. Pass a sequence of samples.")
    if not -array.ndim <= axis < array.ndim:
        raise ValueError(f"axis={axis} does not exist in x, which has shape {array.shape}.")
    if array.size == 0:
        raise ValueError(f"x is empty: its shape is {array.shape}. Pass at least one series.")
    if axis not in (-1, array.ndim - 1):
        array = np.moveaxis(array, axis, -1)
    *batch_shape, length = array.shape
    if length < 2:
        raise _too_short(length, tuple(batch_shape), 2, "any analysis")
    if not (array.flags.c_contiguous and array.flags.aligned):
        array = array.copy(order="C")
    rows = array.reshape(-1, length)

    offset, scale, extent = np.empty((3, len(rows)))

    def measure(block: slice) -> None:
        scan.normalisation(rows[block], offset[block], scale[block], extent[block])

    for_row_blocks(measure, *rows.shape, workers)
    usable = extent >= 0 if allow_constant else extent > 0
    if not usable.all():
        _report(_faults(rows, (~usable).nonzero()[0]), len(rows), bool(batch_shape))
        offset[~usable] = np.nan
    return Series(rows, offset, scale, tuple(batch_shape), workers, index, names)


def as_float_array(x: object) -> Floats:
    """Real values as native float64, with NaN for each kind of gap."""
    if isinstance(x, list | tuple) and x and isinstance(x[0], np.ndarray | list | tuple):
        # NumPy would drop the masks of the parts.
        x = [as_float_array(part) if np.ma.isMaskedArray(part) else part for part in x]
    try:
        array = np.asarray(x)
    except ValueError:
        raise ValueError(
            "x holds series of different lengths. Pass them one at a time, or cut them to match."
        ) from None
    if array.dtype.kind == "O":
        array = np.array([_as_float(item) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind not in "biuf" and array.size:
        raise _not_real(array.flat[0])
    array = array.astype(np.float64, copy=False)
    if isinstance(x, np.ndarray) and hasattr(x, "mask") and np.ma.is_masked(x):
        array = np.where(x.mask, np.nan, array)
    return array


def _as_float(item: object) -> float:
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        return float(item)
    if item is None or item is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    raise _not_real(item)


def _not_real(item: object) -> TypeError:
    shown = reprlib.repr(item.item() if isinstance(item, np.str_ | np.complexfloating) else item)
    if isinstance(item, str | bytes):
        return TypeError(
            f"x holds text, such as {shown}. Convert it to numbers, or select the numeric column."
        )
    if isinstance(item, complex | np.complexfloating):
        return TypeError(f"x is complex, as in {shown}. Analyse x.real and x.imag separately.")
    return TypeError(
        f"x must be an array of real numbers, but holds {shown} ({type(item).__name__}). "
        "Pass only the measured values, as a list or an array."
    )


def _unwrap(x: Any, axis: int) -> tuple[object, int, Any, tuple[Any, ...] | None]:
    """The values, the axis of time, and the labels of samples and series."""
    if isinstance(x, Dataset):
        return x.values, axis, x.time, None
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(x, pandas.Series | pandas.DataFrame):
        return x, axis, None, None
    if x.ndim == 1:
        index, names = x.index, None
    elif axis == 1:
        index, names = x.columns, tuple(x.index)
    else:
        index, names, axis = x.index, tuple(x.columns), 0 if axis == -1 else axis
    is_time = isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex | pandas.TimedeltaIndex)
    if is_time and not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            "The time index of x is unsorted or has repeated times, but samples are taken as "
            "equally spaced and oldest first. Call sort_index() and remove the duplicates."
        )
    return x.to_numpy(), axis, index, names


def _faults(rows: Floats, unusable: Ints) -> dict[int, str]:
    """Why each of those rows is so. Gaps are refused outright."""
    faults = {}
    for row in unusable.tolist():
        missing = np.isnan(rows[row])
        if missing.all():
            faults[row] = "all missing"
        elif missing.any():
            name = "x" if len(rows) == 1 else f"Series {row} of x"
            raise ValueError(
                f"{name} has {missing.sum()} missing values (NaN, masked or NA), the first at "
                f"sample {missing.argmax()}, and gaps are not supported. Pass a stretch without "
                "gaps; interpolating over them would bias the result."
            )
        else:
            faults[row] = "infinite" if np.isinf(rows[row]).any() else "constant"
    return faults


def _report(faults: dict[int, str], rows: int, is_batch: bool) -> None:
    if not is_batch:
        raise ValueError(f"x {_REMEDIES[faults[0]]}")
    causes = ", ".join(f"{count} {cause}" for cause, count in Counter(faults.values()).items())
    warn(
        f"{len(faults)} of {rows} series cannot be analysed ({causes}), so their results are "
        f"NaN. The first is series {min(faults)}.",
        UndefinedEstimateWarning,
    )


def _too_short(
    length: int, batch_shape: tuple[int, ...], needed: int, purpose: str, remedy: str = ""
) -> ValueError:
    return ValueError(
        f"x is too short for {purpose}: it has {length} sample{'s' * (length != 1)} and needs "
        f"{needed}. Use {remedy + ' or ' if remedy else ''}a longer series."
        f"{_axis_hint(length, batch_shape)}"
    )


def _axis_hint(length: int, batch_shape: tuple[int, ...]) -> str:
    if max(batch_shape, default=0) <= length:
        return ""
    return (
        f" x was read as a batch of shape {batch_shape}; if time runs along another axis, "
        "say so, as in axis=0."
    )
