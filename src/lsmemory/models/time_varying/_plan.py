"""The model and the blocks of `fit_tv_arfima`."""

import reprlib
from typing import NamedTuple

import numpy as np

from lsmemory._inference.arfima_whittle import D_BOUNDS, HIGHEST_ORDER, is_on_bound
from lsmemory._input.options import as_integer, as_reals
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.models.time_varying._model import Model

_HIGHEST_DEGREE = 6
_MOST_TERMS = 25
_SHORTEST_SERIES = 64
_SHORTEST_BLOCK = 16
_SAMPLES_A_PARAMETER = 4  # in a block
_STEPS_A_BLOCK = 5
_LEAST_REACH = 0.01  # of the highest power of u; with less, the ends are wild extrapolation


class Blocks(NamedTuple):
    """Tapered stretches of a series. The first starts with it."""

    size: int
    step: int
    series_length: int

    @property
    def starts(self) -> range:
        return range(0, self.series_length - self.size + 1, self.step)

    @property
    def spans(self) -> tuple[Ints, Ints]:
        starts = np.array(self.starts)
        return starts, starts + self.size

    @property
    def u(self) -> Floats:
        """The rescaled time of each block's middle."""
        return np.asarray((np.array(self.starts) + self.size / 2) / self.series_length)

    @property
    def frequencies(self) -> Floats:
        return np.asarray(np.arange(1, self.size // 2 + 1) * (2 * np.pi / self.size))

    @property
    def taper(self) -> Floats:
        """The cosine bell."""
        return np.asarray(np.sin(np.arange(self.size) * (np.pi / self.size)) ** 2)


def as_model(
    order: object, *, d_degree: object, arma_degree: object, sigma_degree: object
) -> Model:
    order = order.tolist() if isinstance(order, np.ndarray) else order
    if not isinstance(order, tuple | list) or len(order) != 2:
        raise TypeError(
            f"order must be a pair (p, q), such as (1, 0), not {reprlib.repr(order)}. The degree "
            "of d(u) is d_degree."
        )
    p, q = (as_integer("each number in order", value, 0) for value in order)
    if max(p, q) > HIGHEST_ORDER:
        raise ValueError(f"order={(p, q)} is above the limit of {HIGHEST_ORDER}. Use a lower one.")
    model = Model(
        p,
        q,
        _as_degree("d_degree", d_degree),
        _as_degree("arma_degree", arma_degree),
        _as_degree("sigma_degree", sigma_degree),
    )
    if model.arma_degree and not p + q:
        raise ValueError(
            f"arma_degree={model.arma_degree} needs an ARMA part, and order is (0, 0). Pass an "
            "order such as (1, 0)."
        )
    if len(model.owner) > _MOST_TERMS:
        raise ValueError(
            f"The model has {len(model.owner)} coefficients, above the limit of {_MOST_TERMS}. "
            "Use a lower order or lower degrees."
        )
    return model


def _as_degree(name: str, value: object) -> int:
    if (degree := as_integer(name, value, 0)) > _HIGHEST_DEGREE:
        raise ValueError(
            f"{name}={degree} is above the limit of {_HIGHEST_DEGREE}. For a curve with that much "
            "detail, use tv_local_whittle."
        )
    return degree


def as_start(start: object, model: Model) -> Floats | None:
    if start is None:
        return None
    values, names = np.atleast_1d(as_reals("start", start)), model.names[:-1]
    if values.shape != (len(names),):
        raise ValueError(
            f"start must hold one number for each of {', '.join(names)}, not shape {values.shape}."
        )
    if is_on_bound(values[0], values[1 : 1 + model.p], values[1 + model.p :], D_BOUNDS):
        raise ValueError(
            f"start={values.tolist()} is no valid model. Take d between {D_BOUNDS[0]} and "
            f"{D_BOUNDS[1]}, and a stationary and invertible ARMA part."
        )
    return values


def plan_blocks(series: Series, model: Model, block_length: object, step: object) -> Blocks:
    if series.length < _SHORTEST_SERIES:
        raise series.too_short(_SHORTEST_SERIES, "a model that changes", "local_whittle")
    if block_length is None:
        size = int(series.length**0.8 + 1e-9)
    elif (size := as_integer("block_length", block_length, _SHORTEST_BLOCK)) > series.length:
        raise series.too_short(size, f"a block of {size}", "a shorter block")
    stride = size // _STEPS_A_BLOCK if step is None else as_integer("step", step, 1)
    blocks = Blocks(size, min(stride, series.length), series.length)
    if size < (needed := _SAMPLES_A_PARAMETER * len(model.degrees)):
        raise ValueError(
            f"order={(model.p, model.q)} needs blocks of {needed} samples, and these have {size}. "
            "Use a lower order or a longer block_length."
        )
    if (count := len(blocks.starts)) <= (degree := max(model.degrees)):
        raise ValueError(
            f"{count} block{'s' * (count > 1)} cannot identify a polynomial of degree {degree}. "
            "Use a lower degree or a shorter block_length."
        )
    first, last = blocks.u[[0, -1]]
    if (last - first) ** degree < _LEAST_REACH:
        raise ValueError(
            f"The blocks cannot identify a polynomial of degree {degree}, as their middles "
            f"only span u = {first:.3g} to {last:.3g}. Use a lower degree or a shorter "
            "block_length."
        )
    # The errors need a few arrays by block and frequency, or by term too if the ARMA part changes.
    working = 8 * (len(model.owner) if model.arma_degree else 1)
    require_memory(
        (series.count + working) * count * (size // 2), "The periodograms", "Use a longer step"
    )
    return blocks
