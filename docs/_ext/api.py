"""Writes a page for each public name from the package's own lists, so that none is left out."""

import inspect
from importlib import import_module

_DROP_INS = {
    "lsmemory.compat.pywt": ["swt", "iswt"],
    "lsmemory.compat.pyelw": ["LW", "ELW", "TwoStepELW"],
}
# By the module that defines a function.
_FAMILIES = {
    "memory": "Memory",
    "models": "H, models and trends",
    "multifractals": "Multifractals",
    "variance": "Wavelet variances",
    "spectrum": "The evolutionary spectrum",
    "transforms": "Transforms",
}


def section_of(thing):
    if inspect.isclass(thing) and issubclass(thing, Warning):
        return "Warnings"
    if inspect.isclass(thing) and not hasattr(thing, "update"):
        return "Results"
    return _FAMILIES.get(thing.__module__.split(".")[1], "Other functions")


def sections():
    found = {title: [] for title in [*_FAMILIES.values(), "Other functions", "Results", "Warnings"]}
    package = import_module("lsmemory")
    for name in sorted(package.__all__, key=str.lower):
        if callable(thing := getattr(package, name)):
            found[section_of(thing)].append(f"lsmemory.{name}")
    for title, module in ("Simulators", "simulate"), ("Data sets", "datasets"), ("Grids", "xarray"):
        names = import_module(f"lsmemory.{module}").__all__
        found[title] = [f"lsmemory.{module}.{name}" for name in names]
    found["Drop-ins"] = [f"{key}.{name}" for key, names in _DROP_INS.items() for name in names]
    return found


def write_index(app):
    lines = [
        "API reference\n=============\n",
        "``help()`` gives the same text. ``lsmemory.reference`` has a slow twin of each transform",
        "and estimator, with the same signature.\n",
    ]
    for title, names in sections().items():
        lines += [title, "-" * len(title), "\n.. autosummary::\n   :toctree:\n   :nosignatures:\n"]
        lines += [*(f"   ~{name}" for name in names), ""]
    (app.srcdir / "api").mkdir(exist_ok=True)
    (app.srcdir / "api" / "index.rst").write_text("\n".join(lines))


def setup(app):
    app.connect("config-inited", lambda app, config: write_index(app))
    return {"parallel_read_safe": True}
