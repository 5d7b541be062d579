"""The twin of `fit_noise`: the likelihood of the bands' mean squares under SciPy's minimisers."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.records import Records
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import unit_slope
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.models.noise import _fit
from lsmemory.models.noise._components import MEMORY, NoisePlan
from lsmemory.models.noise._fit import SumPlan, Sums
from lsmemory.reference._band_powers import Cosines, History, mean_squares
from lsmemory.reference._model_average import fit_series
from lsmemory.reference._robust import Row, doubtful_bands, fit_rows, removed_shifts

_FASTEST_ROOT = 0.025  # the time constant of a root of -0.9
_GRID_STEPS = {"power_law": 0.2, "ar1": 0.8}


class Measured(NamedTuple):
    """Mean squares: of each band, and last of the first cosine, which has no weight."""

    powers: Floats
    halves: Floats  # of their degrees of freedom
    frequencies: Floats  # by power and node
    weights: Floats

    @classmethod
    def of(cls, cosines: Cosines, history: History) -> "Measured":
        bands, (logs, freedom, _) = cosines.bands, mean_squares(cosines, history)
        powers = np.exp(logs) / (1 if len(cosines.kept) else cosines.observed)
        flattening = np.exp(cosines.pilot * (bands.slope[:, None] - bands.node_slopes))
        first = np.ones(bands.nodes.shape[1])
        frequencies = np.vstack([bands.nodes, first * np.pi / bands.length])
        weights = np.vstack([flattening, first]) / len(first)
        return cls(np.append(powers, powers[0]), np.append(freedom / 2, 0), frequencies, weights)

    def unit_powers(self, kind: str, shape: float) -> Floats:
        if kind == "ar1":
            spectrum = np.abs(1 - root_of(shape) * np.exp(1j * self.frequencies)) ** -2
        else:
            spectrum = np.exp(MEMORY.get(kind, shape) * unit_slope(self.frequencies))
        return np.asarray((spectrum * self.weights).sum(axis=1))


def root_of(log_time: Any) -> Any:
    return (2 * np.exp(log_time) - 1) / (2 * np.exp(log_time) + 1)


def deviance_of(powers: Floats, halves: Floats, fitted: Floats) -> float:
    if not (fitted > 0).all():
        return np.inf
    return float(2 * halves @ (powers / fitted - 1 - np.log(powers / fitted)))


def best_variances(units: Floats, powers: Floats, halves: Floats, held: Floats) -> Floats:
    """By reweighted least squares, among those that are not negative. `held` is NaN where free."""
    from scipy import optimize

    free, variances = np.isnan(held), np.nan_to_num(held)
    known = variances @ units
    variances[free] = halves.sum() / (units[free] / powers @ halves) / len(units)
    for _ in range(200 * bool(free.any())):
        root = np.sqrt(halves) / (variances @ units)
        design = units[free] * root
        sizes = np.linalg.norm(design, axis=1)
        target = optimize.nnls(design.T / sizes, (powers - known) * root, maxiter=1000)[0] / sizes
        before, trial = deviance_of(powers, halves, variances @ units), variances.copy()
        for length in 0.5 ** np.arange(20):
            trial[free] = (1 - length) * variances[free] + length * target
            if (after := deviance_of(powers, halves, trial @ units)) < before:
                break
        if not after < before - 1e-11:
            return trial if after <= before else variances
        variances = trial
    return variances


@dataclass(frozen=True)
class Model:
    """With the best variances for its shapes. A shape is a d, or the log of a time constant."""

    data: Measured
    kinds: tuple[str, ...]
    held: Floats  # variances; NaN where they are free
    shapes: Floats
    bounds: Floats  # of the shapes, by component and end

    @cached_property
    def units(self) -> Floats:
        return np.array(list(map(self.data.unit_powers, self.kinds, self.shapes)))

    @cached_property
    def variances(self) -> Floats:
        return best_variances(self.units, self.data.powers, self.data.halves, self.held)

    @property
    def fitted(self) -> Floats:
        return self.variances @ self.units

    @property
    def deviance(self) -> float:
        return deviance_of(self.data.powers, self.data.halves, self.fitted)

    @property
    def free_shapes(self) -> Any:
        return np.flatnonzero((self.bounds[:, 0] < self.bounds[:, 1]) & (self.held != 0))

    @property
    def size(self) -> int:
        return int(np.isnan(self.held).sum()) + len(self.free_shapes)

    def with_entry(self, field: str, places: Any, values: Any) -> "Model":
        changed = getattr(self, field).copy()
        changed[places] = values
        return replace(self, **{field: changed})

    def descended(self) -> "Model":
        """With the nearest best shapes."""
        from scipy import optimize

        if not len(free := self.free_shapes) or not np.isfinite(self.deviance):
            return self
        moved = partial(self.with_entry, "shapes", free)
        options: Any = {
            "bounds": self.bounds[free],
            "method": "SLSQP",
            "jac": "3-point",
            "tol": 1e-10,
        }

        def deviance(shapes: Floats) -> float:
            return moved(shapes).deviance

        found = optimize.minimize(deviance, self.shapes[free], **options)
        return min(moved(found.x), self, key=lambda model: model.deviance)

    def best(self) -> "Model":
        """The shapes join one by one, each from the best point of a grid, and go round again."""
        shaped = [i for i, kind in enumerate(self.kinds) if kind in _GRID_STEPS and self.held[i]]
        model = self.with_entry("held", shaped, 0)
        for i in shaped * min(len(shaped), 2):
            model, (low, high) = model.with_entry("held", i, np.nan), self.bounds[i]
            count = int((high - low) / _GRID_STEPS[self.kinds[i]]) + 1
            grid = low + (np.arange(count) + 0.5) / count * (high - low)
            trials = (model.with_entry("shapes", i, shape) for shape in grid)
            placed = min(trials, key=lambda each: round(each.deviance, 6)).descended()
            model = min(placed, model, key=lambda each: round(each.deviance, 6))
        return model

    def limit(self, i: int, is_shape: bool, margin: float) -> float:
        """Of component i's sigma or shape, on the side of the margin's sign."""
        from scipy import optimize

        def excess(place: float) -> float:
            held = self.with_entry("held", i, place**2)
            if is_shape:
                held = self.with_entry("shapes", i, place).with_entry("bounds", i, place)
            return min(held.descended().deviance - self.deviance, 1e4) - margin**2

        near, side = self.shapes[i] if is_shape else np.sqrt(self.variances[i]), np.sign(margin)
        low, high = self.bounds[i] if is_shape else (0, np.inf)
        stride = 0.05 if is_shape else np.sqrt((self.fitted / self.units[i]).min()) / 30
        while (far := float(np.clip(near + side * stride, low, high))) != near:
            if excess(far) > 0:
                return float(optimize.brentq(excess, near, far, xtol=1e-8 * stride))
            near, stride = far, 2 * stride
        return float(near)


class Noise(NamedTuple):
    chosen: Model
    possible: Model  # with the noises that a choice cannot rule out


def noise_of(cosines: Cosines, history: History, plan: NoisePlan) -> Noise:
    kinds, length = plan.components, cosines.bands.length
    ranges = {"power_law": (plan.lowest_d, plan.highest_d), "ar1": np.log([_FASTEST_ROOT, length])}
    bounds = np.array([ranges.get(kind, (0.0, 0.0)) for kind in kinds])
    held = np.full(len(kinds), np.nan)
    every = Model(Measured.of(cosines, history), kinds, held, bounds[:, 0].copy(), bounds)
    model = _chosen(every, np.log(length)) if plan.is_auto else every.best()
    roots = [i for i, kind in enumerate(kinds) if kind == "ar1" and model.held[i]]
    model = model.with_entry("shapes", roots, np.sort(model.shapes[roots]))
    if not plan.is_auto:
        return Noise(model, model)
    plain = ["white", "random_walk"] + ["flicker"] * bool(model.held[kinds.index("power_law")] == 0)
    possible, flicker = (
        model.with_entry("held", np.isin(kinds, plain), np.nan),
        kinds.index("flicker"),
    )
    if "flicker" in plain and model.held[flicker] != 0:
        possible = possible.with_entry("shapes", flicker, 0.5).with_entry(
            "bounds", flicker, (0.25, 0.75)
        )
        possible = replace(possible, kinds=(*kinds[:flicker], "power_law", *kinds[flicker + 1 :]))
    return Noise(model, possible.descended())


def _chosen(every: Model, penalty: float) -> Model:
    places, first_root = range(len(every.kinds)), every.kinds.index("ar1")
    absences = (list(some) for count in places for some in combinations(places, count))
    models = [
        every.with_entry("held", absent, 0)
        for absent in absences
        if all(i + 1 in absent for i in absent if first_root <= i < places[-1])
    ]
    least, best = np.inf, every
    for model in sorted(models, key=lambda model: model.size):
        if model.size * penalty < least:
            fitted = model.best()
            if (bic := fitted.deviance + model.size * penalty) < least - 1e-4:
                least, best = bic, fitted
    return best


def noise_shapes(plan: NoisePlan) -> dict[str, tuple[int, ...]]:
    by_part = {"parameters": (len(plan.components), 2, 3), "wavelet_deviation": (plan.levels,)}
    return {"bic": (), "misfit_pvalue": (), **by_part}


def noise_fields(noise: Noise, cosines: Cosines, scale: float, plan: NoisePlan) -> dict[str, Any]:
    model, length = noise.chosen, cosines.bands.length
    data, margin = model.data, stats.norm.isf((1 - plan.confidence) / 2)
    excess = max(np.mean(cosines.squares**2) * cosines.observed - 3, 0)
    shared = margin * np.sqrt(excess / (length * cosines.observed)) / 2
    parameters = np.array([_component(noise, i, margin, shared) for i in range(len(model.kinds))])
    parameters[:, 0] /= scale
    logs = np.log(2 * np.pi * model.fitted) - 2 * np.log(scale)
    dof = np.count_nonzero(data.halves > 0.1) - model.size
    sums = np.append(0, cosines.filled.drawn.cumsum())
    widths = [2**level for level in range(plan.levels) if 2 ** (level + 1) <= length]
    details = [(sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) / (2 * m) for m in widths]
    return {
        "bic": model.size * np.log(length) + 2 * data.halves @ (logs + data.powers / model.fitted),
        "misfit_pvalue": stats.chi2.sf(model.deviance, dof),
        "parameters": parameters,
        "wavelet_deviation": [np.sqrt(np.mean(each**2)) / scale for each in details],
    }


def _component(noise: Noise, i: int, margin: float, shared: float) -> Floats:
    """Heavy tails widen sigma's limits by `shared`, in logs."""
    (chosen, possible), found = noise, np.full((2, 3), np.nan)
    sigma = found[0, 0] = np.sqrt(chosen.variances[i])
    if possible.held[i] == 0:
        return found
    for place, side, outer in (1, -1, min), (2, 1, max):
        limit = found[0, place] = outer(possible.limit(i, False, side * margin), sigma)
        if limit and sigma:
            found[0, place] = sigma * np.exp(side * np.hypot(np.log(limit / sigma), shared))
    if chosen.kinds[i] not in _GRID_STEPS:
        return found
    shape, (low, high) = chosen.shapes[i], possible.bounds[i]
    found[1] = shape, low, high
    if found[0, 1]:
        below, above = (possible.limit(i, True, side * margin) for side in (-1, 1))
        found[1, 1:] = min(below, shape), max(above, shape)
    if not sigma and low < high:
        found[1, 0] = np.nan
    found[1] = root_of(found[1]) if chosen.kinds[i] == "ar1" else found[1]
    return found


def _estimate(row: Row, plan: NoisePlan) -> tuple[dict[str, Any], list[Records]]:
    fit = fit_series(row.values, row.history)
    cosines = fit.candidates[0].cosines
    fields = noise_fields(noise_of(cosines, row.history, plan), cosines, row.scale, plan)
    return fields, [removed_shifts(fit, row, are_removed=False), *doubtful_bands(fit, row)]


def _fit_block(samples: Floats, plan: SumPlan) -> Sums:
    fit, shapes = partial(_estimate, plan=plan.noise), noise_shapes(plan.noise)
    return Sums(**fit_rows(samples, plan.screening, fit, shapes, FEWEST_SAMPLES))


fit_noise = twin(_fit.fit_noise, fit=in_blocks(_fit_block, Series.as_given))
