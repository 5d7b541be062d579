"""What the fit found, in plain sentences, and their place under a result's table."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsmemory._display.tables import Table
from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import FIRST
from lsmemory.memory.robust._cosines import Cosines, cosines_of, less_parabola
from lsmemory.memory.robust._fit import Fit, Reading
from lsmemory.memory.robust._level_shift import LevelShift, without_shifts
from lsmemory.memory.robust._powers import band_powers, drowning
from lsmemory.memory.robust._prior import prior_for
from lsmemory.memory.robust._rows import Row
from lsmemory.memory.robust._shift_doubt import rejection
from lsmemory.screening._shift_loops import ShiftLoops

_WIDTH = 88
_MOST_SERIES = 3
_DOUBTED, _RULED_OUT = 0.05, 0.005  # plain fractional noise's probability
_NOTABLE = 0.05  # a difference in d
_SLOW_COSINES, _CURVED, _LEFT_BY_PARABOLA = 10, 3.0, 0.02
_CURVE_EFFECT = 0.15  # the least fall in d for which a parabola is named
_MODE_DISTANCE, _MODE_SHARE, _MODE_DIP = 0.25, 0.03, 0.6

DRIFT = (
    "The short memory changes over time, so part of the curve's movement may be its doing. "
    'Compare with short_memory="local".'
)
LEAKAGE = (
    "The variance changes more than ten-thousandfold. Loud stretches leak into the quiet ones, "
    "whose d cannot be trusted: estimate those by themselves."
)


def describe_fit(fit: Fit, row: Row) -> list[str]:
    return [
        *_level_shifts(fit, row),
        *_curved_trend(fit, row),
        *describe_doubtful_bands(fit, row),
        *_short_memory(fit),
        *_modes(fit),
    ]


def describe_rejection(fit: Fit, loops: ShiftLoops) -> Iterator[str]:
    if found := rejection(fit.reading, loops):
        yield (
            f"Qu's test rejects true long memory (p = {found.pvalue:.1g}). There may be "
            f"{'more ' * bool(fit.reading.shifts)}level shifts or a smooth trend, apart from which "
            f"d would be about {found.d_apart:z.2f}; strong added noise looks the same. See "
            "level_shift_test."
        )


def describe_slowest(slowest: float) -> str:
    return (
        f"Allowed for short memory that fades within about {float(f'{slowest:.2g}'):.0f} "
        "samples; anything slower counts towards d."
    )


def describe_stuck(count: int) -> str:
    return (
        f"{count} samples lie in long runs of one value. Windows that hold little else are NaN, "
        "and those beside them are doubtful."
    )


def with_findings(table: Table, findings: Any, names: tuple[Any, ...] | None) -> Table:
    """Of a batch, the first few series' findings are shown."""
    if isinstance(findings, tuple):
        return table._replace(footer=[*table.footer, *_wrapped(findings, "")])
    lines = []
    for place, _ in zip(np.ndindex(findings.shape), range(_MOST_SERIES), strict=False):
        label = ",".join(map(str, place)) if names is None else names[place[0]]
        lines += [f"Series {label}:", *_wrapped(findings[place], "  ")]
    if findings.size > _MOST_SERIES:
        lines.append(f"(findings has those of all {findings.size} series)")
    return table._replace(footer=[*table.footer, *lines])


def _wrapped(sentences: tuple[str, ...], indent: str) -> Iterator[str]:
    for sentence in sentences:
        yield from textwrap.wrap(
            sentence, _WIDTH, initial_indent=indent + "- ", subsequent_indent=indent + "  "
        )


def list_shifts(shifts: tuple[LevelShift, ...], row: Row) -> str:
    *others, last = (
        f"{shift.size / row.scale:.3g} near {row.describe_place(shift.sample)}"
        for shift in sorted(shifts)
    )
    if others:
        return f"level shifts of {', '.join(others)} and {last}"
    return f"a level shift of {last}"


def _level_shifts(fit: Fit, row: Row) -> Iterator[str]:
    removed = fit.reading.shifts
    if removed:
        as_memory, listed = fit.readings[0].posterior.estimate, list_shifts(removed, row)
        yield f"Removed {listed}. Read as memory, that would give d = {as_memory:.2f}."
    if len(removed) + 1 < len(fit.readings):
        rival = len(removed) + 1 + int(fit.chances[len(removed) + 1 :].argmax())
        other = fit.readings[rival]
        d, more = other.posterior.estimate, other.shifts[len(removed) :]
        if fit.chances[rival] > _DOUBTED and abs(d - fit.posterior.estimate) > _NOTABLE:
            yield f"There may be {list_shifts(more, row)}. Apart from that, d would be {d:.2f}."


def _looks_curved(cosines: Cosines, x: Floats) -> bool:
    if cosines.differences > 0:
        return bool(np.nanvar(less_parabola(x)) < _LEFT_BY_PARABOLA * np.nanvar(x))
    # A parabola is nearly all in the first cosine beyond the line's.
    first, *others = cosines.coefficients[FIRST : FIRST + _SLOW_COSINES] ** 2
    return bool(first > _CURVED * sum(others))


def _curved_trend(fit: Fit, row: Row) -> Iterator[str]:
    reading = fit.reading
    if not _looks_curved(reading.cosines, row.values):
        return
    cosines = cosines_of(less_parabola(without_shifts(row.values, reading.shifts)))
    d = Reading(cosines, band_powers(cosines, row.history), reading.engine).posterior.estimate
    if fit.law.estimate - d > _CURVE_EFFECT:
        yield (
            "There may be a curved trend, which counts towards d. Apart from a parabola, d would "
            f"be about {d:.2f}."
        )


def _short_memory(fit: Fit) -> Iterator[str]:
    weight, d = fit.posterior.weight, fit.law.estimate
    if weight[0] > _DOUBTED:
        return
    plain = fit.plain()
    if weight[0] > _RULED_OUT and abs(plain.d - d) < _NOTABLE:
        return
    noise = weight @ prior_for(fit.reading.cosines.bands).is_noise
    cause = (
        "Short memory" if noise < 0.2 and plain.d > d - _NOTABLE else "Short memory or added noise"
    )
    side = "higher" if plain.d > d else "lower"
    effect = "about the same" if abs(plain.d - d) < 0.02 else f"{abs(plain.d - d):.2f} {side}"
    yield (
        f"{cause if noise < 0.8 else 'Added noise'} bends the spectrum. A plain fit to periods "
        f"above {plain.shortest_period:.0f} samples gives d = {plain.d:.2f}, which is {effect}."
    )


def describe_doubtful_bands(fit: Fit, row: Row) -> Iterator[str]:
    cosines = fit.reading.cosines
    if row.history.is_coarse(cosines):
        yield (
            f"The values change only once in {row.history.hold:.0f} samples, as if coarsely "
            "rounded, so the high frequencies were discounted."
        )
    if cosines.cliff is not None:
        yield (
            f"The spectrum plunges at periods below {2 * np.pi / cosines.cliff:.1f} samples, as "
            "after smoothing, so those were left out."
        )
    if cosines.gaps and drowning(cosines.bands, fit.reading.powers.logs, cosines.gaps)[0] > 1:
        yield "The low frequencies are weak, and the gaps drown them: d may be much lower."


def _modes(fit: Fit) -> Iterator[str]:
    """The heaviest part of the law that a clear dip parts from its highest peak."""
    density, grid = fit.density, fit.grid
    top, rising = int(density.argmax()), density[1:] > density[:-1]
    modes = []
    for peak in (np.flatnonzero(rising[:-1] & ~rising[1:]) + 1).tolist():
        if abs(grid[peak] - grid[top]) > _MODE_DISTANCE:
            dip = min(peak, top) + int(density[min(peak, top) : max(peak, top)].argmin())
            if density[dip] < _MODE_DIP * density[peak]:
                share = (density[dip:] if peak > top else density[:dip]).sum() * (grid[1] - grid[0])
                modes.append((min(share, 0.99), density[peak], grid[peak]))
    if modes and max(modes)[0] > _MODE_SHARE:
        share, _, place = max(modes)
        yield (
            f"The law of d has two modes, near {grid[top]:.2f} and {place:.2f}. The second has a "
            f"probability of {share:.0%}."
        )
