"""A draw of the missing samples of some rows from their law given the rest.

The variances of a row's cosines are taken to be a smooth spectrum, which is fitted to it.
"""

import numpy as np

from lsm_core import gap_draws, gap_lines
from lsm_core.local_whittle import minimise
from lsmemory._missing import rules
from lsmemory._missing.equations import GapEquations, from_cosines, to_cosines
from lsmemory._typing import Floats, Ints


def conditional_draw(y: Floats, steady: bool = False) -> rules.Filled:
    """The noise is as loud as the whitened row: place by place, unless `steady`."""
    rest, removed = np.empty(y.shape), np.empty((len(y), 5))
    gap_lines.flatten_ends(y, rest, removed)
    lines, invented = rest.copy(), np.zeros((len(y), len(rules.FREQUENCIES)))
    gap_lines.bridge(lines)
    if (varying := np.flatnonzero(removed[:, 4] >= rules.ROUNDING)).size:
        lines[varying], invented[varying] = _draw(rest[varying], lines[varying], steady)
    row, time = np.divmod(np.flatnonzero(np.isnan(y)), y.shape[1])
    (middle, radius, slope, bend, _), values = removed[row].T, y.copy()
    values[row, time] = middle + radius * (lines[row, time] + time * (slope + bend * time))
    return rules.Filled(values, invented)


def _draw(y: Floats, values: Floats, steady: bool) -> rules.Filled:
    """The spectrum is fitted by expectation and maximisation, starting from the `values`."""
    bands, missing, cosines = rules.bands(y.shape[1]), np.isnan(y), to_cosines(values)
    precision, open_power = np.empty(y.shape), np.empty(y.shape)
    rows: slice | Ints = slice(None)  # those whose spectrum has not settled
    following = _fit(bands, cosines**2)
    for _ in range(rules.MOST_ROUNDS):
        precision[rows] = used = following
        equations, part = GapEquations(np.flatnonzero(missing[rows]), used), values[rows]
        pull = from_cosines(used * cosines[rows]).take(equations.places)
        part.ravel()[equations.places] -= equations.solve(pull)
        values[rows], cosines[rows] = part, to_cosines(part)
        open_power[rows] = equations.open_power()
        following = _fit(bands, cosines[rows] ** 2 + open_power[rows])
        is_moving = np.abs(np.log(following[:, 1:] / used[:, 1:])).max(axis=1) >= rules.SETTLED
        if not (moving := np.count_nonzero(is_moving)):
            break
        if moving < len(is_moving):
            rows, following = np.arange(len(y))[rows][is_moving], following[is_moving]
    if len(equations.which) < len(y):
        equations = GapEquations(np.flatnonzero(missing), precision)
    whitening, noise = np.sqrt(precision), _seeded_noise(y)
    cell = y.shape[1] if steady else rules.CELL
    gap_draws.make_as_loud(y, from_cosines(whitening * cosines), cell, noise)
    push = from_cosines(whitening * to_cosines(noise)).take(equations.places)
    values.ravel()[equations.places] += equations.solve(push)
    shares = (open_power * precision)[:, 1:]
    return rules.Filled(values, rules.interpolated(rules.FREQUENCIES, bands.frequencies, shares))


def _fit(bands: rules.FillingBands, power: Floats) -> Floats:
    power = power[:, 1:] + rules.DYNAMIC_RANGE * power[:, 1:].max(axis=1, keepdims=True)
    d, precision = np.empty(len(power)), np.empty((len(power), power.shape[1] + 1))
    minimise(power[:, : len(bands.centred)].copy(), bands.centred, d, *rules.D_RANGE)
    d[np.isnan(d)] = 0.0
    gap_draws.precision(power, bands.logs, d, bands.edges, precision)
    return precision


def _seeded_noise(y: Floats) -> Floats:
    """A row's seed comes from the places of its gaps and from where it rises. A call can thus be
    repeated, units and sign do not matter, and yet different series get different draws."""
    seeds = np.empty((len(y), rules.SEED_STEPS + rules.SEED_GAPS), np.uint32)
    sizes, signs, noise = np.empty(len(y), np.int64), np.empty(len(y)), np.empty(y.shape)
    gap_draws.seeds(y, rules.SEED_STEPS, rules.SEED_GAPS, seeds, sizes, signs)
    for seed, size, row in zip(seeds, sizes.tolist(), noise, strict=True):
        np.random.default_rng(seed[:size]).standard_normal(out=row)
    noise *= signs[:, None]
    return noise
