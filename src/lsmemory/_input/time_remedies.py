"""The code that puts a container's times in order, or shows absent samples as gaps.

Messages quote it between backticks. Statements that assign to x are meant to be run in turn.
"""

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np

from lsmemory._input.names import X
from lsmemory._input.spacing import DAY, LONGEST_CLOSURE, Spacing, seconds_of
from lsmemory._input.ticks import Ticks

_MONTH = 365.25 * DAY / 12
_UNITS = ("D", DAY), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)
_FIRST_NANOSECOND_DAY = np.datetime64("1678-01-01")


class Holder(NamedTuple):
    """What the times belong to."""

    kind: Literal["index", "columns", "coordinate", "polars", "pyarrow"] = "index"
    name: Hashable = None  # of the coordinate, or of a table's column of times
    has_empty_rows: bool = False  # which the reader leaves out, but the user's x still has

    @property
    def subject(self) -> str:
        if self.kind in ("index", "columns"):
            return f"The time index of {X}"
        return f"The {'coordinate' if self.kind == 'coordinate' else 'column'} {self.name!r}"

    @property
    def labels(self) -> str:
        return f"{X}.indexes[{self.name!r}]" if self.kind == "coordinate" else f"{X}.index"

    @property
    def unlabelled(self) -> str:
        return {
            "index": f"`{X}.reset_index(drop=True)`",
            "columns": f"`{X}.to_numpy()`",
            "coordinate": f"`{X}.drop_vars({self.name!r})`",
            "polars": f"`{X}.drop({self.name!r})`",
            "pyarrow": f"`{X}.drop_columns({self.name!r})`",
        }[self.kind]

    def steps(self, conversion: str, *calls: str) -> str:
        """The calls as a sentence's object, after whatever makes x fit for them."""
        first = []
        if self.kind in ("polars", "pyarrow"):
            dates = "date_as_object=False" if self.kind == "pyarrow" else ""
            first = [f"{X}.to_pandas({dates}).set_index({self.name!r})"]
        if self.has_empty_rows:
            first += [f"{X}[{X}.index.notna()]"]
        if self.kind == "columns":
            first, calls = [f"{X}.T"], (*calls, f"{X}.T")
        if conversion and self.kind == "coordinate":
            first += [f"{X}.assign_coords({{{self.name!r}: {conversion.format(self.labels)}}})"]
        elif conversion:
            first += [f"{X}.set_axis({conversion.format(self.labels)})"]
        return ", then ".join(f"`{X} = {call}`" for call in (*first, *calls))


def to_order(holder: Holder, ticks: Ticks, is_unsorted: bool, has_repeats: bool) -> str:
    name = holder.name
    if holder.kind == "polars":
        merged = f".group_by({name!r}).mean()" if has_repeats else ""
        return f"`{X} = {X}{merged}.sort({name!r})`"
    if holder.kind == "coordinate":
        sort, merge = f"{X}.sortby({name!r})", f"{X}.drop_duplicates({name!r})"
    else:
        sort, merge = f"{X}.sort_index()", f"{X}.groupby(level=0).mean()"
    calls = [call for call, is_due in ((sort, is_unsorted), (merge, has_repeats)) if is_due]
    return holder.steps("" if ticks.is_strict else ticks.conversion, *calls)


def to_drop_row(holder: Holder, label: object, place: int, length: int) -> str:
    if holder.kind == "polars":
        return f"`{X} = {X}.drop_nulls({holder.name!r})`"
    if holder.kind == "coordinate":
        return f"`{X} = {X}.isel({{{holder.name!r}: numpy.arange({length}) != {place}}})`"
    holder = holder._replace(has_empty_rows=False)
    return holder.steps("", f"{X}[{X}.index.notna()]" if label is None else f"{X}.drop({label!r})")


def to_keep(holder: Holder, rows: slice) -> str:
    if holder.kind == "coordinate":
        return f"`{X} = {X}.isel({{{holder.name!r}: slice({rows.start}, {rows.stop})}})`"
    return holder.steps("", f"{X}.iloc[{rows.start or ''}:{rows.stop or ''}]")


def to_show_gaps(holder: Holder, labels: Any, ticks: Ticks, spacing: Spacing) -> str:
    if hasattr(labels, "to_timestamp") and ticks.values.dtype.kind != "M":
        stride = round(spacing.usual) // labels.freq.n
        return holder.steps("", _on_periods(holder, stride)) + " (asfreq does not, for periods)"
    if ticks.values.dtype.kind not in "mM":
        return holder.steps(ticks.conversion, _on_numbers(holder, ticks, spacing))
    months = _months(spacing)
    is_old = (
        ticks.values.dtype.kind == "M" and ticks.values[0].astype("M8[D]") < _FIRST_NANOSECOND_DAY
    )
    if is_old and spacing.weekdays is None and (months or spacing.usual % DAY == 0):
        # pandas 2 cannot make ranges of such dates.
        unit, stride = ("M", months) if months else ("D", round(spacing.usual / DAY))
        fields = f"numpy.array({{}}.astype(str), 'datetime64[{unit}]').astype(str)"
        periods = f"pandas.PeriodIndex({fields}, freq={unit!r})"
        if not ticks.conversion.startswith("pandas.to_datetime"):
            return holder.steps(periods, _on_periods(holder, stride))
    return holder.steps(ticks.conversion, _on_dates(holder, labels, ticks, spacing))


def to_average(holder: Holder, ticks: Ticks, spacing: Spacing) -> str:
    """Onto even steps that are long enough for most to hold a sample."""
    step = float(f"{2 * np.quantile(spacing.steps, 0.75):.1g}")
    if ticks.values.dtype.kind in "mM":
        size = next((size for _, size in _UNITS if step >= size), 1e-9)
        rule = _rule(round(step / size) * size)
        return holder.steps(ticks.conversion, _resampled(holder, rule, "mean"))
    count = int(np.ptp(ticks.values) / step) + 1
    if holder.kind == "coordinate":
        return holder.steps(ticks.conversion, f"{X}.groupby_bins({holder.name!r}, {count}).mean()")
    call = f"{X}.groupby(pandas.cut({X}.index, {count}), observed=False).mean()"
    return holder.steps(ticks.conversion, call)


def _on_periods(holder: Holder, stride: int) -> str:
    every = f"[::{stride}]" if stride > 1 else ""
    return _reindexed(holder, f"pandas.period_range({_ends(holder)}){every}")


def _on_numbers(holder: Holder, ticks: Ticks, spacing: Spacing) -> str:
    first, last, step = ticks.values[0], ticks.values[-1], spacing.usual
    if spacing.misfit.any() or first % 1 or step % 1:
        grid = f"numpy.linspace({_ends(holder)}, {_count(spacing)})"
        return _reindexed(holder, grid, f"{step / 2:.3g}")
    grid = f"range({first:.0f}, {last + 1:.0f}" + (f", {step:.0f})" if step > 1 else ")")
    if spacing.weekdays is not None:
        days = (np.flatnonzero(spacing.weekdays) + int(first)) % 7
        grid = f"[day for day in {grid} if day % 7 in {sorted(days.tolist())}]"
    return _reindexed(holder, grid)


def _on_dates(holder: Holder, labels: Any, ticks: Ticks, spacing: Spacing) -> str:
    is_exact, rule = spacing.misfit.max() < 1e-6, _rule(spacing.usual)
    is_date, has_calendar = ticks.values.dtype.kind == "M", hasattr(labels, "calendar")
    clock = ticks.values if ticks.local is None else ticks.local
    if spacing.pause is not None:
        return _within_sessions(holder, spacing)
    if (months := _months(spacing)) and (is_date or has_calendar):
        is_exact = is_date and bool((clock == clock.astype("M8[M]")).all())
        rule = "MS" if months == 1 else f"{months}MS"
    elif spacing.weekdays is not None and is_date:
        mask = "".join(map(str, spacing.weekdays.astype(int)))
        rule = "B" if mask == "1111100" else f"pandas.offsets.CDay(weekmask={mask!r})"
        days = clock.astype("M8[D]")
        if np.count_nonzero(np.busday_count(days[:-1], days[1:], mask) > 1) > len(spacing.skips):
            return _within_breaks(holder, rule)
    elif not (is_exact or has_calendar):
        grid = f"pandas.{'date' if is_date else 'timedelta'}_range"
        grid += f"({_ends(holder)}, periods={_count(spacing)})"
        return _reindexed(holder, grid, repr(_rule(float(f"{spacing.usual / 2:.3g}"))))
    elif not (is_date or has_calendar):
        return _reindexed(holder, f"pandas.timedelta_range({_ends(holder)}, freq={rule!r})")
    if is_exact and holder.kind != "coordinate":
        return f"{X}.asfreq({_quoted(rule)})"
    # Bins start at midnight, and asfreq keeps only what lies on their edges.
    is_on_edges = is_exact and is_date and not seconds_of(clock[:1]) % min(spacing.usual, DAY)
    return _resampled(holder, rule, "asfreq" if is_on_edges and not months else "mean")


def _within_breaks(holder: Holder, rule: str) -> str:
    """Holidays stay out. As gaps they would be more than most estimators fill."""
    labels = holder.labels
    days = (
        f"[day for a, b in zip({labels}, {labels}[1:]) if b - a > pandas.Timedelta(days="
        f"{LONGEST_CLOSURE}) for day in pandas.date_range(a, b, freq={_quoted(rule)})]"
    )
    return _reindexed(holder, f"{labels}.union(pandas.DatetimeIndex({days}).unique())")


def _within_sessions(holder: Holder, spacing: Spacing) -> str:
    labels, step = holder.labels, _rule(float(f"{spacing.usual:.3g}"))
    if spacing.misfit.max() < 1e-6:
        step = _rule(spacing.usual)
    session = f"({labels}.to_series().diff() > {_rule(np.ceil(spacing.pause or 0))!r}).cumsum()"
    filled = f"lambda s: s.resample({step!r}, origin='start').size()"
    stamps = f"{labels}.to_series().groupby({session}).apply({filled})"
    tolerance = repr(_rule(float(f"{spacing.usual / 2:.3g}")))
    return _reindexed(holder, f"{stamps}.index.get_level_values(1)", tolerance)


def _months(spacing: Spacing) -> int:
    """How many months a step is, or 0."""
    months = spacing.usual / _MONTH
    is_fixed = spacing.misfit.max() < 1e-6 and spacing.usual % (7 * DAY) == 0
    return 0 if is_fixed or abs(months - round(months)) > 0.03 * months else round(months)


def _count(spacing: Spacing) -> int:
    return int(np.rint(spacing.steps / spacing.usual).sum()) + 1


def _ends(holder: Holder) -> str:
    return f"{holder.labels}[0], {holder.labels}[-1]"


def _rule(seconds: float) -> str:
    """As pandas spells a step."""
    for unit, size in _UNITS:
        count = round(seconds / size)
        if count and abs(seconds / size - count) < 1e-6:
            return f"{count}{unit}"
    return f"{max(round(seconds * 1e9), 1)}ns"


def _quoted(rule: str) -> str:
    return rule if rule.startswith("pandas.") else repr(rule)


def _resampled(holder: Holder, rule: str, method: str) -> str:
    rule = _quoted(rule)
    rule = f"{{{holder.name!r}: {rule}}}" if holder.kind == "coordinate" else rule
    return f"{X}.resample({rule}).{method}()"


def _reindexed(holder: Holder, grid: str, tolerance: str = "") -> str:
    grid = f"{{{holder.name!r}: {grid}}}" if holder.kind == "coordinate" else grid
    nearest = f", method='nearest', tolerance={tolerance}" if tolerance else ""
    return f"{X}.reindex({grid}{nearest})"
