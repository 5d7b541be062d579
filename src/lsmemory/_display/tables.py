"""The short table that a result shows, as text or in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

import numpy as np

_ROWS = 12


class Table(NamedTuple):
    heading: list[str]
    rows: list[tuple[str, ...]]  # the first holds the columns' names
    footer: list[str]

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


def table(
    heading: str, columns: Mapping[str, Any], batch_shape: tuple[int, ...] = (), rows: int = _ROWS
) -> Table:
    """Thinned to evenly spaced rows if they are many."""
    count = len(next(iter(columns.values())))
    shown = np.linspace(0, count - 1, min(count, rows)).round().astype(int)
    cells = [[name, *(_cell(values[i]) for i in shown)] for name, values in columns.items()]
    batch = [f"first series of a batch of shape {batch_shape}:"] * bool(batch_shape)
    footer = [f"({len(shown)} of {count} rows; to_frame() has all)"] * (len(shown) < count)
    return Table([*heading.splitlines(), *batch], list(zip(*cells, strict=True)), footer)


def decimals(values: Any, places: int = 3) -> Any:
    """Numbers as text with fixed decimals, which `table` then leaves as they are."""
    return np.char.mod(f"%.{places}f", values)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(value).removesuffix(" 00:00:00")
