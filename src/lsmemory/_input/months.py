"""A table of years by months that was made into one column, with all the Januaries first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.names import X, means_time, means_years
from lsmemory._input.ticks import YEARS

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), 1)
    for spelling in (name, name[:3], str(number), f"{number:02}")
}
_LEADING = 4  # the columns among which the months of a melted table stand
_OUTER = "so months are the outer level: all the values of one month come before those of the next"


def fault_in_levels(index: Any) -> str | None:
    """Of a MultiIndex whose two levels are years and months, in either order."""
    for place in (0, 1) if index.nlevels == 2 else ():
        years = index.get_level_values(1 - place)
        months = _as_months(labels := index.get_level_values(place).to_numpy())
        if months is None or not _are_years(years.to_numpy(), years.name) or not index.is_unique:
            continue
        times = (12 * years.to_numpy(np.int64) + months)[months > 0]
        if (np.diff(times) > 0).all():
            return None
        cause = _OUTER if _is_outer(months) else "but its rows are not in the order of time"
        return (
            f"{X} is indexed by years and months, {cause}. Use {_to_date(labels, months, place)}."
        )
    return None


def fault_in_columns(cells: NDArray[Any], names: Sequence[Any], index: Any) -> str | None:
    """Of a melted table, which has its months in a column."""
    for place, name in enumerate(names[:_LEADING] if len(cells) else ()):
        if not (isinstance(cells[0, place], str) or str(name).lower() in ("variable", "month")):
            continue
        months = _as_months(labels := cells[:, place])
        if months is None or not _is_outer(months):
            continue
        calls = [f"{X}.to_pandas()"] * (index is None)
        years = [n for k, n in enumerate(names) if means_time(n) and _are_years(cells[:, k], n)]
        if years := [each for each in years if each != name]:
            calls += [f"{X}.set_index([{years[0]!r}, {name!r}])"]
        elif hasattr(index, "step") or index is None or not _are_years(np.asarray(index), None):
            calls += [f"{X}.set_index([{X}.groupby({name!r}).cumcount() + 2000, {name!r}])"]
        else:
            calls += [f"{X}.set_index({name!r}, append=True)"]
        first = ", then ".join(f"`{X} = {call}`" for call in calls)
        made_up = " It counts the years from 2000." * ("cumcount" in first)
        return (
            f"{X} is a melted table with months in its column {name!r}, {_OUTER}. Use {first}, "
            f"then {_to_date(labels, months, 1)}.{made_up}"
        )
    return None


def fault_in_years(years: NDArray[Any], labels: str) -> str | None:
    """Of times that run through the same years twelve times."""
    if len(years) % 12 or years.dtype.kind not in "iuf" or not _are_years(years, None):
        return None
    if not ((runs := years.reshape(12, -1)) == runs[0]).all() or len(set(runs[0])) < 2:
        return None
    return (
        f"{labels} runs through the same years 12 times, as in a melted table of years by months, "
        f"{_OUTER}. Use `{X} = {X}.sort_index(kind='stable').reset_index(drop=True)`. If {X} "
        "stacks 12 series, select one."
    )


def _as_months(labels: NDArray[Any]) -> NDArray[Any] | None:
    """From 1 to 12, and 0 for a few others such as "Annual". None unless all twelve occur."""
    if not len(labels) or _spelled(labels[len(labels) // 2]) not in _MONTHS:
        return None
    months = np.array([_MONTHS.get(_spelled(label), 0) for label in labels])
    has_more_numbers = any(_spelled(label).isdigit() for label in labels[months == 0])
    return months if len(set(months) - {0}) == 12 and not has_more_numbers else None


def _spelled(label: object) -> str:
    return str(label).strip().lower().removesuffix(".0")


def _are_years(labels: NDArray[Any], name: object) -> bool:
    try:
        years = labels.astype(np.float64)
    except (TypeError, ValueError):
        return False
    is_in_range = means_years(name) or YEARS[0] <= years.min() <= years.max() <= YEARS[1]
    return bool(is_in_range and (years == np.rint(years)).all())


def _is_outer(months: NDArray[Any]) -> bool:
    return bool(np.count_nonzero(np.diff(months)) <= 12 and len(months) >= 24)


def _to_date(labels: NDArray[Any], months: NDArray[Any], place: int) -> str:
    calls = []
    if others := list(dict.fromkeys(labels[months == 0].tolist())):
        calls += [f"{X}[~{X}.index.isin({others}, level={place})]"]
    periods = "pandas.Period(f'{int(y):04}-{m}', 'M')"
    pairs = "y, m" if place else "m, y"
    calls += [f"{X}.set_axis([{periods} for {pairs} in {X}.index]).sort_index()"]
    return ", then ".join(f"`{X} = {call}`" for call in calls)
