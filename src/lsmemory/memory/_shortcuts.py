"""What the shortcuts of the estimators of d share; see `_input.shortcuts`."""

from typing import Any

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Series
from lsmemory._input.shortcuts import Shortcut
from lsmemory.memory._results import MemoryResult


class MemoryShortcut(Shortcut):
    def __init__(self, series: Series, example: MemoryResult) -> None:
        super().__init__(series, example)
        self._quantile = normal_quantile(example.confidence)

    def _result(self, series: Series, d: Any, stderr: Any, own: dict[str, Any]) -> Any:
        margin = self._quantile * stderr
        own.update(d=d, stderr=stderr, lower=d - margin, upper=d + margin)
        return self._like_example(series, own)
