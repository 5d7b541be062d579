"""Numbers with units, from astropy or pint, which are recognised without importing either."""

from typing import Any

import numpy as np

from lsmemory._input.durations import SPELLINGS

_PLAIN = {type(None), bool, int, float, str, range, np.ndarray, np.float64, np.int64}


def library_of(x: object) -> str:
    return type(x).__module__.partition(".")[0]


def unit_of(x: Any) -> Any:
    """None unless x is a quantity."""
    attribute = {"astropy": "unit", "pint": "units"}.get(library_of(x))
    return attribute and getattr(x, attribute, None)


def bare(x: Any) -> Any:
    """The numbers alone, as a masked array if they have a mask."""
    library = library_of(x)
    if library == "pint":
        return getattr(x, "magnitude", x)
    if library == "astropy" and hasattr(x, "unmasked"):
        return np.ma.masked_array(np.asarray(x.unmasked), x.mask)
    return np.asarray(x) if library == "astropy" and hasattr(x, "to_value") else x


def spelled_out(option: Any) -> Any:
    """An option with its times and rates as text, such as "0.5 days". All else stays as it is."""
    if (kind := type(option)) in _PLAIN:
        return option
    if kind is list or kind is tuple:
        is_plain = not option or (type(option[0]) in _PLAIN and type(option[-1]) in _PLAIN)
        return option if is_plain else kind(map(spelled_out, option))
    library = library_of(option)
    if library == "pandas" and hasattr(option, "rollforward"):  # an index's freq
        return option.freqstr
    if library in ("polars", "pyarrow") and hasattr(option, "to_numpy"):
        listed = option.to_list() if hasattr(option, "to_list") else option.to_pylist()
        return listed if listed and hasattr(listed[0], "resolution") else option
    if (unit := unit_of(option)) is None:
        return option
    # A year stays a year, whose length is the calendar's to say.
    targets = [(unit, f" {SPELLINGS[str(unit)]}")] if str(unit) in SPELLINGS else []
    for target, suffix in (*targets, ("s", " seconds"), ("Hz", "Hz")):
        try:
            values = np.ma.asarray(bare(option.to(target)), np.float64).filled(np.nan)
        except (TypeError, ValueError):  # it is of another dimension
            continue
        texts = [np.format_float_positional(value, trim="-") + suffix for value in values.flat]
        return np.array(texts, object).reshape(values.shape).tolist()
    return option
