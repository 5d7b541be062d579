"""Write api.md from the docstrings. Run it after changing a public name, signature or summary."""

import inspect
from importlib import import_module
from pathlib import Path

MODULES = {
    "lsmemory": None,
    "lsmemory.simulate": None,
    "lsmemory.datasets": None,
    "lsmemory.xarray": None,
    "lsmemory.compat.pywt": ["swt", "iswt"],
    "lsmemory.compat.pyelw": ["ELW", "LW", "TwoStepELW"],
}
HEAD = """# API reference

`help()` on any of these gives its parameters, formula, cost and an example. `lsmemory.reference`
has a slow twin of each transform and estimator. `docs/make_api.py` writes this page.
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def summary(thing):
    return " ".join(inspect.getdoc(thing).split("\n\n")[0].split())


def describe(name, thing):
    if inspect.isfunction(thing):
        return [f"- **`{name}`**`{signature(thing)}`<br>{summary(thing)}"]
    is_result = hasattr(thing, "__dataclass_fields__")
    call = "" if is_result or issubclass(thing, Warning) else f"`{signature(thing)}`"
    lines = [f"- **`{name}`**{call}<br>{summary(thing)}"]
    public = [member for member in inspect.getmembers(thing) if not member[0].startswith("_")]
    values = [key for key in getattr(thing, "__dataclass_fields__", ()) if key[0] != "_"]
    values += [key for key, member in public if isinstance(member, property)]
    methods = [key + signature(member) for key, member in public if inspect.isfunction(member)]
    for label, items in ("Attributes", sorted(values)), ("Methods", methods):
        lines += [f"  - {label}: {', '.join(f'`{item}`' for item in items)}"] * bool(items)
    return lines


def page():
    lines = [HEAD]
    for module_name, names in MODULES.items():
        module = import_module(module_name)
        things = {name: getattr(module, name) for name in names or module.__all__}
        lines += [f"## `{module_name}`", ""]
        for is_kind in inspect.isfunction, inspect.isclass:
            for name in sorted(name for name in things if is_kind(things[name])):
                lines += describe(name, things[name])
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page())
