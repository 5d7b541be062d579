"""Measure the manual's tables again and rewrite them in docs/. Name tables to do only those."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

from pages import markdown, rewrite
from tables import (
    arfima,
    band,
    doubts,
    filling,
    forecasts,
    gaps,
    hurst,
    memory,
    multifractals,
    noise,
    published,
    regression,
    robust,
    screening,
    several,
    spectrum,
    stationarity,
    trends,
    tv_arfima,
    tv_whittle,
    variance,
)

import lsmemory as lsm

TABLES = {
    table.__name__: table
    for module in (
        arfima,
        forecasts,
        band,
        doubts,
        published,
        robust,
        memory,
        tv_whittle,
        tv_arfima,
        spectrum,
        stationarity,
        variance,
        gaps,
        hurst,
        filling,
        screening,
        trends,
        regression,
        noise,
        several,
        multifractals,
    )
    for table in module.TABLES
}


def measure(name):
    warnings.simplefilter("ignore", lsm.LsmemoryWarning)
    header, *rows = TABLES[name]()
    return markdown(header, rows)


if __name__ == "__main__":
    names = sys.argv[1:] or list(TABLES)
    if unknown := set(names) - set(TABLES):
        sys.exit(f"There is no table {unknown.pop()!r}. Choose from: {', '.join(TABLES)}")
    with ProcessPoolExecutor() as pool:
        for name, table in zip(names, pool.map(measure, names), strict=True):
            print(f"{name}\n\n{table}", flush=True)
            rewrite(name, table)
