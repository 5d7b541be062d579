"""From what `stationarity_test` found in each series to its warnings and its result."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._result import series_labels
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._stationarity_plan import StationarityPlan
from lsmemory.spectrum._stationarity_result import PLACE, StationarityTest

_NARROWEST = 0.15
_LISTED_BELOW = 0.05


class Changes(NamedTuple):
    """Some of a series' comparisons."""

    comparison: Ints  # places in the plan
    statistic: Floats  # positive if the power rises
    pvalue: Floats  # corrected for the number of comparisons, and so perhaps above 1


class Evidence(NamedTuple):
    changes: Changes  # as `clearest_changes` leaves them
    bandwidth: float  # the narrowest of any tested level's spectrum, as a share of its octave
    trending: bool
    heavy_tails: bool


def clearest_changes(changes: Changes) -> Changes:
    """The clearest, and after it in order all others that are to be listed."""
    order = np.lexsort([-np.abs(changes.statistic), changes.pvalue])
    kept = order[: max(np.count_nonzero(changes.pvalue < _LISTED_BELOW), 1)]
    return Changes(changes.comparison[kept], changes.statistic[kept], changes.pvalue[kept])


def stationarity_result(
    series: Series, plan: StationarityPlan, found: dict[int, Evidence]
) -> StationarityTest:
    statistic, pvalue = np.full((2, series.count), np.nan)
    trending, heavy_tails = np.zeros((2, series.count), bool)
    places = np.zeros((series.count, len(PLACE)), np.int64)
    for row, evidence in found.items():
        changes = evidence.changes
        statistic[row], pvalue[row] = abs(changes.statistic[0]), min(changes.pvalue[0], 1.0)
        places[row] = _in_the_input(plan.comparisons[changes.comparison[0]], series)
        trending[row], heavy_tails[row] = evidence.trending, evidence.heavy_tails
    _warn_of_blind_spots(series, found)
    pairs = len(plan.comparisons)
    return StationarityTest(
        statistic=series.unbatch(statistic),
        df=None,
        pvalue=series.unbatch(pvalue),
        null="the spectrum does not change",
        law=f"with Bonferroni's correction for {pairs} pair{'s' if pairs > 1 else ''}",
        axes=series_labels(series.batch_shape, series.names),
        missing=series.missing(),
        names=series.names,
        index=series.index,
        **series.about,
        comparisons=pairs,
        changes=_listed(series, plan, found),
        trending=series.unbatch(trending),
        heavy_tails=series.unbatch(heavy_tails),
        **{
            name: series.unbatch(values)
            for name, values in zip(PLACE, places.T.copy(), strict=True)
        },
    )


def _in_the_input(comparisons: Ints, series: Series) -> Ints:
    return np.asarray(comparisons + np.array([0, 1, 1, 1]) * series.trimmed[0])


def _listed(series: Series, plan: StationarityPlan, found: dict[int, Evidence]) -> dict[str, Any]:
    rows = sorted(row for row in found if found[row].changes.pvalue[0] < _LISTED_BELOW)
    none = Changes(np.empty(0, np.int64), np.empty(0), np.empty(0))
    each = [found[row].changes for row in rows]
    joined = Changes(*map(np.concatenate, zip(none, *each, strict=True)))
    places = _in_the_input(plan.comparisons[joined.comparison], series)
    return {
        "series": np.array(rows, np.int64).repeat([len(changes.pvalue) for changes in each]),
        **dict(zip(PLACE, places.T.copy(), strict=True)),
        "statistic": joined.statistic,
        "pvalue": joined.pvalue,
    }


def _warn_of_blind_spots(series: Series, found: dict[int, Evidence]) -> None:
    of_batch = f"of {series.count} series" if series.batch_shape else ""
    if peaked := sum(evidence.bandwidth < _NARROWEST for evidence in found.values()):
        which = f"{peaked} {of_batch} have" if of_batch else "x has"
        warn(
            f"{which} a cycle or a very narrow spectral peak, which hides changes from this "
            "test or feigns them. Remove it first, as by subtracting seasonal means.",
            UnreliableIntervalWarning,
        )
    if trending := sum(evidence.trending for evidence in found.values()):
        which = f"{trending} {of_batch} look" if of_batch else "x looks"
        warn(
            f"{which} integrated or trending. This is no test for a unit root or a moving mean: "
            "it sees only the variance of differences, so a large p-value does not make x "
            "stationary. Test the differences, or remove the trend; exact_local_whittle "
            "estimates the order of integration.",
            UnreliableIntervalWarning,
        )
