"""How a result's fields are described: each says once how it varies and what its unit is.

The driver shapes, scales and merges fields by these descriptions. Frames, Datasets and ``timed``
follow from them too.
"""

from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, dataclass_transform

import numpy as np

TIME = "time"  # in a Dataset, it stands for the caller's dimension
LEVEL = "level"

# A field's unit is one of these, or a conversion from samples such as `timed.duration`.
LIKE_INPUT, SQUARED = "like the input", "squared"
Unit: TypeAlias = str | Callable[[Any, Any], Any] | None
Shown: TypeAlias = Literal["everywhere", "dataset", "nowhere"]  # everywhere: in frames as well

_T = TypeVar("_T")


class Description(NamedTuple):
    varies: Literal["series", "span", "never"]
    along: tuple[str, ...] | None  # the axes after the batch's; None for the result's `_AXES`
    unit: Unit
    shown: Shown
    label: str | None = None  # in frames and Datasets, if it is not the field's name
    pad: float = np.nan  # ends a row that is shorter than others of its batch


def by_series(
    *,
    along: tuple[str, ...] | None = None,
    unit: Unit = None,
    shown: Shown = "everywhere",
    label: str | None = None,
    pad: float = np.nan,
    default: Any = MISSING,
) -> Any:
    """A field with the batch's axes in front."""
    return _field(Description("series", along, unit, shown, label, pad), default)


def by_span(*, along: tuple[str, ...], unit: Unit = None, default: Any = MISSING) -> Any:
    """A field that follows from the length. It gains the batch's axes if the lengths differ."""
    return _field(Description("span", along, unit, "nowhere"), default)


def setting(
    *,
    along: tuple[str, ...] = (),
    unit: Unit = None,
    shown: Shown = "dataset",
    label: str | None = None,
    default: Any = MISSING,
) -> Any:
    """A field that all series share. It is a Dataset's attribute, or `along` axes a coordinate."""
    return _field(Description("never", along, unit, shown, label), default)


def described(as_field: Any) -> Callable[[_T], _T]:
    """Describe a property as if it were that field. This goes beneath ``@property``."""

    def describe(getter: _T) -> _T:
        vars(getter)["description"] = as_field.metadata["description"]
        return getter

    return describe


@dataclass_transform(
    eq_default=False,
    kw_only_default=True,
    frozen_default=True,
    field_specifiers=(by_series, by_span, setting, field),
)
def result(kind: type[_T]) -> type[_T]:
    """Make a frozen dataclass that knows the descriptions of its fields, inherited ones first."""
    own = {name: found for name, value in vars(kind).items() if (found := _description_of(value))}
    made: Any = dataclass(frozen=True, eq=False, repr=False, kw_only=True)(kind)
    made._OWN_DESCRIPTIONS, made._DESCRIPTIONS = own, {}
    for base in reversed(kind.__mro__):
        made._DESCRIPTIONS |= vars(base).get("_OWN_DESCRIPTIONS", {})
    made._BY_SERIES = [
        name
        for name, each in made._DESCRIPTIONS.items()
        if each.varies == "series" and name in made.__dataclass_fields__
    ]
    return kind


def _field(description: Description, default: Any) -> Any:
    return field(default=default, metadata={"description": description})


def _description_of(value: Any) -> Any:
    if isinstance(value, Field):
        return value.metadata.get("description")
    getter = getattr(value, "fget", None) or getattr(value, "func", None)  # or a cached property's
    return getattr(getter or value, "description", None)
