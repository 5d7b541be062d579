"""Races between this package and its peers, and the tables that sum them up."""

import contextlib
import operator
import platform
import statistics
import time
from collections import defaultdict
from importlib import metadata
from pathlib import Path

import pytest
from measures import duration, megabytes, peak_bytes
from pages import markdown, pages_with, rewrite
from summary import draw_ratios, ratios_by_length
from threadpoolctl import threadpool_limits

from lsm_core import simd

TABLES = defaultdict(list)
_COMPARISONS = {">=": operator.ge, "<=": operator.le}


def pytest_addoption(parser):
    parser.addoption(
        "--docs", action="store_true", help="rewrite the tables and the chart in docs/"
    )


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def record(request):
    """Add a row to the table that is named after the test's module."""
    return TABLES[request.module.__name__.rpartition("test_")[2] + "_speed"].append


@pytest.fixture
def race(benchmark, record):
    """Time two calls in alternation, so that a machine's slow spells hit both alike.

    The ratio is of median times: peer over ours for a target of ">=", and ours over peer for
    "<=". A missed target is reported, not failed; a difference in the answers fails.
    """

    def run(
        case,
        ours,
        peer_name,
        peer,
        *,
        target=None,
        difference=None,
        rounds=15,
        peer_times_itself=False,
    ):
        peer_times = []

        def time_peer():
            start = time.perf_counter()
            answer = peer()
            seconds = answer if peer_times_itself else None
            del answer  # freed inside the timing, as ours is
            peer_times.append(seconds or time.perf_counter() - start)

        def call_ours():
            ours()

        benchmark.pedantic(call_ours, setup=time_peer, rounds=rounds, warmup_rounds=1)
        mine, theirs = benchmark.stats.stats.median, statistics.median(peer_times[1:])
        sign, bound = target or (">=", None)
        ratio = theirs / mine if sign == ">=" else mine / theirs
        verdict = "-"
        if bound is not None:
            verdict = f"{sign} {bound:g}, {'met' if _COMPARISONS[sign](ratio, bound) else 'MISSED'}"
        benchmark.extra_info.update(peer=peer_name, ratio=ratio, difference=difference)
        record(
            {
                "case": case,
                "time": duration(mine),
                "against": peer_name,
                "its time": duration(theirs),
                "ratio": _in_words(mine, theirs),
                "target": verdict,
                "difference": "-" if difference is None else f"{difference:.0e}",
                "memory": megabytes(peak_bytes(ours)),
            }
        )

    return run


def _in_words(mine, theirs):
    """Never below 1, since "0.6x faster" reads as a gain."""
    ratio = float(f"{max(mine, theirs) / min(mine, theirs):.3g}")
    return f"{ratio:g}x {'faster' if mine < theirs else 'as long'}"


def _cpu():
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()


def pytest_terminal_summary(terminalreporter, config):
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "PyWavelets", "pyelw")}
    machine = {
        "CPU": _cpu(),
        "SIMD": simd.active(),
        "Python": platform.python_version(),
        **packages,
    }
    terminalreporter.section("ratios")
    if sizes := TABLES.get("sizes_speed"):
        TABLES["speed_by_length"] = ratios_by_length(sizes)
        if config.getoption("--docs"):
            draw_ratios(sizes)
    for name, rows in {"machine": [machine], **TABLES}.items():
        if not rows:
            continue
        header = [column for column in rows[0] if any(row[column] != "-" for row in rows)]
        table = markdown(header, [[row[column] for column in header] for row in rows])
        terminalreporter.line(f"{name}\n\n{table}")
        if config.getoption("--docs") and pages_with(name):  # the manual has only some
            shown = [column for column in header if column != "target"]  # not for users
            rewrite(name, markdown(shown, [[row[column] for column in shown] for row in rows]))
