"""The low-frequency spectra over which a trend's law is mixed, and their probabilities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import Bands
from lsmemory.models.noise._components import MEMORY
from lsmemory.reference._model_average import Posterior
from lsmemory.reference._noise import Model, deviance_of, root_of
from lsmemory.reference._trend_design import Design, cell_covariance, covariance_of_sums

STEP = 0.02
NODES = np.arange(-0.49, 2.5, STEP)  # they miss 1/2 and 3/2, where a variance is infinite

_NEGLIGIBLE = 1e-10
_BEYOND = 150  # more points at each end, whose weight goes to the first and the last node
_RUNGS, _RUNG, _PULL, _LAST_DEVIANCE = 30, 0.4, 200.0, 16.0


class Nodes(NamedTuple):
    """A sum that is blind to powers of time below j has a variance up to d = j + 1/2. For that
    order j, a node beyond counts as the last before."""

    weights: Floats  # by order and node
    undefined: Floats  # by order: the probability of such a node
    covariances: Floats  # of the design's sums, by node
    scales: Floats | None  # the factors on those that the spectrum suggests; None if they are 1


def nodes_of_memory(
    design: Design, bands: Bands, law: Posterior, bounds: Floats, orders: int, tail: float
) -> tuple[Nodes, list[float]]:
    """Also the estimate of d and its limits."""
    ends = np.clip(bounds, NODES[0] - _BEYOND * STEP, NODES[-1] + _BEYOND * STEP)
    points = np.linspace(ends[0], ends[1], len(NODES) + 2 * _BEYOND)
    # A narrower law could fall between two nodes.
    mass = replace(law, spread=np.maximum(law.spread, STEP / 2)).density(points)
    mass[mass < _NEGLIGIBLE * mass.max()] = 0.0
    if not mass.max() > _NEGLIGIBLE:
        mass = np.eye(len(points))[0 if law.mean < points[0] else -1]
    mass /= mass.sum()
    memory = [float(mass @ points), *points[mass.cumsum().searchsorted([tail, 1 - tail])]]
    if np.isinf(bounds).all():
        memory = [law.estimate, *law.quantiles(np.array([tail, 1 - tail]))]

    weights = np.empty((orders, len(NODES)))
    for order in range(orders):
        places = np.clip(points, NODES[0], NODES[order + 0.5 > NODES][-1])
        nearness = 1 - np.abs(NODES[:, None] - places) / STEP
        weights[order] = np.where(nearness > 1e-9, nearness, 0) @ mass
    undefined = np.array([mass[points >= order + 0.5].sum() for order in range(orders)])

    def power_at(frequency: float) -> float:
        return float(np.exp(np.interp(np.log(frequency), np.log(bands.frequencies), law.fitted)))

    used, width = weights.any(axis=0), design.cells.width
    slow, junction = design.highest_frequency, np.pi * design.reach / bands.length
    rough = _rough_power(design, bands, np.exp(law.fitted)) / power_at(slow)
    covariances = [
        covariance_of_sums(
            design,
            cell_covariance(d, len(design.cells.counts)),
            int(d + 0.5),
            rough * (slow * width) ** (-2 * d),
        )
        for d in NODES[used]
    ]
    scales = power_at(junction) / width * (junction * width) ** (2 * NODES[used])
    return Nodes(weights[:, used], undefined, np.array(covariances), scales), memory


def _rough_power(design: Design, bands: Bands, powers: Floats) -> float:
    high = bands.frequencies >= min(np.pi / design.cells.width, bands.frequencies[-1])
    return float(np.average(powers[high], weights=bands.counts[high]))


def nodes_of_noise(design: Design, bands: Bands, best: Model, orders: int) -> Nodes:
    """A ladder of sums of noises, each the likeliest with its power at the first cosine."""
    below, above = (
        _ladder(best, rungs) for rungs in (range(0, -_RUNGS - 1, -1), range(1, _RUNGS + 1))
    )
    models, rises = zip(*below[::-1], *above, strict=True)
    roots = np.sqrt([model.fitted[-1] for model in models])
    spacing = np.abs(np.append(roots[1:], roots[-1]) - np.append(roots[0], roots[:-1])) + 1e-300
    mass = np.exp(-np.maximum(rises, 0) / 2) * spacing
    mass /= mass.sum()
    needs = np.maximum.accumulate([_undefined_terms(model) for model in models])
    weights, places = np.empty((orders, len(mass))), np.arange(len(mass))
    for order in range(orders):
        last = places[needs <= order].max(initial=-1) % len(mass)
        weights[order] = np.bincount(np.minimum(places, last), mass, len(mass))
    covariances = [
        covariance_of_sums(
            design,
            _cell_covariance(model, design),
            need,
            _rough_power(design, bands, model.fitted[:-1]) / design.cells.width,
        )
        for model, need in zip(models, needs.tolist(), strict=True)
    ]
    undefined = np.array([mass[needs > order].sum() for order in range(orders)])
    return Nodes(weights, undefined, np.array(covariances), None)


def _ladder(best: Model, rungs: range) -> list[tuple[Model, float]]:
    """Each with its rise in deviance. One more power, with a large weight, draws it to its rung."""
    data, model, found = best.data, best, []
    for rung in rungs:
        powers = np.append(data.powers[:-1], best.fitted[-1] * np.exp(_RUNG * rung))
        pulled = data._replace(powers=powers, halves=np.append(data.halves[:-1], _PULL))
        model = replace(model, data=pulled).descended()
        found.append((model, deviance_of(data.powers, data.halves, model.fitted) - best.deviance))
        if found[-1][1] > _LAST_DEVIANCE:
            break
    return found


def _undefined_terms(model: Model) -> int:
    parts = zip(model.kinds, model.shapes, model.variances, strict=True)
    memories = [MEMORY.get(kind, d) for kind, d, variance in parts if variance and kind != "ar1"]
    return int(max([0, *memories]) + 0.5)


def _cell_covariance(model: Model, design: Design) -> Floats:
    width, count = design.cells.width, len(design.cells.counts)
    by_lag, within = np.zeros(count), np.arange(1 - width, width)
    lags, shares = np.abs(np.arange(count)[:, None] * width + within), 1 - np.abs(within) / width
    for kind, shape, variance in zip(model.kinds, model.shapes, model.variances, strict=True):
        if kind == "quantisation":
            by_lag += variance * (2.0 * (lags == 0) - (lags == 1)) @ shares / width
        elif kind == "ar1":
            by_lag += variance * root_of(shape) ** lags / (1 - root_of(shape) ** 2) @ shares / width
        else:
            d = MEMORY.get(kind, shape)
            if abs(np.cos(np.pi * d)) < 3e-5:  # the formula's limit there differs by a polynomial
                d = np.floor(d) + 0.5 + (1e-5 if d % 1 >= 0.5 else -1e-5)
            by_lag += variance * float(width) ** (2 * d - 1) * cell_covariance(d, count)
    return by_lag
