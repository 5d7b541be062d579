"""Legends that fit their axes, in a corner that is cleared of data."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lsmemory._display.labels import AS_TEXT, size_in_points, wrapped
from lsmemory._runtime.installation import optional_import
from lsmemory._typing import Floats

UPPER = "upper left", "upper right"
LOWER = "lower right", "lower left"
_HANDLE, _BETWEEN, _LETTER = 2.2, 1.2, 0.56  # widths, in font sizes
_CLEARANCE = 0.03  # of the axes
_TALLEST = 0.6
_ALONG_A_SEGMENT = np.linspace(0, 1, 12)[:, None, None]
_FEW_VERTICES = 200


class Box(NamedTuple):
    """A part of the axes along their upper or lower edge, in shares of their size."""

    left: float
    right: float
    height: float
    is_upper: bool

    @classmethod
    def at(cls, corner: str, width: float, height: float) -> "Box":
        left = 0 if corner.endswith("left") else 1 - width
        return cls(left, left + width, min(height, _TALLEST), corner in UPPER)


def legend(
    ax: Any,
    entries: Iterable[tuple[Any, str]],
    corners: Sequence[str] = UPPER + LOWER,
    taken: Sequence[Box] = (),
    in_rows: bool = False,
) -> None:
    """Call this last. It widens the vertical limits until neither the legend nor the boxes that
    are `taken` cover any data. Labels stay text, and a leading underscore does not hide one."""
    if not (entries := list(entries)):
        return
    fonts = optional_import("matplotlib.font_manager", "plot()")
    font_size = fonts.FontProperties(size="small").get_size_in_points()
    width, height = size_in_points(ax)
    labels = [wrapped(label, width - 5 * font_size, font_size) for _, label in entries]
    box = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(labels),
        ncols=_columns(labels, width / font_size) if in_rows or len(labels) > 4 else 1,
        fontsize=font_size,
        handlelength=1.6,
        handletextpad=0.6,
        columnspacing=_BETWEEN,
        labelspacing=0.3,
        borderpad=0.2,
        edgecolor="none",
        loc=corners[0],
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **AS_TEXT)
    size = (box.get_window_extent().size * 72 / ax.figure.dpi + font_size) / (width, height)
    points = _drawn_points(ax)
    boxes = {corner: [Box.at(corner, *size), *taken] for corner in corners}
    best = min(corners, key=lambda corner: _cost(points, boxes[corner]))
    box.set_loc(best)
    box.set_in_layout(False)
    _widen(ax, *_limits_clear_of(points, boxes[best]))


def _columns(labels: list[str], width: float) -> int:
    """As many as fit in a `width` of so many font sizes."""
    letters = [max(map(len, label.splitlines()), default=0) for label in labels]
    widths = _LETTER * np.array(letters) + _HANDLE + _BETWEEN
    for count in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) < width:
            rows = -(-len(labels) // count)
            return -(-len(labels) // rows)
    return 1


def _drawn_points(ax: Any) -> Floats:
    """Points along all that is drawn in the data's coordinates, in shares of the axes."""
    ax.get_ylim()  # which settles the automatic limits
    paths = [line.get_xydata() for line in ax.lines if line.get_transform() is ax.transData]
    for collection in ax.collections:
        if collection.get_transform() is ax.transData:
            paths += [path.vertices for path in collection.get_paths()]
    points = [np.empty((0, 2))]
    for path in paths:
        shares = (ax.transData - ax.transAxes).transform(np.asarray(path, float))
        if 1 < len(shares) < _FEW_VERTICES:
            with np.errstate(invalid="ignore"):
                between = shares[:-1] + _ALONG_A_SEGMENT * np.diff(shares, axis=0)
            points.append(between.reshape(-1, 2))
        points.append(shares)
    joined = np.concatenate(points)
    return joined[np.isfinite(joined).all(axis=1)]


def _heights_within(points: Floats, box: Box) -> Floats:
    x, y = points.T
    return np.asarray(y[(x > box.left - _CLEARANCE) & (x < box.right + _CLEARANCE)])


def _limits_clear_of(points: Floats, boxes: Sequence[Box]) -> tuple[float, float]:
    """In shares of the present ones. What already runs off the axes is left to do so."""
    under = [(box, _heights_within(points, box).clip(0, 1)) for box in boxes]
    low, high = 0.0, 1.0
    for _ in range(4):  # room at one edge takes a little from the other
        for box, heights in under:
            free = 1 - box.height - _CLEARANCE
            if heights.size and box.is_upper:
                high = max(high, low + (heights.max() - low) / free)
            elif heights.size:
                low = min(low, high - (high - heights.min()) / free)
    return low, high


def _cost(points: Floats, boxes: Sequence[Box]) -> float:
    low, high = _limits_clear_of(points, boxes)
    heights = _heights_within(points, boxes[0])
    runs_off = (heights > 1 if boxes[0].is_upper else heights < 0).any()
    return round(high - low, 1) + float(runs_off)


def _widen(ax: Any, low: float, high: float) -> None:
    if (low, high) == (0, 1):
        return
    ends = (ax.transAxes - ax.transData).transform([(0.5, low), (0.5, high)])
    # Automatic limits stay on, and keep this room, for whatever the user adds.
    ax.update_datalim(ends[[low < 0, high > 1]], updatex=False)
    ax.set_ylim(ends[:, 1], auto=None)
