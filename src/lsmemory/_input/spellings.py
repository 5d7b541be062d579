"""The replacements that turn a column of text such as "($1,200)" or "1.2M" into its numbers.

They are offered only if they are right for every cell: none may lose a sign or a multiplier.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_MOST_MARKERS = 8
_MONEY = "$\u20ac\u00a3\u00a5"
_CELL = re.compile(
    rf"(?P<before>[{_MONEY}'(+-]*)(?P<digits>[.,]?\d[\d.,'\u2019]*)([eE][+-]?\d+)?"
    r"(?P<unit>[^\d()+,-]*)(?P<after>\)|-|)"
)
_POWERS = {"k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "G": 9, "T": 12}
# Beside other endings these may be a sign or a factor, and so are never taken for flags.
_MEANINGFUL = {*_POWERS, "N", "S", "W", "CR", "DR", "Cr", "Dr", "%", "\u2030"}
_BY_COMMAS = r"\d+(\.\d*)?|[1-9]\d{0,2}(,\d{3})+(\.\d*)?|\.\d+"
_BY_POINTS = r"\d*(,\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d*)?"


class Mending(NamedTuple):
    replacements: tuple[tuple[str, str], ...]  # regular expressions, to be applied in turn
    assumptions: tuple[str, ...]

    def code(self, target: str) -> str:
        calls = (f".replace({old!r}, {new!r}, regex=True)" for old, new in self.replacements)
        return f"`{target} = {target}{''.join(calls)}.astype(float)`"


def spells_number(text: str) -> bool:
    return bool(re.fullmatch(rf"{NUMBER}|nan|[+-]?inf", text.strip(" \t"), re.IGNORECASE))


def markers_in(cells: Iterable[str]) -> list[str]:
    """The cells that hold no number at all, as those for missing values do."""
    found = (cell for cell in cells if not re.search(r"\d(?!!)", cell) and not spells_number(cell))
    return list(dict.fromkeys(found))


def options_for_marks(cells: list[str]) -> str | None:
    """What to pass to read_csv, if commas and points are all that keeps it from the numbers."""
    digits = [cell.strip().lstrip("+-") for cell in cells if not markers_in([cell])]
    digits = [re.sub(r"[eE][+-]?\d+$", "", each) for each in digits if re.search(r"\d", each)]
    by_commas, by_points = (_all_match(form, digits) for form in (_BY_COMMAS, _BY_POINTS))
    has_points = any("." in each for each in digits)
    as_points = "thousands='.' and " * has_points + "decimal=','"
    if by_commas and by_points:
        return (
            f"Pass {as_points} to read_csv if the comma is a decimal mark, or thousands=',' if not"
        )
    if by_points:
        return f"{'Pass' if has_points else 'It has a decimal comma: pass'} {as_points} to read_csv"
    return "Pass thousands=',' to read_csv" if by_commas else None


def find_mending(cells: list[str], has_numbers: bool) -> Mending | None:
    """For the distinct text cells of a column, which `has_numbers` if it holds floats as well."""
    steps: list[tuple[str, str]] = []
    assumptions = []

    def replace(old: str, new: str, assumption: str = "") -> None:
        if any(re.search(old, cell) for cell in cells):
            cells[:] = (re.sub(old, new, cell) for cell in cells)
            steps.append((old, new))
            assumptions.extend([assumption] * bool(assumption))

    cells = [*cells]
    if len(markers := markers_in(cells)) > _MOST_MARKERS:
        return None
    if markers:
        listed = " or ".join(map(repr, markers))
        replace(f"^({'|'.join(map(re.escape, markers))})$", "nan", f"{listed} is a missing value")
    if any(re.search(r"\d\s+(?!\d{3}(\D|$))\d", cell) for cell in cells):
        return None  # two numbers, and not groups of digits
    # "1.2m" may be millions, whereas "1.2 m" is metres.
    meaningful = _MEANINGFUL | {cell[-1] for cell in cells if re.search(r"\d[mb]$", cell)}
    replace(r"\s", "")
    replace(r"[\u2212\u2013\u2014]", "-")
    found = [_CELL.fullmatch(cell) for cell in cells if re.search(r"\d", cell)]
    parts = [each for each in found if each]
    if (
        not parts
        or len(parts) < len(found)
        or len(set(re.findall(f"[{_MONEY}]", "".join(cells)))) > 1
    ):
        return None
    replace(r"^\((.*)\)$", r"-\1", "brackets mark negatives")
    replace(f"[{_MONEY}'\u2019]", "")
    replace(r"^\((.*)\)$", r"-\1", "brackets mark negatives")
    replace(r"^(.+)-$", r"-\1", "a final minus marks negatives")

    digits = [re.sub("['\u2019]", "", part["digits"]) for part in parts]
    if _all_match(_BY_COMMAS, digits):
        replace(",", "", "commas group the digits")
    elif _all_match(_BY_POINTS, digits):
        replace(r"(?<=\d)\.(?=\d)", "")
        replace(",", ".", "the comma is a decimal mark")
    else:
        return None

    endings = {part["unit"].strip(_MONEY) for part in parts} | ({""} if has_numbers else set())
    units = sorted(endings - {""})
    if len(endings) > 1 and _POWERS.keys() >= set(units):
        for unit in units:
            replace(f"{unit}$", f"e{_POWERS[unit]}", f"{unit} means 1e{_POWERS[unit]}")
    elif units:
        are_flags = "" in endings and all(len(unit) == 1 for unit in units)
        if len(endings) > 1 and (meaningful & endings or not (are_flags or len(units) == 1)):
            return None
        listed = " or ".join(map(repr, units))
        pattern = rf"(?<=[\d.])({'|'.join(map(re.escape, units))})$"
        replace(pattern, "", f"{listed} leaves a value as it is" * (len(endings) > 1))
    return Mending(tuple(steps), tuple(assumptions)) if all(map(spells_number, cells)) else None


def _all_match(pattern: str, cells: list[str]) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in cells)
