"""Batches of series, spread over threads."""

import os
from collections.abc import Callable

from lsmemory._options import as_integer

# Work per task, in samples: long enough to hide Python's overhead, short enough to keep a
# task's arrays in cache and to answer Ctrl-C between tasks.
_TASK_SIZE = 1 << 18


def as_workers(workers: object) -> int:
    count = as_integer("workers", workers)
    if count == -1:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if count < 1:
        raise ValueError(f"workers must be positive, or -1 for all cores, not {workers}.")
    return count


def for_row_blocks(task: Callable[[slice], None], rows: int, row_size: int, workers: int) -> None:
    """Call `task` on consecutive blocks of rows.

    The blocks do not depend on `workers`, so neither do the results. Threads live for one
    call only, which leaves nothing behind to hang after a fork.
    """
    step = max(1, _TASK_SIZE // max(row_size, 1))
    blocks = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
    if workers == 1 or len(blocks) <= 1:
        for block in blocks:
            task(block)
        return

    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(min(workers, len(blocks)))
    try:
        for _ in pool.map(task, blocks):
            pass
    finally:
        pool.shutdown(cancel_futures=True)
