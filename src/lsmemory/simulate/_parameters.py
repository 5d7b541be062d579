"""Checks and steps that the simulators share."""

import math

import numpy as np

from lsm_core import autoregression
from lsmemory._input.options import as_batch_shape, as_integer, as_reals, evaluate
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats

HIGHEST_ORDER = 400
_LONGEST_WARM_UP = 1 << 24


def as_length(n: object, size: object, least: int = 1, *, copies: int = 3, tables: int = 5) -> int:
    """At its peak a simulator holds `copies` of the batch, and `tables` as long as one series."""
    length = as_integer("n", n, least)
    peak = length * (copies * math.prod(as_batch_shape(size)) + tables)
    require_memory(peak, "Simulating the series", "Lower n or size")
    return length


def as_curve(name: str, value: object, u: Floats) -> Floats:
    values = evaluate(name, value, u) if callable(value) else as_reals(name, value)
    if values.shape not in ((), u.shape):
        raise ValueError(
            f"{name} must be a number or have one value for each of the {len(u)} samples, "
            f"not shape {values.shape}."
        )
    return np.broadcast_to(values, u.shape)


def check_hurst(hurst: Floats | float, lowest: float = 0.0) -> None:
    values = np.ravel(hurst)
    if (outside := values[(values <= lowest) | (values >= 1)]).size:
        raise ValueError(
            f"hurst must lie strictly between {lowest:g} and 1{' if causal' * (lowest > 0)}, not "
            f"{outside[0]:g}. For other memory, use arfima or tv_arfima with d = hurst - 1/2 for "
            "a noise or hurst + 1/2 for a motion."
        )


def check_sigma(sigma: Floats | float) -> None:
    if np.min(sigma) < 0:
        raise ValueError(f"sigma is a standard deviation and cannot be {np.min(sigma):g}.")


def cumulative_sums_needed(d: float) -> int:
    """The p for which d - p lies in [-1/2, 1/2)."""
    return math.floor(d + 0.5)


def check_stationary(ar: Floats) -> None:
    """Refuse a row of AR coefficients with a root on or in the unit circle (Schur and Cohn)."""
    reduced = ar
    for order in range(ar.shape[1], 0, -1):
        last = reduced[:, -1:]
        if np.abs(last).max() >= 1:
            raise ValueError(
                f"The AR part {ar[np.abs(last).argmax()].tolist()} is not stationary: "
                "1 - ar[0] z - ar[1] z**2 - ... must have no root with abs(z) <= 1. "
                "For a unit root, add 1 to d instead."
            )
        rest = reduced[:, : order - 1]
        reduced = (rest + last * rest[:, ::-1]) / (1 - last**2)


def warm_up(ar: Floats, ma_order: int) -> int:
    """Samples after which an ARMA filter has forgotten its start, to rounding error."""
    radius = np.abs(np.roots([1, *-ar])).max(initial=0.0)
    if radius == 0:
        return ma_order
    # Repeated roots decay more slowly, by a polynomial factor.
    decay = (37 + 4 * len(ar)) / max(-math.log(radius), 1e-300)
    if decay > _LONGEST_WARM_UP:
        raise ValueError(
            f"The AR part has a root within {1 - radius:.1e} of the unit circle, too close for "
            "its start to be forgotten. For a unit root, add 1 to d instead."
        )
    return ma_order + len(ar) + math.ceil(decay)


def apply_arma(x: Floats, ar: Floats, ma: Floats) -> Floats:
    """Filter from a zero past. `ar` and `ma` have a row for each sample, or one for all."""
    length = x.shape[-1]
    y = x.copy(order="C")
    for lag in range(1, min(ma.shape[1] + 1, length)):
        y[..., lag:] += np.broadcast_to(ma[:, lag - 1], length)[lag:] * x[..., :-lag]
    if ar.shape[1]:
        autoregression.autoregress(np.ascontiguousarray(ar), y.reshape(-1, length))
    return y
