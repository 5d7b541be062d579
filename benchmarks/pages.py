"""Measured tables as Markdown, and their places in docs/."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def pages_with(name):
    return [page for page in DOCS.glob("*.md") if f"<!-- {name} -->\n" in page.read_text()]


def rewrite(name, table):
    """Replace the table under the comment that names it."""
    place = re.compile(rf"(<!-- {name} -->\n)(?:\|.*\n)*")
    if not (pages := pages_with(name)):
        raise LookupError(f"No page in docs/ has the line <!-- {name} -->. Add it above the table.")
    for page in pages:
        page.write_text(place.sub(lambda match: match[1] + table, page.read_text()))
