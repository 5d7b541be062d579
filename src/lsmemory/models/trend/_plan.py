"""The options of `fit_trend`, checked."""

from typing import Any, NamedTuple

from lsmemory._input.options import as_d_bounds, as_integer
from lsmemory._input.regressors import Regression
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory.memory.robust._screened import (
    FEWEST_SAMPLES,
)
from lsmemory.models.noise._components import (
    HIGHEST_D,
    LOWEST_D,
    NoisePlan,
    plan_noise,
)
from lsmemory.screening._screen import (
    ScreenPlan,
    plan_screening,
)

MOST_FOUND = 12  # steps
NODES = 150  # spectra, over which the law is mixed
_HIGHEST_DEGREE = 5
_SAMPLES_A_COLUMN = 3


def as_degree(value: object) -> int:
    degree = as_integer("degree", value, 0)
    if degree > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}. A higher one would take up "
            "the slow movements from which d is estimated."
        )
    return degree


class TrendPlan(NamedTuple):
    degree: int
    confidence: float
    ends: tuple[int, int]  # how many of the input's samples lie before and after the rows
    screening: ScreenPlan
    effect_names: tuple[Any, ...]
    steps: tuple[int, ...]  # that were given, and are the last of those effects
    finds_steps: bool
    noise: NoisePlan | None
    lowest_d: float
    highest_d: float

    @property
    def tail(self) -> float:
        return (1 - self.confidence) / 2

    @property
    def fewest(self) -> int:
        """Observed samples."""
        return FEWEST_SAMPLES + _SAMPLES_A_COLUMN * max(len(self.effect_names) - 2, 0)

    @property
    def slots(self) -> int:
        """For effects."""
        return len(self.effect_names) + MOST_FOUND * self.finds_steps

    @property
    def settings(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("degree", "confidence", "effect_names")}
        if self.noise is not None:
            settings.update(noise_tried=self.noise.components, noise_automatic=self.noise.is_auto)
        return settings


def plan_trend(
    series: Series,
    degree: int,
    finds_steps: bool,
    components: object,
    d: object,
    period: object,
    spikes: object,
    confidence: float,
) -> TrendPlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_trend")
    (low, high), noise = as_d_bounds(d, LOWEST_D, HIGHEST_D), None
    if components is not None:
        noise = plan_noise("noise", components, series.length, confidence)
        if d is not None and (noise.is_auto or "power_law" not in noise.components):
            raise ValueError("d is that of a power law. List 'power_law' in noise, or leave d out.")
        noise = noise._replace(lowest_d=max(low, LOWEST_D), highest_d=min(high, HIGHEST_D))
    given = (series.column_names, series.steps) if isinstance(series, Regression) else ((), ())
    common = degree, confidence, series.trimmed, plan_screening(series, period, spikes)
    plan = TrendPlan(*common, *given, finds_steps, noise, low, high)
    if series.length < plan.fewest:
        raise series.too_short(plan.fewest, f"{len(plan.effect_names)} effects", "fewer")
    numbers = plan.slots * (2 * series.length + NODES * plan.slots)
    require_memory(numbers, f"A fit of {plan.slots} effects", "Use fewer")
    return plan
