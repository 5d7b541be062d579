"""The two parts of the robust estimators that their reference twins do differently."""

from collections.abc import Callable
from typing import NamedTuple

from lsmemory._input.series import Series
from lsmemory.memory.robust._average import Posterior
from lsmemory.screening._screen import Screened, screen


class Method(NamedTuple):
    screen: Callable[[Series, object, object], Screened]
    engine: type[Posterior]  # weighs the models


COMPILED = Method(screen, Posterior)
