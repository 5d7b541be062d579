"""Measure the manual's tables again and rewrite them in docs/. Name tables to do only those."""

import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tables import gaps, memory, spectrum, tv_whittle, variance

import lsmemory as lsm

DOCS = Path(__file__).parents[1] / "docs"
TABLES = {
    table.__name__: table
    for module in (memory, tv_whittle, spectrum, variance, gaps)
    for table in module.TABLES
}


def measure(name):
    warnings.simplefilter("ignore", lsm.LsmemoryWarning)
    header, *rows = TABLES[name]()
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def rewrite(name, table):
    """Replace the table under the comment that names it."""
    place = re.compile(rf"(<!-- {name} -->\n)(?:\|.*\n)*")
    pages = [page for page in DOCS.glob("*.md") if place.search(page.read_text())]
    if not pages:
        sys.exit(f"No page in docs/ has the line <!-- {name} -->. Add it where the table belongs.")
    for page in pages:
        page.write_text(place.sub(lambda match: match[1] + table, page.read_text()))


if __name__ == "__main__":
    names = sys.argv[1:] or list(TABLES)
    if unknown := set(names) - set(TABLES):
        sys.exit(f"There is no table {unknown.pop()!r}. Choose from: {', '.join(TABLES)}")
    with ProcessPoolExecutor() as pool:
        for name, table in zip(names, pool.map(measure, names), strict=True):
            print(f"{name}\n\n{table}", flush=True)
            rewrite(name, table)
