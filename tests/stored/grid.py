"""The groups of the grid, each a set of named calls, and their outcomes as they are stored."""

from functools import partial
from pathlib import Path

from stored import grid_calls, grid_inputs, grid_others
from stored.digests import outcome, rounded

FILE = Path(__file__).with_name("grid.json.xz")
GROUPS = {name: partial(grid_calls.cases, name) for name in grid_calls.FUNCTIONS} | {
    "without_series": grid_others.without_series,
    "rules": grid_others.rules,
    "bounds": grid_others.bounds,
    "sentences": grid_others.sentences,
    "indexes": grid_inputs.indexes,
    "tables": grid_inputs.tables,
    "xarray": partial(grid_inputs.held_by, grid_inputs.in_xarray),
    "polars": partial(grid_inputs.held_by, grid_inputs.in_polars),
    "pyarrow": partial(grid_inputs.held_by, grid_inputs.in_pyarrow),
    "cftime": grid_inputs.calendars,
}
OPTIONAL = "polars", "pyarrow", "cftime"  # these groups need the package of their name


def outcomes(group):
    return {case: outcome(call) for case, call in dict(GROUPS[group]()).items()}


def to_store(group):
    """With the paths apart from the values, since they then compress far better."""
    found = outcomes(group).items()
    return {case: [list(values), list(rounded(values).values())] for case, values in found}
