"""What twins cannot check, as it is today: tuned constants, defaults, and the numbers in findings.

After a change that is meant, check the differences that test_snapshot.py and test_grid.py list, and
then run `PYTHONPATH=tests python tests/stored/snapshot.py`, which writes the files of both. The
releases' own files are never written again.
"""

import ast
import hashlib
import inspect
import json
import lzma
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from catalogue import CLEANERS, ESTIMATORS, MODELS, name_of
from stored import grid
from stored.measured_calls import RINGS, SERIES, T, attempt, leaves, opened, replaced, thinned

import lsmemory as lsm
from lsmemory._findings.records import Code

FILE = Path(__file__).with_name("snapshot.json.xz")
# Those in the others set limits of memory and time, or the looks of a plot.
STATISTICAL = (
    "diagnostics",
    "memory",
    "multifractals",
    "models",
    "screening",
    "spectrum",
    "variance",
    "_missing",
)

LATE = T < 60
INPUTS = {name: SERIES[name] for name in ("ragged", "faulty", "frame", "long_gap", "all_at_once")}
INPUTS |= {
    "late_dated": SERIES["dated"].mask(LATE),
    "late_stuck": replaced(SERIES["stuck"], LATE),
    "late_spiked": replaced(SERIES["spiked"], LATE),
    "extremes": np.array([SERIES["walk"].cumsum().cumsum(), SERIES["differenced"], SERIES["walk"]]),
    "weak_seasons": SERIES["clean"]
    + np.outer(np.arange(1, 9) / 80, np.sin(np.pi * T / 6)).round(6),
    **{f"length_{n}": RINGS[:n] for n in (40, 70, 130, 190, 280, 400, 560, 780, 1100, 1600)},
}
OPTIONS = {
    "confidence": 0.8,
    "levels": range(2, 5),
    "n_frequencies": 20,
    "at": [0, 0.03, 0.5, 1],
    "window": 300,
}
FUNCTIONS = {
    name_of(f) + str(getattr(f, "keywords", "")): f for f in ESTIMATORS | CLEANERS | MODELS
}
del FUNCTIONS["covariance_with_itself"]  # whose correlation has only rounding for its error
FUNCTIONS["wavelet_covariance"] = partial(lsm.wavelet_covariance, y=RINGS[-len(T) :])
FUNCTIONS["local_coherence"] = partial(lsm.local_coherence, y=RINGS[-len(T) :])


def beside_rings(function, x, **options):
    """With a second series, if x is a single one."""
    values = np.asarray(x)
    other = RINGS[-len(values) :] + np.nan_to_num(values) / np.nanstd(values) if x.ndim == 1 else 0
    return function([values, other] if x.ndim == 1 else x, **options)


FUNCTIONS["cointegration"] = partial(beside_rings, lsm.cointegration, rank=1)
for method in "robust", "fourier", "wavelet":
    FUNCTIONS[f"joint {method}"] = partial(beside_rings, lsm.multivariate_memory, method=method)
# Those that are not by series, and so have no description.
SHARED = "covariance", "correlation", "correlation_upper", "pvalues", "vectors", "d_residual"
# Findings that follow from the widening beside a flat stretch.
HANG_ON_ROUNDING = {("local_memory", "late_stuck"): [Code.SUSPECT]}


def constants():
    """The source of each upper-case name that holds a number. A long table is a digest."""
    package, found = Path(lsm.__file__).parent, {}
    for path in sorted(
        path for folder in STATISTICAL for path in package.glob(f"{folder}/**/*.py")
    ):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if not isinstance(node, ast.Assign) or not ast.unparse(node.targets[0]).isupper():
                continue
            numbers = [
                each.value
                for each in ast.walk(node.value)
                if isinstance(each, ast.Constant) and type(each.value) in (int, float)
            ]
            if numbers:
                text = ast.unparse(node.value)
                digest = hashlib.sha1(text.encode()).hexdigest()
                name = f"{path.relative_to(package).as_posix()}: {ast.unparse(node.targets[0])}"
                found[name] = text if len(text) < 80 else digest
    return found


def view(result, left_out):
    descriptions, records = result._DESCRIPTIONS.items(), result.records
    records = records[~np.isin(records["code"], left_out)]
    shown = [name for name, each in descriptions if each.shown != "nowhere"]
    shown += [name for name in SHARED if result._layout is None and hasattr(result, name)]
    timed = {name: getattr(result.timed, name) for name in dir(result.timed)}
    return {
        "fields": {name: getattr(result, name) for name in shown},
        "timed": {name: v for name, v in timed.items() if isinstance(v, float | np.ndarray)},
        "with_units": dir(result.timed),
        "heading": repr(result).partition("\n")[0],
        "columns": list(result.to_frame()),
        "records": {name: records[name] for name in ("row", "code", "sample")},
        "values": {
            f"{code}.{place}": records["values"][records["code"] == code, place]
            for code in set(records["code"].tolist())
            for place in range(4)
        },
    }


def outcomes(name):
    """With the defaults on every input, and with each option that it takes on some."""
    function = FUNCTIONS[name]
    calls = {series: partial(function, x) for series, x in INPUTS.items()}
    for option in OPTIONS.keys() & inspect.signature(function).parameters.keys():
        for series in "ragged", "long_gap", "late_dated":
            calls[f"{series}-{option}"] = partial(calls[series], **{option: OPTIONS[option]})
    found = {}
    for case, call in calls.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", lsm.LsmemoryWarning)
            left_out = HANG_ON_ROUNDING.get((name, case), [])
            result = attempt(lambda call=call, left_out=left_out: view(call(), left_out))
        if case == "late_stuck":  # the widening beside a flat stretch hangs on rounding
            result.pop("fields", None)
        said = [f"{each.category.__name__}: {each.message}" for each in caught]
        for leaf in leaves(case, opened({"result": result, "warnings": said})):
            found |= thinned(*leaf)
    return json.loads(
        json.dumps(found, default=str), parse_float=lambda text: float(f"{float(text):.7g}")
    )


if __name__ == "__main__":
    with lzma.open(FILE, "wt", encoding="ascii", preset=9) as file:
        json.dump({"constants": constants()} | {name: outcomes(name) for name in FUNCTIONS}, file)
    with lzma.open(grid.FILE, "wt", encoding="ascii", preset=9) as file:
        json.dump({name: grid.to_store(name) for name in grid.GROUPS}, file, separators=",:")
