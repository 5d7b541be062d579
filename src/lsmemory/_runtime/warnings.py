"""The package's warning classes."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
POOR_SHARE = 0.1  # of the estimates must fit poorly for a warning; a few do by chance


class LsmemoryWarning(UserWarning):
    """Base of all warnings that lsmemory issues."""


class UndefinedEstimateWarning(LsmemoryWarning):
    """Some series of a batch, levels or points could not be estimated, and are NaN."""


class UnreliableIntervalWarning(LsmemoryWarning):
    """An interval rests on so little information that it covers less than it claims."""


class MemoryRangeWarning(LsmemoryWarning):
    """An estimate of d lies outside the range in which the method is valid."""


class InputLayoutWarning(LsmemoryWarning):
    """The input looks transposed or misread, or its times are not equally spaced."""


class NegativeVarianceWarning(LsmemoryWarning):
    """An unbiased estimate of a variance with gaps, or of a level's power, is not positive."""


class PoorFitWarning(LsmemoryWarning):
    """The model does not fit, or its fit is doubtful, so the estimate cannot be trusted."""


class BiasedEstimateWarning(PoorFitWarning):
    """A cycle, spikes, a level shift or short memory has moved a plain estimate of d."""


class MissingCodeWarning(LsmemoryWarning):
    """A value such as -999 looks like a code for a missing sample, and is taken as data."""


_Held = list[tuple[str, type[LsmemoryWarning]]]
_HELD: ContextVar[_Held | None] = ContextVar("held", default=None)


@contextmanager
def holding() -> Iterator[_Held]:
    """Collect this thread's warnings instead of issuing them, for the caller to reword."""
    held: _Held = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def is_ignored(category: type[LsmemoryWarning]) -> bool:
    """Whether the user's filters discard every such warning, so that it need not be prepared."""
    for action, message, filtered, module, line in warnings.filters:
        if issubclass(category, filtered):
            is_general = not (message or module or line)
            if action != "ignore" or is_general:
                return action == "ignore"
    return False


def warn(message: str, category: type[LsmemoryWarning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    if (held := _HELD.get()) is not None:
        held.append((message, category))
        return
    frame: FrameType | None = sys._getframe()
    stacklevel = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)
