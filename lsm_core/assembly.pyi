from typing import Any

_Places = list[tuple[str, int]]

def types_of(options: tuple[Any, ...]) -> tuple[type, ...] | None: ...

class Assembler:
    def __init__(
        self, kind: type, shared: dict[str, Any], by_row: _Places, squares: _Places, others: _Places
    ) -> None: ...
    def result(self, fit: Any, series: Any) -> Any: ...
