"""Time and memory, and how they are printed."""

import statistics
import time
import tracemalloc


def median_times(calls, seconds=1.0):
    """Of calls that take turns for about so long, after one turn that only counts if it is long."""
    turns, start = [], time.perf_counter()
    while (
        not turns or time.perf_counter() - start < seconds or (len(turns) < 4 and sum(turns[0]) < 3)
    ):
        turns.append([_time(call) for call in calls])
    return [statistics.median(times) for times in zip(*turns[1:] or turns, strict=True)]


def _time(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def peak_bytes(call):
    """NumPy and the kernels both allocate through allocators that tracemalloc sees."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def megabytes(count):
    return f"{count / 1e6:.{2 if count < 1e7 else 0}f} MB"
