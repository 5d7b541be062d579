"""All that a call returns, warns of or raises, cut down to a few numbers and lines of text."""

import dataclasses
import re
import warnings
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr
from stored.measured_calls import attempt
from stored.test_measured import close

import lsmemory as lsm

TOLERANCE = 1e-4  # of an array's largest value, as for the loosest of the release's
DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?|-?\d+e[-+]\d+)")
# These repeat other members, or the input.
LEFT_OUT = {"parts", "tested", "flags", "has_records", "index", "axes", "days_a_year"}


def outcome(call):
    """Plain values by path."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.LsmemoryWarning)
        found = dict(digests("", attempt(call)))
    said = [f"{each.category.__name__}: {each.message}" for each in caught]
    return found | {"warnings": "\n".join(said)}


@cache
def public_members(kind):
    names = {*dir(kind), *kind.__dataclass_fields__} - LEFT_OUT
    return sorted(n for n in names if n[0] != "_" and not callable(getattr(kind, n, None)))


def members(value):
    """The parts of a result or of a container by name, or None for an array or a number."""
    if hasattr(value, "timed"):
        found = {name: getattr(value, name) for name in public_members(type(value))}
        timed = dir(value.timed) if value.dt else []
        found["timed"] = {name: getattr(value.timed, name) for name in timed}
        if "records" in found:
            findings = value.findings  # the records stand for those of a batch's other series
            found["findings"] = "\n".join(getattr(findings, "flat", [findings])[-1])
        return found
    if dataclasses.is_dataclass(value):
        return vars(value)
    if isinstance(value, xr.Dataset):
        described = {
            name: (each.dims, {key: np.asarray(v).tolist() for key, v in each.attrs.items()})
            for name, each in value.variables.items()
        }
        arrays = {name: each.values for name, each in value.variables.items()}
        return {"attrs": value.attrs, "variables": str(described), **arrays}
    if isinstance(value, pd.DataFrame):
        rows = value.iloc[[0, len(value) // 3, -1] if len(value) else []]
        ends = rows.select_dtypes("number").to_numpy(float, na_value=np.nan)
        labels = f"{len(value)} rows by {value.index.names} to {rows.index.tolist()}: {[*value]}"
        return {"labels": labels, "ends": np.arcsinh(ends)}  # so that no column drowns the others
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names} if value.size else {}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        return members(value.ravel().tolist())
    if isinstance(value, list | tuple) and not all(map(is_single, value)):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else None


def is_single(value):
    return np.isscalar(value) or isinstance(value, pd.Timestamp)


def digests(path, value):
    if (parts := members(value)) is not None:
        for name, part in parts.items():
            yield from digests(f"{path}.{name}".lstrip("."), part)
    elif isinstance(value, str):
        yield path, abridged(value)
    elif value is not None:
        array = np.asarray(value)
        yield f"{path}{list(array.shape) or ''}", condensed(array.ravel())


def abridged(text):
    """Of a table's rows of numbers, the first and the last."""
    lines = []
    for has_words, run in groupby(
        text.splitlines(), lambda line: bool(re.search("[a-z]{4}", line))
    ):
        run = [" ".join(line.split()) for line in run]
        lines += run if has_words or len(run) < 3 else [run[0], f"{len(run)} rows", run[-1]]
    return "\n".join(lines)


def condensed(flat):
    """Of more than four values: the ends, the mean magnitude, and a mean weighted by place."""
    if flat.dtype.kind not in "biuf":
        flat = flat if len(flat) < 9 else flat[[0, 1, len(flat) // 2, -2, -1]]
        return ", ".join(map(str, flat.astype("M8[ms]") if flat.dtype.kind == "M" else flat))
    if len(flat) <= 4:
        return flat.tolist()
    weights = 1 + np.arange(len(flat)) % 7
    if flat.dtype.kind != "f":
        flat = flat.astype(np.int64)
        return [int(each) for each in (flat[0], flat[-1], flat.sum(), flat @ weights)]
    if not (is_finite := np.isfinite(flat)).all():
        kinds = np.nan_to_num(np.where(is_finite, 0, flat), nan=1, posinf=2, neginf=3).astype(int)
        return {"finite": condensed(flat[is_finite]), "others": condensed(kinds)[2:]}
    return [float(each) for each in (*flat[[0, -1]], abs(flat).mean(), (flat * weights).mean() / 4)]


def rounded(value):
    """To a tenth of the tolerance or better, which keeps the file small."""
    if isinstance(value, dict):
        return {name: rounded(part) for name, part in value.items()}
    if isinstance(value, str) or not any(isinstance(each, float) for each in value):
        return value
    size = max((abs(each) for each in value if np.isfinite(each)), default=0) or 1
    return [round(each, -int(np.floor(np.log10(size * TOLERANCE / 5)))) + 0.0 for each in value]


def agree(path, actual, stored):
    if actual == stored:
        return True
    if type(actual) is not type(stored):
        return False
    if isinstance(stored, dict):
        return all(agree(path, actual[name], stored[name]) for name in stored)
    if isinstance(stored, str):
        return read_alike(actual, stored)
    return close(TOLERANCE, path.partition("[")[0], actual, stored)


def read_alike(actual, stored):
    """The same words, and decimals within the tolerance, even if they then round the other way."""
    actual, stored = DECIMAL.split(actual), DECIMAL.split(stored)
    return actual[::2] == stored[::2] and all(map(are_neighbours, actual[1::2], stored[1::2]))


def are_neighbours(*texts):
    places = [len(text.partition("e")[0].partition(".")[2]) for text in texts]
    last_digit = 10.0 ** (int(texts[1].partition("e")[2] or 0) - max(places))
    first, second = map(float, texts)
    allowed = 1.01 * last_digit * (places[0] == places[1] > 1)
    return abs(first - second) <= max(allowed, TOLERANCE * abs(second))
