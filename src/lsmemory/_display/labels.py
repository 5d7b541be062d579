"""Titles and axis labels. They hold the user's text, which is never read as a formula."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from lsmemory._display import timed

AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_LETTER_WIDTH = 0.54  # on average, as a share of the font's size
_SYMBOLS = {"seconds": "s", "milliseconds": "ms", "microseconds": "µs", "nanoseconds": "ns"}
_DECORATIONS = 30  # points of height that a layout engine may yet take for titles and labels


def size_in_points(ax: Any) -> tuple[float, float]:
    """The width and the height that the axes can count on."""
    width, height = ax.bbox.size * 72 / ax.figure.dpi
    return float(width), float(max(height - _DECORATIONS, 0.6 * height))


def wrapped(text: str, points: float, font_size: float) -> str:
    letters = max(int(points / (_LETTER_WIDTH * font_size)), 16)
    return "\n".join(_evenly_filled(line, letters) for line in text.splitlines())


def _evenly_filled(line: str, letters: int) -> str:
    """In as few lines as will do, and with no lone word on the last."""
    count = len(textwrap.wrap(line, letters))
    narrowest = max(len(line) // max(count, 1), *map(len, line.split(" ")), 1)
    for width in range(narrowest, letters if count > 1 else 0):
        if len(textwrap.wrap(line, width)) == count:
            return textwrap.fill(line, width)
    return textwrap.fill(line, letters)


def set_title(ax: Any, title: str, subject: str = "") -> None:
    """`subject` names the series."""
    text = ax.set_title("", fontsize="medium", **AS_TEXT)
    title = f"{subject}: {title}" if subject else title
    text.set_text(wrapped(title, size_in_points(ax)[0] + 20, text.get_fontsize()))


def set_label(axis: Any, label: str) -> None:
    width, height = size_in_points(axis.axes)
    length = width if axis.axis_name == "x" else height + _DECORATIONS
    axis.set_label_text(wrapped(label, length, axis.label.get_fontsize()), **AS_TEXT)


def subject(result: Any, label: str = "") -> str:
    """A batch's `label` for a series, or else the name of the result's own, or of its pair."""
    if label or result.name is None:
        return label
    if result._IS_OF_A_PAIR:
        return " and ".join(str(name) for name in result.name if name is not None)
    return str(result.name)


def subject_of(result: Any, chosen: Sequence[tuple[Any, str]]) -> str:
    """Several `chosen` series are named in the legend, and not here."""
    return subject(result, chosen[0][1] if len(chosen) == 1 else "")


def quantity(result: Any, label: str = "", what: str = "", squared: bool = False) -> str:
    """As "sst (K)" or, with `what`, as "variance of sst (K²)"."""
    name = subject(result, label)
    text = " of ".join(filter(None, [what, name])) or "value"
    return with_units(text, result, squared)


def with_units(text: str, result: Any, squared: bool = False) -> str:
    if result.units is None or not (units := str(result.units)):
        return text
    if squared:
        units = f"{units}²" if re.fullmatch(r"°?[^\W\d²³]+|%", units) else f"[{units}]²"
    return f"{text} ({units})"


def levels_with_scales(result: Any) -> list[str]:
    """As "3 (4 days)", or "3" if a sample has no duration."""
    if result.time_unit is None:
        return [str(level) for level in result.levels]
    pairs = zip(result.levels, result.scales, strict=True)
    if timed.rate_in_hertz(result):  # one unit for all, which is that of the time axis
        unit = _SYMBOLS[result.time_unit]
        return [f"{level} ({_plain(scale * result.dt)} {unit})" for level, scale in pairs]
    return [f"{level} ({timed.in_words(result, scale)})" for level, scale in pairs]


def _plain(number: float) -> str:
    return f"{number:.0f}" if number >= 1000 else f"{number:.4g}"


def estimate(symbol: str, centre: Any, lower: Any, upper: Any, row: tuple[int, ...]) -> str:
    centre, lower, upper = (values[row] if row else values for values in (centre, lower, upper))
    return f"{symbol} = {centre:.3f} ({lower:.3f} to {upper:.3f})"
