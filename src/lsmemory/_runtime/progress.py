"""One progress bar for a call, which the loops over blocks of rows advance."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from lsmemory._runtime.optional import optional_import

_BAR: ContextVar[Any] = ContextVar("bar", default=None)


def is_reporting() -> bool:
    return _BAR.get() is not None


@contextmanager
def phase(total: int) -> Iterator[Callable[[int], None]]:
    """Restart the bar, and give the function that advances it."""
    bar = _BAR.get()
    bar.reset(total)
    token = _BAR.set(None)
    try:
        yield bar.update
    finally:
        _BAR.reset(token)


@contextmanager
def with_bar() -> Iterator[None]:
    # tqdm.auto would warn in a notebook that lacks widgets.
    with optional_import("tqdm", "progress=True").tqdm(desc="lsmemory") as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)
