"""The short table that a result shows, as text or in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple, Self

import numpy as np

_ROWS = 12
_FEWEST_HIDDEN = 3
_MOST_SERIES = 60  # up to which a table with a column of series has all its rows
_MOST_NAMED = 8


class Table(NamedTuple):
    heading: list[str]
    rows: list[tuple[str, ...]]  # the first holds the columns' names
    footer: list[str]
    first_of: tuple[int, ...] = ()  # the shape of a batch of which only the first series is shown

    def named(self, name: str, names: Sequence[Any] | None) -> "Table":
        """With a line that says which series this is. `name` is that of a single one."""
        line = f"Series: {name}" if name else ""
        if self.first_of and names is not None:
            first, *others = map(str, names[:_MOST_NAMED])
            others += [f"and {len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
            line = f"Series: {first}" + (
                f" (to_frame() also has {', '.join(others)})" if others else ""
            )
        elif self.first_of:
            line = (
                f"first series of a batch of shape {self.first_of}{f' of {name}' if name else ''}:"
            )
        return self._replace(heading=[*self.heading, line]) if line else self

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in self.rows]
        return "\n".join([*self.heading, *lines, *self.footer])

    def html(self) -> str:
        header, *body = (
            "".join(f"<{tag}>{escape(cell.strip())}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(self.rows), self.rows, strict=False)
        )
        heading, footer = ("<br/>".join(map(escape, part)) for part in (self.heading, self.footer))
        rows = "".join(f"<tr>{row}</tr>" for row in body)
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p><table><thead><tr>{header}'
            f"</tr></thead><tbody>{rows}</tbody></table>{footer}</div>"
        )


class Summary(str):
    """Text that shows as itself at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(cls, shown: Table) -> Self:
        summary = cls(shown.text())
        summary._html = shown.html()
        return summary

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # pickles name no private class

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _repr_html_(self) -> str:
        return self._html


def table(
    heading: str, columns: Mapping[str, Any], batch_shape: tuple[int, ...] = (), rows: int = _ROWS
) -> Table:
    """Thinned to evenly spaced rows if they are many."""
    count = len(next(iter(columns.values())))
    if count < rows + _FEWEST_HIDDEN or ("series" in columns and count <= _MOST_SERIES):
        rows = count
    shown = np.linspace(0, count - 1, min(count, rows)).round().astype(int)
    cells = [[name, *(_cell(values[i]) for i in shown)] for name, values in columns.items()]
    footer = [f"({len(shown)} of {count} rows; to_frame() has all)"] * (len(shown) < count)
    return Table(heading.splitlines(), list(zip(*cells, strict=True)), footer, batch_shape)


def decimals(values: Any, places: int = 3) -> Any:
    """Numbers as text with fixed decimals, which `table` then leaves as they are."""
    return np.char.mod(f"%.{places}f", values)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(value).removesuffix(" 00:00:00")
