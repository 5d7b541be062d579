"""Races between this package and its peers, and the table that sums them up."""

import contextlib
import io
import operator
import platform
import statistics
import time
import tracemalloc
from importlib import metadata
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import lsmemory as lsm

ROWS = []
HEADER = ("case", "lsmemory", "peer", "peer's time", "ratio", "target", "difference", "memory")
_COMPARISONS = {">=": operator.ge, "<=": operator.le}


@pytest.fixture
def race(benchmark):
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
            peer_times.append(answer if peer_times_itself else time.perf_counter() - start)

        def call_ours():
            ours()  # freed inside the timing, as the peer's result is

        with threadpool_limits(1):
            benchmark.pedantic(call_ours, setup=time_peer, rounds=rounds, warmup_rounds=1)
        mine, theirs = benchmark.stats.stats.median, statistics.median(peer_times[1:])
        sign, bound = target or (">=", None)
        ratio = theirs / mine if sign == ">=" else mine / theirs
        verdict = "-"
        if bound is not None:
            verdict = f"{sign} {bound:g}, {'met' if _COMPARISONS[sign](ratio, bound) else 'MISSED'}"
        benchmark.extra_info.update(peer=peer_name, ratio=ratio, difference=difference)
        ROWS.append(
            (
                case,
                _duration(mine),
                peer_name,
                _duration(theirs),
                f"{ratio:.3g}x {'faster' if sign == '>=' else 'as long'}",
                verdict,
                "-" if difference is None else f"{difference:.0e}",
                f"{_peak_bytes(ours) / 1e6:.2f} MB",
            )
        )

    return run


def _duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def _peak_bytes(call):
    """NumPy and the kernels both allocate through allocators that tracemalloc sees."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _cpu():
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()


def pytest_terminal_summary(terminalreporter):
    if not ROWS:
        return
    with contextlib.redirect_stdout(io.StringIO()) as config:
        lsm.show_config()
        print(f"{'benchmark':<11} pytest-benchmark {metadata.version('pytest-benchmark')}")
        print(f"{'CPU':<11} {_cpu()}")
    terminalreporter.section("ratios")
    terminalreporter.line(config.getvalue())
    widths = [max(map(len, column)) for column in zip(HEADER, *ROWS, strict=True)]
    for row in [HEADER, ["-" * width for width in widths], *ROWS]:
        terminalreporter.line("| " + " | ".join(map(str.ljust, row, widths)) + " |")
