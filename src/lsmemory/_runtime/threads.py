"""Batches of series, spread over threads."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from lsmemory._runtime import progress

# Work per task, in samples: long enough to hide Python's overhead, short enough to keep a
# task's arrays in cache and to answer Ctrl-C between tasks.
TASK_SIZE = 1 << 18


def for_row_blocks(task: Callable[[slice], None], rows: int, row_size: int, workers: int) -> None:
    """Call `task` on consecutive blocks of rows.

    The blocks do not depend on `workers`, so neither do the results. Threads live for one
    call only, which leaves nothing behind to hang after a fork.
    """
    if rows and progress.is_reporting():
        with progress.phase(rows) as advance:

            def counted(block: slice) -> None:
                task(block)
                advance(block.stop - block.start)

            return for_row_blocks(counted, rows, row_size, workers)
    if 0 < rows * row_size <= TASK_SIZE:
        return task(slice(0, rows))
    step = max(1, TASK_SIZE // max(row_size, 1))
    pending = deque(slice(start, min(start + step, rows)) for start in range(0, rows, step))
    failures: list[BaseException] = []

    def work() -> None:
        try:
            while not failures:
                try:
                    block = pending.popleft()
                except IndexError:
                    return
                task(block)
        except BaseException as failure:  # Ctrl-C too: it stops the others at their next block
            failures.append(failure)

    # The caller works as well. An executor would wake it for every block, to contend for the GIL.
    helpers = [threading.Thread(target=work) for _ in range(min(workers, len(pending)) - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]


def for_each(task: Callable[[int], None], count: int, workers: int = 1) -> None:
    """Call `task` on 0 to `count` - 1, where each is work enough by itself."""
    for_row_blocks(lambda one: task(one.start), count, TASK_SIZE, workers)


def for_rows(task: Callable[[int], None], rows: Sequence[int], row_size: int, workers: int) -> None:
    """Call `task` on each of the listed rows."""

    def run(block: slice) -> None:
        for row in rows[block]:
            task(row)

    for_row_blocks(run, len(rows), row_size, workers)
