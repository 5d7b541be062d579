"""The parts of the robust estimators that their reference twins do differently."""

from collections.abc import Callable
from typing import NamedTuple

from lsmemory._input.series import Series
from lsmemory.memory.robust._average import Posterior
from lsmemory.screening._screen import Screened, screen
from lsmemory.screening._shift_loops import COMPILED_SHIFT_LOOPS, ShiftLoops


class Method(NamedTuple):
    screen: Callable[[Series, object, object], Screened]
    engine: type[Posterior]  # weighs the models
    shift_loops: ShiftLoops


COMPILED = Method(screen, Posterior, COMPILED_SHIFT_LOOPS)
