"""Slow twins of the transforms and estimators, written to read like their formulas.

Each has the signature and the result type of the function of the same name in ``lsmemory``.
They share its checks and defaults, and call no kernel for the estimate. docs/development.md
lists what else they share. Nothing falls back on them.
"""

from importlib import import_module as _import_module
from pkgutil import iter_modules as _iter_modules
from typing import TYPE_CHECKING

from lsmemory import __all__ as _public

if TYPE_CHECKING:  # a twin has the type of its function
    from lsmemory import *  # noqa: F403

# Whatever a module of this package defines under a public name is a twin.
_twins = {
    name: value
    for module in _iter_modules(__path__)  # noqa: F405
    for name, value in vars(_import_module(f"{__name__}.{module.name}")).items()
    if name in _public and callable(value) and value.__module__.startswith(__name__)
}
globals().update(_twins)
__all__ = sorted(_twins)
